//! Runs the user's preprocessor, `$CC -E`.

use crate::c::Options;
use crate::error::{Error, Result, Text};
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Macros can expand without bounds, and a header can be a device. These end both.
const MAX_OUTPUT_BYTES: u64 = 1 << 24;
const MAX_TIME: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(2);

pub fn preprocess(path: &Path, source: &Arc<Text>, options: &Options) -> Result<String> {
    let compiler = std::env::var("CC").ok().filter(|own| !own.trim().is_empty());
    let compiler = compiler.unwrap_or("cc".into());
    let failed = |error: std::io::Error| {
        Error::tool(format!("cannot run the C preprocessor `{compiler} -E`: {error}"))
            .remedy("install a C compiler (Debian: `apt install gcc`), or name one in $CC")
    };
    // `$CC` may have arguments, as in `ccache gcc -m64`.
    let mut words = compiler.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words).args(["-E", "-w", "-x", "c"]).env("LC_ALL", "C");
    for directory in &options.includes {
        command.arg("-I").arg(directory);
    }
    command.args(options.definitions.iter().map(|definition| format!("-D{definition}")));
    // A name that begins with `-` would be an option.
    command.arg(if source.name.starts_with('-') { Path::new(".").join(path) } else { path.into() });

    let [mut output, mut messages] =
        [tempfile::tempfile().map_err(failed)?, tempfile::tempfile().map_err(failed)?];
    command.stdin(Stdio::null());
    command.stdout(output.try_clone().map_err(failed)?);
    command.stderr(messages.try_clone().map_err(failed)?);
    let status = wait(command.spawn().map_err(failed)?, [&output, &messages]).map_err(failed)?;
    match status {
        Some(status) if status.success() => contents(&mut output).map_err(failed),
        Some(status) => {
            let messages = contents(&mut messages).map_err(failed)?;
            let cause = messages.lines().next().map_or(status.to_string(), String::from);
            Err(complaint(&messages, source)
                .unwrap_or_else(|| failed(std::io::Error::other(cause))))
        }
        None => Err(Error::bad_input(format!(
            "the preprocessor takes over {} s or prints over {} MiB",
            MAX_TIME.as_secs(),
            MAX_OUTPUT_BYTES >> 20
        ))
        .within(&source.name)
        .remedy("put the kernel in a file of its own, with only the macros that it needs")),
    }
}

/// Nothing if it has passed a limit.
fn wait(mut child: Child, files: [&std::fs::File; 2]) -> std::io::Result<Option<ExitStatus>> {
    let began = Instant::now();
    loop {
        let status = child.try_wait()?;
        let bytes = files[0].metadata()?.len() + files[1].metadata()?.len();
        if bytes > MAX_OUTPUT_BYTES || status.is_none() && began.elapsed() > MAX_TIME {
            stop(&mut child)?;
            return Ok(None);
        } else if status.is_some() {
            return Ok(status);
        }
        std::thread::sleep(POLL);
    }
}

/// `cc` leaves the work to a process of its own, which would outlive it.
fn stop(child: &mut Child) -> std::io::Result<()> {
    let list = format!("/proc/{0}/task/{0}/children", child.id());
    for worker in std::fs::read_to_string(list).unwrap_or_default().split_whitespace() {
        Command::new("sh").args(["-c", "kill \"$0\"", worker]).stderr(Stdio::null()).status()?;
    }
    child.kill()?;
    child.wait().map(drop)
}

fn contents(file: &mut std::fs::File) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// The first error that names a place, such as `a.c:3:10: fatal error: b.h: No such file`.
fn complaint(messages: &str, source: &Arc<Text>) -> Option<Error> {
    messages.lines().find_map(|line| {
        let (place, cause) = line.split_once(" fatal error: ").or(line.split_once(" error: "))?;
        let place = place.trim_end_matches(':');
        if !place.contains(':') && !place.starts_with('<') {
            return None;
        }
        let remedy = match cause.contains("No such file") || cause.contains("not found") {
            true => "name the header's folder with -I",
            false => "mend it, or give the macros that the file needs with -D",
        };
        let line = place.strip_prefix(&source.name).and_then(|rest| rest.split(':').nth(1));
        let error = match line.and_then(|line| line.parse().ok()) {
            Some(line) => source.error(&source.line(line), cause),
            None => Error::bad_input(cause).within(place),
        };
        Some(error.remedy(remedy))
    })
}
