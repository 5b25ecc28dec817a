//! Undoing gzip, zstd, xz and bzip2, and refusing other containers by name.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use memchr::memmem;

use super::container::{self, Container, EXPORT, UNPACK};
use super::source::{ByteStream, Head};

/// An archive of an archive is unpacked too, but not without end.
const MAX_LAYERS: usize = 3;
/// The longest header of a zstd frame.
const ZSTD_HEADER_BYTES: usize = 18;

pub struct Unpacked {
    pub head: Head,
    pub was_compressed: bool,
    /// The memory that the first frame of a zstd archive asks for.
    pub zstd_window: u64,
}

/// The error for a kind of file that is not read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NotText(String);

impl NotText {
    pub fn is_cause_of(error: &anyhow::Error) -> bool {
        let cause = error.downcast_ref().and_then(io::Error::get_ref);
        cause.is_some_and(|cause| cause.is::<Self>())
    }
}

pub fn unpack(mut stream: ByteStream) -> io::Result<Unpacked> {
    let mut zstd_window = 0;
    for layers in 0..=MAX_LAYERS {
        let mut head = Head::new(stream);
        stream = match container::identify(head.read_until(container::can_identify)?) {
            None => return Ok(Unpacked { head, was_compressed: layers > 0, zstd_window }),
            Some(Container::Gzip) => {
                let member = Some(GzDecoder::new(buffered(head)));
                let json_fields = GzipMembers { member, has_data: false };
                Box::new(Decompressor { format: "gzip", decoder: json_fields })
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
            Some(Container::Zip) if is_workbook(head.first(4096)?) => {
                return Err(refusal("a workbook (xlsx or ods, a zip archive)", EXPORT));
            }
            Some(Container::Zip) => return Err(refusal("a zip archive", UNPACK)),
            Some(Container::Refused { what, remedy }) => return Err(refusal(what, remedy)),
        };
    }
    Err(io::Error::other("it is compressed too many times over; unpack it first"))
}

fn buffered(head: Head) -> BufReader<ByteStream> {
    BufReader::with_capacity(128 << 10, head.into_stream(0))
}

fn refusal(what: &str, remedy: &str) -> io::Error {
    io::Error::other(NotText(format!("it is {what}, not a text list; {remedy}")))
}

fn is_workbook(zip: &[u8]) -> bool {
    let names: [&[u8]; 3] = [b"[Content_Types].xml", b"xl/", b"opendocument"];
    names.iter().any(|name| memmem::find(zip, name).is_some())
}

/// The window of the first zstd frame (RFC 8878, 3.1.1.1), or its content's size if that is less.
fn first_zstd_window(head: &mut Head) -> io::Result<Option<u64>> {
    const SINGLE_SEGMENT: u8 = 0x20;
    // A parallel compressor puts a short skippable frame first.
    let skipped = match *head.first(8)? {
        [0x50..=0x5f, _, _, _, length, 0, 0, 0] => 8 + usize::from(length),
        _ => 0,
    };
    let header = head.first(skipped + ZSTD_HEADER_BYTES)?.get(skipped..).unwrap_or_default();
    let Ok(content) = zstd::zstd_safe::get_frame_content_size(header) else { return Ok(None) };
    Ok(match *header {
        [0x28, _, _, _, flags, descriptor, ..] if flags & SINGLE_SEGMENT == 0 => {
            let exponent = descriptor >> 3;
            let mantissa = u64::from(descriptor & 7);
            let window = (8 + mantissa) << (7 + exponent);
            Some(window.min(content.unwrap_or(u64::MAX)))
        }
        _ => content,
    })
}

/// The members of a gzip file, one after another. Zeros may follow one, as tapes and `dd` pad it.
struct GzipMembers {
    member: Option<GzDecoder<BufReader<ByteStream>>>,
    /// Whether the present member has given any text.
    has_data: bool,
}

impl Read for GzipMembers {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(into)?;
            if count > 0 || into.is_empty() {
                self.has_data |= count > 0;
                return Ok(count);
            }
            if skip_zeros(member.get_mut())? {
                self.member = self.member.take().map(|done| GzDecoder::new(done.into_inner()));
                self.has_data = false;
            } else if self.has_data && is_bgzip_block(member) {
                // Each block is a whole member, so only the empty last one shows the true end.
                return Err(io::Error::other("bgzip's end block is missing"));
            } else {
                self.member = None;
            }
        }
        Ok(0)
    }
}

fn is_bgzip_block(member: &GzDecoder<BufReader<ByteStream>>) -> bool {
    let extra = member.header().and_then(|header| header.extra());
    extra.is_some_and(|extra| extra.starts_with(b"BC\x02\0"))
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

/// Puts a decoder's errors in words that a user can act on.
struct Decompressor<R> {
    format: &'static str,
    decoder: R,
}

impl<R: Read> Read for Decompressor<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(into).map_err(|error| match error.kind() {
            // These are the file's errors or a pause in the pipe, and no fault of the archive.
            _ if error.raw_os_error().is_some() => error,
            ErrorKind::WouldBlock => error,
            ErrorKind::OutOfMemory if self.format == "zstd" => io::Error::other(
                "out of memory for the zstd archive's window; raise the limit (ulimit -v), or \
                 compress it again without --long",
            ),
            _ => io::Error::other(format!(
                "the {} archive is cut off or damaged ({error}); fetch it again",
                self.format
            )),
        })
    }
}
