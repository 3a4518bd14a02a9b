//! What a host may do with the array: several loops at once, in turn, and damaged ones.

use super::*;
use crate::arch::registers::*;
use crate::artifact::bitstream::seal;
use crate::artifact::job::{JobCursor, Pass, Run, Work};
use crate::data::Direction;
use crate::hardware::rtl::TestbenchSteps;
use crate::testing::{Flow, OnePass, architecture, faults};

fn instance(name: &str, values: &[i64], pes: [u32; 2], corner: u32) -> OnePass {
    let flow = Flow::example(name, &architecture("default"));
    flow.at(values, pes).and_then(|instance| instance.at_corner(corner)).unwrap()
}

fn bit(names: &[&str], name: &str) -> u32 {
    1 << names.iter().position(|known| *known == name).unwrap()
}

fn register(corner: u32, offset: u32) -> u32 {
    CORNER + corner * CORNER_STRIDE + offset
}

/// Calls `visit` with the pass, the words that it is given, and those that it must give.
fn with_pass(instance: &OnePass, visit: impl FnOnce(&Job, &Pass, &[u32], &[u32])) {
    let job = instance.prepared().job;
    let Ok(Some(Work::Pass(pass))) = JobCursor::new(&job).next(&job) else {
        panic!("there is no pass")
    };
    let words = |runs: &[Run]| -> Vec<u32> {
        runs.iter()
            .flat_map(|run| run.words())
            .map(|at| instance.expected[at.array][at.element])
            .collect()
    };
    visit(&job, &pass, &words(&pass.writes), &words(&pass.reads));
}

/// The testbench's steps, with what its reads and waits must give.
#[derive(Default)]
struct Host {
    steps: TestbenchSteps,
    results: Vec<Option<u32>>,
    cycles: Vec<u32>,
}

impl Host {
    fn prepare(&mut self, instance: &OnePass) {
        with_pass(instance, |_, pass, inputs, outputs| {
            self.steps.load(&instance.words);
            self.steps.poison(pass, Some(outputs));
            self.steps.fill(pass, inputs);
        });
    }

    fn start(&mut self, instance: &OnePass) {
        self.steps.start(instance.configuration.region.corner);
    }

    fn finish(&mut self, instance: &OnePass) {
        let configuration = &instance.configuration;
        self.steps.wait(configuration.region.corner, configuration.host.time_limit());
        self.cycles.push(configuration.host.predicted_cycles);
        with_pass(instance, |job, pass, _, outputs| self.steps.check(job, pass, outputs));
    }

    fn run(&mut self, instance: &OnePass) {
        self.prepare(instance);
        self.start(instance);
        self.finish(instance);
    }

    fn expect(&mut self, address: u32, word: u32) {
        self.steps.read(address);
        self.results.push(Some(word));
    }

    fn expect_status(&mut self, corner: u32, bits: &[&str]) {
        self.expect(
            register(corner, STATUS),
            bits.iter().map(|name| bit(&STATUS_BITS, name)).sum(),
        );
    }

    fn expect_refusal(&mut self, address: u32, word: u32) {
        self.steps.try_write(address, word);
        self.results.push(Some(1));
    }

    /// Sends words that the loader must answer with this bit.
    fn send_refused(&mut self, words: &[u32], cause: &str) {
        self.steps.write(LOADER, 0);
        words.iter().for_each(|&word| self.steps.write(CONFIG, word));
        self.expect(LOADER, bit(&LOADER_BITS, cause));
    }

    fn simulate(self) {
        let simulator = Simulator::new(Tool::Verilator, &architecture("default")).unwrap();
        let log = simulator.run(self.steps).unwrap_or_else(|e| panic!("{e}"));
        assert_eq!((log.results, log.cycles), (self.results, self.cycles));
    }
}

#[test]
fn four_different_loops_run_together() {
    let loops = [
        instance("gemm", &[7, 5, 9], [2, 2], 0),
        instance("fir", &[61, 7], [2, 2], 1),
        instance("trisolv", &[13], [2, 2], 2),
        instance("edit_distance", &[12, 14], [2, 2], 3),
    ];
    let mut host = Host::default();
    loops.iter().for_each(|instance| host.prepare(instance));
    loops.iter().for_each(|instance| host.start(instance));
    (0..4).for_each(|corner| host.expect_status(corner, &["ready", "running"]));
    loops.iter().for_each(|instance| host.finish(instance));
    host.simulate();
}

#[test]
fn a_region_is_reconfigured_while_its_neighbour_runs() {
    let long = instance("edit_distance", &[300, 300], [4, 3], 0);
    assert_eq!(long.configuration.region.size, [4, 3]);
    let mut host = Host::default();
    host.prepare(&long);
    host.start(&long);
    host.run(&instance("gemm", &[5, 3, 2], [4, 1], 3));
    host.run(&instance("fir", &[9, 4], [3, 1], 1));
    // Its banks and its region are out of reach meanwhile.
    let busy_bank =
        long.configuration.banks.iter().find(|b| b.direction == Direction::Out).unwrap();
    host.expect_refusal(long.configuration.architecture.bank_address(busy_bank.bank, 0), 0);
    host.expect_refusal(register(0, COMMAND), START);
    for corner in [0, 3] {
        host.send_refused(&instance("gemm", &[8, 4, 2], [4, 2], corner).words, "region");
        host.expect_refusal(register(3, COMMAND), START);
    }
    host.steps.write(LOADER, 0);
    host.expect_status(0, &["ready", "running"]);
    host.finish(&long);
    host.simulate();
}

#[test]
fn loops_run_back_to_back_and_leave_nothing_behind() {
    let mut host = Host::default();
    let first = instance("conv", &[3, 3, 2, 2, 2], [4, 4], 0);
    host.run(&first);
    host.start(&first);
    host.finish(&first);
    // The next region takes PEs from this one, which can no longer start.
    host.run(&instance("edit_distance", &[7, 7], [4, 4], 3));
    host.expect_status(0, &[]);
    host.expect_refusal(register(0, COMMAND), START);
    // Neither a hung loop nor full FIFOs outlast a stop.
    let (_, gemm) = faults::gemm();
    host.prepare(&gemm.changed(faults::hang));
    host.start(&gemm);
    (0..20).for_each(|_| host.expect_status(0, &["ready", "running"]));
    host.steps.write(register(0, COMMAND), STOP);
    host.expect_status(0, &["ready"]);
    host.run(&gemm);
    host.run(&instance("bit_extract", &[5], [1, 1], 0));
    host.simulate();
}

#[test]
fn the_loader_refuses_damage_and_then_takes_a_good_bitstream() {
    let good = instance("bit_extract", &[5], [1, 2], 0);
    let (words, last) = (&good.words, good.words.len() - 1);
    let flipped = |at: usize, bits: u32| {
        let mut words = words.clone();
        words[at] ^= bits;
        words
    };
    let for_another =
        Flow::example("bit_extract", &architecture("paper")).at(&[5], [1, 2]).unwrap();
    let mut host = Host::default();
    host.run(&good);
    for (damaged, cause) in [
        (flipped(0, 1), "magic"),
        (seal(flipped(1, 3)), "version"),
        (for_another.words, "architecture"),
        (flipped(3, 1 << 8), "checksum"),
        (flipped(last - 1, 1 << 7), "checksum"),
        (flipped(last, 1 << 31), "checksum"),
        (seal(flipped(3, 4 << 8)), "region"),
        (seal(flipped(6, 4)), "frame"),
        (seal([&words[..last - 1], &[0]].concat()), "frame"),
        (words[..3].to_vec(), "loading"),
        (words[..last].to_vec(), "loading"),
    ] {
        host.send_refused(&damaged, cause);
        host.expect_refusal(register(0, COMMAND), START);
        host.run(&good);
    }
    host.simulate();
}
