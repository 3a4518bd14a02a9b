//! Runs the user's C compiler, `$CC`: as the preprocessor, and to ask about its types.

use crate::base::error::{Error, Result, Text};
use std::ffi::OsString;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// A macro can expand without bounds, and a header can be a device that never ends. These two
/// limits stop the preprocessor in such cases.
const MAX_OUTPUT_BYTES: u64 = 1 << 24;
const MAX_TIME: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(2);

/// `$CC`, or else `cc`. It may have arguments, as in `ccache gcc -m32`.
pub fn command_line() -> String {
    std::env::var("CC").ok().filter(|line| !line.trim().is_empty()).unwrap_or("cc".into())
}

fn command() -> Command {
    let line = command_line();
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words).args(["-w", "-x", "c"]).env("LC_ALL", "C").stdin(Stdio::null());
    command
}

fn cannot_run(error: std::io::Error) -> Error {
    Error::tool(format!("cannot run the C preprocessor `{} -E`: {error}", command_line()))
        .remedy("install a C compiler (Debian: `apt install gcc`), or name one in $CC")
}

pub fn no_temporary_file(error: std::io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::tool(format!("cannot use a temporary file in {}: {}", folder.display(), error.kind()))
        .remedy("set TMPDIR to a folder that exists, and that you can write")
}

/// Whether the compiler gives an `enum` the smallest type that holds its values, as those for
/// bare-metal Arm do. No macro says so on all targets, so it has to compile a question.
pub fn has_short_enums() -> Result<bool> {
    static ANSWER: OnceLock<Result<bool>> = OnceLock::new();
    let ask = || {
        let question = tempfile::NamedTempFile::new().map_err(no_temporary_file)?;
        let text = "char compiles_if_short[sizeof(enum { ONE }) == 1 ? 1 : -1];\n";
        std::fs::write(&question, text).map_err(no_temporary_file)?;
        let output = command().arg("-fsyntax-only").arg(question.path()).output();
        Ok(output.map_err(cannot_run)?.status.success())
    };
    ANSWER.get_or_init(ask).clone()
}

/// What `$CC -E` prints for the file at `path`, with each `#define` left in. Its complaints point
/// into `source`.
pub fn preprocess(path: &Path, source: &Arc<Text>, flags: &[OsString]) -> Result<String> {
    let mut command = command();
    // A name that begins with `-` would be an option.
    let is_like_option = path.as_os_str().as_encoded_bytes().starts_with(b"-");
    let path = if is_like_option { Path::new(".").join(path) } else { path.into() };
    command.args(["-E", "-dD"]).args(flags).arg(path);

    let temporary_file = || tempfile::tempfile().map_err(no_temporary_file);
    let [mut output, mut messages] = [temporary_file()?, temporary_file()?];
    command.stdout(output.try_clone().map_err(no_temporary_file)?);
    command.stderr(messages.try_clone().map_err(no_temporary_file)?);
    let child = command.spawn().map_err(cannot_run)?;
    match wait(child, [&output, &messages]).map_err(cannot_run)? {
        Some(status) if status.success() => contents(&mut output).map_err(no_temporary_file),
        Some(status) => {
            let messages = contents(&mut messages).map_err(no_temporary_file)?;
            let cause = messages.lines().next().map_or(status.to_string(), String::from);
            Err(complaint(&messages, source)
                .unwrap_or_else(|| cannot_run(std::io::Error::other(cause))))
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

/// Waits for the preprocessor. Stops it and returns `None` if it exceeds the limit on time or
/// output.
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

/// Stops the compiler and its children. `cc` leaves the work to a child process, which would
/// otherwise outlive it.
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
