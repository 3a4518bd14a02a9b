//! Whole jobs on `soc` and on the lean array, from memory to memory, against their roofline.

use crate::{Shell, row, table, target, targets, verdict};
use std::fs;

/// Loop, sizes, engine, and the least share in percent.
const JOBS: [(&str, &str, &str, f64); 12] = [
    ("matmul", "N=256,M=256,K=256", "verilator", 90.0),
    ("matmul", "N=250,M=250,K=250", "model", 90.0),
    ("matmul", "N=1024,M=1024,K=1024", "model", 90.0),
    ("matmul_f32", "N=256,M=256,K=256", "verilator", 90.0),
    ("matmul_f32", "N=250,M=250,K=250", "model", 90.0),
    ("matmul_f32", "N=1024,M=1024,K=1024", "model", 90.0),
    ("matmul", "N=64,M=64,K=64", "verilator", 70.0),
    ("correlate", "N=1000000,T=64", "model", 90.0),
    ("conv_relu", "M=32,C=16,H=56,W=56,K=3", "model", 85.0),
    ("matvec", "N=2048,K=2048", "model", 80.0),
    ("axpy", "N=1000000", "model", 75.0),
    ("stencil3x3", "H=1080,W=1920", "model", 60.0),
];

/// Loop, sizes, the memory's latency, and the least share in percent. The goal is 90% for conv_relu
/// and 60% for stencil3x3. Until they reach it, their targets keep them from falling further.
const LEAN_JOBS: [(&str, &str, u32, f64); 9] = [
    ("matmul", "N=256,M=256,K=256", 32, 90.0),
    ("matmul_f32", "N=256,M=256,K=256", 32, 90.0),
    ("correlate", "N=1000000,T=64", 32, 90.0),
    ("conv_relu", "M=32,C=16,H=56,W=56,K=3", 32, 65.0),
    ("matvec", "N=2048,K=2048", 32, 80.0),
    ("matvec", "N=2048,K=2048", 128, 80.0),
    ("axpy", "N=1000000", 32, 80.0),
    ("axpy", "N=1000000", 128, 80.0),
    ("stencil3x3", "H=1080,W=1920", 32, 33.0),
];

/// The optional keys that let the port tolerate a slow memory.
const LONG_BURSTS: &str = "memory.burst_beats=64,memory.striped_banks=8";

pub fn run(shell: &Shell) {
    let floats = fs::read_to_string(shell.path("matmul.loop")).unwrap().replace("i32", "f32");
    fs::write(shell.path("matmul_f32.loop"), floats).unwrap();
    let columns =
        ["Loop", "Sizes", "Engine", "Passes", "Total cycles", "Limit", "Share", "Target", "Met"];
    table("Jobs on `soc`", &columns);
    let mut misprediction = 0.0f64;
    for (name, sizes, engine, least_share) in JOBS {
        let run = shell.run(&format!("run {name}.loop --arch soc -p {sizes} --on {engine}"));
        let total = run.get("/total_cycles");
        let share = 100.0 * run.get("/limit_cycles") / total;
        misprediction = misprediction.max((run.get("/predicted_total_cycles") / total - 1.0).abs());
        row([
            name,
            sizes,
            engine,
            &run.get("/passes").to_string(),
            &total.to_string(),
            run.text("/limited_by"),
            &format!("{share:.1}%"),
            &format!("≥ {least_share}%"),
            verdict(share >= least_share),
        ]);
    }

    targets("A memory with a latency of 128, on `soc` with long striped bursts");
    for (name, sizes) in [("matvec", "N=2048,K=2048"), ("axpy", "N=1000000")] {
        let options = format!("--arch soc --set {LONG_BURSTS} --memory-latency 128");
        let run = shell.run(&format!("run {name}.loop {options} -p {sizes}"));
        let share = 100.0 * run.get("/limit_cycles") / run.get("/total_cycles");
        let figure = format!("{name} {sizes}: share of the limit");
        target(&figure, format!("{share:.1}%"), "≥ 80%", share >= 80.0);
    }

    targets("Jobs on the model of the lean array");
    fs::write(shell.path("lean.toml"), include_str!("../../examples/lean.toml")).unwrap();
    for (name, sizes, latency, least_share) in LEAN_JOBS {
        let options = format!("--arch lean.toml --memory-latency {latency}");
        let run = shell.run(&format!("run {name}.loop {options} -p {sizes}"));
        let total = run.get("/total_cycles");
        let share = 100.0 * run.get("/limit_cycles") / total;
        let figure = format!("{name} {sizes} at a latency of {latency}");
        let measured = format!("{total} cycles, {share:.1}%");
        target(&figure, measured, &format!("≥ {least_share}%"), share >= least_share);
    }

    targets("The engines on `soc`");
    let measured = format!("{:.2}%", 100.0 * misprediction);
    target("Greatest error of a prediction above", measured, "≤ 5%", misprediction <= 0.05);
    // One keeps the array busy, and the other the port.
    for (name, sizes) in [("matmul", "N=128,M=128,K=128"), ("axpy", "N=200000")] {
        shell.run(&format!("bitstream {name}.loop --arch soc -p {sizes} -o job.tcb"));
        let [model, verilator] =
            ["model", "verilator"].map(|engine| shell.run(&format!("run job.tcb --on {engine}")));
        let total = verilator.get("/total_cycles");
        let error = (model.get("/total_cycles") - total).abs();
        let figure = format!("{name} {sizes}: the model's total against Verilator's");
        target(&figure, format!("{error} cycles apart"), "≤ 1%", error <= total / 100.0);
        let ratio = verilator.seconds / model.seconds;
        let speeds = [model, verilator].map(|run| total / run.seconds / 1e3);
        let measured = format!("{ratio:.0}× ({:.0}k and {:.1}k cycles/s)", speeds[0], speeds[1]);
        target(&format!("{name} {sizes}: their speeds"), measured, "≥ 10×", ratio >= 10.0);
    }
}
