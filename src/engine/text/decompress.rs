//! Decompresses gzip, zstd, xz and bzip2 input. Other recognized binary formats are rejected with
//! an error that names the format.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use memchr::memmem;

use super::container::{self, Container, SUGGEST_EXPORT, SUGGEST_EXTRACT};
use super::source::{ByteStream, Head};

/// The maximum number of nested compression layers, as in `keys.txt.gz.gz`.
const MAX_LAYERS: usize = 3;
/// The maximum size of a zstd frame header.
const MAX_ZSTD_HEADER_BYTES: usize = 18;

/// A stream with all of its compression layers removed.
pub struct Decompressed {
    /// The decompressed stream. The bytes that were read to identify its format are still buffered.
    pub head: Head,
    pub was_compressed: bool,
    /// The window size, in bytes, that the first zstd frame requires, summed over all zstd layers.
    pub zstd_window: u64,
}

/// The error for a file in a recognized format that cannot be read as text, such as a zip archive.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NotTextError(String);

impl NotTextError {
    /// Returns true if `error` is an I/O error that wraps a `NotTextError`.
    pub fn is_cause_of(error: &anyhow::Error) -> bool {
        let cause = error.downcast_ref().and_then(io::Error::get_ref);
        cause.is_some_and(|cause| cause.is::<Self>())
    }
}

/// Detects the compression formats of `stream` from its magic numbers, and wraps it in a decoder
/// for each. An uncompressed stream is passed through.
pub fn decompress(mut stream: ByteStream) -> io::Result<Decompressed> {
    let mut zstd_window = 0;
    for layers in 0..=MAX_LAYERS {
        let mut head = Head::new(stream);
        stream = match container::identify(head.read_until(container::can_identify)?) {
            None => return Ok(Decompressed { head, was_compressed: layers > 0, zstd_window }),
            Some(Container::Gzip) => {
                let member = Some(GzDecoder::new(buffered(head)));
                let decoder = GzipMembers { member, has_data: false };
                Box::new(Decompressor { format: "gzip", decoder })
            }
            Some(Container::Zstd) => {
                zstd_window += first_zstd_window(&mut head)?.unwrap_or(0);
                let mut decoder = zstd::Decoder::new(head.into_stream(0))?;
                decoder.window_log_max(if usize::BITS == 64 { 31 } else { 30 })?;
                Box::new(Decompressor { format: "zstd", decoder })
            }
            Some(Container::Xz) => {
                let decoder = XzDecoder::new_multi_decoder(buffered(head));
                Box::new(Decompressor { format: "xz", decoder })
            }
            Some(Container::Bzip2) => {
                let decoder = MultiBzDecoder::new(buffered(head));
                Box::new(Decompressor { format: "bzip2", decoder })
            }
            Some(Container::Zip) if is_workbook(head.peek(4096)?) => {
                return Err(not_text_error(
                    "a workbook (xlsx or ods, a zip archive)",
                    SUGGEST_EXPORT,
                ));
            }
            Some(Container::Zip) => return Err(not_text_error("a zip archive", SUGGEST_EXTRACT)),
            Some(Container::Unsupported { description, suggestion }) => {
                return Err(not_text_error(description, suggestion));
            }
        };
    }
    Err(io::Error::other("it has too many layers of compression; decompress it first"))
}

fn buffered(head: Head) -> BufReader<ByteStream> {
    BufReader::with_capacity(128 << 10, head.into_stream(0))
}

fn not_text_error(description: &str, suggestion: &str) -> io::Error {
    io::Error::other(NotTextError(format!("it is {description}, not a text list; {suggestion}")))
}

/// Returns true if the start of a zip archive contains a name that is typical of an xlsx or ods
/// workbook.
fn is_workbook(zip: &[u8]) -> bool {
    let names: [&[u8]; 3] = [b"[Content_Types].xml", b"xl/", b"opendocument"];
    names.iter().any(|name| memmem::find(zip, name).is_some())
}

/// Returns the window size of the first zstd frame (RFC 8878, section 3.1.1.1), or the size of its
/// content if that is smaller.
fn first_zstd_window(head: &mut Head) -> io::Result<Option<u64>> {
    const SINGLE_SEGMENT: u8 = 0x20;
    // Parallel compressors write a short skippable frame before the first real one.
    let skipped = match *head.peek(8)? {
        [0x50..=0x5f, _, _, _, length, 0, 0, 0] => 8 + usize::from(length),
        _ => 0,
    };
    let header = head.peek(skipped + MAX_ZSTD_HEADER_BYTES)?.get(skipped..).unwrap_or_default();
    let Ok(content_size) = zstd::zstd_safe::get_frame_content_size(header) else { return Ok(None) };
    Ok(match *header {
        [0x28, _, _, _, flags, descriptor, ..] if flags & SINGLE_SEGMENT == 0 => {
            let exponent = descriptor >> 3;
            let mantissa = u64::from(descriptor & 7);
            let window = (8 + mantissa) << (7 + exponent);
            Some(window.min(content_size.unwrap_or(u64::MAX)))
        }
        _ => content_size,
    })
}

/// Reads all the members (concatenated compressed streams) of a gzip file. A member may be followed
/// by zero bytes, because tapes and `dd` add padding.
struct GzipMembers {
    /// The decoder for the current member, or `None` at the end of the file.
    member: Option<GzDecoder<BufReader<ByteStream>>>,
    /// Whether the current member has produced any output.
    has_data: bool,
}

impl Read for GzipMembers {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                self.has_data |= count > 0;
                return Ok(count);
            }
            if skip_zeros(member.get_mut())? {
                self.member = self.member.take().map(|done| GzDecoder::new(done.into_inner()));
                self.has_data = false;
            } else if self.has_data && is_bgzip_block(member) {
                // Every bgzip block is a complete gzip member, so a truncated file can only be
                // detected by the absence of the empty block that marks its end.
                return Err(io::Error::other("bgzip's end block is missing"));
            } else {
                self.member = None;
            }
        }
        Ok(0)
    }
}

/// Returns true if the member's header has the extra field that bgzip writes.
fn is_bgzip_block(member: &GzDecoder<BufReader<ByteStream>>) -> bool {
    let extra = member.header().and_then(|header| header.extra());
    extra.is_some_and(|extra| extra.starts_with(b"BC\x02\0"))
}

/// Skips zero bytes, and returns true if more data follows them.
fn skip_zeros(bytes: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let available = bytes.fill_buf()?;
        match available.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!available.is_empty()),
            zeros => bytes.consume(zeros),
        }
    }
}

/// Wraps a decoder and replaces its errors with messages that tell the user what to do.
struct Decompressor<R> {
    format: &'static str,
    decoder: R,
}

impl<R: Read> Read for Decompressor<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| match error.kind() {
            // An OS error or an empty pipe does not mean that the compressed data is damaged.
            _ if error.raw_os_error().is_some() => error,
            ErrorKind::WouldBlock => error,
            ErrorKind::OutOfMemory if self.format == "zstd" => io::Error::other(
                "not enough memory for the zstd decompression window; raise the limit (ulimit -v), \
                 or compress the file again without --long",
            ),
            _ => io::Error::other(format!(
                "the {} file is truncated or damaged ({error}); download or copy it again",
                self.format
            )),
        })
    }
}
