//! Design space exploration: loops and the values of some keys in, a table of cycles and area out.
//!
//! Each point is compiled as `tcpa-gen bitstream` would compile it, and its cycles are the job's
//! prediction. Nothing is simulated or synthesized. The points are independent, and run on all cores.

use super::{Driver, Source};
use crate::arch::Architecture;
use crate::arch::settings::Setting;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::progress::Task;
use crate::hardware::area::AreaByPart;
use crate::report::sweep::{PredictedCycles, SweepRow, SweepTable};
use crate::runtime::Sizes;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A point takes about a second, so this many take hours.
const MAX_ARCHITECTURES: usize = 10_000;
/// As much as the main thread has, on which the other commands compile.
const STACK_BYTES: usize = 8 << 20;

#[derive(Clone)]
pub struct VariedKey {
    pub key: String,
    pub values: Vec<String>,
}

pub struct SweptLoop {
    pub name: String,
    pub source: Source,
    pub parameters: Vec<(String, i64)>,
}

/// One combination of the varied keys' values.
pub struct SweptArchitecture {
    values: Vec<String>,
    /// The error says why no hardware can be built for these values.
    architecture: Result<Architecture>,
}

/// `base` with the `fixed` settings, and each combination of values. The last key changes fastest.
/// A key that does not exist, or a value of the wrong type, is an error of the whole sweep.
pub fn architectures(
    base: &Architecture,
    fixed: &[Setting],
    varied: &[VariedKey],
) -> Result<Vec<SweptArchitecture>> {
    base.with_settings(fixed).map_err(|error| error.within("--set"))?;
    let mut combinations: Vec<Vec<Setting>> = vec![Vec::new()];
    for (position, VariedKey { key, values }) in varied.iter().enumerate() {
        if varied[..position].iter().any(|earlier| earlier.key == *key) {
            let error = Error::bad_input(format!("--vary names {key} twice"));
            return Err(error.remedy("give all its values in one list"));
        } else if combinations.len() * values.len() > MAX_ARCHITECTURES {
            let message = format!("--vary gives more than {MAX_ARCHITECTURES} architectures");
            return Err(Error::bad_input(message).remedy("vary fewer keys, or use fewer values"));
        }
        let extended = combinations.iter().flat_map(|earlier| {
            let setting = |value: &String| Setting { key: key.clone(), value: value.clone() };
            values.iter().map(move |value| [&earlier[..], &[setting(value)]].concat())
        });
        combinations = extended.collect();
    }
    let swept = |settings: Vec<Setting>| {
        let changed = base.with_settings(&[fixed, &settings].concat());
        let architecture = changed.map_err(|error| error.within("--vary"))?.checked();
        let values = settings.into_iter().map(|setting| setting.value).collect();
        Ok(SweptArchitecture { values, architecture })
    };
    combinations.into_iter().map(swept).collect()
}

/// A row for each architecture and each loop, in that order. `name` is that of the architecture
/// that is varied.
pub fn run(
    name: &str,
    varied: &[VariedKey],
    architectures: &[SweptArchitecture],
    loops: &[SweptLoop],
) -> Result<SweepTable> {
    let points = architectures.len() * loops.len();
    let (task, next) = (Task::with_total("Sweeping", points as u64), AtomicUsize::new(0));
    let work = || {
        let mut rows = Vec::new();
        while let point = next.fetch_add(1, Ordering::Relaxed)
            && point < points
        {
            rows.push((
                point,
                row(&architectures[point / loops.len()], &loops[point % loops.len()]),
            ));
            task.advance(1);
        }
        rows
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut rows: Vec<_> = std::thread::scope(|scope| {
        // A thread that cannot be started only leaves more work to the others.
        let spawn =
            |_| std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).ok();
        let workers: Vec<_> = (1..cores.min(points)).filter_map(spawn).collect();
        let mut rows = work();
        for worker in workers {
            rows.extend(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        rows
    });
    rows.sort_by_key(|&(point, _)| point);
    Ok(SweepTable {
        architecture: name.into(),
        keys: varied.iter().map(|varied| varied.key.clone()).collect(),
        rows: rows.into_iter().map(|(_, row)| row).collect::<Result<_>>()?,
    })
}

/// A point that is refused is a row with the cause. Only a fault of the compiler is an error.
fn row(swept: &SweptArchitecture, swept_loop: &SweptLoop) -> Result<SweepRow> {
    let architecture = swept.architecture.as_ref();
    let cycles = match architecture.map_err(Error::clone).and_then(|a| predict(a, swept_loop)) {
        Err(error) if error.kind() == ErrorKind::Failed => return Err(error),
        cycles => cycles.map_err(|refusal| refusal.to_string()),
    };
    Ok(SweepRow {
        loop_name: swept_loop.name.clone(),
        values: swept.values.clone(),
        area: architecture.ok().map(|architecture| AreaByPart::of(architecture).total()),
        cycles,
    })
}

fn predict(architecture: &Architecture, swept: &SweptLoop) -> Result<PredictedCycles> {
    let sizes = Sizes { parameters: swept.parameters.clone(), ..Sizes::default() };
    let driver = Driver { name: swept.name.clone(), ..Driver::new(architecture, sizes) };
    let compiled = driver.compile(&swept.source)?;
    Ok(PredictedCycles {
        total: compiled.job.predicted.total_cycles(),
        limit: compiled.figures.limit.map(|limit| limit.cycles),
        passes: compiled.job.predicted.passes,
        working_pes: compiled.job.working_pes(),
    })
}
