//! Bytes from a file or a pipe, with compression undone.

use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::format::has_magic;
use crate::sys;

pub type Bytes = Box<dyn Read + Send>;

/// Lets other threads follow the reading, and end it.
#[derive(Debug, Default)]
pub struct Watch {
    bytes: AtomicU64,
    cancelled: AtomicBool,
}

impl Watch {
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
    file: File,
    may_block: bool,
    watch: Arc<Watch>,
}

impl Read for Watched {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while !self.watch.cancelled.load(Relaxed) {
            if self.may_block && !sys::wait_readable(&self.file, 20) {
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

pub fn watched(file: File, watch: &Arc<Watch>) -> Bytes {
    let may_block = !file.metadata().is_ok_and(|metadata| metadata.is_file());
    if may_block {
        sys::widen_pipe(&file);
    }
    Box::new(Watched { file, may_block, watch: Arc::clone(watch) })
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

/// Undoes gzip and zstd, and refuses other containers by name. Returns the first bytes too.
pub fn unpack(mut bytes: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    for _ in 0..4 {
        let start = peek(&mut bytes)?;
        bytes = match start[..] {
            [0x1f, 0x8b, ..] => {
                let packed = BufReader::with_capacity(128 << 10, rejoin(start, bytes));
                Box::new(Unpacking("gzip", flate2::bufread::MultiGzDecoder::new(packed)))
            }
            // The second is a skippable frame, with which parallel compressors begin.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let mut decoder = zstd::Decoder::new(rejoin(start, bytes))?;
                decoder.window_log_max(if usize::BITS == 64 { 31 } else { 30 })?;
                Box::new(Unpacking("zstd", decoder))
            }
            _ => {
                return refusal(&start)
                    .map_or(Ok((start, bytes)), |why| Err(io::Error::other(why)));
            }
        };
    }
    Err(io::Error::other("it is compressed too many times over; unpack it first"))
}

fn refusal(start: &[u8]) -> Option<String> {
    const UNPACK: &str = "unpack it, or pipe the list in";
    const EXPORT: &str = "export the keys as CSV or text";
    let has = |text: &[u8]| memchr::memmem::find(start, text).is_some();
    let is_workbook = || has(b"[Content_Types].xml") || has(b"xl/") || has(b"opendocument");
    let (what, way_out) = match start {
        _ if has_magic(start) => ("a sortedfind file", "`sortedfind range` prints its keys"),
        [b'P', b'K', 3, 4, ..] if is_workbook() => {
            ("a workbook (xlsx or ods, a zip archive)", EXPORT)
        }
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => ("a zip archive", UNPACK),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => ("an Excel workbook (xls)", EXPORT),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => ("an xz archive", UNPACK),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [b'B', b'Z', b'h', _, 0x17, ..] => {
            ("a bzip2 archive", UNPACK)
        }
        [b'7', b'z', 0xbc, 0xaf, ..] => ("a 7z archive", UNPACK),
        [b'R', b'a', b'r', b'!', 0x1a, ..] => ("a RAR archive", UNPACK),
        [0x04, 0x22, 0x4d, 0x18, ..] => ("an lz4 archive", UNPACK),
        [b'P', b'A', b'R', b'1', 0x15, ..] => ("a Parquet file", EXPORT),
        _ if start.starts_with(b"SQLite format 3\0") => ("an SQLite database", EXPORT),
        _ if start.get(257..262) == Some(b"ustar") && start.contains(&0) => {
            ("a tar archive", UNPACK)
        }
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            ("UTF-32", "convert it with `iconv -f utf-32 -t utf-8`")
        }
        _ => return None,
    };
    Some(format!("it is {what}, not a text list; {way_out}"))
}

/// Names the format in a decompressor's errors.
struct Unpacking<R>(&'static str, R);

impl<R: Read> Read for Unpacking<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.1.read(into).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::other(format!(
                "the {} archive is cut off or damaged ({error}); fetch it again",
                self.0
            )),
        })
    }
}
