//! The paper's experiment: four loops, each mapped once for `large` and instantiated six times.

use crate::{Shell, instantiation, row, table, target, targets};

const REGIONS: [[u32; 2]; 6] = [[1, 1], [1, 16], [1, 32], [4, 4], [8, 8], [32, 32]];
const ROUNDS: u32 = 40;

struct Experiment {
    name: &'static str,
    tile: &'static str,
    /// The parameters for a region, with every bound but a filter's size times a factor. A
    /// tile is the same on every region.
    sizes: fn([u32; 2], u32) -> String,
    /// From the paper's two tables, per region: relative time, processor classes, relative size.
    paper: &'static [(f64, u32, f64)],
}

const EXPERIMENTS: [Experiment; 4] = [
    Experiment {
        name: "bit_extract",
        tile: "i",
        sizes: |[_, columns], times| format!("N={}", 8 * columns * times),
        paper: &[(1.00, 1, 0.77), (0.94, 1, 4.46), (1.04, 1, 8.20)],
    },
    Experiment {
        name: "fir",
        tile: "i,j",
        sizes: |[rows, columns], times| {
            format!("N={},T={}", 16 * rows * times, 8 * columns * times)
        },
        paper: &[
            (1.00, 1, 1.17),
            (2.64, 3, 3.86),
            (2.72, 3, 5.85),
            (9.06, 9, 5.14),
            (8.98, 9, 7.18),
            (8.23, 9, 21.36),
        ],
    },
    Experiment {
        name: "gemm",
        tile: "i,j",
        sizes: |[rows, columns], times| {
            format!("N={},M={},K={}", 8 * rows * times, 8 * columns * times, 8 * times)
        },
        paper: &[
            (1.00, 1, 1.00),
            (0.94, 1, 3.65),
            (0.99, 1, 6.48),
            (1.86, 2, 4.88),
            (1.74, 2, 15.12),
            (1.78, 2, 193.73),
        ],
    },
    Experiment {
        name: "conv",
        tile: "m,c",
        sizes: |[rows, columns], times| {
            format!("M={},C={},H={2},W={2},K=3", 4 * rows * times, 4 * columns * times, 4 * times)
        },
        paper: &[
            (1.00, 1, 1.05),
            (1.77, 2, 3.73),
            (1.78, 2, 6.53),
            (9.22, 4, 5.83),
            (9.33, 4, 16.25),
            (9.06, 4, 299.41),
        ],
    },
];

/// What was measured on each of an experiment's regions.
struct Results {
    symbolic_bytes: f64,
    microseconds: Vec<f64>,
    runs: Vec<crate::shell::Run>,
}

impl Experiment {
    fn options(&self, region: [u32; 2], times: u32) -> String {
        format!("--pes {}x{} -p {}", region[0], region[1], (self.sizes)(region, times))
    }

    fn instantiation(&self, region: [u32; 2], times: u32, architecture: &str) -> String {
        format!(
            "bitstream {}.tcs --arch {architecture} {} -o x.tcb",
            self.name,
            self.options(region, times)
        )
    }

    /// Runs a bitstream made from the `.tcs`, and compares its outputs with the reference's.
    fn verify(
        &self,
        shell: &Shell,
        region: [u32; 2],
        architecture: &str,
        engine: &str,
    ) -> crate::shell::Run {
        let (name, options) = (self.name, self.options(region, 1));
        let run = shell.run(&format!(
            "run {name}.tcs --arch {architecture} {options} --on {engine} --out-dir got"
        ));
        shell.run(&format!("run {name}.loop {options} --on reference --out-dir right"));
        for entry in shell.path("right").read_dir().unwrap().map(Result::unwrap) {
            let got = std::fs::read(shell.path("got").join(entry.file_name())).unwrap();
            assert!(got == std::fs::read(entry.path()).unwrap(), "{name} {options} is wrong");
            std::fs::remove_file(entry.path()).unwrap();
        }
        assert_eq!((run.pes(), run.get("/cycles")), (region, run.get("/predicted_cycles")));
        run
    }

    fn measure(&self, shell: &Shell) -> Results {
        let Self { name, tile, .. } = self;
        let mapped =
            shell.run(&format!("map {name}.loop --arch large --tile {tile} -o {name}.tcs"));
        let regions = REGIONS[..self.paper.len()].iter();
        let lines: Vec<_> =
            regions.clone().map(|&region| self.instantiation(region, 1, "large")).collect();
        Results {
            symbolic_bytes: mapped.get("/symbolic_bytes"),
            microseconds: shell.least(ROUNDS, &lines, program_time),
            runs: regions.map(|&region| self.verify(shell, region, "large", "model")).collect(),
        }
    }

    /// The positions of the smaller and the larger region that are compared.
    fn compared(&self) -> [usize; 2] {
        if self.paper.len() == REGIONS.len() { [3, 5] } else { [1, 2] }
    }
}

fn program_time(run: &crate::shell::Run) -> f64 {
    run.get("/time_us/program_instantiation")
}

pub fn run(shell: &Shell) {
    let results = EXPERIMENTS.each_ref().map(|experiment| experiment.measure(shell));
    let all = || EXPERIMENTS.iter().zip(&results);
    let print = |title: &str, cells: &dyn Fn(&Experiment, &Results, usize) -> [String; 2]| {
        table(title, &["Loop", "1", "1×16", "1×32", "4×4", "8×8", "32×32"]);
        for (experiment, results) in all() {
            for (which, name) in [experiment.name, "in the paper"].into_iter().enumerate() {
                let cell = |x: usize| match x < experiment.paper.len() {
                    true => cells(experiment, results, x)[which].clone(),
                    false => String::new(),
                };
                row([name.to_owned()].into_iter().chain((0..REGIONS.len()).map(cell)));
            }
        }
    };
    print("Time of program instantiation, relative to one PE (processor classes)", &|e, r, x| {
        let measured =
            (r.microseconds[x] / r.microseconds[0], r.runs[x].get("/processor_classes") as u32);
        [measured, (e.paper[x].0, e.paper[x].1)]
            .map(|(time, classes)| format!("{time:.2} ({classes})"))
    });
    print("Size of the bitstream, relative to the `.tcs`", &|e, r, x| {
        [r.runs[x].get("/bitstream_bytes") / r.symbolic_bytes, e.paper[x].2]
            .map(|size| format!("{size:.2}"))
    });

    targets("Instantiation; lists are for bit_extract, fir, gemm and conv");
    // Each loop gives its figure, and the most that it may be.
    let list = |figure: &str,
                goal: &str,
                digits: usize,
                of: &dyn Fn(&Experiment, &Results) -> [f64; 2]| {
        let values: Vec<_> = all().map(|(experiment, results)| of(experiment, results)).collect();
        let shown: Vec<_> = values.iter().map(|[value, _]| format!("{value:.digits$}")).collect();
        target(figure, shown.join(", "), goal, values.iter().all(|[value, most]| value <= most));
    };
    list("Processor classes", "≤ 1, 9, 2, 4", 0, &|e, r| {
        let classes = r.runs.iter().map(|run| run.get("/processor_classes"));
        [classes.fold(0.0, f64::max), e.paper.iter().map(|cell| cell.1).max().unwrap().into()]
    });
    list("Program instantiation, 32×32 against 4×4", "≤ 1.1×", 2, &|e, r| {
        [r.microseconds[e.compared()[1]] / r.microseconds[e.compared()[0]], 1.1]
    });
    let large = include_str!("../../src/arch/built_in/large.toml");
    let deep = "\ndepth = 262144\n[pe]\nfeedback_depth = 1048576\ninput_depth = 1048576\n";
    let deep = large.replace("[wrapper]", "[wrapper]\ncontrol_depth = 1048576") + deep;
    std::fs::write(shell.path("deep.toml"), deep).unwrap();
    list("Program instantiation, bounds ten times larger", "≤ 1.1×", 2, &|e, _| {
        let lines =
            [1, 10].map(|times| e.instantiation(REGIONS[e.compared()[0]], times, "deep.toml"));
        let microseconds = shell.least(ROUNDS, &lines, program_time);
        [microseconds[1] / microseconds[0], 1.1]
    });
    instantiation::run(shell);
    list("`program_bytes`, 32×32 against 4×4", "the same", 2, &|e, r| {
        let [few, many] = e.compared().map(|x| r.runs[x].get("/program_bytes"));
        [(many / few).max(few / many), 1.0]
    });
    list("Bytes of the `.tcs`", "≤ 4096", 0, &|_, r| [r.symbolic_bytes, 4096.0]);

    std::fs::write(shell.path("8x8.toml"), large.replace("= 32", "= 8")).unwrap();
    let cycles = EXPERIMENTS.each_ref().map(|experiment| {
        let rows = if experiment.tile.contains(',') { 8 } else { 1 };
        experiment.verify(shell, [rows, 8], "8x8.toml", "verilator").get("/cycles").to_string()
    });
    target(
        "An 8×8 array on Verilator",
        cycles.join(", ") + " cycles",
        "right, in the predicted cycles",
        true,
    );
}
