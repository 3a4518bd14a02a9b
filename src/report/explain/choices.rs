//! The planner's record, as text.

use crate::artifact::symbolic::SymbolicProgram;
use crate::base::effort;
use crate::base::error::{Result, join};
use crate::instantiate::pass::{Outcome, Trial};
use crate::instantiate::plan::{Chosen, Entry};

/// How many consecutive choices are listed that were skipped for being slower.
const SLOWER_SHOWN: usize = 3;
const OUT_OF_EFFORT: &str = "given up, out of effort";
const EFFORT_FOR_COUNTING: u64 = 2 * effort::SECOND;

/// The planner's decisions that led to a job.
pub struct Decisions {
    pub program: SymbolicProgram,
    pub record: Vec<Entry>,
    pub chosen: Vec<Chosen>,
    /// The purposes of the budgets of effort that have run out, in mapping or in planning.
    pub spent_budgets: Vec<&'static str>,
}

impl Decisions {
    /// The cycles that one PE would take for all iterations.
    pub fn work(&self, parameters: &[i64]) -> Result<u128> {
        let all = self.chosen.iter().map(|chosen| chosen.work(&self.program, parameters));
        effort::limited(EFFORT_FOR_COUNTING, || all.sum())
    }

    pub fn lines(&self) -> Vec<String> {
        let mut lines = vec!["Choices, in the order in which they were tried:".to_string()];
        let is_same_nest = |a: &Entry, b: &Entry| matches!((a, b), (Entry::Trial(a, _), Entry::Trial(b, _)) if a == b);
        for entries in self.record.chunk_by(is_same_nest) {
            if let (Entry::Trial(nest, _), [_, _, ..]) = (&entries[0], &self.program.nests[..]) {
                let symbolic = &self.program.nests[*nest];
                let place = if symbolic.place.is_empty() { "" } else { ", from " };
                let iterators = symbolic.configuration.iterators.join(",");
                lines.push(format!("  nest {nest}, over {iterators}{place}{}:", symbolic.place));
            }
            let mut slower = 0;
            for entry in entries {
                let is_slower =
                    matches!(entry, Entry::Trial(_, Trial { outcome: Outcome::Slower(_), .. }));
                slower = if is_slower { slower + 1 } else { 0 };
                if slower <= SLOWER_SHOWN {
                    lines.push(self.line(entry));
                }
            }
        }
        if !self.spent_budgets.is_empty() {
            lines.push(
                "A faster choice may have been missed, since the effort ran out while:".into(),
            );
            lines.extend(self.spent_budgets.iter().map(|purpose| format!("  {purpose}")));
        }
        lines
    }

    fn line(&self, entry: &Entry) -> String {
        match entry {
            Entry::Trial(nest, trial) => {
                let what = if trial.blocks.is_some() { "cycles in all" } else { "cycles" };
                let outcome = match &trial.outcome {
                    Outcome::Fits(cycles) if trial.blocks.is_none() => {
                        format!("fits, {cycles} {what}")
                    }
                    Outcome::Fits(cycles) => format!("fits, about {cycles} {what}"),
                    Outcome::Slower(cycles) => format!("not tried, about {cycles} {what}"),
                    Outcome::Stopped(error) => error.to_string(),
                    Outcome::OutOfEffort => OUT_OF_EFFORT.into(),
                };
                format!("    {}: {outcome}", self.describe(*nest, trial))
            }
            Entry::Variant(variant, outcome) => {
                let nests = variant.nests();
                let is_chosen = self.chosen.iter().any(|chosen| nests.contains(&chosen.nest));
                let outcome = match outcome {
                    Ok(cycles) if is_chosen => format!("about {cycles} cycles in all; chosen"),
                    Ok(cycles) => format!("about {cycles} cycles in all"),
                    Err(error) if error.is_out_of_effort() => OUT_OF_EFFORT.into(),
                    Err(error) => error.to_string(),
                };
                let noun = if nests.len() == 1 { "nest" } else { "nests" };
                format!("  {} ({noun} {}): {outcome}", variant.rewrite, join(&nests, ", "))
            }
        }
    }

    /// Such as `i,j on 4x4 PEs, order k,i,j, II 1, 3 accesses`.
    fn describe(&self, nest: usize, trial: &Trial) -> String {
        let configuration = &self.program.nests[nest].configuration;
        let mapping = &configuration.mappings[trial.mapping];
        let (tiling, [rows, columns]) = (configuration.tiling_of(mapping), trial.tiles);
        let order = mapping.scan_order.iter().map(|&x| &configuration.iterators[x]);
        let mut parts = vec![
            match mapping.tiled {
                [None, None] => "1 PE".into(),
                [None, Some(_)] => format!("{tiling} on a chain of {columns}"),
                _ => format!("{tiling} on {rows}x{columns} PEs"),
            },
            format!("order {}", join(order, ",")),
            format!("II {}", mapping.initiation_interval),
            format!("{} accesses", mapping.accesses.len()),
        ];
        parts.extend(trial.blocks.iter().map(|sizes| format!("blocks {}", join(sizes, "x"))));
        parts.join(", ")
    }
}
