//! The folder of compiled simulators, which parallel runs share.
//!
//! An entry is built under a file lock and appears by a rename, so it is whole or absent.

use crate::base::error::{Error, Result};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

fn root() -> Result<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
    let root = variable("TCPA_GEN_CACHE")
        .or_else(|| Some(variable("XDG_CACHE_HOME")?.join("tcpa-gen")))
        .or_else(|| Some(std::env::home_dir()?.join(".cache/tcpa-gen")));
    root.and_then(|root| std::path::absolute(root).ok()).ok_or_else(|| {
        Error::tool("there is no folder to keep simulators in").remedy("set TCPA_GEN_CACHE to one")
    })
}

/// Returns the path of the file `name` in the cache. If the file is missing, `build` is called with
/// an empty folder, and returns the path of the file that it has built there. `waiting` is given
/// the slow part to run, so that it can show progress.
pub fn entry(
    name: &str,
    waiting: impl FnOnce(&mut dyn FnMut() -> Result<()>) -> Result<()>,
    build: impl Fn(&Path) -> Result<PathBuf>,
) -> Result<PathBuf> {
    let root = root()?;
    let path = root.join(name);
    let unusable = |error: io::Error| {
        Error::tool(format!("cannot use the cache in {}: {error}", root.display()))
            .remedy("set TCPA_GEN_CACHE to a folder that you can write")
    };
    if !path.is_file() {
        waiting(&mut || {
            fs::create_dir_all(&root).map_err(unusable)?;
            let lock = File::create(path.with_extension("lock")).map_err(unusable)?;
            lock.lock().map_err(unusable)?;
            if path.is_file() {
                return Ok(());
            }
            // The lock makes this folder ours, even if an interrupted build has left it.
            let work = path.with_extension("build");
            fs::remove_dir_all(&work).ok();
            fs::create_dir_all(&work).map_err(unusable)?;
            let built = build(&work).and_then(|built| fs::rename(built, &path).map_err(unusable));
            fs::remove_dir_all(&work).ok();
            built
        })?;
    }
    Ok(path)
}
