//! The numbers that the user gives for one input, before its extents are known.
//!
//! A table may have several readings, each with a shape. [`Input::settle`] takes the one that fits.

use super::number::Number;
use super::table::{Doubt, Table};
use super::{Array, ElementType, npy, npz};
use crate::base::error::{Error, Result, join};
use crate::base::progress::Task;
use std::fs::File;
use std::io::{BufReader, Seek};

pub struct Input {
    pub name: String,
    /// The file or the option that it is from.
    pub origin: String,
    /// The shape of the default reading, until [`Self::settle`] has chosen one.
    shape: Vec<i64>,
    numbers: InputNumbers,
    /// A vector may stand for all the rows, as it does behind a pointer in C.
    pub may_be_flat: bool,
}

/// The elements of `.npy` files stay there until their type is known.
pub enum InputNumbers {
    Scalar(Number),
    Npy(File),
    Npz(npz::Member),
    Table(Box<Table>),
}

/// One way to read an input.
#[derive(Clone)]
pub struct InputReading {
    pub shape: Vec<i64>,
    /// For each doubt, whether this reading takes the opposite of the default answer.
    reversed: Vec<bool>,
}

impl Input {
    pub fn new(name: &str, origin: String, mut numbers: InputNumbers) -> Result<Self> {
        let shape = match &mut numbers {
            InputNumbers::Scalar(_) => Ok(Vec::new()),
            InputNumbers::Npy(file) => open_npy(file).map(|reader| reader.shape),
            InputNumbers::Npz(member) => {
                member.open().and_then(npy::NpyReader::new).map(|r| r.shape)
            }
            InputNumbers::Table(table) => Ok(table.shape().into()),
        };
        let shape = shape.map_err(|error| error.within(&origin))?;
        Ok(Self { name: name.into(), origin, shape, numbers, may_be_flat: false })
    }

    /// The table's doubts that matter for an array of this type.
    pub fn doubts(&self, element: ElementType) -> Vec<Doubt> {
        let InputNumbers::Table(table) = &self.numbers else { return Vec::new() };
        let mut doubts = table.doubts();
        doubts.retain(|doubt| !doubt.is_about_decimals() || element == ElementType::F32);
        doubts
    }

    /// A reading for each combination of answers to the doubts.
    pub fn readings(&self, doubts: &[Doubt]) -> Vec<InputReading> {
        let mut readings = vec![InputReading { shape: self.shape.clone(), reversed: Vec::new() }];
        for doubt in doubts {
            let mut others = readings.clone();
            readings.iter_mut().for_each(|reading| reading.reversed.push(false));
            for InputReading { shape, reversed } in &mut others {
                shape.iter_mut().zip(doubt.change).for_each(|(extent, change)| *extent += change);
                reversed.push(true);
            }
            readings.extend(others.into_iter().filter(|other| other.shape.iter().all(|&x| x > 0)));
        }
        readings
    }

    /// The extents that a file's `shape` implies for an array of this rank, with `None` for each
    /// that it leaves open. Returns `None` if the rank is wrong. A vector may be a row or a column,
    /// and a table's rows are shared by all extents but the last.
    pub fn extents(&self, shape: &[i64], rank: usize) -> Option<Vec<Option<i64>>> {
        match (shape, rank) {
            (&[1, _] | &[_, 1], 2..) if self.may_be_flat && self.is_table() => {
                Some(vec![None; rank])
            }
            _ if shape.len() == rank => Some(shape.iter().copied().map(Some).collect()),
            (_, 0) if shape.iter().all(|&extent| extent == 1) => Some(Vec::new()),
            (&[1, length] | &[length, 1], 1) => Some(vec![Some(length)]),
            (&[_], 2..) if self.may_be_flat => Some(vec![None; rank]),
            (&[_, columns], 3..) if self.is_table() => {
                Some([vec![None; rank - 1], vec![Some(columns)]].concat())
            }
            _ => None,
        }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.numbers, InputNumbers::Table(_))
    }

    pub fn shape(&self) -> &[i64] {
        &self.shape
    }

    pub fn fits(&self, shape: &[i64], array: &Array) -> bool {
        self.extents(shape, array.shape.len()).is_some_and(|known| {
            let agrees = |(known, &extent): (&Option<i64>, _)| known.is_none_or(|x| x == extent);
            known.iter().zip(&array.shape).all(agrees)
                && shape.iter().product::<i64>() == array.elements() as i64
        })
    }

    /// Takes the one reading in `fitting`, and refuses the table if there are several. Returns what
    /// the user is told about a table.
    pub fn settle(&mut self, doubts: &[Doubt], fitting: &[InputReading]) -> Result<Option<String>> {
        let (InputNumbers::Table(table), Some(taken)) = (&mut self.numbers, fitting.first()) else {
            return Ok(None);
        };
        let is_open = |&number: &usize| {
            fitting.iter().any(|other| other.reversed[number] != taken.reversed[number])
        };
        let open: Vec<_> =
            (0..doubts.len()).filter(is_open).map(|number| &doubts[number]).collect();
        if !open.is_empty() {
            return Err(table.ambiguity(&open));
        }
        if taken.reversed.contains(&true) {
            let reversed = doubts.iter().zip(&taken.reversed).filter(|(_, is)| **is);
            **table = table.reversing(reversed.map(|(doubt, _)| doubt))?;
            self.shape = table.shape().into();
        }
        let skipped = match &table.skipped()[..] {
            [] => "nothing".into(),
            parts => join(parts, ", "),
        };
        let (name, origin, shape) = (&self.name, &self.origin, join(&self.shape, " x "));
        Ok(Some(format!("{name} is {shape} numbers from {origin}; skipped {skipped}")))
    }

    /// An error about its shape. What was skipped of a table may explain it.
    pub fn misfit(&self, mut message: String) -> Error {
        if let InputNumbers::Table(table) = &self.numbers
            && !table.skipped().is_empty()
        {
            message += &format!("; skipped {}", join(table.skipped(), ", "));
        }
        Error::bad_input(message).within(&self.origin)
    }

    pub fn wrong_rank(&self, rank: usize) -> Error {
        let dimensions = |rank: usize| match rank {
            0 => "is one number".into(),
            1 => "has 1 dimension".into(),
            _ => format!("has {rank} dimensions"),
        };
        let (name, mut found) = (&self.name, dimensions(self.shape.len()));
        if !self.shape.is_empty() {
            found += &format!(", ({})", join(&self.shape, ", "));
        }
        let message = format!("wrong rank: it {found}, but {name} {}", dimensions(rank));
        let remedy = match (&self.numbers, rank) {
            (_, 0) => "give one number".into(),
            (InputNumbers::Scalar(_), _) => format!("give a file, as in --input {name}={name}.npy"),
            (InputNumbers::Table(table), _) => match table.decimal_comma_option() {
                Some(option) => {
                    format!("give one row or one column, or add {option} for decimal commas")
                }
                None => "give one row or one column".into(),
            },
            _ => format!("reshape it, or change the declaration of {name}"),
        };
        self.misfit(message).remedy(remedy)
    }

    pub fn wrong_shape(&self, array: &Array) -> Error {
        let (found, wanted) = (join(&self.shape, ", "), join(&array.shape, ", "));
        let message = format!("its shape is ({found}), but {} has ({wanted})", array.name);
        self.misfit(message).remedy("give an array of that shape, or other parameter values")
    }

    pub fn words(&mut self, array: &Array) -> Result<Vec<u32>> {
        if !self.fits(&self.shape, array) {
            return Err(self.wrong_shape(array));
        }
        let _task = Task::new(format!("Reading {}", self.origin));
        let words = match &mut self.numbers {
            InputNumbers::Table(table) => return table.words(array),
            InputNumbers::Scalar(number) => number.word_at(array, 0).map(|word| vec![word]),
            InputNumbers::Npy(file) => open_npy(file).and_then(|reader| reader.words(array)),
            InputNumbers::Npz(member) => {
                member.open().and_then(|m| npy::NpyReader::new(m)?.words(array))
            }
        };
        words.map_err(|error| error.within(&self.origin))
    }
}

fn open_npy(file: &mut File) -> Result<npy::NpyReader<BufReader<&mut File>>> {
    let unreadable = |error| Error::bad_input(format!("{error}")).remedy("give a plain file");
    file.rewind().map_err(unreadable)?;
    npy::NpyReader::new(BufReader::new(file))
}
