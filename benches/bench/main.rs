//! `make bench`: the tables of docs/performance.md, each figure beside its target.
//!
//! It uses the binary and the library as their users do. Arguments choose among the parts
//! `accelerators`, `loops`, `jobs`, `port`, `paper` and `tools`. A run that is not right ends it at
//! once. After a missed target it goes on, and fails at the end.

mod accelerators;
mod instantiation;
mod jobs;
mod loops;
mod paper;
mod port;
mod shell;
mod tools;

use shell::Shell;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};

static MISSED_TARGETS: AtomicUsize = AtomicUsize::new(0);

fn main() -> ExitCode {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let shell = Shell::new();
    let parts = [
        ("tools", tools::run as fn(&Shell)),
        ("accelerators", accelerators::run),
        ("loops", loops::run),
        ("jobs", jobs::run),
        ("port", port::run),
        ("paper", paper::run),
    ];
    for (name, run) in parts {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            run(&shell);
        }
    }
    match MISSED_TARGETS.load(Ordering::Relaxed) {
        0 => ExitCode::SUCCESS,
        missed => {
            eprintln!("\nerror: {missed} targets are MISSED");
            ExitCode::FAILURE
        }
    }
}

fn table(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

fn row<T: AsRef<str>>(cells: impl IntoIterator<Item = T>) {
    let cells: Vec<_> = cells.into_iter().map(|cell| cell.as_ref().to_owned()).collect();
    println!("| {} |", cells.join(" | "));
}

fn targets(title: &str) {
    table(title, &["Figure", "Measured", "Target", "Met"]);
}

fn target(figure: &str, measured: String, goal: &str, is_met: bool) {
    row([figure, &measured, goal, verdict(is_met)]);
}

fn verdict(is_met: bool) -> &'static str {
    MISSED_TARGETS.fetch_add(usize::from(!is_met), Ordering::Relaxed);
    if is_met { "yes" } else { "MISSED" }
}
