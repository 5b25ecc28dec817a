//! Stops the command at a chosen point in its work, so that a test can act at that point without
//! guessing how long to sleep. The state of the process is read from Linux's `/proc`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, ExitStatus};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};

use crate::harness::TestDir;

/// On a busy machine the process can run past the chosen point between two checks.
const MAX_ATTEMPTS: usize = 100;

/// A child process that has been suspended with `SIGSTOP`. Dropping it kills the process.
pub struct StoppedProcess(Child);

impl StoppedProcess {
    /// Runs a script, and stops it at a moment when `condition` is true. The script must end by
    /// calling `exec`, and must be safe to repeat, because it is restarted if it finishes first.
    #[track_caller]
    pub fn when(dir: &TestDir, script: &str, condition: impl Fn(&Self) -> bool) -> Self {
        for _ in 0..MAX_ATTEMPTS {
            let process = Self(dir.command(script).spawn().unwrap());
            while process.stop() {
                if condition(&process) {
                    return process;
                }
                process.send(Signal::CONT);
                std::thread::sleep(Duration::from_micros(200));
            }
        }
        panic!("the condition was never true while this script ran: {script}");
    }

    /// Sends a signal, lets the process resume to receive it, and waits for the process to end.
    pub fn kill(mut self, signal: Signal) -> ExitStatus {
        self.send(signal);
        self.send(Signal::CONT);
        self.0.wait().unwrap()
    }

    /// Returns the path and the size of each file that the process has open.
    pub fn open_files(&self) -> Vec<(PathBuf, u64)> {
        let describe = |link: PathBuf| {
            let size = fs::metadata(&link).unwrap().len();
            (fs::read_link(&link).unwrap(), size)
        };
        self.descriptor_entries("fd").map(describe).collect()
    }

    /// Returns whether the process holds a file lock of any kind.
    pub fn holds_lock(&self) -> bool {
        let is_locked = |info: PathBuf| fs::read_to_string(info).unwrap().contains("\nlock:");
        self.descriptor_entries("fdinfo").any(is_locked)
    }

    fn descriptor_entries(&self, directory: &str) -> impl Iterator<Item = PathBuf> {
        let path = Path::new("/proc").join(self.0.id().to_string()).join(directory);
        fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path())
    }

    /// Suspends the process and waits for that to take effect. Returns false if it has exited.
    fn stop(&self) -> bool {
        self.send(Signal::STOP);
        // `NOWAIT` leaves an exited process for `Child` to reap, so its ID cannot be reused yet.
        let options = WaitIdOptions::STOPPED | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        let status = waitid(WaitId::Pid(Pid::from_child(&self.0)), options).unwrap();
        status.unwrap().stopped()
    }

    fn send(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for StoppedProcess {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
