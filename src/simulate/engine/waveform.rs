//! Waveforms: writing the model's, and following a simulator's in lock step with the model.

use super::Execution;
use crate::arch::ports::Position;
use crate::artifact::config::CORNERS;
use crate::artifact::job::{Answer, Cost, Job, Pass, PassRunner};
use crate::base::error::{Error, Result};
use crate::simulate::model::probes::{NamedProbe, probes, scope};
use crate::simulate::model::{Bits, Model, RegionState};
use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, Write};
use vcd::{Command, Header, IdCode, Parser, ScopeItem, TimescaleUnit, Value};

/// Time steps per cycle, as in the testbench.
const PERIOD: u64 = 10;

/// The model, with a callback that sees every cycle of every pass.
struct Watched<'a, F> {
    model: Model<'a, Bits>,
    watch: F,
}

impl<F: FnMut(&RegionState) -> Result<()>> PassRunner for Watched<'_, F> {
    fn run(&mut self, _: &Job, pass: &Pass, inputs: &[u32]) -> Result<Answer> {
        self.model.run_watched(pass, inputs, &mut self.watch)
    }
}

/// A wire of the waveform, and the value that was last written.
struct TracedWire {
    code: IdCode,
    bits: u32,
    last: Option<u64>,
}

/// Writes the model's waveform. The passes follow each other directly, without the bus transfers
/// between them.
struct WaveformRecorder<W: Write> {
    writer: vcd::Writer<W>,
    probes: Vec<NamedProbe>,
    cycle: TracedWire,
    /// Per PE, one for each probe.
    signals: BTreeMap<Position, Vec<TracedWire>>,
    time: u64,
}

impl<W: Write> WaveformRecorder<W> {
    fn new(job: &Job, waveform: W) -> io::Result<Self> {
        let (mut writer, probes) = (vcd::Writer::new(waveform), probes(&job.architecture));
        let wire = |writer: &mut vcd::Writer<W>, bits: u32, name: &str| {
            writer.add_wire(bits, name).map(|code| TracedWire { code, bits, last: None })
        };
        writer.timescale(1, TimescaleUnit::NS)?;
        writer.add_module("probes")?;
        let (cycle, mut signals) = (wire(&mut writer, 32, "cycle")?, BTreeMap::new());
        let (region, size) = (job.region(), job.architecture.size());
        for pe in Position::all(size).filter(|&pe| region.contains(pe, size)) {
            writer.add_module(&scope(pe))?;
            let pe_signals = probes.iter().map(|probe| wire(&mut writer, probe.bits, &probe.name));
            signals.insert(pe, pe_signals.collect::<io::Result<_>>()?);
            writer.upscope()?;
        }
        writer.upscope()?;
        writer.enddefinitions()?;
        Ok(Self { writer, probes, cycle, signals, time: 0 })
    }

    fn record(&mut self, state: &RegionState) -> io::Result<()> {
        let Self { writer, probes, cycle, signals, time } = self;
        writer.timestamp(*time)?;
        *time += PERIOD;
        cycle.set(state.cycle.into(), writer)?;
        for (number, pe) in state.positions().enumerate() {
            for (named, signal) in probes.iter().zip(signals.get_mut(&pe).into_iter().flatten()) {
                signal.set(state.probe(number, named.probe), writer)?;
            }
        }
        Ok(())
    }
}

impl TracedWire {
    fn set(&mut self, value: u64, writer: &mut vcd::Writer<impl Write>) -> io::Result<()> {
        let bits = (0..self.bits).rev().map(|bit| Value::from(value >> bit & 1 == 1));
        match self.last.replace(value) {
            Some(old) if old == value => Ok(()),
            _ if self.bits == 1 => writer.change_scalar(self.code, value == 1),
            _ => writer.change_vector(self.code, bits),
        }
    }
}

/// A simulator's waveform, read up to some time.
struct Replay<R> {
    parser: Parser<R>,
    /// Each signal's code, by its innermost scope and its name.
    codes: HashMap<(String, String), IdCode>,
    /// Each signal's current value, or `None` if it has undefined bits.
    values: HashMap<IdCode, Option<u64>>,
}

fn unreadable(error: io::Error) -> Error {
    Error::tool(format!("cannot read the simulator's waveform: {error}"))
}

impl<R: BufRead> Replay<R> {
    fn new(waveform: R) -> Result<Self> {
        let mut parser = Parser::new(waveform);
        let Header { items, .. } = parser.parse_header().map_err(unreadable)?;
        let (mut codes, mut pending) = (HashMap::new(), vec![(String::new(), items)]);
        while let Some((scope, items)) = pending.pop() {
            for item in items {
                match item {
                    ScopeItem::Scope(inner) => pending.push((inner.identifier, inner.items)),
                    ScopeItem::Var(var) => {
                        codes.insert((scope.clone(), var.reference), var.code);
                    }
                    _ => {}
                }
            }
        }
        Ok(Self { parser, codes, values: HashMap::new() })
    }

    fn code(&self, scope: &str, name: &str) -> Result<IdCode> {
        let code = self.codes.get(&(scope.into(), name.into())).copied();
        code.ok_or_else(|| Error::tool(format!("the simulator's waveform has no {scope}.{name}")))
    }

    fn value(&self, code: IdCode) -> Option<u64> {
        *self.values.get(&code)?
    }

    /// Reads on to the end of the next time step. False if there is none.
    fn advance(&mut self) -> Result<bool> {
        let bit = |value: Value| [Value::V0, Value::V1].iter().position(|&known| known == value);
        let mut has_read = false;
        for command in &mut self.parser {
            has_read = true;
            let (code, value) = match command.map_err(unreadable)? {
                Command::Timestamp(_) => break,
                Command::ChangeScalar(code, value) => (code, bit(value).map(|bit| bit as u64)),
                Command::ChangeVector(code, bits) => (
                    code,
                    bits.iter()
                        .try_fold(0, |word: u64, value| Some(word << 1 | bit(value)? as u64)),
                ),
                _ => continue,
            };
            self.values.insert(code, value);
        }
        Ok(has_read)
    }
}

impl Execution<'_> {
    fn watch(self, watch: impl FnMut(&RegionState) -> Result<()>) -> Result<Cost> {
        let bits = &mut Bits;
        let model = Model::new(bits, self.time_limit);
        self.carry_out(&mut Watched { model, watch })
    }

    /// Runs on the model, and writes its waveform up to the end or the fault.
    pub fn trace_on_model(self, waveform: impl Write) -> Result<Cost> {
        let unwritable = |error| Error::bad_input(format!("cannot write the waveform: {error}"));
        let mut recorder = WaveformRecorder::new(self.job, waveform).map_err(unwritable)?;
        self.watch(|state| recorder.record(state).map_err(unwritable))
    }

    /// Runs the model beside a simulator's waveform of the same job, and fails with the
    /// first register that differs.
    pub fn lock_step(self, waveform: impl BufRead) -> Result<Cost> {
        let (mut replay, probes) = (Replay::new(waveform)?, probes(&self.job.architecture));
        let corner = format!("corner_{}", CORNERS[self.job.region().corner as usize]);
        let [running, cycle] = [replay.code(&corner, "running")?, replay.code(&corner, "cycle")?];
        let mut codes = Vec::new();
        self.watch(|state| {
            let now = state.cycle;
            // A new pass may use other PEs, so the codes of their signals are looked up again.
            if now == 0 {
                codes.clear();
            }
            for pe in state.positions().skip(codes.len()) {
                let pe_codes = probes.iter().map(|named| replay.code(&scope(pe), &named.name));
                codes.push(pe_codes.collect::<Result<Vec<_>>>()?);
            }
            // Advance the simulator's waveform to the same cycle of the run.
            while [running, cycle].map(|code| replay.value(code)) != [Some(1), Some(now.into())] {
                if !replay.advance()? {
                    return Err(Error::failed(format!(
                        "cycle {now}: the model runs, and the Verilog does not"
                    )));
                }
            }
            for (number, (pe, codes)) in state.positions().zip(&codes).enumerate() {
                for (NamedProbe { probe, name, .. }, &code) in probes.iter().zip(codes) {
                    let (modelled, simulated) = (state.probe(number, *probe), replay.value(code));
                    if simulated != Some(modelled) {
                        let simulated =
                            simulated.map_or("undefined".into(), |word| format!("{word:#x}"));
                        return Err(Error::failed(format!(
                            "cycle {now}, {pe}: {name} is {simulated} in the Verilog and {modelled:#x} in the model"
                        )));
                    }
                }
            }
            Ok(())
        })
    }
}
