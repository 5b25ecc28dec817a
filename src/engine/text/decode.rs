//! Detects the character encoding of an input and converts its text to UTF-8.
//!
//! Decoding is strict. Malformed input is an error, because substituting a replacement character
//! would change a key.

use std::fmt;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::mem;
use std::str::FromStr;
use std::sync::{Arc, Mutex};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::{memchr2_iter, memmem};

use super::holes::{HoleFilter, NulPolicy};
use super::source::{ByteStream, Head, RegularFile};
use crate::pipeline::lock;

/// UTF-16 without a byte order mark is detected only if a line ends within this many bytes.
const UTF16_SAMPLE_BYTES: usize = 4096;

/// A character encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Charset(&'static Encoding);

impl Default for Charset {
    fn default() -> Self {
        Self(UTF_8)
    }
}

impl FromStr for Charset {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        // Also accept common variants, such as `latin-1` and `utf16le`, that are not labels in the
        // WHATWG Encoding Standard.
        let variants = [
            label.to_owned(),
            label.replace('-', ""),
            label.to_ascii_lowercase().replace("utf", "utf-"),
        ];
        let look_up = |label: &String| Encoding::for_label_no_replacement(label.as_bytes());
        match variants.iter().find_map(look_up) {
            Some(encoding) => Ok(Self(encoding)),
            None => Err("expected a label such as latin1, windows-1252, shift_jis or utf-16le"),
        }
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.name().to_ascii_lowercase())
    }
}

impl Charset {
    pub fn is_utf16(self) -> bool {
        self.0 == UTF_16LE || self.0 == UTF_16BE
    }

    /// Returns true for UTF-8 and UTF-16. Lines from such an input are printed as UTF-8.
    pub fn is_unicode(self) -> bool {
        self.0.output_encoding() == UTF_8
    }

    /// Encodes text that will be printed together with lines of the input. Returns `None` if the
    /// result would not decode to the same characters.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        let (bytes, encoding, _) = self.0.encode(text);
        let round_trip = encoding.decode_without_bom_handling_and_without_replacement(&bytes)?;
        (round_trip == text).then(|| bytes.to_vec())
    }
}

/// A stream of decoded text, and information about its original encoding.
pub struct Decoded {
    pub text: ByteStream,
    pub charset: Charset,
    /// The number of NUL bytes that were removed from the start.
    pub leading_nuls: u64,
    /// The length of the byte order mark (BOM) that was removed, or 0 if there was none.
    pub bom_length: usize,
    /// A copy of the undecoded bytes, if the caller requested it and the encoding is not Unicode.
    pub original: Option<OriginalBytes>,
}

impl Decoded {
    /// Wraps a stream that needs no conversion.
    pub fn raw(text: ByteStream) -> Self {
        Self { text, charset: Charset::default(), leading_nuls: 0, bom_length: 0, original: None }
    }
}

/// Decodes a stream to UTF-8. A byte order mark takes precedence over the `declared` encoding.
/// `file` is the stream's direct source, if that is a regular file.
///
/// A copy of the undecoded bytes is kept if `original_policy` is given. It must be the policy that
/// is applied to the decoded text.
pub fn decode(
    mut head: Head,
    file: Option<&RegularFile>,
    declared: Option<Charset>,
    original_policy: Option<NulPolicy>,
) -> io::Result<Decoded> {
    // A hole at the start says nothing about the encoding.
    let mut leading_nuls = head.skip_nuls(file)?;
    let has_room_for_bom =
        |start: &[u8]| start.len() >= 3 || start.first().is_some_and(u8::is_ascii);
    let from_bom = Encoding::for_bom(head.read_until(has_room_for_bom)?);
    // In UTF-16, an odd NUL is half of the first character.
    let has_odd_nul = from_bom.is_none() && leading_nuls % 2 == 1;
    if has_odd_nul {
        head.restore_nul();
    }
    let (encoding, bom_length) = match (from_bom, declared) {
        (Some(from_bom), _) => from_bom,
        (None, Some(charset)) => (charset.0, 0),
        (None, None) => match detect_encoding(&mut head)? {
            Some(encoding) => (encoding, 0),
            None => {
                let text = Box::new(b"\n".chain(AssumedUtf8::Unchecked(head)));
                return Ok(Decoded { leading_nuls, ..Decoded::raw(text) });
            }
        },
    };
    let charset = Charset(encoding);
    let mut start = bom_length;
    if has_odd_nul && charset.is_utf16() {
        leading_nuls -= 1;
    } else if has_odd_nul {
        start = 1;
    }

    let mut text = head.into_stream(start);
    let mut original = None;
    if let Some(policy) = original_policy.filter(|_| !charset.is_unicode()) {
        text = original.insert(OriginalBytes::default()).record(text, policy);
    }
    if encoding != UTF_8 {
        text = Box::new(Transcoder::new(text, encoding));
    }
    Ok(Decoded { text, charset, leading_nuls, bom_length, original })
}

/// Detects the encoding of a stream that has no BOM. It is UTF-8 unless it looks like UTF-16.
///
/// Returns `None` if only an LF has arrived. In a live stream, that line must be answered without
/// waiting to see whether a zero byte follows, as it would in UTF-16LE.
fn detect_encoding(head: &mut Head) -> io::Result<Option<&'static Encoding>> {
    let is_empty_line = |start: &[u8]| start == b"\n";
    let start = head.read_until(|start| {
        is_empty_line(start) || is_utf16le(start).is_some() && is_utf16be(start).is_some()
    })?;
    Ok(if is_utf16le(start) == Some(true) {
        Some(UTF_16LE)
    } else if is_utf16be(start) == Some(true) {
        Some(UTF_16BE)
    } else {
        (!is_empty_line(start)).then_some(UTF_8)
    })
}

fn is_utf16le(start: &[u8]) -> Option<bool> {
    is_utf16(start, u16::from_le_bytes)
}

fn is_utf16be(start: &[u8]) -> Option<bool> {
    is_utf16(start, u16::from_be_bytes)
}

/// Checks whether `start` looks like UTF-16, or returns `None` if more bytes are needed to decide.
///
/// The high byte of every code unit must be zero, up to and including the terminator of the first
/// non-empty line. Requiring the terminator distinguishes UTF-16 from one-character keys that are
/// separated by NULs.
fn is_utf16(start: &[u8], to_code_unit: fn([u8; 2]) -> u16) -> Option<bool> {
    let start = &start[..start.len().min(UTF16_SAMPLE_BYTES)];
    let mut has_text = false;
    for &pair in start.as_chunks::<2>().0 {
        match to_code_unit(pair) {
            0 | 256.. => return Some(false),
            10 | 13 if has_text => return Some(true),
            10 | 13 => {}
            _ => has_text = true,
        }
    }
    (start.len() == UTF16_SAMPLE_BYTES).then_some(false)
}

/// The rest of a stream that was assumed to be UTF-8 when only its first byte, an LF, had arrived.
/// Reading fails if the next bytes show that the stream is UTF-16.
enum AssumedUtf8 {
    /// The head still includes the LF.
    Unchecked(Head),
    Checked(ByteStream),
}

impl Read for AssumedUtf8 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let head = match self {
            Self::Checked(rest) => return rest.read(buffer),
            Self::Unchecked(head) => head,
        };
        if is_utf16le(head.read_until(|start| is_utf16le(start).is_some())?) == Some(true) {
            return Err(io::Error::other(
                "the text appears to be UTF-16; pass --encoding utf-16le",
            ));
        }
        let head = mem::replace(head, Head::new(Box::new(io::empty())));
        *self = Self::Checked(head.into_stream(1));
        self.read(buffer)
    }
}

/// A reader that converts another encoding to UTF-8.
struct Transcoder {
    bytes: BufReader<ByteStream>,
    decoder: Decoder,
    decoded: Cursor<Vec<u8>>,
    is_malformed: bool,
    has_ended: bool,
}

impl Transcoder {
    fn new(bytes: ByteStream, encoding: &'static Encoding) -> Self {
        Self {
            bytes: BufReader::with_capacity(128 << 10, bytes),
            decoder: encoding.new_decoder_without_bom_handling(),
            decoded: Cursor::default(),
            is_malformed: false,
            has_ended: false,
        }
    }

    /// Decodes the next block of input into `decoded`, stopping at the first malformed sequence.
    fn decode_more(&mut self) -> io::Result<()> {
        let bytes = self.bytes.fill_buf()?;
        self.has_ended = bytes.is_empty();
        let text = self.decoded.get_mut();
        text.resize(3 * bytes.len() + 32, 0);
        let (result, read, written) =
            self.decoder.decode_to_utf8_without_replacement(bytes, text, self.has_ended);
        text.truncate(written);
        self.is_malformed = matches!(result, DecoderResult::Malformed(..));
        // U+0A0D is not an assigned character. It is how CRLF decodes when `>>` has appended 8-bit
        // text to a UTF-16 file.
        if self.decoder.encoding() == UTF_16LE
            && let Some(offset) = memmem::find(text, "\u{a0d}".as_bytes())
        {
            text.truncate(offset);
            self.is_malformed = true;
        }
        self.decoded.set_position(0);
        self.bytes.consume(read);
        Ok(())
    }
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            // Return the text before a malformed sequence first, so that the caller can work out
            // the line number of the error.
            let count = self.decoded.read(buffer)?;
            if count > 0 {
                return Ok(count);
            }
            if self.is_malformed {
                let name = self.decoder.encoding().name();
                return Err(io::Error::other(format!(
                    "the text is not valid {name}; specify its encoding with --encoding"
                )));
            }
            if self.has_ended {
                return Ok(0);
            }
            self.decode_more()?;
        }
    }
}

/// A queue of the bytes that have been passed to the decoder, but whose text has not yet been
/// returned in a chunk.
///
/// Encoding the text again would not always reproduce these bytes, because some encodings have two
/// representations of the same character. In every encoding except UTF-16, CR and LF are single
/// bytes that never occur inside another character, so the original bytes of a line can be found by
/// counting line terminators.
#[derive(Clone, Default)]
pub struct OriginalBytes(Arc<Mutex<Vec<u8>>>);

/// A reader that appends everything it reads to `copy`, apart from holes.
struct Recorder {
    bytes: ByteStream,
    filter: HoleFilter,
    copy: OriginalBytes,
}

impl Read for Recorder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        let mut copy = lock(&self.copy.0);
        match count {
            0 => self.filter.finish(&mut copy),
            _ => self.filter.push(&buffer[..count], &mut copy),
        }
        self.filter.holes.clear();
        Ok(count)
    }
}

impl OriginalBytes {
    /// Wraps `bytes` so that everything read from it is also added to this queue.
    pub fn record(&self, bytes: ByteStream, policy: NulPolicy) -> ByteStream {
        Box::new(Recorder { bytes, filter: HoleFilter::new(policy), copy: self.clone() })
    }

    /// Removes and returns the original bytes of `text`, which must be the next complete lines.
    pub fn take(&self, text: &[u8]) -> Vec<u8> {
        let mut bytes = lock(&self.0);
        let length = original_length(text, &bytes);
        bytes.drain(..length).collect()
    }
}

/// Returns the length of the prefix of `original` that was decoded to `text`. The text must end
/// with a line terminator, unless it includes the last line of the input.
pub fn original_length(text: &[u8], original: &[u8]) -> usize {
    match text.last() {
        None => 0,
        Some(b'\n' | b'\r') => {
            let line_ends = memchr2_iter(b'\n', b'\r', text).count();
            let last = memchr2_iter(b'\n', b'\r', original).nth(line_ends - 1);
            last.map_or(original.len(), |last| last + 1)
        }
        Some(_) => original.len(),
    }
}
