//! Bytes from a file or a pipe.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::output::note;
use crate::system;

pub type Bytes = Box<dyn Read + Send>;

/// How long one wait for a pipe lasts, and how many of them make a stall.
const WAIT_MILLISECONDS: i32 = 20;
const STALL_WAITS: u32 = 25;

/// Lets other threads follow the reading, and end it.
#[derive(Debug, Default)]
pub struct Watch {
    bytes: AtomicU64,
    cancelled: AtomicBool,
    /// The line of a row that waits for its closing quote, or 0.
    open_quote: AtomicU64,
    has_told_of_quote: AtomicBool,
}

impl Watch {
    pub fn set_open_quote(&self, line: Option<u64>) {
        self.open_quote.store(line.unwrap_or(0), Relaxed);
    }

    fn explain_stall(&self, name: &str) {
        let line = self.open_quote.load(Relaxed);
        if line > 0 && !self.has_told_of_quote.swap(true, Relaxed) {
            note!(
                "{name}: line {line}: the row is waiting for its closing quote, and later rows \
                 wait with it"
            );
        }
    }
    /// The bytes read so far, before decompression.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// Makes a read that is waiting on a quiet pipe fail.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }
}

struct Watched {
    name: String,
    file: File,
    may_block: bool,
    watch: Arc<Watch>,
}

impl Read for Watched {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut waits = 0;
        while !self.watch.cancelled.load(Relaxed) {
            if self.may_block
                && !system::wait_readable(
                    &self.file,
                    std::time::Duration::from_millis(WAIT_MILLISECONDS as u64),
                )
            {
                waits = (waits + 1) % STALL_WAITS;
                if waits == 0 {
                    self.watch.explain_stall(&self.name);
                }
                continue;
            }
            match self.file.read(into) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock) => {}
                read => {
                    return read
                        .inspect(|&count| _ = self.watch.bytes.fetch_add(count as u64, Relaxed));
                }
            }
        }
        Err(io::Error::other("the reading was cancelled"))
    }
}

pub fn watched(name: &str, file: File, watch: &Arc<Watch>) -> Bytes {
    let may_block = !file.metadata().is_ok_and(|metadata| metadata.is_file());
    if may_block {
        system::widen_pipe(&file);
    }
    Box::new(Watched { name: name.to_owned(), file, may_block, watch: Arc::clone(watch) })
}

/// The first bytes of a stream, which are enough to tell any magic number. It stops at a line
/// end, since a pipe may have no more to give for a long time.
pub fn peek(bytes: &mut Bytes) -> io::Result<Vec<u8>> {
    let (mut start, mut length) = (vec![0; 4096], 0);
    while length < 16 && !start[..length].iter().any(|byte| b"\r\n".contains(byte)) {
        match bytes.read(&mut start[length..])? {
            0 => break,
            count => length += count,
        }
    }
    start.truncate(length);
    Ok(start)
}

/// Puts peeked bytes back.
pub fn rejoin(start: Vec<u8>, rest: Bytes) -> Bytes {
    // A terminal gives its end of input once, and would be waited on if it were read again.
    if start.is_empty() { Box::new(io::empty()) } else { Box::new(Cursor::new(start).chain(rest)) }
}
