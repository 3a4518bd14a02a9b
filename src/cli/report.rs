//! The figures that `--report` writes as JSON. A command leaves out those it does not know.

use super::files::Outputs;
use crate::arch::Architecture;
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::Cost;
use crate::base::error::Result;
use crate::data::{Array, Buffer};
use crate::flow::{Compiled, Figures};
use crate::hardware::area::AreaByPart;
use crate::runtime::Image;
use serde_json::{Value, json};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct ReportFile {
    /// Write the figures as JSON
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
}

impl ReportFile {
    pub fn path(&self) -> Option<&PathBuf> {
        self.report.as_ref()
    }

    pub fn add_to(&self, outputs: &mut Outputs, report: &Report) {
        if let Some(path) = &self.report {
            outputs.add(path, format!("{:#}\n", report.0));
        }
    }
}

pub struct Report(Value);

impl Report {
    pub fn new() -> Self {
        Self(json!({}))
    }

    pub fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.0[key] = value.into();
    }

    pub fn figures(&mut self, Figures { lower_bound, symbolic_bytes, limit, times, .. }: &Figures) {
        if let Some(limit) = limit {
            self.set("limit_cycles", limit.cycles);
            self.set("limited_by", limit.cause.as_str());
        }
        if let Some(bound) = lower_bound {
            self.set("ii_lower_bound", bound.initiation_interval);
            self.set("ii_limited_by", bound.cause.as_str());
        }
        symbolic_bytes.iter().for_each(|&bytes| self.set("symbolic_bytes", bytes));
        for (stage, time) in times {
            self.0["time_us"][stage] = (time.as_nanos() as f64 / 1e3).into();
        }
    }

    pub fn compiled(&mut self, Compiled { job, words, figures, .. }: &Compiled) -> Result<()> {
        self.figures(figures);
        if let Some(ConcreteConfiguration { host, .. }) = job.longest_configuration() {
            self.set("ii", host.initiation_interval);
            self.set("tile_sizes", &host.tile_sizes[..]);
            self.set("processor_classes", host.processor_classes);
            self.set("control_signals", host.control_signals);
        }
        self.set("pes", job.region().size);
        self.set("working_pes", job.working_pes());
        self.set("passes", job.predicted.passes);
        self.set("pass_classes", job.classes.len());
        self.set("predicted_cycles", job.predicted.cycles);
        self.set("predicted_total_cycles", job.predicted.total_cycles());
        self.set("bitstream_bytes", 4 * words.len());
        self.set("program_bytes", job.program_bytes()?);
        Ok(())
    }

    pub fn image(&mut self, image: &Image, arrays: &[Array]) {
        let entry = |buffer: &Buffer| {
            json!({
                "array": buffer.array.map(|array| &arrays[array].name),
                "bytes": buffer.bytes,
                "origin": buffer.origin,
                "element_bytes": buffer.element_bytes,
                "strides": buffer.strides,
                "is_written": buffer.is_written,
            })
        };
        self.set("buffers", Value::from_iter(image.buffers().iter().map(entry)));
        self.set("image_bytes", 4 * image.words().len());
        self.set("predicted_total_cycles", image.total_cycles());
    }

    /// The whole array's figures, and those of each part under `parts`.
    pub fn area(&mut self, area: &AreaByPart) {
        for (key, count) in area.total().counts() {
            self.set(key, count);
        }
        for part in &area.parts {
            let entry = &mut self.0["parts"][&part.name];
            entry["count"] = part.count.into();
            part.total().counts().into_iter().for_each(|(key, count)| entry[key] = count.into());
        }
    }

    /// What an engine has counted.
    pub fn run(&mut self, cost: &Cost, architecture: &Architecture) {
        self.set("passes", cost.passes);
        self.set("cycles", cost.cycles);
        self.set("total_cycles", cost.total_cycles());
        if architecture.memory.is_some() {
            self.set("memory_bytes_read", cost.bytes_read);
            self.set("memory_bytes_written", cost.bytes_written);
            return;
        }
        self.set("configuration_cycles", cost.configuration_cycles);
        self.set("handshake_cycles", cost.handshake_cycles);
        self.set("input_cycles", cost.input_cycles);
        self.set("output_cycles", cost.output_cycles);
    }
}
