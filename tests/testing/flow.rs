//! The flow for one nest in one pass, whose configuration tests look into and change.

use super::example;
use super::jobs::{Prepared, ProgramFlow};
use crate::arch::Architecture;
use crate::arch::ports::Topology;
use crate::artifact::bitstream;
use crate::artifact::config::ConcreteConfiguration;
use crate::artifact::job::Job;
use crate::artifact::symbolic::{SymbolicConfiguration, SymbolicProgram};
use crate::base::error::{Result, Text};
use crate::data::Contents;
use crate::front::lang::{self, Loop, Program};
use crate::instantiate::pass::{Instantiated, instantiate};
use crate::instantiate::plan::Cutting;
use crate::runtime::Sizes;
use crate::simulate::check::{self, Findings};
use crate::simulate::engine::Simulator;

/// A loop that is mapped once, as written.
pub struct Flow {
    pub checked: Loop,
    pub symbolic: SymbolicConfiguration,
}

/// A bitstream with seeded inputs and the reference's outputs.
pub struct OnePass {
    pub words: Vec<u32>,
    pub configuration: ConcreteConfiguration,
    pub notes: Vec<String>,
    pub inputs: Contents,
    pub expected: Contents,
}

impl Flow {
    pub fn map(
        checked: Loop,
        architecture: &Architecture,
        tile: Option<&[String]>,
    ) -> Result<Self> {
        let symbolic = crate::map::map(&checked, architecture, tile)?.configuration;
        let stored = SymbolicProgram::of_nest(symbolic.clone()).to_bytes()?;
        assert_eq!(
            SymbolicProgram::from_bytes(&stored)?,
            SymbolicProgram::of_nest(symbolic.clone())
        );
        Ok(Self { checked, symbolic })
    }

    pub fn example(name: &str, architecture: &Architecture) -> Self {
        Self::map(example(name), architecture, None).unwrap()
    }

    /// `tile` is as `--tile` takes it, or empty.
    pub fn of(text: &str, architecture: &Architecture, tile: &str) -> Result<Self> {
        let names: Vec<String> = tile.split_terminator(',').map(String::from).collect();
        let checked = lang::check(&Text::new("test.loop", text))?;
        Self::map(checked, architecture, Some(&names[..]).filter(|names| !names.is_empty()))
    }

    pub fn as_program(&self) -> ProgramFlow {
        let symbolic = SymbolicProgram::of_nest(self.symbolic.clone());
        ProgramFlow { checked: Program::of_nest(self.checked.clone()), symbolic }
    }

    /// The parameters' values are in the order of the source.
    pub fn at(&self, values: &[i64], pes: [u32; 2]) -> Result<OnePass> {
        self.instantiate(&self.as_program().sizes(values).parameters, pes)
    }

    pub fn instantiate(&self, parameters: &[(String, i64)], pes: [u32; 2]) -> Result<OnePass> {
        let sizes = Sizes { parameters: parameters.into(), pes: Some(pes), corner: None };
        let Prepared { job, notes, inputs, expected } =
            self.as_program().prepare(sizes, Cutting::Never)?;
        let whole = job.as_bitstream().unwrap().clone();
        let text = Text::new("", bitstream::text::disassemble(&whole.settings));
        assert!(
            bitstream::text::assemble(&text, None)? == whole.settings,
            "assembling gives another"
        );
        Ok(OnePass { words: whole.words, configuration: whole.settings, notes, inputs, expected })
    }

    /// Runs the checker on a configuration.
    pub fn check(&self, configuration: &ConcreteConfiguration) -> Result<Findings> {
        check::check(
            &Program::of_nest(self.checked.clone()),
            &Job::of_settings(configuration.clone())?,
        )
    }
}

impl OnePass {
    pub fn prepared(&self) -> Prepared {
        let job = Job::of_bitstream(self.configuration.clone(), self.words.clone()).unwrap();
        Prepared {
            job,
            notes: Vec::new(),
            inputs: self.inputs.clone(),
            expected: self.expected.clone(),
        }
    }

    pub fn verify(&self, simulator: Option<&Simulator>) -> Result<()> {
        self.prepared().verify(simulator)
    }

    pub fn at_corner(self, corner: u32) -> Result<Self> {
        let encoded = bitstream::encode(&self.configuration.at_corner(corner)?)?;
        let configuration = bitstream::decode(&encoded.to_bytes(), None)?;
        Ok(Self { words: encoded.words, configuration, ..self })
    }

    /// The same with one change, encoded validly again.
    pub fn changed(&self, change: impl FnOnce(&mut ConcreteConfiguration)) -> Self {
        let mut configuration = self.configuration.clone();
        change(&mut configuration);
        assert!(configuration != self.configuration, "nothing was changed");
        let encoded = bitstream::encode(&configuration).unwrap();
        let configuration = bitstream::decode(&encoded.to_bytes(), None).unwrap();
        let (inputs, expected) = (self.inputs.clone(), self.expected.clone());
        Self { words: encoded.words, configuration, notes: Vec::new(), inputs, expected }
    }
}

/// An instance that has passed on the model and the checker.
#[track_caller]
pub fn verified(flow: &Flow, values: &[i64], pes: [u32; 2]) -> OnePass {
    let checked = flow.at(values, pes).and_then(|instance| {
        instance.verify(None)?;
        flow.check(&instance.configuration)?;
        Ok(instance)
    });
    checked.unwrap_or_else(|error| panic!("{values:?} on {pes:?}: {error}"))
}

/// Instantiates a nest as one pass, without the planner.
pub fn instantiate_nest(
    nest: &SymbolicConfiguration,
    architecture: &Architecture,
    values: &[i64],
    pes: Option<[u32; 2]>,
) -> Result<Instantiated> {
    instantiate(nest, (architecture, &Topology::new(architecture)), values, pes, &mut Vec::new())
}
