//! Another program's server.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::thread;
use std::time::Duration;

/// It ends when this is dropped, and when this process dies.
pub struct Daemon(Child);

impl Daemon {
    /// Returns once it `is_ready`. Its output goes to `log`.
    pub fn start(command: &mut Command, log: &Path, is_ready: impl Fn() -> bool) -> Self {
        Self::try_start(command, log, is_ready)
            .unwrap_or_else(|said| panic!("{command:?} did not start:\n{said}"))
    }

    /// The error is what it has logged.
    pub fn try_start(command: &mut Command, log: &Path, is_ready: impl Fn() -> bool) -> Result<Self, String> {
        let file = File::create(log).unwrap();
        // SAFETY: `prctl` is safe to call between fork and exec.
        unsafe { command.pre_exec(|| Ok(_ = libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL))) };
        let child = command.stdout(file.try_clone().unwrap()).stderr(file).spawn();
        let mut daemon = Self(child.unwrap_or_else(|cause| panic!("cannot run {command:?}: {cause}")));
        for _ in 0..600 {
            thread::sleep(Duration::from_millis(100));
            if daemon.0.try_wait().unwrap().is_some() {
                break;
            } else if is_ready() {
                return Ok(daemon);
            }
        }
        Err(fs::read_to_string(log).unwrap())
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).ok();
    }
}
