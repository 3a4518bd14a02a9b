//! Puts the passes of all nests into one job, and stores equal things once.

use super::class::Class;
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::MAX_SCRATCH_ELEMENTS;
use crate::artifact::job::{
    Configuration, Description, Job, JobCursor, JobStep, PassClass, Work, moved_by, whole_box,
};
use crate::base::error::{Error, Result};
use crate::data::{Array, MAX_ELEMENTS, Role};
use std::collections::{BTreeMap, BTreeSet};

/// Completes `job`, which so far has its steps, the program's arrays and its temporaries.
///
/// The steps refer to `classes` by position. Steps and classes number the arrays in this order:
/// those of `job`, then a snapshot of each of those, then `halos`.
pub fn assemble(mut job: Description, classes: Vec<Class>, halos: Vec<Array>) -> Result<Job> {
    let array_numbers = add_scratch_arrays(&mut job, &classes, halos)?;
    let (mut known_words, mut known_classes) = (BTreeMap::new(), BTreeMap::new());
    let mut class_numbers = Vec::new();
    for Class { settings, mut placements, patches } in classes {
        let new = Configuration::of_pass(settings)?;
        let configuration = *known_words.entry(new.words.clone()).or_insert_with(|| {
            job.configurations.push(new);
            job.configurations.len() - 1
        });
        placements.iter_mut().for_each(|p| p.placement.array = array_numbers[p.placement.array]);
        let class = PassClass { configuration, placements, patches };
        class_numbers.push(*known_classes.entry(class).or_insert_with_key(|class| {
            job.classes.push(class.clone());
            job.classes.len() - 1
        }));
    }
    renumber(&mut job.steps, &class_numbers, &array_numbers);
    let job = Job::new(job)?;
    match as_one_pass(&job)? {
        Some(settings) => Job::of_settings(settings),
        None => Ok(job),
    }
}

/// Keeps only the scratch arrays (temporaries, snapshots and halo buffers) that some pass uses.
/// Returns the new number of each array, which is `usize::MAX` if it was dropped.
fn add_scratch_arrays(
    job: &mut Description,
    classes: &[Class],
    halos: Vec<Array>,
) -> Result<Vec<usize>> {
    let placements = classes.iter().flat_map(|class| &class.placements);
    let used: BTreeSet<usize> = placements.map(|moving| moving.placement.array).collect();
    let snapshot = |array: &Array| Array {
        name: format!("{}_before", array.name),
        role: Role::Scratch,
        ..array.clone()
    };
    let numbered = |(n, halo): (usize, Array)| Array { name: format!("{}{n}", halo.name), ..halo };
    let declared = job.arrays.iter().take_while(|array| array.role != Role::Scratch).count();
    let mut scratch = job.arrays[declared..].to_vec();
    scratch.extend(job.arrays.iter().map(snapshot));
    scratch.extend(halos.into_iter().enumerate().map(numbered));
    job.arrays.truncate(declared);
    let (mut numbers, mut elements) = ((0..declared).collect::<Vec<_>>(), 0);
    for mut array in scratch {
        if !used.contains(&numbers.len()) {
            numbers.push(usize::MAX);
            continue;
        }
        check_scratch(&array, elements)?;
        elements += array.elements() as i64;
        while job.arrays.iter().any(|other| other.name == array.name) {
            array.name.push('_');
        }
        // A pass reads only words that were written before, so the array need not be cleared.
        job.overwritten
            .extend(job.architecture.memory.map(|_| (job.arrays.len(), whole_box(&array))));
        numbers.push(job.arrays.len());
        job.arrays.push(array);
    }
    Ok(numbers)
}

/// Fails unless there is room for this scratch array, if the other scratch arrays have `others`
/// elements in all.
pub fn check_scratch(array: &Array, others: i64) -> Result<()> {
    let elements = array.elements() as i64;
    if others + elements > MAX_SCRATCH_ELEMENTS || elements > MAX_ELEMENTS {
        let message = format!("the passes would hand on more than {MAX_ELEMENTS} words at a time");
        return Err(Error::does_not_fit(message).remedy("use smaller parameter values"));
    }
    Ok(())
}

/// Gives the classes and arrays in the steps their new numbers. A copy to a snapshot that no pass
/// reads is dropped.
fn renumber(steps: &mut Vec<JobStep>, classes: &[usize], arrays: &[usize]) {
    steps.retain_mut(|step| {
        match step {
            JobStep::Repeat { body, .. } => renumber(body, classes, arrays),
            JobStep::Pass { class, .. } => *class = classes[*class],
            JobStep::Copy { copy, .. } => {
                (copy.from, copy.to) = (arrays[copy.from], arrays[copy.to])
            }
        }
        !matches!(step, JobStep::Copy { copy, .. } if copy.to == usize::MAX)
    });
}

/// If the job has just one pass and no scratch arrays, returns it as one plain configuration. Any
/// driver can run the bitstream of that.
fn as_one_pass(job: &Job) -> Result<Option<ConcreteConfiguration>> {
    if job.predicted.passes != 1 || job.declared_arrays().len() != job.arrays.len() {
        return Ok(None);
    }
    let mut walk = JobCursor::new(job);
    let Some(Work::Pass(pass)) = walk.next(job)? else { return Ok(None) };
    let mut settings = pass.configuration.into_owned().settings;
    settings.host.name = job.name.clone();
    settings.host.parameters = job.parameters.clone();
    settings.host.arrays = job.arrays.clone();
    for moving in &job.classes[0].placements {
        let mut placement = moving.placement.clone();
        for (index, factors) in placement.index.iter_mut().zip(&moving.shifts) {
            index.constant += moved_by(factors, walk.counters());
        }
        settings.host.placements.push(placement);
    }
    Ok(Some(settings))
}
