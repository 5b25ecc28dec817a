//! Reads bytes from a file or a pipe.
//!
//! A [`ReadMonitor`] lets other threads track the progress of a read and cancel it. A [`Head`]
//! buffers the first bytes of a stream so that its format can be detected.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::holes::leading_nuls;
use crate::pipeline::lock;

pub type ByteStream = Box<dyn Read + Send>;

/// The maximum duration of one wait for a pipe. Cancellation is checked between waits.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How long a row may wait for its closing quote before the user is notified.
const STALL_TIMEOUT: Duration = Duration::from_millis(500);

/// Progress and cancellation state, shared between the thread that reads an input and other
/// threads.
#[derive(Debug, Default)]
pub struct ReadMonitor {
    bytes_read: AtomicU64,
    is_cancelled: AtomicBool,
    /// After this time, reading an empty pipe fails with `WouldBlock` instead of waiting.
    deadline: Mutex<Option<Instant>>,
    /// The line number of the row that is waiting for its closing quote, or 0 if there is none.
    open_quote_line: AtomicU64,
    has_reported_stall: AtomicBool,
    on_stall: Option<fn(&str)>,
}

impl ReadMonitor {
    /// Creates a monitor that calls `on_stall` with an explanation, at most once, if an unclosed
    /// quote stalls a live input. A callback is needed because the reader is blocked at that point
    /// and cannot return a message.
    pub fn with_stall_handler(on_stall: fn(&str)) -> Arc<Self> {
        Arc::new(Self { on_stall: Some(on_stall), ..Self::default() })
    }

    /// Returns the number of bytes read so far, before decompression.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }

    /// Cancels reading. A read that is waiting for an idle pipe fails, and so does every later
    /// read.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    pub(super) fn set_deadline(&self, deadline: Option<Instant>) {
        *lock(&self.deadline) = deadline;
    }

    pub(super) fn set_open_quote(&self, line: Option<u64>) {
        self.open_quote_line.store(line.unwrap_or(0), Relaxed);
    }

    fn report_stall(&self, name: &str) {
        let line = self.open_quote_line.load(Relaxed);
        let Some(on_stall) = self.on_stall else { return };
        if line > 0 && !self.has_reported_stall.swap(true, Relaxed) {
            on_stall(&format!(
                "{name}: line {line}: waiting for a closing quote; this row and later rows are \
                 delayed until it arrives"
            ));
        }
    }
}

/// Returns a stream that reads `file`, reports its progress to `monitor`, and obeys the monitor's
/// deadline and cancellation. Messages refer to the file as `name`. For a regular file, this also
/// returns a handle for random access.
pub fn monitored(
    name: &str,
    file: File,
    monitor: &Arc<ReadMonitor>,
) -> (ByteStream, Option<RegularFile>) {
    let is_regular = file.metadata().is_ok_and(|metadata| metadata.is_file());
    if !is_regular {
        enlarge_pipe(&file);
    }
    let file = Arc::new(file);
    let regular = RegularFile { file: Arc::downgrade(&file), monitor: Arc::clone(monitor) };
    let monitor = Arc::clone(monitor);
    let stream = MonitoredFile { name: name.to_owned(), file, may_block: !is_regular, monitor };
    (Box::new(stream), is_regular.then_some(regular))
}

/// The regular file that a stream reads. It is closed as soon as the stream is dropped.
pub struct RegularFile {
    file: Weak<File>,
    monitor: Arc<ReadMonitor>,
}

impl RegularFile {
    /// Returns up to `count` bytes from the end of the file, without affecting the stream.
    pub fn tail(&self, count: usize) -> Option<Vec<u8>> {
        let file = self.file.upgrade()?;
        let length = file.metadata().ok()?.len();
        let start = length.saturating_sub(count as u64);
        let mut bytes = vec![0; (length - start) as usize];
        file.read_exact_at(&mut bytes, start).ok()?;
        Some(bytes)
    }

    /// If the stream is in an unallocated part of a sparse file, moves it to the end of that part.
    /// Returns the number of bytes skipped, all of which are NUL.
    pub fn skip_unallocated(&self) -> u64 {
        let skipped = self.file.upgrade().and_then(|file| seek_to_data(&file)).unwrap_or(0);
        self.monitor.bytes_read.fetch_add(skipped, Relaxed);
        skipped
    }
}

/// Seeks to the next allocated byte, or to the end of the file. Returns the distance moved.
#[cfg(all(target_os = "linux", not(sortedfind_portable)))]
fn seek_to_data(file: &File) -> Option<u64> {
    use rustix::fs::{SeekFrom, seek, tell};

    let start = tell(file).ok()?;
    // The length is read first, so that a line that is appended meanwhile is not skipped.
    let length = file.metadata().ok()?.len();
    let end = match seek(file, SeekFrom::Data(start)) {
        Err(rustix::io::Errno::NXIO) => seek(file, SeekFrom::Start(length.max(start))),
        result => result,
    };
    end.ok()?.checked_sub(start)
}

#[cfg(not(all(target_os = "linux", not(sortedfind_portable))))]
fn seek_to_data(_: &File) -> Option<u64> {
    None
}

struct MonitoredFile {
    name: String,
    file: Arc<File>,
    /// Whether a read can block indefinitely, which is assumed for anything but a regular file.
    may_block: bool,
    monitor: Arc<ReadMonitor>,
}

impl MonitoredFile {
    fn wait_until_readable(&self) -> io::Result<()> {
        let start = Instant::now();
        let deadline = *lock(&self.monitor.deadline);
        loop {
            if self.monitor.is_cancelled.load(Relaxed) {
                return Err(io::Error::other("reading was cancelled"));
            }
            let wait = match deadline {
                Some(deadline) => {
                    deadline.saturating_duration_since(Instant::now()).min(POLL_INTERVAL)
                }
                None => POLL_INTERVAL,
            };
            if !self.may_block || wait_readable(&self.file, wait) {
                return Ok(());
            }
            if wait.is_zero() {
                return Err(ErrorKind::WouldBlock.into());
            }
            if start.elapsed() >= STALL_TIMEOUT {
                self.monitor.report_stall(&self.name);
            }
        }
    }
}

impl Read for MonitoredFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.wait_until_readable()?;
            match self.file.read(buffer) {
                Ok(count) => {
                    self.monitor.bytes_read.fetch_add(count as u64, Relaxed);
                    return Ok(count);
                }
                // Another program may have left the pipe in non-blocking mode.
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

/// Copies the kind and the message of an error. `io::Error` is not `Clone`, and a reader that has
/// failed must return its error again on every later read.
pub fn clone_error(error: &io::Error) -> io::Error {
    match error.raw_os_error() {
        Some(code) => io::Error::from_raw_os_error(code),
        None => io::Error::new(error.kind(), error.to_string()),
    }
}

/// Waits until a read would not block. Returns false if the timeout expires first.
fn wait_readable(file: &File, timeout: Duration) -> bool {
    let timeout = Timespec::try_from(timeout).expect("a wait is short");
    poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&timeout)) != Ok(0)
}

/// Increases the capacity of the file if it is a pipe, so that each read returns a larger batch.
fn enlarge_pipe(_file: &File) {
    #[cfg(all(target_os = "linux", not(sortedfind_portable)))]
    let _ = rustix::pipe::fcntl_setpipe_size(_file, 1 << 20);
}

/// A stream whose first bytes can be inspected without consuming them, in order to detect its
/// compression format and its encoding.
///
/// A pipe may deliver these bytes in pieces of any size and then stay idle for hours. Each check
/// must therefore stop reading as soon as it can decide, and its result must not depend on any
/// later bytes that happen to be buffered.
pub struct Head {
    bytes: Vec<u8>,
    /// The unread part of the stream, or `None` once it has ended. A terminal reports end-of-file
    /// only once, so reading it again would block.
    rest: Option<ByteStream>,
}

impl Head {
    pub fn new(stream: ByteStream) -> Self {
        Self { bytes: Vec::new(), rest: Some(stream) }
    }

    /// Reads until `is_enough` accepts the buffered bytes or the stream ends, and returns all the
    /// buffered bytes.
    pub fn read_until(&mut self, is_enough: impl Fn(&[u8]) -> bool) -> io::Result<&[u8]> {
        let mut buffer = [0; 4096];
        while !is_enough(&self.bytes)
            && let Some(rest) = &mut self.rest
        {
            match rest.read(&mut buffer)? {
                0 => self.rest = None,
                count => self.bytes.extend_from_slice(&buffer[..count]),
            }
        }
        Ok(&self.bytes)
    }

    /// Returns the first `count` bytes, or the entire stream if it is shorter.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let bytes = self.read_until(|bytes| bytes.len() >= count)?;
        Ok(&bytes[..bytes.len().min(count)])
    }

    /// Removes the NUL bytes at the start of the stream, and returns their number. `file` must be
    /// the stream's direct source, if it is given.
    pub fn skip_nuls(&mut self, file: Option<&RegularFile>) -> io::Result<u64> {
        let mut count = 0;
        loop {
            let nuls = leading_nuls(self.read_until(|bytes| !bytes.is_empty())?);
            if nuls == 0 {
                return Ok(count);
            }
            self.bytes.drain(..nuls);
            count += nuls as u64;
            if self.bytes.is_empty() {
                count += file.map_or(0, RegularFile::skip_unallocated);
                self.read_block()?;
            }
        }
    }

    /// Reads once into the empty buffer, with more room than format detection needs.
    fn read_block(&mut self) -> io::Result<()> {
        debug_assert!(self.bytes.is_empty());
        let Some(rest) = &mut self.rest else { return Ok(()) };
        let mut block = vec![0; 64 << 10];
        match rest.read(&mut block)? {
            0 => self.rest = None,
            count => self.bytes.extend_from_slice(&block[..count]),
        }
        Ok(())
    }

    /// Puts back one of the bytes that [`skip_nuls`](Self::skip_nuls) removed.
    pub fn restore_nul(&mut self) {
        self.bytes.insert(0, 0);
    }

    /// Returns the stream starting at offset `start`, which must be within the buffered bytes.
    pub fn into_stream(mut self, start: usize) -> ByteStream {
        self.bytes.drain(..start);
        match self.rest {
            Some(rest) => Box::new(Cursor::new(self.bytes).chain(rest)),
            None => Box::new(Cursor::new(self.bytes)),
        }
    }
}
