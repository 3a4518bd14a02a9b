//! Problems larger than the array: their cycles, and what planning and running them takes.

use crate::{Shell, row, table, target, targets};

/// Sizes at which every example takes ten passes or more on `default`.
const SIZES: [(&str, &str); 15] = [
    ("bit_extract", "N=2000001"),
    ("conv", "M=50,C=40,H=61,W=59,K=3"),
    ("conv_relu", "M=50,C=40,H=91,W=89,K=3"),
    ("correlate", "N=1400001,T=31"),
    ("edit_distance", "N=61,M=1400001"),
    ("fir", "N=400001,T=63"),
    ("gemm", "N=501,M=503,K=499"),
    ("gesummv", "N=1301"),
    ("heat", "T=10,N=401,M=399"),
    ("jacobi1d", "T=100,N=1000001"),
    ("matmul", "N=500,M=500,K=500"),
    ("power", "T=10,N=301"),
    ("stencil3x3", "H=1081,W=1921"),
    ("tridiagonal", "S=801,N=1001"),
    ("trisolv", "N=2001"),
];

/// A loop, and twice its sizes with the millions of elements in its arrays. The second has ten
/// times the work.
const GROWTH: [(&str, [(&str, f64); 2]); 3] = [
    ("matmul", [("N=232,M=232,K=232", 0.16), ("N=500,M=500,K=500", 0.75)]),
    ("heat", [("T=1,N=2500,M=2500", 6.25), ("T=1,N=7906,M=7906", 62.5)]),
    ("power", [("T=100,N=100", 0.01), ("T=1000,N=100", 0.01)]),
];
const GROWTH_ROUNDS: usize = 2;

pub fn run(shell: &Shell) {
    examples(shell);
    targets("Jobs");
    for architecture in ["default", "small"] {
        planning(shell, architecture);
    }
    for (name, sizes) in GROWTH {
        growth(shell, name, sizes);
    }
}

fn examples(shell: &Shell) {
    assert!(shell.examples.iter().eq(SIZES.map(|(name, _)| name)), "an example lacks its sizes");
    let columns = ["Loop", "Sizes", "PEs", "Passes", "Classes", "Bytes", "Cycles", "Total cycles"];
    table("Every example in many passes, on the model of `default`", &columns);
    for (name, sizes) in SIZES {
        let run = shell.run(&format!("run {name}.loop -p {sizes}"));
        assert!(run.get("/passes") >= 10.0, "{name} takes {} passes", run.get("/passes"));
        assert_eq!(run.get("/total_cycles"), run.get("/predicted_total_cycles"), "{name}");
        let keys = ["/passes", "/pass_classes", "/bitstream_bytes", "/cycles", "/total_cycles"];
        let [rows, columns] = run.pes();
        let head = [name.to_owned(), sizes.to_owned(), format!("{rows}×{columns}")];
        row(head.into_iter().chain(keys.map(|key| run.get(key).to_string())));
    }
}

fn planning(shell: &Shell, architecture: &str) {
    shell.run(&format!("map matmul.loop --arch {architecture} -o matmul.tcs"));
    let lines =
        [1001, 8001].map(|n| format!("bitstream matmul.tcs -p N={n},M={n},K={n} -o job.tcb"));
    let times = shell.least(10, &lines, |run| run.get("/time_us/instantiation") / 1e3);
    let bytes = shell.least(1, &lines, |run| run.get("/bitstream_bytes"));
    for (what, values, unit) in [("Instantiation", times, " ms"), ("Bytes", bytes, "")] {
        let ratio = values[1] / values[0];
        let figure = format!("{what} of matmul on `{architecture}`, 8001³ against 1001³");
        let measured = format!("{ratio:.2}× ({:.0} and {:.0}{unit})", values[1], values[0]);
        target(&figure, measured, "≤ 1.5×", ratio <= 1.5);
    }
}

/// A short run varies by a quarter on a shared machine. So five runs of the small size go before
/// each of the large one and five behind it, and both sides take about as long.
fn growth(shell: &Shell, name: &str, [(few, _), (many, millions)]: [(&str, f64); 2]) {
    let run = |values: &str| shell.run(&format!("run {name}.loop -p {values}"));
    let (mut small, mut large) = (Vec::new(), Vec::new());
    for _ in 0..GROWTH_ROUNDS {
        small.extend((0..5).map(|_| run(few)));
        large.push(run(many));
        small.extend((0..5).map(|_| run(few)));
    }
    let [short, long] = [&small, &large]
        .map(|runs| runs.iter().map(|timed| timed.seconds).sum::<f64>() / runs.len() as f64);
    let ratio = long / short;
    target(
        &format!("Time of `run`, {name} {many} against {few}"),
        format!("{ratio:.1}× ({long:.1} and {short:.2} s)"),
        "≤ 10×",
        ratio <= 10.0,
    );
    let (small, large) = (&small[0], &large[0]);
    let allowed = 2.0 * 4.0 * millions + 200.0;
    let measured = format!("{:.0} and {:.0} MB", large.peak_megabytes, small.peak_megabytes);
    target(
        "Its peak memory",
        measured,
        &format!("≤ {allowed:.0} MB"),
        large.peak_megabytes <= allowed,
    );
}
