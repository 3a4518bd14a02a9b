//! What the array still holds from earlier passes, and so need not be sent again.
//!
//! Words stay valid in a bank until a pass overwrites them there, or writes the array that they
//! came from. The job's cursor and the cost prediction both track this with [`Held`], so they agree
//! on what is sent.

use super::runs::{for_each_row, unsound};
use super::steps::value;
use super::{Description, MovingPlacement};
use crate::artifact::config::Placement;
use crate::base::error::{Error, Result};
use crate::data::Direction;
use crate::poly::{Interval, Vector};
use std::collections::BTreeMap;

/// The bank space that each placement of each class takes.
#[derive(Clone, Debug, PartialEq)]
pub struct Footprints(Vec<ClassFootprint>);

#[derive(Clone, Debug, PartialEq)]
struct ClassFootprint {
    /// Classes with the same configuration and patches have the same number.
    settings: usize,
    placements: Vec<Footprint>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Footprint {
    /// Equal placements have the same number.
    placement: usize,
    words: u64,
    addresses: Interval,
}

/// Returns the number of words of a placement, and the range of their addresses. Returns `None` if
/// it does not fit a bank of `depth` words.
pub fn extent_in_bank(placement: &Placement, depth: u32) -> Result<Option<(u64, Interval)>> {
    let Placement { extents, constraints, address, .. } = placement;
    let (mut words, mut addresses) = (0, Interval::new(i64::MAX, i64::MIN));
    if constraints.is_empty() && !extents.contains(&0) {
        // The points form a box, so the extreme addresses are at two of its corners.
        words = extents.iter().fold(1i64, |words, &extent| words.saturating_mul(extent));
        let corner = |sign: i64| -> Vector {
            let ends = address.coefficients.iter().zip(extents);
            ends.map(|(factor, extent)| if factor * sign > 0 { extent - 1 } else { 0 }).collect()
        };
        addresses = Interval::new(value(address, &corner(-1)), value(address, &corner(1)));
    } else {
        let counted = for_each_row(placement, &mut |first, along, count| {
            let start = value(address, first);
            let end = start + along.map_or(0, |x| address.coefficients[x] * (count - 1));
            addresses = addresses.hull(Interval::new(start.min(end), start.max(end)));
            words += count;
            // Stop as soon as the bank is full, since there may be billions more. This error only
            // ends the loop, and is dropped below.
            if words > i64::from(depth) { Err(Error::bad_input("too many words")) } else { Ok(()) }
        });
        if words <= i64::from(depth) {
            counted?;
        }
    }
    let fits = words <= depth.into() && addresses.low >= 0 && addresses.high < depth.into();
    Ok(fits.then_some((words as u64, addresses)))
}

impl Footprints {
    pub fn new(job: &Description) -> Result<Self> {
        let (mut settings, mut known) = (BTreeMap::new(), BTreeMap::new());
        let mut classes = Vec::new();
        for class in &job.classes {
            let mut placements = Vec::new();
            for moving in &class.placements {
                if !known.contains_key(moving) {
                    let placement = &moving.placement;
                    let (words, addresses) =
                        extent_in_bank(placement, job.architecture.banks.depth)?
                            .ok_or_else(|| unsound(placement, &job.arrays[placement.array]))?;
                    known.insert(moving, Footprint { placement: known.len(), words, addresses });
                }
                placements.push(known[moving]);
            }
            let next = settings.len();
            let settings = *settings.entry((class.configuration, &class.patches)).or_insert(next);
            classes.push(ClassFootprint { settings, placements });
        }
        Ok(Self(classes))
    }
}

/// What the array holds between two passes.
#[derive(Clone, Debug, Default)]
pub struct Held {
    /// The settings that were loaded last, and the counters that their patches use.
    loaded: Option<(usize, Vector)>,
    inputs: Vec<HeldInput>,
}

/// An input placement whose words are still valid in their bank.
#[derive(Clone, Debug)]
struct HeldInput {
    array: usize,
    bank: u32,
    footprint: Footprint,
    /// The values, when it was sent, of the counters that shift the placement.
    counters: Vector,
}

/// What has to cross the bus for one pass.
pub struct Traffic {
    pub loads_configuration: bool,
    /// Per placement of the class.
    pub is_transferred: Vec<bool>,
    pub input_words: u64,
    pub output_words: u64,
}

impl Held {
    /// Accounts for one pass of a class.
    pub fn pass(
        &mut self,
        job: &Description,
        footprints: &Footprints,
        class: usize,
        counters: &[i64],
    ) -> Traffic {
        let (footprints, class) = (&footprints.0[class], &job.classes[class]);
        let is_patched = |x: usize| class.patches.iter().any(|p| uses(&p.factors, x));
        let settings = Some((footprints.settings, select(counters, is_patched)));
        let mut traffic = Traffic {
            loads_configuration: self.loaded != settings,
            is_transferred: Vec::with_capacity(class.placements.len()),
            input_words: 0,
            output_words: 0,
        };
        self.loaded = settings;
        let placements = || class.placements.iter().zip(&footprints.placements);
        for (moving, &footprint) in placements() {
            let is_input = moving.placement.direction == Direction::In;
            let is_sent = is_input && self.receive(moving, footprint, counters);
            traffic.input_words += u64::from(is_sent) * footprint.words;
            traffic.is_transferred.push(is_sent || !is_input);
        }
        for (MovingPlacement { placement, .. }, footprint) in placements() {
            if placement.direction == Direction::Out {
                traffic.output_words += footprint.words;
                self.overwrite(placement.bank, footprint.addresses);
                self.forget(placement.array);
            }
        }
        traffic
    }

    /// The host has changed an array.
    pub fn forget(&mut self, array: usize) {
        self.inputs.retain(|held| held.array != array);
    }

    /// Records that an input is now in its bank. Returns whether it had to be sent for that.
    fn receive(&mut self, moving: &MovingPlacement, footprint: Footprint, all: &[i64]) -> bool {
        let counters = select(all, |x| moving.shifts.iter().any(|factors| uses(factors, x)));
        let is_same = |held: &HeldInput| {
            held.footprint.placement == footprint.placement && held.counters == counters
        };
        if self.inputs.iter().any(is_same) {
            return false;
        }
        let Placement { array, bank, .. } = moving.placement;
        self.overwrite(bank, footprint.addresses);
        self.inputs.push(HeldInput { array, bank, footprint, counters });
        true
    }

    fn overwrite(&mut self, bank: u32, addresses: Interval) {
        self.inputs.retain(|held| {
            let is_apart = held.footprint.addresses.intersect(addresses).is_empty();
            held.footprint.words > 0 && (held.bank != bank || is_apart)
        });
    }
}

fn uses<T: Default + PartialEq>(factors: &[T], counter: usize) -> bool {
    factors.get(counter).is_some_and(|factor| *factor != T::default())
}

fn select(counters: &[i64], is_used: impl Fn(usize) -> bool) -> Vector {
    (0..counters.len()).filter(|&x| is_used(x)).map(|x| counters[x]).collect()
}
