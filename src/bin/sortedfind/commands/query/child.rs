//! Runs a child process as a stream of bytes, and makes sure that it does not outlive the query.
//!
//! Each child leads a process group of its own, so that the processes that a script starts can be
//! stopped with it. A child is reaped only after its group has been killed and removed from
//! [`GROUPS`]. Until then its ID cannot be reused, so no signal can reach an unrelated process.
//!
//! One thread for each child drains its standard error, so that the child never blocks on it. That
//! thread also keeps the child's standard output open until the child has exited. The reader
//! therefore only ever waits for the pipe, and such a wait can be cancelled.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, WaitIdStatus};
use rustix::process::{kill_process_group, waitid};
use sortedfind::engine::pipeline::lock;
use sortedfind::engine::text::{ByteStream, ReadMonitor, monitored};

use crate::system;

/// The most descriptors that one child needs in this process, which is while it is being started.
pub const DESCRIPTORS_PER_CHILD: usize = 8;
/// How long a child has to remove its temporary files after SIGTERM, before it gets SIGKILL.
const GRACE_PERIOD: Duration = Duration::from_millis(250);
/// How often a child is checked while its standard error is open and idle.
const CHECK_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 20_000_000 };
/// How much of the end of a child's standard error is kept for the error message.
const MAX_MESSAGE_BYTES: usize = 1000;

/// The process groups of the children that have not been reaped.
static GROUPS: Mutex<Vec<Pid>> = Mutex::new(Vec::new());

/// Prepares this process to have children. It must be called once, before the first is started.
pub fn initialize() -> io::Result<()> {
    system::keep_child_statuses();
    system::on_termination(terminate_all)
}

/// The standard output of a child. If the child fails, the stream ends with an error. Dropping the
/// stream stops the child.
pub struct ChildOutput {
    stream: ByteStream,
    /// The error message, which is set before the stream ends.
    failure: Arc<OnceLock<String>>,
    _group: Group,
}

impl ChildOutput {
    /// Starts `command`. Messages call it `label`, and call its output `name`.
    pub fn spawn(
        mut command: Command,
        label: String,
        name: &str,
        monitor: &Arc<ReadMonitor>,
    ) -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        command.stdout(writer.try_clone()?).stderr(Stdio::piped());
        let mut group = Group::spawn(command)?;
        let pid = Pid::from_child(&group.leader);
        let stderr = group.leader.stderr.take().expect("standard error is piped");
        let failure = Arc::new(OnceLock::new());
        let shared_failure = Arc::clone(&failure);
        group.supervisor = Some(thread::Builder::new().spawn(move || {
            if let Err(reason) = supervise(pid, stderr) {
                shared_failure.get_or_init(|| format!("{label} {reason}"));
                // A stopped child would keep the pipe open forever.
                let _ = kill_process_group(pid, Signal::KILL);
            }
            drop(writer);
        })?);
        let (stream, _) = monitored(name, File::from(OwnedFd::from(reader)), monitor);
        Ok(Self { stream, failure, _group: group })
    }
}

impl Read for ChildOutput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        match self.failure.get() {
            Some(failure) if count == 0 && !buffer.is_empty() => {
                Err(io::Error::other(failure.clone()))
            }
            _ => Ok(count),
        }
    }
}

/// A child and its descendants, which are stopped when this is dropped.
struct Group {
    leader: Child,
    supervisor: Option<thread::JoinHandle<()>>,
}

impl Group {
    fn spawn(mut command: Command) -> io::Result<Self> {
        // The lock is taken first, so that `terminate_all` cannot miss the new child.
        let mut groups = lock(&GROUPS);
        let leader = command.process_group(0).spawn()?;
        groups.push(Pid::from_child(&leader));
        Ok(Self { leader, supervisor: None })
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        let pid = Pid::from_child(&self.leader);
        terminate(&[pid]);
        // The leader may have moved to another group.
        let _ = self.leader.kill();
        if let Some(supervisor) = self.supervisor.take() {
            let _ = supervisor.join();
        }
        lock(&GROUPS).retain(|&group| group != pid);
        let _ = self.leader.wait();
    }
}

/// Stops every child. While the returned lock is held, no child can be started, and no failure of
/// one is reported.
fn terminate_all() -> MutexGuard<'static, Vec<Pid>> {
    let groups = lock(&GROUPS);
    terminate(&groups);
    groups
}

/// Asks the groups to exit, and kills them once their leaders have exited or the time is up.
fn terminate(groups: &[Pid]) {
    let send = |signal| groups.iter().for_each(|&group| _ = kill_process_group(group, signal));
    send(Signal::TERM);
    let deadline = Instant::now() + GRACE_PERIOD;
    let is_running = |&leader: &Pid| matches!(status_of(leader, WaitIdOptions::NOHANG), Ok(None));
    while groups.iter().any(is_running) && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(1));
    }
    send(Signal::KILL);
}

/// Returns the status of a child that has exited, without reaping it.
fn status_of(pid: Pid, options: WaitIdOptions) -> rustix::io::Result<Option<WaitIdStatus>> {
    let options = options | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
    retry_on_intr(|| waitid(WaitId::Pid(pid), options))
}

/// Whether a child was stopped for using the terminal, which only the foreground group may do.
fn needs_terminal(status: &WaitIdStatus) -> bool {
    matches!(status.stopping_signal(), Some(libc::SIGTTIN | libc::SIGTTOU))
}

/// Drains a child's standard error until the child has ended. If it failed, returns the reason.
fn supervise(pid: Pid, mut stderr: ChildStderr) -> Result<(), String> {
    let mut message = Vec::new();
    let mut buffer = vec![0; 64 << 10];
    let mut is_open = true;
    let status = loop {
        // The pipe may stay open after the child has exited, because a descendant inherited it.
        let blocking = if is_open { WaitIdOptions::NOHANG } else { WaitIdOptions::empty() };
        let status = status_of(pid, WaitIdOptions::STOPPED | blocking)
            .map_err(|error| format!("could not be waited for: {error}"))?;
        let has_ended = status.is_some_and(|status| !status.stopped() || needs_terminal(&status));
        let timeout = if has_ended { Timespec::default() } else { CHECK_INTERVAL };
        let mut streams = [PollFd::new(&stderr, PollFlags::IN)];
        if poll(&mut streams[..usize::from(is_open)], Some(&timeout)) == Ok(1) {
            let count = stderr.read(&mut buffer).unwrap_or(0);
            is_open = count > 0;
            message.extend_from_slice(&buffer[..count]);
            message.drain(..message.len().saturating_sub(MAX_MESSAGE_BYTES));
        }
        if let Some(status) = status.filter(|_| has_ended) {
            break status;
        }
    };
    // Waits if this process is being terminated, in which case the child is not at fault.
    drop(lock(&GROUPS));
    let reason = match (status.exit_status(), status.terminating_signal()) {
        (Some(0), _) => return Ok(()),
        (Some(code), _) => format!("failed with exit status {code}"),
        (None, Some(signal)) => format!("was killed by signal {signal}"),
        (None, None) => "tried to use the terminal, but it runs in the background".to_owned(),
    };
    let message = String::from_utf8_lossy(&message);
    let lines = Vec::from_iter(message.lines().map(str::trim).filter(|line| !line.is_empty()));
    Err(if lines.is_empty() { reason } else { format!("{reason}: {}", lines.join("; ")) })
}
