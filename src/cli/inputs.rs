//! The values of a loop's inputs: from files, from the command line, or random.

use super::compile::Source;
use super::stimulus::Stimulus;
use super::{data_files, note};
use crate::artifact::job::Job;
use crate::base::error::{Error, Result, join};
use crate::data::host::Derived;
use crate::data::input::Input;
use crate::data::table::Answers;
use crate::data::{Array, Contents, shapes};
use clap::builder::{OsStringValueParser, TypedValueParser};
use clap_lex::OsStrExt;
use std::ffi::OsString;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct InputOptions {
    /// An input's file (.npy, .npz, FILE.npz:ARRAY, CSV or numbers between spaces), or a scalar's value
    #[arg(long = "input", value_name = "NAME=FILE", value_parser = OsStringValueParser::new().try_map(assignment))]
    inputs: Vec<InputArgument>,
    /// How to read an input's table: header, index, totals, totals-column or skip-blank, each also
    /// with `no-`; decimal-comma or decimal-point. Several go between commas
    #[arg(long = "table", value_name = "NAME=HOW", value_parser = instructions)]
    tables: Vec<(String, String)>,
    /// The seed of the inputs that are not given
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
}

#[derive(Clone)]
struct InputArgument {
    name: String,
    /// A file, or a number.
    path: PathBuf,
    /// The array in that file.
    member: Option<String>,
}

fn assignment(text: OsString) -> Result<InputArgument, &'static str> {
    let (name, value) = text.split_once("=").ok_or("write a name and a file as in A=a.npy")?;
    let (path, member) = data_files::split_member(value);
    Ok(InputArgument { name: name.to_string_lossy().into(), path, member })
}

fn instructions(text: &str) -> Result<(String, String), &'static str> {
    let (name, how) = text.split_once('=').ok_or("write a name and words as in A=header,index")?;
    Ok((name.into(), how.into()))
}

/// The inputs that the user has given.
pub struct Given {
    inputs: Vec<Input>,
    /// Whether each table's reading has been chosen.
    is_settled: bool,
    seed: u64,
}

impl InputOptions {
    /// Opens the files, and adds the parameters that their shapes determine.
    pub fn read(&self, source: &Source, parameters: &mut Vec<(String, i64)>) -> Result<Given> {
        let as_input = |(name, value): (String, i64)| InputArgument {
            name,
            path: value.to_string().into(),
            member: None,
        };
        let scalars: Vec<_> = source.take_scalars(parameters).into_iter().map(as_input).collect();
        let mut given = Given { inputs: self.open(&scalars)?, is_settled: false, seed: self.seed };
        for input in &mut given.inputs {
            input.may_be_flat = match source {
                Source::Program(_) => false,
                Source::C(kernel) => kernel.is_vector(&input.name),
                _ => !input.is_table(),
            };
        }
        let Some(signature) = source.signature() else { return Ok(given) };
        let declared = || signature.arrays.iter().filter(|array| array.role.is_input());
        given.check_names(&declared().map(|array| &array.name).collect::<Vec<_>>())?;
        if let Ok(values) = signature.bind(parameters) {
            given.settle(&signature.arrays(&values)?)?;
        } else {
            let pairs = given.inputs.iter_mut().filter_map(|input| {
                let declaration = declared().find(|array| array.name == input.name)?;
                Some((input, declaration))
            });
            let summaries = shapes::to_declarations(pairs.collect(), signature, parameters)?;
            summaries.into_iter().for_each(note);
            given.is_settled = true;
        }
        Ok(given)
    }

    fn open(&self, more: &[InputArgument]) -> Result<Vec<Input>> {
        let mut inputs = Vec::<Input>::new();
        for InputArgument { name, path, member } in self.inputs.iter().chain(more) {
            if inputs.iter().any(|earlier| earlier.name == *name) {
                let error = Error::bad_input(format!("input {name} is given twice"));
                return Err(error.remedy("give it once"));
            }
            let table_options = self.tables.iter().filter(|(input, _)| input == name);
            let answers = Answers::parse(name, table_options.flat_map(|(_, how)| how.split(',')))?;
            inputs.push(data_files::open(name, path, member.as_deref(), answers)?);
        }
        let tables = || inputs.iter().filter(|input| input.is_table()).map(|input| &input.name);
        match self.tables.iter().find(|(name, _)| tables().all(|table| table != name)) {
            None => Ok(inputs),
            Some((name, _)) => {
                let message = format!("--table names {name}, and no --input gives it a table");
                Err(Error::bad_input(message).remedy("leave it out").suggest(name, tables()))
            }
        }
    }
}

impl Given {
    fn of(&mut self, array: &Array) -> Option<&mut Input> {
        self.inputs.iter_mut().find(|input| input.name == array.name)
    }

    fn check_names(&self, known: &[&String]) -> Result<()> {
        let mut names = self.inputs.iter().map(|input| &input.name);
        let Some(name) = names.find(|name| !known.contains(name)) else { return Ok(()) };
        let remedy = match known {
            [] => "it has no inputs".into(),
            _ => format!("its inputs are {}", join(known, ", ")),
        };
        Err(Error::bad_input(format!("the loop has no input {name}"))
            .remedy(remedy)
            .suggest(name, known))
    }

    fn settle(&mut self, arrays: &[Array]) -> Result<()> {
        for array in arrays {
            if let Some(input) = self.of(array) {
                shapes::to_array(input, array)?.into_iter().for_each(note);
            }
        }
        self.is_settled = true;
        Ok(())
    }

    pub fn for_job(self, job: &Job) -> Result<Stimulus<'_>> {
        self.stimulus(job.declared_arrays(), &job.derived, job.values())
    }

    /// Reads the words of the given inputs.
    pub fn stimulus<'a>(
        mut self,
        arrays: &'a [Array],
        derived: &'a [Derived],
        parameters: Vec<i64>,
    ) -> Result<Stimulus<'a>> {
        let is_given = |array: &Array| {
            array.role.is_input() && derived.iter().all(|scalar| arrays[scalar.array] != *array)
        };
        let inputs = arrays.iter().filter(|array| is_given(array));
        self.check_names(&inputs.map(|array| &array.name).collect::<Vec<_>>())?;
        if !self.is_settled {
            self.settle(arrays)?;
        }
        let (mut contents, mut is_random) = (Contents::new(), Vec::new());
        for array in arrays {
            let words = self.of(array).map(|input| input.words(array)).transpose()?;
            is_random.push(words.is_none() && is_given(array));
            contents.push(words.unwrap_or_default());
        }
        Ok(Stimulus { arrays, derived, parameters, contents, is_random, seed: self.seed })
    }
}
