//! The figures that `--report` writes as JSON. A command leaves out those it does not know.

use super::files::Outputs;
use crate::config::ConcreteConfiguration;
use serde_json::{Value, json};
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args)]
pub struct ReportFile {
    /// Write the figures as JSON
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
}

impl ReportFile {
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

    pub fn time(&mut self, stage: &str, time: Duration) {
        self.0["time_us"][stage] = (time.as_nanos() as f64 / 1e3).into();
    }

    pub fn configuration(&mut self, configuration: &ConcreteConfiguration) {
        let host = &configuration.host;
        self.set("ii", host.initiation_interval);
        self.set("pes", configuration.region.size);
        self.set("tile_sizes", &host.tile_sizes[..]);
        self.set("processor_classes", host.processor_classes);
        self.set("control_signals", host.control_signals);
        self.set("predicted_cycles", host.predicted_cycles);
    }
}
