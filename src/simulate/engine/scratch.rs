//! A temporary folder for a simulation's files, which hold the user's data.

use std::io;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use tempfile::TempDir;

/// A folder that is removed even if this process is killed. A shell reads from a pipe that this
/// process holds open, and removes the folder when the pipe closes.
pub struct ScratchFolder {
    folder: TempDir,
    cleaner: Child,
}

impl ScratchFolder {
    pub fn new() -> io::Result<Self> {
        let folder = tempfile::tempdir()?;
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", r#"read -r _; rm -rf -- "$0""#]).arg(folder.path());
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        // The shell gets its own process group, so that Ctrl-C in the terminal does not kill it.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut shell, 0);
        Ok(Self { cleaner: shell.spawn()?, folder })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

impl Drop for ScratchFolder {
    fn drop(&mut self) {
        // Waiting closes the pipe.
        let _ = self.cleaner.wait();
    }
}
