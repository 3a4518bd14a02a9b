//! Instantiation: a symbolic configuration and values in, a concrete configuration out.
//!
//! It works on sets and enumerates no iterations; only the I/O is done per PE. These are the
//! stages, each of which checks the capacities that it uses:
//!
//! 1. [`concretize`] substitutes the parameters' values.
//! 2. [`tiles`] sizes and schedules the tiles, with time for the [`dividers`]. [`grid`] puts them on PEs, and [`scan`] orders the
//!    iterations of each.
//! 3. [`fifos`] checks the depths of the feedback and input registers.
//! 4. [`accesses`] lays out the banks, and [`interconnect`] routes channels and banks.
//! 5. [`programs`] makes the instructions, through [`tree`], [`classes`], [`kernels`],
//!    [`control_flow`] and [`signals`].
//! 6. [`controller`] sets up the global controller.
//!
//! [`choice`] decides for which mapping and how many PEs the stages are run, and notes each attempt
//! as a [`trial`].

mod accesses;
mod choice;
mod classes;
mod concretize;
mod control_flow;
mod controller;
mod dividers;
mod fifos;
mod grid;
mod interconnect;
mod kernels;
mod programs;
mod scan;
mod signals;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_routes;
mod tiles;
mod tree;
mod trial;

pub use choice::{check_request, instantiate, instantiate_on};
pub use interconnect::banks_around;
pub use programs::Relocation;
pub use trial::{Outcome, Trial};

use crate::arch::Architecture;
use crate::arch::ports::{CONTROLLER_LATENCY, Topology};
use crate::artifact::config::{BankSettings, ConcreteConfiguration, HostPlan, Placement, Region};
use crate::base::error::Result;
use crate::data::Array;
use interconnect::Connected;
use kernels::Grain;
use std::time::{Duration, Instant};
use tiles::{Tiles, check_time};

pub struct Instantiated {
    pub configuration: ConcreteConfiguration,
    /// The position of the mapping that it was made from.
    pub mapping: usize,
    /// If the configuration uses fewer PEs than it may, the reasons.
    pub notes: Vec<String>,
    /// The time that program instantiation took.
    pub program_time: Duration,
}

/// A configuration whose relocatable constants are still to be filled in.
#[derive(Clone)]
pub struct Relocatable {
    pub configuration: ConcreteConfiguration,
    pub relocations: Vec<Relocation>,
}

/// What stays the same over all attempts.
struct Hardware<'a> {
    architecture: &'a Architecture,
    topology: &'a Topology,
    arrays: Vec<Array>,
    /// The largest region allowed.
    most: [u32; 2],
}

impl Hardware<'_> {
    /// Runs all stages for one choice of tiles.
    fn configure(&self, tiles: &Tiles, program_time: &mut Duration) -> Result<Relocatable> {
        let (architecture, concrete) = (self.architecture, tiles.concrete);

        // The quick stages come first, since they find most reasons why tiles do not fit.
        fifos::check_depths(tiles, architecture)?;
        let mut accesses = accesses::local_accesses(tiles, &self.arrays, architecture)?;
        let Connected { region, groups, banks: used } =
            interconnect::connect(tiles, &accesses, self.most, (architecture, self.topology))?;

        let mut programs_by = |grain| -> Result<_> {
            let began = Instant::now();
            let programs = programs::instantiate_programs(tiles, architecture, grain);
            *program_time += began.elapsed();
            let programs = programs?;
            Ok((controller::controller(tiles, &programs, architecture)?, programs))
        };
        let (mut controller, programs) = match programs_by(Grain::Kernel) {
            // Branching after every slot saves instructions, but mostly takes more of the
            // controller. So it is the second choice.
            Err(error) if tiles.interval() > 1 => programs_by(Grain::Slot).map_err(|slot_error| {
                if error.overloads_controller() { error } else { slot_error }
            }),
            whole_kernels => whole_kernels,
        }?;

        // So far, times count from the first tile's start. A bank may have to begin before that,
        // and the first PE's wrapper adds a cycle to the controller's.
        let controller_lead = CONTROLLER_LATENCY + 1;
        let first_start = used.iter().map(|bank| -bank.starts.low).fold(controller_lead, i64::max);
        controller.scan.delay = check_time(first_start - controller_lead, architecture)?;
        let mut busy = programs.duration.map_or(0, |duration| first_start + duration);
        let mut banks = Vec::with_capacity(used.len());
        let mut placements = Vec::with_capacity(used.len());
        for bank in used {
            let (access, start) = (&mut accesses[bank.access], first_start + bank.starts.low);
            let mut scan = std::mem::take(&mut access.scan);
            scan.delay = check_time(start, architecture)?;
            busy = busy.max(start + tiles.interval() * i64::from(scan.iterations));
            placements
                .extend(access.placements.drain(..).map(|p| Placement { bank: bank.number, ..p }));
            banks.push(BankSettings { bank: bank.number, direction: access.direction, scan });
        }
        check_time(tiles.start(tiles.counts.map(|count| i64::from(count) - 1)), architecture)?;

        let signature = &concrete.symbolic.signature;
        let host = HostPlan {
            name: signature.name.clone(),
            parameters: signature
                .parameters
                .iter()
                .cloned()
                .zip(concrete.parameters.iter().copied())
                .collect(),
            arrays: self.arrays.clone(),
            placements,
            initiation_interval: concrete.mapping.initiation_interval,
            tile_sizes: (0..concrete.dimensions())
                .map(|x| tiles.sizes[concrete.variable(x)])
                .collect(),
            processor_classes: programs.classes as u32,
            control_signals: programs.one_domains.len() as u32,
            // It takes one more cycle to see that nothing is busy.
            predicted_cycles: check_time(busy + 1, architecture)?,
        };
        let configuration = ConcreteConfiguration {
            architecture: architecture.clone(),
            region: Region { corner: 0, size: region },
            groups: programs.groups.into_iter().chain(groups).collect(),
            controller,
            banks,
            host,
        };
        Ok(Relocatable { configuration, relocations: programs.relocations })
    }
}
