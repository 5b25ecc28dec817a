//! Undoing gzip and zstd, and refusing other containers by name.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

use super::source::{Bytes, peek, rejoin};

pub struct Unpacked {
    /// The first bytes, and those that follow them.
    pub start: Vec<u8>,
    pub rest: Bytes,
    pub is_packed: bool,
    /// The memory that the first frame of a zstd archive asks for.
    pub window: u64,
}

pub fn unpack(mut bytes: Bytes) -> io::Result<Unpacked> {
    let mut window = 0;
    for layers in 0..4 {
        let start = peek(&mut bytes)?;
        bytes = match start[..] {
            [0x1f, 0x8b, ..] => {
                let packed = BufReader::with_capacity(128 << 10, rejoin(start, bytes));
                Box::new(Unpacking("gzip", Members(Some(GzDecoder::new(packed)))))
            }
            // The second is a skippable frame, with which parallel compressors begin.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                window += zstd_window(&start).unwrap_or(0);
                let mut decoder = zstd::Decoder::new(rejoin(start, bytes))?;
                decoder.window_log_max(if usize::BITS == 64 { 31 } else { 30 })?;
                Box::new(Unpacking("zstd", decoder))
            }
            _ => match refusal(&start) {
                Some(why) => return Err(io::Error::other(why)),
                None => return Ok(Unpacked { start, rest: bytes, is_packed: layers > 0, window }),
            },
        };
    }
    Err(io::Error::other("it is compressed too many times over; unpack it first"))
}

/// The window of a zstd frame (RFC 8878, 3.1.1.1), or its content's size if that is less.
fn zstd_window(start: &[u8]) -> Option<u64> {
    const SINGLE_SEGMENT: u8 = 0x20;
    let content = zstd::zstd_safe::get_frame_content_size(start).ok()?;
    match *start {
        [0x50..=0x5f, _, _, _, a, b, c, d, ref rest @ ..] => {
            zstd_window(rest.get(u32::from_le_bytes([a, b, c, d]) as usize..)?)
        }
        [_, _, _, _, flags, size, ..] if flags & SINGLE_SEGMENT == 0 => {
            let window = (8 + u64::from(size & 7)) << (7 + (size >> 3));
            Some(window.min(content.unwrap_or(u64::MAX)))
        }
        _ => content,
    }
}

/// The members of a gzip file, one after another. Zeros may follow one, as tapes and `dd` pad it.
struct Members(Option<GzDecoder<BufReader<Bytes>>>);

impl Read for Members {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            match member.read(into)? {
                0 if !into.is_empty() => {}
                count => return Ok(count),
            }
            let has_more = skip_zeros(member.get_mut())?;
            self.0 =
                self.0.take().filter(|_| has_more).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}

/// Returns whether anything follows the zeros.
fn skip_zeros(bytes: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let ahead = bytes.fill_buf()?;
        match ahead.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!ahead.is_empty()),
            zeros => bytes.consume(zeros),
        }
    }
}

fn refusal(start: &[u8]) -> Option<String> {
    const UNPACK: &str = "unpack it, or pipe the list in";
    const EXPORT: &str = "export the keys as CSV or text";
    let has = |text: &[u8]| memchr::memmem::find(start, text).is_some();
    let is_workbook = || has(b"[Content_Types].xml") || has(b"xl/") || has(b"opendocument");
    let (what, way_out) = match start {
        _ if start.starts_with(b"\x89SFIND\r\n") => {
            ("a sortedfind file", "`sortedfind range` prints its keys")
        }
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
            None if error.kind() == io::ErrorKind::OutOfMemory => io::Error::other(
                "out of memory for the zstd archive's window; raise the limit (ulimit -v), or \
                 compress it again without --long",
            ),
            None => io::Error::other(format!(
                "the {} archive is cut off or damaged ({error}); fetch it again",
                self.0
            )),
        })
    }
}
