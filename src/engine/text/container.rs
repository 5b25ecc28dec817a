//! Recognizes input that is not plain text: compressed files, archives and workbooks by their magic
//! numbers, and other binary data by its content.

use std::sync::LazyLock;

use memchr::memmem;
use regex::bytes::Regex;

/// The maximum number of bytes that [`identify`] examines. The tar magic number is the furthest
/// from the start, and ends at byte 262.
const MAX_IDENTIFY_BYTES: usize = 512;
/// The size of the header of an `.lzma` file, with the first byte of its data.
const LZMA_HEADER_BYTES: usize = 14;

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

pub const SUGGEST_EXTRACT: &str = "extract its files first, or pipe them to standard input";
pub const SUGGEST_EXPORT: &str = "export the keys as CSV or text";

/// Returns true if `start` is long enough that more bytes could not change the result of
/// [`identify`].
pub fn can_identify(start: &[u8]) -> bool {
    if start.len() < LZMA_HEADER_BYTES && has_lzma_settings(start) {
        return false;
    }
    start.len() >= MAX_IDENTIFY_BYTES || start.iter().any(is_line_end) || identify(start).is_some()
}

/// Identifies the format of a stream from its first bytes, or returns `None` for plain text.
///
/// Only the first line is examined, so that the first line of a live stream can be answered before
/// the second one arrives. The exception is an `.lzma` header, whose first bytes may be a line ending.
/// It is not recognized if the stream pauses there.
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
        [b'L', b'Z', b'I', b'P', 1, ..] => unsupported("an lzip-compressed file", SUGGEST_EXTRACT),
        [0x1f, 0x9d, ..] => unsupported("a compressed .Z file", SUGGEST_EXTRACT),
        [0x04, 0x22, 0x4d, 0x18, ..] => unsupported("an lz4-compressed file", SUGGEST_EXTRACT),
        [b'P', b'A', b'R', b'1', 0x15, ..] => unsupported("a Parquet file", SUGGEST_EXPORT),
        // If more NULs follow the little-endian mark, it is the mark of UTF-16 before a hole.
        [0xff, 0xfe, 0, 0, 1..=255, ..]
        | [0xff, 0xfe, 0, 0, 0, 1..=255, ..]
        | [0, 0, 0xfe, 0xff, ..] => {
            unsupported("UTF-32", "convert it with `iconv -f utf-32 -t utf-8`")
        }
        b"\x89SFIND\r" => unsupported("a sortedfind index", "`sortedfind range` prints its keys"),
        _ if line.starts_with(b"SQLite format 3\0") => {
            unsupported("an SQLite database", SUGGEST_EXPORT)
        }
        _ if is_tar(line) => unsupported("a tar archive", SUGGEST_EXTRACT),
        _ if is_lzma(start) => unsupported("an lzma-compressed file", SUGGEST_EXTRACT),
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

/// Returns true for the old `.lzma` format. It has no magic number, so each field of its header is
/// checked: the settings, the uncompressed size, and the zero that the data starts with.
fn is_lzma(start: &[u8]) -> bool {
    const UNKNOWN_SIZE: u64 = u64::MAX;
    let Some([_, _, _, _, _, size @ .., 0]) = start.first_chunk::<LZMA_HEADER_BYTES>() else {
        return false;
    };
    let size = u64::from_le_bytes(*size);
    has_lzma_settings(start) && (size == UNKNOWN_SIZE || (1..1 << 40).contains(&size))
}

/// Returns true if `start` begins with valid LZMA properties and a dictionary size that encoders
/// write: two or three times a power of two, a whole number of MiB, or the maximum.
fn has_lzma_settings(start: &[u8]) -> bool {
    let Some(&[..=224, ref dictionary @ ..]) = start.first_chunk::<5>() else { return false };
    match u32::from_le_bytes(*dictionary) {
        ..4096 => false,
        size => size >> size.trailing_zeros() <= 3 || size % (1 << 20) == 0 || size == u32::MAX,
    }
}

/// The bytes that precede the metadata of a MaxMind database (MMDB).
pub const MMDB_MARKER: &[u8] = b"\xab\xcd\xefMaxMind.com";
/// The marker is within this many bytes of the end of the file.
pub const MMDB_TAIL_BYTES: usize = 128 << 10;

/// Returns the part of the first line that [`can_identify`] waits for.
pub fn first_line(start: &[u8]) -> &[u8] {
    start[..start.len().min(MAX_IDENTIFY_BYTES)].split(is_line_end).next().unwrap_or_default()
}

/// Returns true if `start` begins with a small big-endian number, as the search tree of an MMDB
/// file does. Text never starts that way.
pub fn starts_like_mmdb(start: &[u8]) -> bool {
    matches!(start, [0, 0, 1..=8, ..] | [0, 0, 0, 1..=8, ..])
}

/// The number of bytes that [`classify`] examines.
pub const BINARY_CHECK_BYTES: usize = 4096;

/// What the start of an input that has NUL bytes looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Text,
    /// About every other byte is a NUL or a control character, as in undetected UTF-16.
    WideText,
    Binary,
}

/// Classifies the decoded start of an input that has NUL bytes. A log may have any number of those,
/// so this goes by the bytes between them.
pub fn classify(start: &[u8]) -> Content {
    /// Executables, images and Windows event logs.
    const MAGIC_NUMBERS: [&[u8]; 5] =
        [b"\x7fELF", b"\x89PNG", b"\xff\xd8\xff", b"GIF89a", b"ElfFile"];
    const MIN_WIDE_CHARACTERS: usize = 8;

    let sample = &start[..start.len().min(BINARY_CHECK_BYTES)];
    let length = sample.iter().filter(|&&byte| byte != 0).count();
    let nul_runs = sample.windows(2).filter(|pair| pair[0] != 0 && pair[1] == 0).count();
    // The other control characters occur in terminal output, or are meant as delimiters.
    let is_control = |byte: &&u8| matches!(byte, 1..=6 | 0x0e..=0x1a);
    let mut controls: Vec<&u8> = sample.iter().filter(is_control).collect();
    // A single 0xff is a letter in some encodings, but a run of them is padding.
    controls.extend(sample.windows(2).filter(|pair| *pair == [0xff; 2]).map(|pair| &pair[0]));

    // About 7% of random bytes are control characters. A log may use one of them as its delimiter.
    let has_varied_controls = controls.iter().any(|&byte| byte != controls[0]);
    let has_magic_number = MAGIC_NUMBERS.iter().any(|magic| sample.starts_with(magic));
    let high_bytes = nul_runs + controls.len();
    if has_magic_number || has_varied_controls && controls.len() > length / 32 {
        Content::Binary
    } else if high_bytes >= MIN_WIDE_CHARACTERS && high_bytes > length / 3 {
        Content::WideText
    } else {
        Content::Text
    }
}

/// Returns true if `bytes` are not text in any encoding.
pub fn is_binary_data(bytes: &[u8]) -> bool {
    classify(bytes) == Content::Binary
}

/// Compressed data and UTF-16 contain these bytes and other text almost never does, so one fast pass
/// rules out nearly all text.
#[inline(always)]
pub fn is_sign_of_unreadable_data(byte: u8) -> bool {
    (byte == 0) | (byte == 0x1f) | (byte == 0xfd)
}

/// The name under which undecoded UTF-16 text is reported.
pub const UTF16: &str = "UTF-16";

/// Returns the offset of the first line that is UTF-16, as PowerShell's `>>` appends it to a file.
pub fn find_utf16(text: &[u8]) -> Option<usize> {
    static LINE_START: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?m-u)^(?:\xff\xfe|\xfe\xff\x00|\x00)?(?:[\t -~]\x00){7}")
            .expect("it is valid")
    });
    LINE_START.find(text).map(|found| found.start())
}

/// Searches `text` for the start of compressed data, which `cat logs*` produces when only some of
/// the files are compressed. Returns the offset of the first match and the name of its format.
pub fn find_compressed_data(text: &[u8]) -> Option<(usize, &'static str)> {
    const MAGIC_NUMBERS: [(&[u8], &str); 6] = [
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (b"\xfd7zXZ", "xz"),
        (b"1AY&SY", "bzip2"),
        (b"\x04\x22\x4d\x18", "lz4"),
        (b"PK\x03\x04", "zip"),
    ];
    MAGIC_NUMBERS.iter().filter_map(|&(magic, name)| Some((memmem::find(text, magic)?, name))).min()
}
