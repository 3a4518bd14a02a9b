//! A job as a whole: its cycles, arrays, loops, classes and configurations.
//!
//! Each list is cut off, so that the page does not grow with the job.

use crate::artifact::job::cost::Share;
use crate::artifact::job::text::{class_name, configuration_name, print_steps};
use crate::artifact::job::{Configuration, Cost, Job, PassClass};
use crate::base::error::{Result, join};
use crate::data::{Array, Direction, subscripted};
use crate::instantiate::dma::Timeline;
use serde_json::{Value, json};
use std::cmp::Reverse;
use std::collections::BTreeSet;

const MOST_ROWS: usize = 40;
const MOST_LINES: usize = 120;

/// The most costly class of the most costly configuration, and the counters of its first pass.
pub fn heaviest_class<'a>(job: &Job, shares: &'a [Share]) -> Option<(usize, &'a [i64])> {
    let (configuration, _) = *by_cycles(configuration_costs(job, shares)).first()?;
    let classes = by_cycles(shares.iter().map(|share| share.cost));
    let (class, _) = classes
        .into_iter()
        .find(|&(class, _)| job.classes[class].configuration == configuration)?;
    Some((class, shares[class].first.as_deref()?))
}

/// A memory port's transfers overlap the runs of other classes, so there only the runs count.
pub fn shares(job: &Job) -> Result<Vec<Share>> {
    let mut shares = job.shares()?;
    if job.architecture.memory.is_some() {
        for Share { cost, .. } in &mut shares {
            *cost = Cost { passes: cost.passes, cycles: cost.cycles, ..Cost::default() };
        }
    }
    Ok(shares)
}

pub fn tables(job: &Job, shares: &[Share], timeline: Option<&Timeline>) -> Value {
    let whole = job.predicted;
    let split = match timeline {
        Some(timeline) => super::timeline::split(job, timeline),
        None => vec![
            ("The array runs", whole.cycles),
            ("Configuring and starting", whole.configuration_cycles + whole.handshake_cycles),
            ("Sending inputs", whole.input_cycles),
            ("Fetching outputs", whole.output_cycles),
        ],
    };
    let part =
        |(name, cycles)| json!({ "name": name, "cycles": cycles, "percent": percent(cycles, job) });
    let classes = by_cycles(shares.iter().map(|share| share.cost));
    let configurations = by_cycles(configuration_costs(job, shares));
    json!({
        "passes": whole.passes,
        "total_cycles": whole.total_cycles(),
        "bytes_read": whole.bytes_read,
        "bytes_written": whole.bytes_written,
        "split": split.into_iter().map(part).collect::<Value>(),
        "arrays": first(&job.arrays, MOST_ROWS, array),
        "steps": first(&print_steps(job), MOST_LINES, |line| json!(line)),
        "classes": first(&classes, MOST_ROWS, |&(number, cost)| class(job, number, cost)),
        "configurations":
            first(&configurations, MOST_ROWS, |&(number, cost)| configuration(job, number, cost)),
    })
}

fn configuration_costs(job: &Job, shares: &[Share]) -> Vec<Cost> {
    let mut costs = vec![Cost::default(); job.configurations.len()];
    for (class, share) in job.classes.iter().zip(shares) {
        costs[class.configuration].add(share.cost, 1);
    }
    costs
}

/// Numbers the costs, and sorts them with the most cycles first.
fn by_cycles(costs: impl IntoIterator<Item = Cost>) -> Vec<(usize, Cost)> {
    let mut numbered: Vec<_> = costs.into_iter().enumerate().collect();
    numbered.sort_by_key(|(_, cost)| Reverse(cost.total_cycles()));
    numbered
}

fn first<T>(items: &[T], most: usize, row: impl Fn(&T) -> Value) -> Value {
    let rows: Value = items.iter().take(most).map(row).collect();
    json!({ "rows": rows, "left_out": items.len().saturating_sub(most) })
}

fn percent(cycles: u64, job: &Job) -> String {
    format!("{:.1}", 100.0 * cycles as f64 / job.predicted.total_cycles().max(1) as f64)
}

fn share(cost: Cost, job: &Job) -> Value {
    let cycles = cost.total_cycles();
    json!({ "passes": cost.passes, "cycles": cycles, "percent": percent(cycles, job) })
}

fn array(array @ Array { name, role, element, shape }: &Array) -> Value {
    json!({
        "name": name,
        "role": role.to_string(),
        "type": subscripted(&element.to_string(), shape),
        "bytes": element.bytes() as usize * array.elements(),
    })
}

fn class(job: &Job, number: usize, cost: Cost) -> Value {
    let PassClass { configuration, placements, patches } = &job.classes[number];
    let arrays = |direction: Direction| {
        let transferred =
            placements.iter().filter(|moving| moving.placement.direction == direction);
        let numbers: BTreeSet<_> = transferred.map(|moving| moving.placement.array).collect();
        join(numbers.into_iter().map(|array| &job.arrays[array].name), ", ")
    };
    json!({
        "name": class_name(number),
        "configuration": configuration_name(*configuration),
        "sends": arrays(Direction::In),
        "fetches": arrays(Direction::Out),
        "patches": patches.len(),
        "share": share(cost, job),
    })
}

fn configuration(job: &Job, number: usize, cost: Cost) -> Value {
    let Configuration { settings, words } = &job.configurations[number];
    json!({
        "name": configuration_name(number),
        "pes": join(settings.region.size, "x"),
        "interval": settings.host.initiation_interval,
        "tiles": join(&settings.host.tile_sizes, "x"),
        "bytes": 4 * words.len(),
        "run": settings.host.predicted_cycles,
        "share": share(cost, job),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::artifact::job::{JobCursor, Work};
    use crate::instantiate::plan::Cutting;
    use crate::testing::{ProgramFlow, architecture};

    #[test]
    fn each_configuration_gets_the_cycles_of_its_passes() {
        let flow = ProgramFlow::example("trisolv", &architecture("[banks]\ndepth = 16"));
        let job = flow.compile(None, flow.sizes(&[150]), Cutting::Allowed).unwrap().job;
        let (mut walk, mut walked) =
            (JobCursor::new(&job), vec![Cost::default(); job.configurations.len()]);
        while let Some(work) = walk.next(&job).unwrap() {
            let Work::Pass(pass) = work else { continue };
            let number = job
                .configurations
                .iter()
                .position(|configuration| *configuration == *pass.configuration);
            let cycles = pass.configuration.settings.host.predicted_cycles;
            walked[number.unwrap()].add(pass.cost(cycles), 1);
        }
        let shares = job.shares().unwrap();
        assert_eq!(configuration_costs(&job, &shares), walked);
        let (class, _) = heaviest_class(&job, &shares).unwrap();
        let most = walked.iter().map(Cost::total_cycles).max();
        assert_eq!(Some(walked[job.classes[class].configuration].total_cycles()), most);
    }
}
