//! Bytes from a file or a pipe, and the means for other threads to follow and end the reading.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::pipeline::lock;

pub type ByteStream = Box<dyn Read + Send>;

/// How long a pipe is waited for at a time. Between two waits a cancellation is noticed.
const ONE_WAIT: Duration = Duration::from_millis(20);
/// How long a row may wait for its closing quote before the user is told.
const STALL: Duration = Duration::from_millis(500);

/// Shared between the thread that reads an input and the others.
#[derive(Debug, Default)]
pub struct ReadMonitor {
    bytes_read: AtomicU64,
    is_cancelled: AtomicBool,
    /// From this time on, a read of an empty pipe fails with `WouldBlock` in place of waiting.
    deadline: Mutex<Option<Instant>>,
    /// The line of a row that waits for its closing quote, or 0.
    open_quote_line: AtomicU64,
    has_told_of_quote: AtomicBool,
    on_stall: Option<fn(&str)>,
}

impl ReadMonitor {
    /// Creates a monitor that calls `on_stall` with an explanation, at most once, if a live input
    /// is held up by an unclosed quote. The reader is blocked then, so it cannot return a message.
    pub fn reporting_stalls(on_stall: fn(&str)) -> Arc<Self> {
        Arc::new(Self { on_stall: Some(on_stall), ..Self::default() })
    }

    /// The bytes read so far, before decompression.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }

    /// Makes a read that is waiting on a quiet pipe fail, and every later one.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    pub(super) fn set_deadline(&self, deadline: Option<Instant>) {
        *lock(&self.deadline) = deadline;
    }

    pub(super) fn set_open_quote(&self, line: Option<u64>) {
        self.open_quote_line.store(line.unwrap_or(0), Relaxed);
    }

    fn explain_stall(&self, name: &str) {
        let line = self.open_quote_line.load(Relaxed);
        let Some(on_stall) = self.on_stall else { return };
        if line > 0 && !self.has_told_of_quote.swap(true, Relaxed) {
            on_stall(&format!(
                "{name}: line {line}: the row is waiting for its closing quote, and later rows \
                 wait with it"
            ));
        }
    }
}

/// Reads `file`, which messages call `name`, under the eye of a monitor.
pub fn monitored(name: &str, file: File, monitor: &Arc<ReadMonitor>) -> ByteStream {
    let is_regular = file.metadata().is_ok_and(|metadata| metadata.is_file());
    if !is_regular {
        widen_pipe(&file);
    }
    let monitor = Arc::clone(monitor);
    Box::new(MonitoredFile { name: name.to_owned(), file, may_block: !is_regular, monitor })
}

struct MonitoredFile {
    name: String,
    file: File,
    may_block: bool,
    monitor: Arc<ReadMonitor>,
}

impl MonitoredFile {
    fn wait_until_readable(&self) -> io::Result<()> {
        let start = Instant::now();
        let deadline = *lock(&self.monitor.deadline);
        loop {
            if self.monitor.is_cancelled.load(Relaxed) {
                return Err(io::Error::other("the reading was cancelled"));
            }
            let wait = match deadline {
                Some(deadline) => deadline.saturating_duration_since(Instant::now()).min(ONE_WAIT),
                None => ONE_WAIT,
            };
            if !self.may_block || wait_readable(&self.file, wait) {
                return Ok(());
            }
            if wait.is_zero() {
                return Err(ErrorKind::WouldBlock.into());
            }
            if start.elapsed() >= STALL {
                self.monitor.explain_stall(&self.name);
            }
        }
    }
}

impl Read for MonitoredFile {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            self.wait_until_readable()?;
            match self.file.read(into) {
                Ok(count) => {
                    self.monitor.bytes_read.fetch_add(count as u64, Relaxed);
                    return Ok(count);
                }
                // Another program may have left the pipe non-blocking.
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

/// An error that says the same, for a reader that must go on failing once it has failed.
pub fn clone_error(error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), error.to_string())
}

/// Waits until a read would not block, or the time is up. Returns whether it was the former.
fn wait_readable(file: &File, most: Duration) -> bool {
    let most = Timespec::try_from(most).expect("a wait is short");
    poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&most)) != Ok(0)
}

/// If the file is a pipe, lets it hold more, so that each read brings a fuller batch.
fn widen_pipe(_file: &File) {
    #[cfg(all(target_os = "linux", not(sortedfind_portable)))]
    let _ = rustix::pipe::fcntl_setpipe_size(_file, 1 << 20);
}

/// The first bytes of a stream, by which its container and its encoding are told.
///
/// A pipe may give them in pieces of any size, and then nothing for hours. So each question reads
/// until it can be answered and no further, and its answer must not depend on any bytes beyond.
pub struct Head {
    bytes: Vec<u8>,
    /// `None` once the stream has ended. A terminal reports its end once, and would be waited on if
    /// it were read again.
    rest: Option<ByteStream>,
}

impl Head {
    pub fn new(stream: ByteStream) -> Self {
        Self { bytes: Vec::new(), rest: Some(stream) }
    }

    /// Reads until the bytes at hand are enough, or the stream ends. Returns all that are at hand.
    pub fn read_until(&mut self, is_enough: impl Fn(&[u8]) -> bool) -> io::Result<&[u8]> {
        let mut piece = [0; 4096];
        while !is_enough(&self.bytes)
            && let Some(rest) = &mut self.rest
        {
            match rest.read(&mut piece)? {
                0 => self.rest = None,
                count => self.bytes.extend_from_slice(&piece[..count]),
            }
        }
        Ok(&self.bytes)
    }

    /// The first `count` bytes, or all of a shorter stream.
    pub fn first(&mut self, count: usize) -> io::Result<&[u8]> {
        let bytes = self.read_until(|bytes| bytes.len() >= count)?;
        Ok(&bytes[..bytes.len().min(count)])
    }

    /// The stream from its byte number `start`, which must be at hand.
    pub fn into_stream(mut self, start: usize) -> ByteStream {
        self.bytes.drain(..start);
        match self.rest {
            Some(rest) => Box::new(Cursor::new(self.bytes).chain(rest)),
            None => Box::new(Cursor::new(self.bytes)),
        }
    }
}
