//! The option for the strides of a job's image, and what is said about its buffers.

use crate::artifact::job::Job;
use crate::base::error::{Error, Result, join};
use crate::data::{Array, Buffer};
use crate::runtime::Image;

#[derive(clap::Args)]
pub struct StrideOptions {
    /// For the memory port: an array's elements from one value of each index to the next. A last
    /// stride of 1 may be left out [default: row-major]
    #[arg(long = "stride", value_name = "NAME=STRIDE,...", value_parser = strides)]
    strides: Vec<(String, Vec<i64>)>,
}

fn strides(text: &str) -> Result<(String, Vec<i64>), &'static str> {
    let form = "write a name and whole numbers as in A=64 or A=1,64, and repeat the option for \
                another array";
    let (name, values) = text.split_once('=').ok_or(form)?;
    let values = values.split(',').map(|value| value.trim().parse().map_err(|_| form));
    Ok((name.trim().into(), values.collect::<Result<_, _>>()?))
}

impl StrideOptions {
    pub fn are_given(&self) -> bool {
        !self.strides.is_empty()
    }

    pub fn image(&self, job: &Job) -> Result<Image> {
        let arrays = job.declared_arrays();
        let mut lists = vec![Vec::new(); arrays.len()];
        for (name, given) in &self.strides {
            let number = number_of(name, arrays)?;
            if !lists[number].is_empty() {
                let error = Error::bad_input(format!("--stride names {name} twice"));
                return Err(error.remedy("give all its strides at once, with commas between"));
            }
            lists[number] = completed(given, &arrays[number])?;
        }
        Image::new(job, &lists.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }
}

fn number_of(name: &str, arrays: &[Array]) -> Result<usize> {
    let has_buffer = |array: &Array| array.role.is_input() || array.role.is_output();
    arrays.iter().position(|array| array.name == name && has_buffer(array)).ok_or_else(|| {
        let names = || arrays.iter().filter(|array| has_buffer(array)).map(|array| &array.name);
        Error::bad_input(format!("--stride {name}: there is no such input or output"))
            .remedy(format!("name one of {}", join(names(), ", ")))
            .suggest(name, names())
    })
}

fn completed(given: &[i64], array: &Array) -> Result<Vec<i64>> {
    let (name, rank) = (&array.name, array.shape.len());
    let remedy = match rank.checked_sub(given.len()) {
        Some(0) => return Ok(given.into()),
        Some(1) => return Ok([given, &[1]].concat()),
        _ if rank == 0 => "leave it out for a scalar",
        _ => "give one per extent; a last stride of 1 may be left out",
    };
    let message = format!("--stride {name}: it has {rank} extents, and {} strides", given.len());
    Err(Error::bad_input(message).remedy(remedy))
}

/// The image's size, and a line for each buffer.
pub fn summary(image: &Image, arrays: &[Array]) -> String {
    let line = |(number, buffer): (usize, &Buffer)| {
        let Buffer { bytes, origin, element_bytes, strides, .. } = buffer;
        let name = buffer.array.map_or("scratch memory", |array| &arrays[array].name);
        let mut line = format!("\nbuffer {number}: {name}, {bytes} bytes");
        if *element_bytes > 1 {
            line += &format!(" at a multiple of {element_bytes}");
        }
        if !strides.is_empty() {
            line += &format!(", strides {}", join(strides, ","));
        }
        if *origin > 0 {
            line += &format!(", first element at byte {origin}");
        }
        line
    };
    let lines = join(image.buffers().iter().enumerate().map(line), "");
    format!("image for the memory port: {} bytes{lines}", 4 * image.words().len())
}
