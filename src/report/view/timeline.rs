//! A job's time line on a memory port: the whole in columns, and its two ends cycle by cycle.

use crate::arch::sequencer::CommandCode;
use crate::artifact::job::Job;
use crate::instantiate::dma::{Activity, Phase, Timeline};
use serde_json::{Value, json};

/// The lanes of a chart, from the top. The template has a colour for each [`Activity`], in their
/// order.
const LANES: [(&str, &[Activity]); 5] = [
    ("Loads", &[Activity::Loading]),
    ("Configuration", &[Activity::Configuring]),
    ("Runs", &[Activity::Running]),
    ("Stores", &[Activity::Storing]),
    ("Waits", &WAITS),
];
const WAITS: [Activity; 3] =
    [Activity::WaitingForLoads, Activity::WaitingForStores, Activity::WaitingForCommands];

/// A chart's units. A lane is 100 high.
const WIDTH: f64 = 960.0;

fn name(activity: Activity) -> &'static str {
    match activity {
        Activity::Running => "The array runs",
        Activity::Configuring => "Configuring",
        Activity::WaitingForLoads => "Waiting for loads",
        Activity::WaitingForStores => "Waiting for stores",
        Activity::WaitingForCommands => "Waiting for commands and the host",
        Activity::Loading => "Loading",
        Activity::Storing => "Storing",
    }
}

/// What the array does, in whole cycles that add up to the job's.
pub fn split(job: &Job, timeline: &Timeline) -> Vec<(&'static str, u64)> {
    let mut split = vec![(name(Activity::Running), job.predicted.cycles)];
    let mut left = job.predicted.waiting_cycles;
    for activity in [Activity::Configuring, Activity::WaitingForLoads, Activity::WaitingForStores] {
        let cycles = left.min(timeline.totals[activity as usize].round() as u64);
        split.push((name(activity), cycles));
        left -= cycles;
    }
    split.push((name(Activity::WaitingForCommands), left));
    split
}

pub fn charts(job: &Job, timeline: &Timeline) -> Value {
    let (first, last) = (&timeline.first, Vec::from(timeline.last.clone()));
    let charts = match last.is_empty() {
        true => vec![excerpt("The whole job", job, first)],
        false => vec![
            whole(timeline),
            excerpt("Its beginning", job, first),
            excerpt("Its end", job, &last),
        ],
    };
    json!({ "lanes": LANES.map(|(name, _)| name), "charts": charts })
}

/// A lane is filled as high as its share of each column. The kinds of waits are stacked.
fn whole(timeline: &Timeline) -> Value {
    let mut areas = Vec::new();
    for (lane, (_, activities)) in LANES.iter().enumerate() {
        // The highest comes first, and the others cover its lower part.
        for (top, &activity) in activities.iter().enumerate().rev() {
            let heights = timeline.columns.iter().map(|column| {
                let cycles: f64 =
                    activities[..=top].iter().map(|&stacked| column[stacked as usize]).sum();
                (100.0 * cycles / timeline.column_cycles()).round() as u32
            });
            let path = outline(&heights.collect::<Vec<_>>());
            let (colour, title) = (activity as usize, name(activity));
            areas.push(json!({ "lane": lane, "colour": colour, "title": title, "path": path }));
        }
    }
    let title = "The whole job: shares of the time, averaged over rounds that are alike";
    json!({ "title": title, "ticks": ticks(0, timeline.total_cycles), "areas": areas })
}

/// An SVG path around columns of these heights.
fn outline(heights: &[u32]) -> String {
    let width = |alike: &[u32]| alike.len() as f64 * WIDTH / heights.len() as f64;
    let steps = heights.chunk_by(u32::eq).map(|alike| format!("V{}h{}", alike[0], width(alike)));
    format!("M0 0{}V0z", steps.collect::<String>())
}

/// A chart of `phases`, cycle by cycle. Neighbouring phases that mean the same in a lane share one
/// bar.
fn excerpt(title: &str, job: &Job, phases: &[Phase]) -> Value {
    let start = phases.first().map_or(0, |phase| phase.cycles.start);
    let end = phases.last().map_or(0, |phase| phase.cycles.end);
    let scaled = |cycles: u64| cycles as f64 * WIDTH / (end - start) as f64;
    let mut areas = Vec::new();
    for (lane, (_, activities)) in LANES.iter().enumerate() {
        let meaning = |phase: &Phase| {
            let activity = phase.activities().find(|activity| activities.contains(activity))?;
            Some((activity, describe(job, activity, phase)))
        };
        for alike in phases.chunk_by(|a, b| meaning(a) == meaning(b)) {
            let Some((activity, what)) = meaning(&alike[0]) else { continue };
            let (from, to) = (alike[0].cycles.start, alike[alike.len() - 1].cycles.end);
            let (left, width) = (scaled(from - start), scaled(to - from));
            areas.push(json!({
                "lane": lane,
                "colour": activity as usize,
                "title": format!("{what}: cycles {from} to {}", to - 1),
                "path": format!("M{left:.1} 0h{:.1}V100H{left:.1}z", width.max(0.5)),
                "label": label(job, activity, &alike[0], left, width),
            }));
        }
    }
    json!({ "title": title, "ticks": ticks(start, end), "areas": areas })
}

/// The operation and the array's name, if `activity` is the DMA's.
fn transfer<'a>(job: &'a Job, activity: Activity, phase: &Phase) -> Option<(CommandCode, &'a str)> {
    let (operation, array) = phase.transfer.filter(|_| activity != phase.array)?;
    Some((operation, &job.arrays[array].name))
}

fn describe(job: &Job, activity: Activity, phase: &Phase) -> String {
    match transfer(job, activity, phase) {
        Some((CommandCode::Clear, array)) => format!("Setting {array} to 0"),
        Some((_, array)) => format!("{} {array}", name(activity)),
        None => name(activity).into(),
    }
}

/// A transfer's bar shows its array's name where that fits.
fn label(job: &Job, activity: Activity, phase: &Phase, left: f64, width: f64) -> Option<Value> {
    const CHARACTER_WIDTH: f64 = 8.0;
    let (_, array) = transfer(job, activity, phase)?;
    let fits = CHARACTER_WIDTH * array.len() as f64 <= width;
    fits.then(|| json!({ "text": array, "middle": (left + width / 2.0).round() }))
}

fn ticks(start: u64, end: u64) -> [u64; 5] {
    [0, 1, 2, 3, 4].map(|quarters| start + (u128::from(end - start) * quarters / 4) as u64)
}
