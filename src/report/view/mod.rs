//! The picture: a job in, one self-contained HTML page out.
//!
//! The page has no script and loads nothing. All text goes through the template's
//! escaping. One pass is drawn, and its times and FIFO use are measured by a run on the
//! model. The job's figures are predicted.

mod array;
mod overview;
mod programs;
mod routes;
mod timeline;
mod usage;

use crate::arch::isa::OperandSource;
use crate::arch::ports::Position;
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::text::{class_name, configuration_name};
use crate::artifact::job::{Job, JobCursor};
use crate::artifact::symbolic::{Mapping, Operand, Tables};
use crate::base::error::{Error, Result, join};
use crate::base::progress::Task;
use crate::instantiate::dma::{CommandImage, DEFAULT_LATENCY};
use crate::simulate::model::{Bits, Model};
use serde_json::{Value, json};

pub fn page(
    job: &Job,
    mapping: Option<(&Mapping, &Tables)>,
    summary: &str,
    source: Option<&str>,
) -> Result<String> {
    let _task = Task::new(format!("Drawing {}", job.name));
    let shares = overview::shares(job)?;
    let timeline =
        job.architecture.memory.map(|_| CommandImage::dense(job)?.timeline(DEFAULT_LATENCY));
    let timeline = timeline.transpose()?;
    let has_overview = job.as_bitstream().is_none() || timeline.is_some();
    let drawn = overview::heaviest_class(job, &shares);
    let context = json!({
        "name": job.name,
        "summary": summary,
        "source": source,
        "architecture": job.architecture.name,
        "job": has_overview.then(|| overview::tables(job, &shares, timeline.as_ref())),
        "timeline": timeline.as_ref().map(|timeline| timeline::charts(job, timeline)),
        "pass": drawn.map(|(class, counters)| pass(job, class, counters, mapping)).transpose()?,
    });
    super::html::render(include_str!("page.html.j2"), context)
}

/// All about the pass of a class at these counters.
fn pass(
    job: &Job,
    class: usize,
    counters: &[i64],
    mapping: Option<(&Mapping, &Tables)>,
) -> Result<Value> {
    let pass = JobCursor::lone_pass(job, class, counters)?;
    // Banks and routes are named after the arrays, which a job's configuration does not know.
    let mut named = pass.configuration.settings.clone();
    named.host.arrays = job.arrays.clone();
    let placements = job.classes[class].placements.iter();
    named.host.placements = placements.map(|moving| moving.placement.clone()).collect();
    let configuration = &named;

    let zeros = vec![0; pass.writes.iter().map(|run| run.count as usize).sum()];
    let run =
        Task::with_total("Timing the PEs on the model", configuration.host.predicted_cycles.into());
    let bits = &mut Bits;
    let mut model = Model::new(bits, None);
    let outcome = model.run_watched(&pass, &zeros, |_| {
        run.advance(1);
        Ok(())
    });
    drop(run);
    let activities = &model.activities;
    let times = activities.iter().map(|(pe, activity)| {
        json!({ "name": pe.to_string(), "cycles": activity.cycles, "class": class_of(configuration, *pe) })
    });
    let counters = counters.iter().enumerate().map(|(x, value)| format!("t{x} = {value}"));
    Ok(json!({
        "configuration": configuration_name(job.classes[class].configuration),
        "class": class_name(class),
        "counters": join(counters, ", "),
        "array": array::drawing(configuration, &routes::routes(configuration, mapping)),
        "schedule": mapping.map(|(mapping, _)| schedule(configuration, mapping)),
        "times": times.collect::<Value>(),
        "cycles": outcome.as_ref().ok().map(|outcome| outcome.cost.cycles),
        "fault": outcome.as_ref().err().map(Error::to_string),
        "classes": programs::classes(configuration),
        "usage": usage::table(&pass, activities),
    }))
}

/// The number of the last group that gives this PE a program, among those that give any.
fn class_of(configuration: &ConcreteConfiguration, pe: Position) -> Option<usize> {
    let classes =
        configuration.groups.iter().filter(|group| !group.programs.is_empty()).enumerate();
    classes
        .filter(|(_, group)| group.pes.iter().any(|mask| mask.contains(pe)))
        .last()
        .map(|class| class.0)
}

/// One iteration: per offset and unit, the operations that can issue.
fn schedule(configuration: &ConcreteConfiguration, mapping: &Mapping) -> Value {
    let units = configuration.architecture.pe.units.iter().zip(&mapping.tree);
    let units: Vec<_> = units.filter(|(_, nodes)| !nodes.is_empty()).collect();
    let mut offsets: Vec<_> = mapping.tree.iter().flatten().map(|node| node.offset).collect();
    offsets.sort_unstable();
    offsets.dedup();
    let rows = offsets.into_iter().map(|offset| {
        let cells = units.iter().map(|(_, nodes)| {
            let texts = nodes.iter().filter(|node| node.offset == offset).map(|node| {
                let sources = node.sources.iter().map(|leaves| {
                    let names = leaves.iter().flat_map(|leaf| match leaf.fragment {
                        Operand::Read(location) => {
                            mapping.sources(location).into_iter().map(|bound| bound.0).collect()
                        }
                        _ => vec![OperandSource::Immediate],
                    });
                    join(names, "|")
                });
                let destinations = node.writes().flat_map(|location| mapping.destinations(location));
                let destinations = join(destinations.map(|bound| bound.0), ",");
                format!("{} {destinations} {}", node.opcode, join(sources, " "))
            });
            texts.collect::<Value>()
        });
        let interval = mapping.initiation_interval;
        json!({ "offset": offset, "stage": offset / interval, "slot": offset % interval, "cells": cells.collect::<Value>() })
    });
    json!({
        "interval": mapping.initiation_interval,
        "units": units.iter().map(|(unit, _)| unit.name.as_str()).collect::<Value>(),
        "rows": rows.collect::<Value>(),
    })
}
