//! A file at any stage of the flow, from C to a bitstream's text.

use crate::artifact::bitstream;
use crate::artifact::symbolic::{self, SymbolicProgram};
use crate::base::error::{Error, Result, Text};
use crate::base::text::{decode_text, decode_with_strings};
use crate::data::{Contents, Signature};
use crate::front::c::{self, Kernel};
use crate::front::lang::conditions::OneWayCondition;
use crate::front::lang::{self, Program, reference};
use std::path::Path;
use std::sync::Arc;

const CPP_EXTENSIONS: [&str; 8] = ["cpp", "cc", "cxx", "c++", "hpp", "hh", "hxx", "h++"];

pub enum Source {
    Program(Box<Program>),
    C(Box<Kernel>),
    Symbolic(Box<SymbolicProgram>),
    Bitstream(Vec<u8>),
    Assembly(Arc<Text>),
}

impl Source {
    /// A file is known by its first bytes, or else by its extension.
    pub fn of_file(path: &Path, bytes: Vec<u8>, options: &c::Options) -> Result<Self> {
        let extension = path.extension().unwrap_or_default();
        let is_named = |wanted: &str| extension.eq_ignore_ascii_case(wanted);
        let is_bitstream = bytes.starts_with(bitstream::MAGIC);
        if bytes.starts_with(symbolic::MAGIC) || is_named("tcs") && !is_bitstream {
            let symbolic = SymbolicProgram::from_bytes(&bytes);
            Ok(Self::Symbolic(symbolic.map_err(|error| error.within(path.display()))?.into()))
        } else if is_bitstream || is_named("tcb") {
            Ok(Self::Bitstream(bytes))
        } else if is_named("c") || is_named("h") {
            let text = decode_text(path, &bytes);
            let kernel = Kernel::read(path, &text, options)?;
            Ok(Self::C(kernel.into()))
        } else if CPP_EXTENSIONS.into_iter().any(is_named) {
            let message = format!("{} is a C++ file, and tcpa-gen reads only C", path.display());
            Err(Error::bad_input(message).remedy(
                "move the kernel to a .c file, and declare it `extern \"C\"` in the C++ that calls it",
            ))
        } else if is_named("tca") {
            Ok(Self::Assembly(decode_with_strings(path, &bytes)?))
        } else {
            Ok(Self::Program(lang::check_program(&decode_text(path, &bytes))?.into()))
        }
    }

    /// Nothing once the equations are gone.
    pub fn program(&self) -> Option<&Program> {
        match self {
            Self::Program(program) => Some(program),
            Self::C(kernel) => Some(&kernel.program),
            _ => None,
        }
    }

    /// Computes what the source means, if it has a [`Self::program`]. Returns the conditions on
    /// the arrays marked in `is_random` that have gone only one way.
    pub fn evaluate(
        &self,
        parameters: &[i64],
        contents: &mut Contents,
        is_random: &[bool],
    ) -> Result<Vec<OneWayCondition>> {
        match self {
            Self::Program(program) => {
                reference::run_watching(program, parameters, contents, is_random)
            }
            Self::C(kernel) => kernel.interpret_watching(parameters, contents, is_random),
            _ => Err(Error::bad_input("the file holds no equations")),
        }
    }

    /// Nothing for a bitstream, whose sizes are fixed.
    pub fn signature(&self) -> Option<&Signature> {
        match self {
            Self::Program(program) => Some(&program.signature),
            Self::C(kernel) => Some(&kernel.program.signature),
            Self::Symbolic(symbolic) => Some(&symbolic.signature),
            Self::Bitstream(_) | Self::Assembly(_) => None,
        }
    }
}
