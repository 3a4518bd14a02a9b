//! Several loops on one command line, each with its sizes. Those come from `-p`, or follow the
//! file's name after a colon, as in `gemm.loop:N=8,M=8,K=4`.

use super::compile::parameter;
use crate::base::error::{Error, Result};
use crate::data::Signature;
use std::path::Path;

type GivenSizes = Vec<(String, i64)>;

/// A path, and the parameters after its last colon if that is what stands there.
pub fn split_sizes(argument: &str) -> (&Path, GivenSizes) {
    let split = argument.rsplit_once(':').and_then(|(path, sizes)| {
        Some((Path::new(path), sizes.split(',').map(parameter).collect::<Result<_, _>>().ok()?))
    });
    split.unwrap_or((Path::new(argument), Vec::new()))
}

/// The sizes after a loop's name, and those of the `shared` ones that the loop has and these lack.
pub fn with_shared(
    signature: &Signature,
    loop_sizes: &[(String, i64)],
    shared: &[(String, i64)],
) -> GivenSizes {
    let is_wanted = |(name, _): &&(String, i64)| {
        signature.parameters.contains(name) && loop_sizes.iter().all(|(other, _)| other != name)
    };
    loop_sizes.iter().chain(shared.iter().filter(is_wanted)).cloned().collect()
}

/// Fails if none of the loops has one of the `shared` parameters.
pub fn check_used(shared: &[(String, i64)], signatures: &[&Signature]) -> Result<()> {
    let known = || signatures.iter().flat_map(|signature| &signature.parameters);
    match shared.iter().find(|(name, _)| known().all(|known| known != name)) {
        Some((name, _)) => {
            let error = Error::bad_input(format!("none of the loops has a parameter {name}"));
            Err(error.remedy("leave it out").suggest(name, known()))
        }
        None => Ok(()),
    }
}
