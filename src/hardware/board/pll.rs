//! The settings of an ECP5's PLL for a wanted clock.
//!
//! The phase detector compares the divided input with the divided primary output. Each output
//! is the oscillator over a divider of its own.

use serde::Serialize;
use std::ops::RangeInclusive;

/// Project Trellis's `ecppll` goes down to 3.125 MHz, at which the PLL may not lock.
pub const COMPARED_MHZ: RangeInclusive<f64> = 10.0..=400.0;
const OSCILLATOR_MHZ: RangeInclusive<f64> = 400.0..=800.0;
const BEST_OSCILLATOR_MHZ: f64 = 600.0;
const FEEDBACK_DIVIDERS: RangeInclusive<u32> = 1..=80;
const INPUT_DIVIDERS: RangeInclusive<u32> = 1..=128;
/// From 2, since an output's phase is set to half its period.
const OUTPUT_DIVIDERS: RangeInclusive<u32> = 2..=128;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Pll {
    input_divider: u32,
    feedback_divider: u32,
    primary_divider: u32,
    /// If this is set, the secondary output is the clock, and the primary one only feeds back.
    secondary_divider: Option<u32>,
    compared_mhz: f64,
    primary_mhz: f64,
    oscillator_mhz: f64,
    /// The clock.
    pub mhz: f64,
}

impl Pll {
    /// The setting that comes nearest to `mhz`. Of those, it takes one without the secondary
    /// output, then the fastest phase detector, then the oscillator nearest to its middle.
    ///
    /// `input_mhz` must be within [`COMPARED_MHZ`].
    pub fn nearest(input_mhz: f64, mhz: f64) -> Self {
        let hertz = |mhz: f64| (mhz.abs() * 1e6).round() as u64;
        let rank = |pll: &Self| {
            let off_middle = hertz(pll.oscillator_mhz - BEST_OSCILLATOR_MHZ);
            (hertz(pll.mhz - mhz), pll.secondary_divider.is_some(), pll.input_divider, off_middle)
        };
        let with_outputs = |pll: Self| {
            let secondary = OUTPUT_DIVIDERS.map(move |divider| Self {
                secondary_divider: Some(divider),
                mhz: pll.oscillator_mhz / f64::from(divider),
                ..pll
            });
            std::iter::once(pll).chain(secondary)
        };
        let settings = Self::that_lock(input_mhz).into_iter().flat_map(with_outputs);
        settings.min_by_key(rank).expect("every input that can be compared can lock")
    }

    /// Every setting of the feedback loop that keeps the PLL within its ranges.
    fn that_lock(input_mhz: f64) -> Vec<Self> {
        let mut settings = Vec::new();
        for input_divider in INPUT_DIVIDERS {
            let compared_mhz = input_mhz / f64::from(input_divider);
            if !COMPARED_MHZ.contains(&compared_mhz) {
                continue;
            }
            for feedback_divider in FEEDBACK_DIVIDERS {
                let primary_mhz = compared_mhz * f64::from(feedback_divider);
                for primary_divider in OUTPUT_DIVIDERS {
                    let oscillator_mhz = primary_mhz * f64::from(primary_divider);
                    if OSCILLATOR_MHZ.contains(&oscillator_mhz) {
                        settings.push(Self {
                            input_divider,
                            feedback_divider,
                            primary_divider,
                            secondary_divider: None,
                            compared_mhz,
                            primary_mhz,
                            oscillator_mhz,
                            mhz: primary_mhz,
                        });
                    }
                }
            }
        }
        settings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first row is what Project Trellis's `ecppll` gives.
    #[test]
    fn common_oscillators_reach_common_clocks_exactly() {
        for (from, to, dividers, secondary) in [
            (25.0, 50.0, [1, 2, 12], None),
            (100.0, 50.0, [2, 1, 12], None),
            (12.0, 48.0, [1, 4, 12], None),
            (12.0, 50.0, [1, 1, 50], Some(12)),
            (25.0, 40.0, [1, 1, 24], Some(15)),
            (25.0, 60.0, [1, 1, 24], Some(10)),
            (25.0, 5.0, [1, 1, 24], Some(120)),
        ] {
            let pll = Pll::nearest(from, to);
            let found = [pll.input_divider, pll.feedback_divider, pll.primary_divider];
            assert_eq!((found, pll.secondary_divider, pll.mhz), (dividers, secondary, to));
        }
    }

    /// It works from the dividers alone, with the data sheet's limits written out.
    #[test]
    fn every_setting_is_within_the_limits_and_near_its_clock() {
        for from in [10.0, 12.0, 19.2, 25.0, 27.0, 100.0, 400.0] {
            for to in (5..=200).step_by(13).map(f64::from) {
                let pll = Pll::nearest(from, to);
                let compared = from / f64::from(pll.input_divider);
                let oscillator = compared * f64::from(pll.feedback_divider * pll.primary_divider);
                let divider = pll.secondary_divider.unwrap_or(pll.primary_divider);
                let clock = oscillator / f64::from(divider);
                assert!(compared >= 10.0 && (399.999..800.001).contains(&oscillator), "{pll:?}");
                assert!(pll.feedback_divider <= 80 && divider <= 128, "{pll:?}");
                assert!((clock - pll.mhz).abs() < 1e-6, "{pll:?}");
                assert!((clock / to - 1.0).abs() < 0.02, "{to}: {pll:?}");
            }
        }
    }
}
