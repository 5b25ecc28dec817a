//! The magic numbers of archives, workbooks and other files that are not plain text.

use memchr::memmem;

/// The most bytes that [`identify`] looks at. A tar archive is known only by its 262nd.
const MAX_BYTES: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    /// It may be a workbook, which only the names inside tell.
    Zip,
    /// A kind that is not read: what to call it, and what to do about it.
    Refused {
        what: &'static str,
        remedy: &'static str,
    },
}

pub const UNPACK: &str = "unpack it, or pipe the list in";
pub const EXPORT: &str = "export the keys as CSV or text";

/// Whether more bytes could not change what [`identify`] says.
pub fn can_identify(start: &[u8]) -> bool {
    start.len() >= MAX_BYTES || start.iter().any(is_line_end) || identify(start).is_some()
}

/// What a stream is, if it is not text. It goes by the first line alone, so that a live stream
/// need not send a second before the first is answered.
pub fn identify(start: &[u8]) -> Option<Container> {
    let start = &start[..start.len().min(MAX_BYTES)];
    let line = start.split_inclusive(is_line_end).next()?;
    let refused = |what, remedy| Container::Refused { what, remedy };
    Some(match line {
        [0x1f, 0x8b, ..] => Container::Gzip,
        // The second is a skippable frame, with which parallel compressors begin.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Container::Zstd,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Container::Zip,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => refused("an Excel workbook (xls)", EXPORT),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Container::Xz,
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [b'B', b'Z', b'h', _, 0x17, ..] => {
            Container::Bzip2
        }
        [b'7', b'z', 0xbc, 0xaf, ..] => refused("a 7z archive", UNPACK),
        [b'R', b'a', b'r', b'!', 0x1a, ..] => refused("a RAR archive", UNPACK),
        [0x5d, 0, 0, ..] => refused("an lzma archive", UNPACK),
        [0x1f, 0x9d, ..] => refused("a compress (.Z) archive", UNPACK),
        [0x04, 0x22, 0x4d, 0x18, ..] => refused("an lz4 archive", UNPACK),
        [b'P', b'A', b'R', b'1', 0x15, ..] => refused("a Parquet file", EXPORT),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            refused("UTF-32", "convert it with `iconv -f utf-32 -t utf-8`")
        }
        b"\x89SFIND\r" => refused("a sortedfind file", "`sortedfind range` prints its keys"),
        _ if line.starts_with(b"SQLite format 3\0") => refused("an SQLite database", EXPORT),
        _ if is_tar(line) => refused("a tar archive", UNPACK),
        _ => return None,
    })
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

fn is_tar(start: &[u8]) -> bool {
    start.get(257..262) == Some(b"ustar") && start[..257].contains(&0)
}

/// How much of a text [`is_binary`] looks at.
pub const JUDGED_BYTES: usize = 4096;

/// Whether the start of a file, once decoded, shows that it is no text. As for grep, a NUL does.
/// But a crash or a rotation can leave a long run of NULs in a log, so text around such runs is text.
pub fn is_binary(start: &[u8]) -> bool {
    const LONG_RUN: usize = 32;
    let Some(first) = start.iter().position(|&byte| byte != 0) else { return !start.is_empty() };
    let judged = &start[first..start.len().min(first + JUDGED_BYTES)];
    if first == 0 && memchr::memchr(0, judged).is_none() {
        return false;
    }
    let is_unprintable = |byte: &u8| matches!(byte, 1..=6 | 0x0e..=0x1a | 0x1c..=0x1f | 0xf8..);
    let mut runs = judged.chunk_by(|one, other| (*one == 0) == (*other == 0));
    // The last run may be longer than it shows.
    runs.next_back();
    (1..LONG_RUN).contains(&first)
        || runs.any(|run| run[0] == 0 && run.len() < LONG_RUN)
        || judged.iter().any(is_unprintable)
}

/// The first compressed archive that begins within some text, as `cat logs*` leaves one: its
/// offset, and the name of its format.
pub fn find_compressed_data(text: &[u8]) -> Option<(usize, &'static str)> {
    const STARTS: [(&[u8], &str); 6] = [
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (b"\xfd7zXZ\0", "xz"),
        (b"1AY&SY", "bzip2"),
        (b"\x04\x22\x4d\x18", "lz4"),
        (b"PK\x03\x04", "zip"),
    ];
    // One pass rules out nearly all text: it lacks these bytes, and compressed data has them.
    memchr::memchr3(0, 0x1f, 0xfd, text)?;
    STARTS.iter().filter_map(|&(start, name)| Some((memmem::find(text, start)?, name))).min()
}
