//! Decompresses gzip, zstd, xz and bzip2 input. Other recognized binary formats are rejected with
//! an error that names the format.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use memchr::memmem;

use super::container::{self, Container, SUGGEST_EXPORT, SUGGEST_EXTRACT};
use super::holes::leading_nuls;
use super::source::{ByteStream, Head};

/// The maximum number of nested compression layers, as in `keys.txt.gz.gz`.
const MAX_LAYERS: usize = 3;
/// The maximum size of a zstd frame header.
const MAX_ZSTD_HEADER_BYTES: usize = 18;
/// The size of the header of an xz stream, which the header of its first block follows.
const XZ_HEADER_BYTES: usize = 12;
/// The size of the dictionary that `xz` uses by default.
const DEFAULT_XZ_DICTIONARY: u64 = 8 << 20;

type Compressed = BufReader<ByteStream>;
type ZstdDecoder = zstd::Decoder<'static, Compressed>;

/// A stream with all of its compression layers removed.
pub struct Decompressed {
    /// The decompressed stream. The bytes that were read to identify its format are still buffered.
    pub head: Head,
    pub was_compressed: bool,
    /// The largest window of any layer, if its size was chosen when the file was compressed.
    pub window: Option<Window>,
}

/// The buffer of recent output that a decoder needs.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    bytes: u64,
    terms: WindowTerms,
}

/// The words that messages use for the window of a compression format.
#[derive(Clone, Copy, Debug)]
struct WindowTerms {
    name: &'static str,
    /// How to compress a file so that it needs a smaller window.
    remedy: &'static str,
}

const ZSTD_WINDOW: WindowTerms = WindowTerms { name: "zstd window", remedy: "without --long" };
const XZ_WINDOW: WindowTerms = WindowTerms { name: "xz dictionary", remedy: "with `xz -6`" };

impl Window {
    /// Returns a warning if the window is larger than `memory_limit` bytes.
    pub fn memory_warning(self, memory_limit: usize) -> Option<String> {
        let WindowTerms { name, remedy } = self.terms;
        let text = format!(
            "the compressed file's {name} of {} MiB exceeds --memory and is allocated in addition \
             to it; to use less memory, recompress the file {remedy}",
            self.bytes >> 20
        );
        (self.bytes > memory_limit as u64).then_some(text)
    }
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

/// The error for data that follows the end of a compressed file. All the text before it is intact.
#[derive(Debug, thiserror::Error)]
#[error(
    "the {0} data is followed by other data, which was not read; if the file is not damaged, \
     decompress it first"
)]
pub struct TrailingDataError(&'static str);

impl TrailingDataError {
    pub fn is_cause_of(error: &io::Error) -> bool {
        error.get_ref().is_some_and(|cause| cause.is::<Self>())
    }
}

/// Detects the compression formats of `stream` from its magic numbers, and wraps it in a decoder
/// for each. An uncompressed stream is passed through. So is a format that cannot be read, if
/// `accepts_binary` is set.
pub fn decompress(mut stream: ByteStream, accepts_binary: bool) -> io::Result<Decompressed> {
    let mut windows: Vec<Window> = Vec::new();
    for layers in 0..=MAX_LAYERS {
        let mut head = Head::new(stream);
        let format = match container::identify(head.read_until(container::can_identify)?) {
            Some(Container::Zip | Container::Unsupported { .. }) if accepts_binary => None,
            format => format,
        };
        stream = match format {
            None => {
                let window = windows.into_iter().max_by_key(|window| window.bytes);
                return Ok(Decompressed { head, was_compressed: layers > 0, window });
            }
            Some(Container::Gzip) => Members::<GzDecoder<_>>::open(head)?,
            Some(Container::Zstd) => {
                let bytes = first_zstd_window(&mut head)?;
                windows.extend(bytes.map(|bytes| Window { bytes, terms: ZSTD_WINDOW }));
                Members::<ZstdDecoder>::open(head)?
            }
            Some(Container::Xz) => {
                let bytes = first_xz_dictionary(&mut head)?;
                let large = bytes.filter(|&bytes| bytes > DEFAULT_XZ_DICTIONARY);
                windows.extend(large.map(|bytes| Window { bytes, terms: XZ_WINDOW }));
                Members::<XzDecoder<_>>::open(head)?
            }
            Some(Container::Bzip2) => Members::<BzDecoder<_>>::open(head)?,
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

pub fn not_text_error(description: &str, suggestion: &str) -> io::Error {
    io::Error::other(NotTextError(format!("it is {description}, not text; {suggestion}")))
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

/// Returns the dictionary size of the first xz block (The .xz File Format, sections 3.1 and 5.3.1).
fn first_xz_dictionary(head: &mut Head) -> io::Result<Option<u64>> {
    const CHECKSUM_BYTES: usize = 4;
    const LZMA2_FILTER: u8 = 0x21;
    // An empty stream has no block, and this byte is then 0.
    let Some(&words @ 1..) = head.peek(XZ_HEADER_BYTES + 1)?.get(XZ_HEADER_BYTES) else {
        return Ok(None);
    };
    let end = XZ_HEADER_BYTES + 4 * (usize::from(words) + 1) - CHECKSUM_BYTES;
    let Some(block_header) = head.peek(end)?.get(XZ_HEADER_BYTES..end) else { return Ok(None) };
    // LZMA2 is always the last filter, and only zeros follow its one byte of properties.
    let padding = block_header.iter().rev().take_while(|&&byte| byte == 0).count();
    Ok(match block_header[..block_header.len() - padding] {
        [.., LZMA2_FILTER, 1, bits @ ..=40] => Some(u64::from(2 | bits & 1) << (bits / 2 + 11)),
        _ => None,
    })
}

/// A decoder for one *member* of a compressed file: a gzip member, a zstd frame, or an xz or bzip2
/// stream. It reads nothing past the end of the member.
trait Member: Read + Send + Sized + 'static {
    const FORMAT: &str;
    const WINDOW: Option<WindowTerms> = None;

    /// Returns true if a member can start with `byte`.
    fn can_start_with(byte: u8) -> bool;
    fn start(input: Compressed) -> io::Result<Self>;
    fn input(&mut self) -> &mut Compressed;
    fn into_input(self) -> Compressed;

    /// Returns true if this is a block of a bgzip file.
    fn is_bgzip_block(&self) -> bool {
        false
    }
}

impl Member for GzDecoder<Compressed> {
    const FORMAT: &str = "gzip";

    fn can_start_with(byte: u8) -> bool {
        byte == 0x1f
    }

    fn start(input: Compressed) -> io::Result<Self> {
        Ok(Self::new(input))
    }

    fn input(&mut self) -> &mut Compressed {
        self.get_mut()
    }

    fn into_input(self) -> Compressed {
        self.into_inner()
    }

    fn is_bgzip_block(&self) -> bool {
        let extra = self.header().and_then(|header| header.extra());
        extra.is_some_and(|extra| extra.starts_with(b"BC\x02\0"))
    }
}

impl Member for ZstdDecoder {
    const FORMAT: &str = "zstd";
    const WINDOW: Option<WindowTerms> = Some(ZSTD_WINDOW);

    fn can_start_with(byte: u8) -> bool {
        matches!(byte, 0x28 | 0x50..=0x5f)
    }

    fn start(input: Compressed) -> io::Result<Self> {
        let mut decoder = Self::with_buffer(input)?.single_frame();
        decoder.window_log_max(if usize::BITS == 64 { 31 } else { 30 })?;
        Ok(decoder)
    }

    fn input(&mut self) -> &mut Compressed {
        self.get_mut()
    }

    fn into_input(self) -> Compressed {
        self.into_inner()
    }
}

impl Member for XzDecoder<Compressed> {
    const FORMAT: &str = "xz";
    const WINDOW: Option<WindowTerms> = Some(XZ_WINDOW);

    fn can_start_with(byte: u8) -> bool {
        byte == 0xfd
    }

    fn start(input: Compressed) -> io::Result<Self> {
        Ok(Self::new_stream(input, liblzma::stream::Stream::new_stream_decoder(u64::MAX, 0)?))
    }

    fn input(&mut self) -> &mut Compressed {
        self.get_mut()
    }

    fn into_input(self) -> Compressed {
        self.into_inner()
    }
}

impl Member for BzDecoder<Compressed> {
    const FORMAT: &str = "bzip2";

    fn can_start_with(byte: u8) -> bool {
        byte == b'B'
    }

    fn start(input: Compressed) -> io::Result<Self> {
        Ok(Self::new(input))
    }

    fn input(&mut self) -> &mut Compressed {
        self.get_mut()
    }

    fn into_input(self) -> Compressed {
        self.into_inner()
    }
}

/// Reads all the members of a compressed file. A member may be followed by zero bytes, because
/// tapes and `dd` add padding.
struct Members<M> {
    /// The decoder for the current member, or `None` at the end of the file.
    member: Option<M>,
    /// Whether the current member has produced any output.
    has_data: bool,
}

impl<M: Member> Members<M> {
    fn open(head: Head) -> io::Result<ByteStream> {
        let input = BufReader::with_capacity(128 << 10, head.into_stream(0));
        let member = M::start(input).map_err(explain_error::<M>)?;
        Ok(Box::new(Self { member: Some(member), has_data: false }))
    }

    fn decode(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                self.has_data |= count > 0;
                return Ok(count);
            }
            // Every bgzip block is a complete gzip member, so a truncated file can only be detected
            // by the absence of the empty block that marks its end.
            let needs_another_member = self.has_data && member.is_bgzip_block();
            match skip_zeros(member.input())? {
                Some(byte) if M::can_start_with(byte) => {
                    let input = self.member.take().map(M::into_input);
                    self.member = input.map(M::start).transpose()?;
                    self.has_data = false;
                }
                _ if needs_another_member => {
                    return Err(io::Error::other("bgzip's end block is missing"));
                }
                Some(_) => return Err(io::Error::other(TrailingDataError(M::FORMAT))),
                None => self.member = None,
            }
        }
        Ok(0)
    }
}

impl<M: Member> Read for Members<M> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decode(buffer).map_err(explain_error::<M>)
    }
}

/// Skips zero bytes, and returns the next byte without consuming it.
fn skip_zeros(bytes: &mut impl BufRead) -> io::Result<Option<u8>> {
    loop {
        let available = bytes.fill_buf()?;
        match leading_nuls(available) {
            0 => return Ok(available.first().copied()),
            zeros => bytes.consume(zeros),
        }
    }
}

/// Replaces a decoder's error with a message that tells the user what to do.
fn explain_error<M: Member>(error: io::Error) -> io::Error {
    let is_not_damage = error.raw_os_error().is_some()
        || error.kind() == ErrorKind::WouldBlock
        || TrailingDataError::is_cause_of(&error);
    // The decoder of an outer layer has already explained its own lack of memory.
    let is_explained = error.kind() == ErrorKind::OutOfMemory && error.get_ref().is_some();
    if is_not_damage || is_explained {
        return error;
    }
    let xz_error = error.get_ref().and_then(|cause| cause.downcast_ref());
    if error.kind() == ErrorKind::OutOfMemory || xz_error == Some(&liblzma::stream::Error::Mem) {
        let message = match M::WINDOW {
            Some(WindowTerms { name, remedy }) => format!(
                "not enough memory for the {name}; raise the limit (ulimit -v), or compress the \
                 file again {remedy}"
            ),
            None => "not enough memory to decompress it; raise the limit (ulimit -v)".to_owned(),
        };
        return io::Error::new(ErrorKind::OutOfMemory, message);
    }
    io::Error::other(format!(
        "the {} file is truncated or damaged ({error}); download or copy it again",
        M::FORMAT
    ))
}
