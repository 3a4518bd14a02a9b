//! Lays out a chart of cycles against LUTs. Both axes are logarithmic, so that points which buy
//! their speed with a proportional area lie on a diagonal.

use crate::base::error::join;
use serde_json::{Value, json};

/// The plotting area, in pixels.
const WIDTH: f64 = 480.0;
const HEIGHT: f64 = 300.0;
/// An axis reaches this far beyond its points, as a share of their range and at least in decades.
const MARGIN_SHARE: f64 = 0.08;
const LEAST_MARGIN: f64 = 0.03;
const MOST_TICKS: usize = 7;

pub struct ChartPoint {
    pub luts: u64,
    pub cycles: u64,
    /// What stands beside the point, and what is shown when it is pointed at.
    pub label: String,
    pub description: String,
}

/// The ends of a logarithmic axis, as powers of ten.
struct LogarithmicAxis {
    low: f64,
    high: f64,
}

/// The context for the page's template, which is null if there are no points.
pub fn chart(mut points: Vec<ChartPoint>) -> Value {
    if points.is_empty() {
        return Value::Null;
    }
    let across = LogarithmicAxis::around(points.iter().map(|point| point.luts));
    let upward = LogarithmicAxis::around(points.iter().map(|point| point.cycles));
    let x = |luts: u64| (WIDTH * across.share(luts)).round();
    let y = |cycles: u64| (HEIGHT * (1.0 - upward.share(cycles))).round();

    // A point is on the Pareto front if every smaller architecture is slower.
    points.sort_by_key(|point| (point.luts, point.cycles));
    let (mut fewest_cycles, mut front, mut marks) = (u64::MAX, Vec::new(), Vec::new());
    for ChartPoint { luts, cycles, label, description } in points {
        let is_on_front = cycles < fewest_cycles;
        if is_on_front {
            fewest_cycles = cycles;
            front.push(format!("{},{}", x(luts), y(cycles)));
        }
        marks.push(json!({
            "x": x(luts), "y": y(cycles), "luts": luts, "cycles": cycles,
            "label": label, "description": description, "is_on_front": is_on_front,
        }));
    }
    let ticks = |axis: &LogarithmicAxis, position: &dyn Fn(u64) -> f64| -> Value {
        let tick = |value| json!({ "at": position(value), "text": abbreviated(value) });
        axis.ticks().into_iter().map(tick).collect()
    };
    json!({
        "width": WIDTH,
        "height": HEIGHT,
        "lut_ticks": ticks(&across, &x),
        "cycle_ticks": ticks(&upward, &y),
        "front": join(front, " "),
        "points": marks,
    })
}

fn logarithm(value: u64) -> f64 {
    (value.max(1) as f64).log10()
}

impl LogarithmicAxis {
    fn around(values: impl Iterator<Item = u64> + Clone) -> Self {
        let [low, high] =
            [values.clone().min(), values.max()].map(|end| logarithm(end.unwrap_or(1)));
        let margin = (MARGIN_SHARE * (high - low)).max(LEAST_MARGIN);
        Self { low: low - margin, high: high + margin }
    }

    /// Where a value lies, from 0 at the low end to 1 at the high end.
    fn share(&self, value: u64) -> f64 {
        (logarithm(value) - self.low) / (self.high - self.low)
    }

    /// Round values on the axis: the finest series of them that is not too crowded.
    fn ticks(&self) -> Vec<u64> {
        let on_axis = |leading_digits: &[u64]| -> Vec<u64> {
            let decades = (0..19).map(|power| 10u64.pow(power));
            let values = decades.flat_map(|decade| {
                leading_digits
                    .iter()
                    .filter_map(move |&digits| Some(decade.checked_mul(digits)? / 10))
            });
            let mut values: Vec<_> =
                values.filter(|&v| (0.0..=1.0).contains(&self.share(v))).collect();
            values.dedup();
            values
        };
        let tenths: Vec<u64> = (10..100).collect();
        let halves: Vec<u64> = (10..100).step_by(5).collect();
        let series = [&tenths[..], &halves, &[10, 15, 20, 30, 50, 70], &[10, 20, 50]];
        let fitting = series.into_iter().map(on_axis).find(|ticks| ticks.len() <= MOST_TICKS);
        fitting.unwrap_or_else(|| on_axis(&[10]))
    }
}

/// Such as `150k` or `2M`.
fn abbreviated(value: u64) -> String {
    let thousands = (value.max(1).ilog10() / 3).min(4);
    let scaled = value as f64 / 1000f64.powi(thousands as i32);
    format!("{scaled}{}", ["", "k", "M", "G", "T"][thousands as usize])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_front_has_the_points_that_no_smaller_one_beats() {
        let point = |(luts, cycles)| ChartPoint {
            luts,
            cycles,
            label: String::new(),
            description: String::new(),
        };
        let drawn = chart([(400, 900), (100, 1000), (200, 500), (800, 100)].map(point).into());
        let points = drawn["points"].as_array().unwrap();
        let on_front = points.iter().filter(|point| point["is_on_front"] == true);
        assert_eq!(Vec::from_iter(on_front.map(|point| &point["luts"])), [100, 200, 800]);
        // Each doubling of the area moves a point equally far.
        let x = |at: usize| points[at]["x"].as_f64().unwrap();
        assert!((x(1) - x(0) - (x(3) - x(2))).abs() <= 1.0 && x(0) > 0.0 && x(3) < WIDTH);
    }

    #[test]
    fn every_axis_has_a_few_round_ticks() {
        for (low, high, expected) in [
            (1_300_000, 1_300_000, "1.3M"),
            (40_000, 900_000, "50k 100k 200k 500k 1M"),
            (10, 1_000_000, "10 100 1k 10k 100k 1M"),
        ] {
            let ticks = LogarithmicAxis::around([low, high].into_iter()).ticks();
            assert_eq!(join(ticks.into_iter().map(abbreviated), " "), expected);
        }
    }
}
