//! Recognizes input that is not plain text: compressed files, archives and workbooks by their magic
//! numbers, and other binary data by its content.

use memchr::memmem;

/// The maximum number of bytes that [`identify`] examines. The tar magic number is the furthest
/// from the start, and ends at byte 262.
const MAX_IDENTIFY_BYTES: usize = 512;

/// A file format other than plain text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    /// A zip archive. It may be a workbook, which only the file names inside it can show.
    Zip,
    /// A format that cannot be read, with the description and the suggestion for its error message.
    Unsupported {
        description: &'static str,
        suggestion: &'static str,
    },
}

pub const SUGGEST_EXTRACT: &str = "extract the list first, or pipe it to standard input";
pub const SUGGEST_EXPORT: &str = "export the keys as CSV or text";

/// Returns true if `start` is long enough that more bytes could not change the result of
/// [`identify`].
pub fn can_identify(start: &[u8]) -> bool {
    start.len() >= MAX_IDENTIFY_BYTES || start.iter().any(is_line_end) || identify(start).is_some()
}

/// Identifies the format of a stream from its first bytes, or returns `None` for plain text.
///
/// Only the first line is examined, so that the first line of a live stream can be answered before
/// the second one arrives.
pub fn identify(start: &[u8]) -> Option<Container> {
    let start = &start[..start.len().min(MAX_IDENTIFY_BYTES)];
    let line = start.split_inclusive(is_line_end).next()?;
    let unsupported = |description, suggestion| Container::Unsupported { description, suggestion };
    Some(match line {
        [0x1f, 0x8b, ..] => Container::Gzip,
        // The second pattern is a skippable frame, which parallel compressors write first.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Container::Zstd,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Container::Zip,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => unsupported("an Excel workbook (xls)", SUGGEST_EXPORT),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Container::Xz,
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [b'B', b'Z', b'h', _, 0x17, ..] => {
            Container::Bzip2
        }
        [b'7', b'z', 0xbc, 0xaf, ..] => unsupported("a 7z archive", SUGGEST_EXTRACT),
        [b'R', b'a', b'r', b'!', 0x1a, ..] => unsupported("a RAR archive", SUGGEST_EXTRACT),
        [0x5d, 0, 0, ..] => unsupported("an lzma-compressed file", SUGGEST_EXTRACT),
        [0x1f, 0x9d, ..] => unsupported("a compressed .Z file", SUGGEST_EXTRACT),
        [0x04, 0x22, 0x4d, 0x18, ..] => unsupported("an lz4-compressed file", SUGGEST_EXTRACT),
        [b'P', b'A', b'R', b'1', 0x15, ..] => unsupported("a Parquet file", SUGGEST_EXPORT),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            unsupported("UTF-32", "convert it with `iconv -f utf-32 -t utf-8`")
        }
        b"\x89SFIND\r" => unsupported("a sortedfind index", "`sortedfind range` prints its keys"),
        _ if line.starts_with(b"SQLite format 3\0") => {
            unsupported("an SQLite database", SUGGEST_EXPORT)
        }
        _ if is_tar(line) => unsupported("a tar archive", SUGGEST_EXTRACT),
        _ => return None,
    })
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// Returns true if `text` is an index that was cut off before [`identify`] could recognize it.
pub fn is_index_fragment(text: &[u8]) -> bool {
    !text.is_empty() && b"\x89SFIND".starts_with(text)
}

fn is_tar(start: &[u8]) -> bool {
    start.get(257..262) == Some(b"ustar") && start[..257].contains(&0)
}

/// The number of bytes that [`is_binary`] examines, after any leading NULs.
pub const BINARY_CHECK_BYTES: usize = 4096;

/// Returns true if the decoded start of a file looks like binary data.
///
/// As in grep, a NUL byte indicates binary data. However, a crash or a log rotation can leave a
/// long run of NULs in a log, so long runs are allowed if the bytes around them look like text.
pub fn is_binary(start: &[u8]) -> bool {
    const MIN_LONG_RUN: usize = 32;
    let Some(leading_nuls) = start.iter().position(|&byte| byte != 0) else {
        return !start.is_empty();
    };
    let sample = &start[leading_nuls..start.len().min(leading_nuls + BINARY_CHECK_BYTES)];
    if leading_nuls == 0 && memchr::memchr(0, sample).is_none() {
        return false;
    }
    let is_unprintable = |byte: &u8| matches!(byte, 1..=6 | 0x0e..=0x1a | 0x1c..=0x1f | 0xf8..);
    let mut runs = sample.chunk_by(|one, other| (*one == 0) == (*other == 0));
    // Ignore the last run, because it may continue past the end of the sample.
    runs.next_back();
    (1..MIN_LONG_RUN).contains(&leading_nuls)
        || runs.any(|run| run[0] == 0 && run.len() < MIN_LONG_RUN)
        || sample.iter().any(is_unprintable)
}

/// Searches `text` for the start of compressed data, which `cat logs*` produces when only some of
/// the files are compressed. Returns the offset of the first match and the name of its format.
pub fn find_compressed_data(text: &[u8]) -> Option<(usize, &'static str)> {
    const MAGIC_NUMBERS: [(&[u8], &str); 6] = [
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (b"\xfd7zXZ\0", "xz"),
        (b"1AY&SY", "bzip2"),
        (b"\x04\x22\x4d\x18", "lz4"),
        (b"PK\x03\x04", "zip"),
    ];
    // Compressed data contains these bytes and text almost never does, so one fast pass rules out
    // nearly all text.
    memchr::memchr3(0, 0x1f, 0xfd, text)?;
    MAGIC_NUMBERS.iter().filter_map(|&(magic, name)| Some((memmem::find(text, magic)?, name))).min()
}
