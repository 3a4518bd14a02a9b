//! The model's banks and controllers skip iterations. These tests compare them with a scanner that
//! takes every step.

use super::Bits;
use super::bank::{Bank, PassBanks};
use super::control::ControllerState;
use crate::arch::Architecture;
use crate::artifact::config::{
    Accumulator, BankSettings, Comparator, ControllerSettings, Dimension, Scan, SignalTerm,
};
use crate::data::Direction;
use crate::testing::architecture;
use fastrand::Rng;
use std::iter::zip;

const SEEDS: u64 = 2000;
const DEPTH: u32 = 100;
const DIMENSIONS: usize = 3;

/// Its accumulators have 8 bits, so they often wrap around.
fn narrow() -> Architecture {
    architecture(&format!(
        "[banks]\ndepth = {DEPTH}\n\
         [scanner]\ndimensions = {DIMENSIONS}\ncounter_bits = 7\nvalue_bits = 8"
    ))
}

fn random_scan(random: &mut Rng) -> Scan {
    let (longest, steepest) =
        (*random.choice(&[3, 40, 120]).unwrap(), *random.choice(&[1, 3, 127]).unwrap());
    let (dimensions, accumulators) = (random.usize(0..=DIMENSIONS), random.usize(0..3));
    let dimension = |_| {
        let last = random.u32(0..longest);
        let (low, high) = (random.u32(0..=last / 2), random.u32(last / 4..=last + 1));
        Dimension { last, low: low * random.u32(0..2), high }
    };
    Scan {
        dimensions: (0..dimensions).map(dimension).collect(),
        accumulators: (0..accumulators)
            .map(|_| Accumulator {
                start: random.i32(-5..110),
                increments: (0..DIMENSIONS).map(|_| random.i32(-steepest..=steepest)).collect(),
            })
            .collect(),
        delay: random.u32(0..50),
        iterations: random.u32(0..200),
        initiation_interval: random.u32(1..4),
    }
}

#[derive(Clone)]
struct Iteration {
    counters: [u32; DIMENSIONS],
    values: Vec<i8>,
}

impl Iteration {
    fn value(&self, number: usize) -> i32 {
        self.values.get(number).map_or(0, |&value| value.into())
    }

    /// The bank's address in this iteration, or `None` if the bank is disabled.
    fn address(&self, scan: &Scan) -> Option<i32> {
        let is_in_box = zip(&scan.dimensions, self.counters)
            .all(|(side, counter)| (side.low..=side.high).contains(&counter));
        (is_in_box && self.values.iter().skip(1).all(|&value| value >= 0)).then(|| self.value(0))
    }
}

/// For each cycle of the scan, the iteration that it belongs to, and whether it is the first cycle
/// of that iteration.
fn cycles(scan: &Scan) -> Vec<Option<(Iteration, bool)>> {
    let values = scan.accumulators.iter().map(|accumulator| accumulator.start as i8).collect();
    let mut now = Iteration { counters: [0; DIMENSIONS], values };
    let mut all = vec![None; if scan.iterations > 0 { scan.delay as usize } else { 0 }];
    for _ in 0..scan.iterations {
        all.extend((0..scan.initiation_interval).map(|slot| Some((now.clone(), slot == 0))));
        let stepping =
            zip(&scan.dimensions, now.counters).position(|(side, counter)| counter < side.last);
        now.counters[..stepping.unwrap_or(DIMENSIONS)].fill(0);
        if let Some(x) = stepping {
            now.counters[x] += 1;
            for (value, accumulator) in zip(&mut now.values, &scan.accumulators) {
                *value = value.wrapping_add(accumulator.increments[x] as i8);
            }
        }
    }
    all
}

fn in_bank(address: i32) -> Option<u32> {
    u32::try_from(address).ok().filter(|&address| address < DEPTH)
}

#[test]
fn a_bank_reads_each_word_in_its_cycle_and_faults_in_that_of_a_bad_address() {
    let (narrow, mut words, mut faults) = (narrow(), 0, 0);
    for seed in 0..SEEDS {
        let scan = random_scan(&mut Rng::with_seed(seed));
        let settings = BankSettings { bank: 0, direction: Direction::In, scan: scan.clone() };
        let mut banks =
            PassBanks::new(vec![Bank::new(&narrow, &settings, Some((0..DEPTH).collect()))]);
        let (cycles, mut last_read) = (cycles(&scan), None);
        assert_eq!(banks.end, cycles.len() as u64, "seed {seed}");
        for (cycle, state) in (0..).zip(cycles.into_iter().chain([None, None])) {
            let address = state.filter(|state| state.1).and_then(|state| state.0.address(&scan));
            let mut sent = None;
            let outcome = banks.step(cycle, Bits::UNDEFINED, |_, word| {
                sent = Some(word);
                Ok(())
            });
            let expected = (last_read, address.map(in_bank) == Some(None));
            assert_eq!((sent, outcome.is_err()), expected, "seed {seed}, cycle {cycle}");
            if outcome.is_err() {
                faults += 1;
                break;
            }
            last_read = address.and_then(in_bank);
            words += usize::from(sent.is_some());
        }
    }
    assert!(words > 20_000 && faults > 200, "{words} and {faults}");
}

#[test]
fn a_bank_stores_a_word_at_the_address_of_its_cycle_or_faults() {
    let (narrow, mut stored) = (narrow(), 0);
    for seed in 0..SEEDS {
        let random = &mut Rng::with_seed(seed);
        let scan = random_scan(random);
        let settings = BankSettings { bank: 0, direction: Direction::Out, scan: scan.clone() };
        let mut expected = vec![0; DEPTH as usize];
        let mut bank = Bank::new(&narrow, &settings, Some(expected.clone()));
        let cycles = (0..).zip(cycles(&scan).into_iter().chain([None, None]));
        for (cycle, state) in cycles.filter(|_| random.u32(0..4) == 0) {
            let address = state.and_then(|state| state.0.address(&scan)).and_then(in_bank);
            let outcome = bank.receive(cycle, cycle as u32, &mut Bits);
            assert_eq!(outcome.is_ok(), address.is_some(), "seed {seed}, cycle {cycle}");
            if let Some(address) = address {
                expected[address as usize] = cycle as u32;
                stored += 1;
            }
        }
        assert_eq!(bank.into_memory().1, expected, "seed {seed}");
    }
    assert!(stored > 10_000, "{stored}");
}

#[test]
fn a_controller_gives_each_change_of_its_signals() {
    let (narrow, mut changes) = (narrow(), 0);
    for seed in 0..SEEDS {
        let random = &mut Rng::with_seed(seed);
        let (scan, count) = (random_scan(random), random.u32(0..4));
        let comparator = |_| match random.u32(0..DIMENSIONS as u32 + 2) {
            operand if operand < DIMENSIONS as u32 => {
                Comparator { operand, threshold: random.i32(-1..12) }
            }
            operand => Comparator { operand, threshold: random.i32(-128..128) },
        };
        let settings = ControllerSettings {
            comparators: (0..count).map(comparator).collect(),
            terms: (0..count)
                .map(|n| SignalTerm { ones: 1 << n, zeros: 0, signals: 1 << n })
                .collect(),
            scan,
        };
        let (mut controller, mut found, mut expected) =
            (ControllerState::new(&narrow, &settings), None, None);
        for (cycle, state) in (0..).zip(cycles(&settings.scan).into_iter().chain([None, None])) {
            if let Some((now, true)) = state {
                let holds = |&Comparator { operand, threshold }: &Comparator| match now
                    .counters
                    .get(operand as usize)
                {
                    Some(&counter) => counter as i32 >= threshold,
                    None => now.value(operand as usize - DIMENSIONS) >= threshold,
                };
                let results = settings.comparators.iter().rev().map(holds);
                let signals = results.fold(0, |all, holds| all << 1 | u64::from(holds));
                changes += usize::from(expected.replace(signals) != Some(signals));
            }
            found = controller.step(cycle).or(found);
            assert_eq!(found, expected, "seed {seed}, cycle {cycle}");
        }
    }
    assert!(changes > 5000, "{changes}");
}
