//! The part of the library's interface that needs the toolchain: compiling a source.

use super::{Driver, Figures, Source};
use crate::arch::Architecture;
use crate::base::error::{Error, Result};
use crate::front::c;
use crate::runtime::{MappedLoop, Sizes};
use std::path::Path;

impl MappedLoop {
    /// Maps a `.c` or `.loop` file, as `tcpa-gen map` does. `architecture` is a built-in name, or
    /// the text of an architecture file. It needs the feature `toolchain`.
    ///
    /// ```
    /// use tcpa_gen::{COptions, MappedLoop};
    ///
    /// let mapped = MappedLoop::compile("examples/c/filter.c", "soc", &COptions::default())?;
    /// assert!(mapped.parameters().eq(["n", "taps"]));
    /// let image = mapped.job(&[1000, 16], None)?.image(&[])?;
    /// assert_eq!(image.buffers()[2].bytes, 2000);
    /// # Ok::<(), tcpa_gen::Error>(())
    /// ```
    pub fn compile(
        path: impl AsRef<Path>,
        architecture: &str,
        options: &c::Options,
    ) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|error| {
            Error::bad_input(format!("cannot read {}: {error}", path.display()))
                .remedy("check the path")
        })?;
        let architecture = Architecture::from_name_or_text(architecture)?;
        let driver = Driver {
            name: path.display().to_string(),
            ..Driver::new(&architecture, Sizes::default())
        };
        let source = Source::of_file(path, bytes, options)?;
        Ok(Self::new(driver.map_source(&source, &mut Figures::default())?.program))
    }
}
