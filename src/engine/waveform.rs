//! Waveforms: writing the model's, and following a simulator's in lock step with the model.

use super::Job;
use crate::error::{Error, Result};
use crate::model::probes::{NamedProbe, probes, scope};
use crate::model::{self, Bits, Machine, Outcome};
use std::collections::HashMap;
use std::io::{self, BufRead, Write};
use vcd::{Command, Header, IdCode, Parser, ScopeItem, TimescaleUnit, Value};

/// Time steps per cycle, as in the testbench.
const PERIOD: u64 = 10;

struct Recorder<W: Write> {
    writer: vcd::Writer<W>,
    probes: Vec<NamedProbe>,
    /// The cycle's, then those of each PE in turn, with the value last written.
    signals: Vec<(IdCode, u32, Option<u64>)>,
}

impl<W: Write> Recorder<W> {
    fn declare(&mut self, machine: &Machine) -> io::Result<()> {
        let Self { writer, probes, signals } = self;
        writer.timescale(1, TimescaleUnit::NS)?;
        writer.add_module("probes")?;
        signals.push((writer.add_wire(32, "cycle")?, 32, None));
        for pe in machine.positions() {
            writer.add_module(&scope(pe))?;
            for NamedProbe { name, bits, .. } in probes.iter() {
                signals.push((writer.add_wire(*bits, name)?, *bits, None));
            }
            writer.upscope()?;
        }
        writer.upscope()?;
        writer.enddefinitions()
    }

    fn record(&mut self, machine: &Machine) -> io::Result<()> {
        if self.signals.is_empty() {
            self.declare(machine)?;
        }
        let Self { writer, probes, signals } = self;
        writer.timestamp(PERIOD * u64::from(machine.cycle))?;
        let pes = 0..machine.positions().count();
        let values =
            pes.flat_map(|pe| probes.iter().map(move |named| machine.probe(pe, named.probe)));
        for (value, (code, bits, last)) in
            [machine.cycle.into()].into_iter().chain(values).zip(signals)
        {
            match last.replace(value) {
                Some(old) if old == value => {}
                _ if *bits == 1 => writer.change_scalar(*code, value == 1)?,
                _ => writer.change_vector(
                    *code,
                    (0..*bits).rev().map(|bit| Value::from(value >> bit & 1 == 1)),
                )?,
            }
        }
        Ok(())
    }
}

/// A simulator's waveform, read up to some time.
struct Replay<R> {
    parser: Parser<R>,
    /// By the last scope and the name.
    codes: HashMap<(String, String), IdCode>,
    /// Nothing for a value with undefined bits.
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

impl Job<'_> {
    /// Runs on the model, and writes its waveform up to the end or the fault.
    pub fn trace_on_model(&self, waveform: impl Write) -> Result<Outcome> {
        let probes = probes(&self.configuration.architecture);
        let mut recorder =
            Recorder { writer: vcd::Writer::new(waveform), probes, signals: Vec::new() };
        model::run_watched(self.configuration, self.inputs, self.time_limit, &mut Bits, |machine| {
            recorder
                .record(machine)
                .map_err(|error| Error::bad_input(format!("cannot write the waveform: {error}")))
        })
    }

    /// Runs the model beside a simulator's waveform of the same job, and fails with the
    /// first register that differs.
    pub fn lock_step(&self, waveform: impl BufRead) -> Result<Outcome> {
        let (mut replay, probes) =
            (Replay::new(waveform)?, probes(&self.configuration.architecture));
        let corner =
            format!("corner_{}", crate::config::CORNERS[self.configuration.region.corner as usize]);
        let [running, cycle] = [replay.code(&corner, "running")?, replay.code(&corner, "cycle")?];
        let mut codes = Vec::new();
        model::run_watched(self.configuration, self.inputs, self.time_limit, &mut Bits, |machine| {
            let now = machine.cycle;
            for pe in machine.positions().skip(codes.len()) {
                let own = probes.iter().map(|named| replay.code(&scope(pe), &named.name));
                codes.push(own.collect::<Result<Vec<_>>>()?);
            }
            while [running, cycle].map(|code| replay.value(code)) != [Some(1), Some(now.into())] {
                if !replay.advance()? {
                    return Err(Error::failed(format!(
                        "cycle {now}: the model runs, and the Verilog does not"
                    )));
                }
            }
            for (number, (pe, codes)) in machine.positions().zip(&codes).enumerate() {
                for (NamedProbe { probe, name, .. }, &code) in probes.iter().zip(codes) {
                    let (modelled, simulated) = (machine.probe(number, *probe), replay.value(code));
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
