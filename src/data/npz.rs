//! NumPy's `.npz` files: ZIP archives, compressed or not, of one `.npy` file per array.

use crate::base::error::{Error, Result, join};
use std::fs::File;
use std::io::Read;
use zip::ZipArchive;
use zip::result::ZipError;

/// How an archive begins, with members and without.
pub const MAGICS: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];

/// One array of an archive.
pub struct Member {
    archive: ZipArchive<File>,
    pub name: String,
}

impl Member {
    /// Finds the array named `chosen`. If none is chosen, it takes the archive's only array, or
    /// else the one named like the `input`.
    pub fn find(file: File, chosen: Option<&str>, input: &str) -> Result<Self> {
        let archive = ZipArchive::new(file).map_err(damaged)?;
        let mut names = Vec::new();
        for file in archive.file_names() {
            names.extend(file.map_err(damaged)?.strip_suffix(".npy").map(String::from));
        }
        let wanted = chosen.unwrap_or(input);
        let name = match &names[..] {
            [] => {
                let error = Error::bad_input("it is an archive without arrays, such as .xlsx");
                return Err(error.remedy("save the table as CSV"));
            }
            [only] if chosen.is_none() => only.clone(),
            _ if names.iter().any(|name| name == wanted) => wanted.into(),
            [first, ..] => {
                let message = format!("it has no array {wanted}, but {}", join(&names, ", "));
                let remedy = format!("choose one as in --input {input}=FILE.npz:{first}");
                return Err(Error::bad_input(message).remedy(remedy));
            }
        };
        Ok(Self { archive, name })
    }

    /// Its `.npy` file, from the start.
    pub fn open(&mut self) -> Result<impl Read> {
        self.archive.by_name(&format!("{}.npy", self.name)).map_err(damaged)
    }
}

fn damaged(error: ZipError) -> Error {
    Error::bad_input(format!("not a whole .npz file ({error})")).remedy("write it with numpy.savez")
}
