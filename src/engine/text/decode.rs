//! Text in any encoding to UTF-8. Decoding is strict: a replacement character would change a key.

use std::fmt;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::str::FromStr;
use std::sync::{Arc, Mutex};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::{memchr2_iter, memmem};

use super::source::{ByteStream, Head};
use crate::pipeline::lock;

/// UTF-16 with no byte-order mark must show a line end within so many bytes.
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
        // People also write `latin-1` and `utf16le`, which the standard's labels lack.
        let spellings = [
            label.to_owned(),
            label.replace('-', ""),
            label.to_ascii_lowercase().replace("utf", "utf-"),
        ];
        let known = |label: &String| Encoding::for_label_no_replacement(label.as_bytes());
        match spellings.iter().find_map(known) {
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

    /// Whether the lines of such an input are printed in UTF-8.
    pub fn is_unicode(self) -> bool {
        self.0.output_encoding() == UTF_8
    }

    /// Encodes text that is to stand among the input's lines. `None` if it would not read back as
    /// the same characters.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        let (bytes, encoding, _) = self.0.encode(text);
        let read_back = encoding.decode_without_bom_handling_and_without_replacement(&bytes)?;
        (read_back == text).then(|| bytes.to_vec())
    }
}

pub struct Decoded {
    pub text: ByteStream,
    pub charset: Charset,
    /// The length of the byte-order mark that was dropped.
    pub mark_length: usize,
    /// The bytes that are read, if they were asked for and are not Unicode.
    pub original: Option<OriginalBytes>,
}

impl Decoded {
    /// A stream that is taken as it is.
    pub fn raw(text: ByteStream) -> Self {
        Self { text, charset: Charset::default(), mark_length: 0, original: None }
    }
}

/// Decodes a stream. A byte-order mark outranks `declared`.
pub fn decode(
    mut head: Head,
    declared: Option<Charset>,
    keeps_original: bool,
) -> io::Result<Decoded> {
    // The first line is at hand, so any mark is too.
    let (encoding, mark_length) = match (Encoding::for_bom(head.read_until(|_| true)?), declared) {
        (Some(marked), _) => marked,
        (None, Some(charset)) => (charset.0, 0),
        (None, None) => return decode_unmarked(head),
    };
    let charset = Charset(encoding);
    let mut text = head.into_stream(mark_length);
    let mut original = None;
    if keeps_original && !charset.is_unicode() {
        text = original.insert(OriginalBytes::default()).record(text);
    }
    if encoding != UTF_8 {
        text = Box::new(Transcoder::new(text, encoding));
    }
    Ok(Decoded { text, charset, mark_length, original })
}

/// Decodes UTF-8, or UTF-16 that has no byte-order mark.
fn decode_unmarked(mut head: Head) -> io::Result<Decoded> {
    let is_little_endian = |start: &[u8]| is_utf16(start, u16::from_le_bytes);
    let is_big_endian = |start: &[u8]| is_utf16(start, u16::from_be_bytes);
    // An empty first line of a live stream is answered without waiting to see if a zero follows.
    let is_empty_line = |start: &[u8]| start == b"\n";
    let start = head.read_until(|start| {
        is_empty_line(start) || is_little_endian(start).is_some() && is_big_endian(start).is_some()
    })?;
    let encoding = if is_little_endian(start) == Some(true) {
        UTF_16LE
    } else if is_big_endian(start) == Some(true) {
        UTF_16BE
    } else if is_empty_line(start) {
        let rest = NotUtf16 { rest: head.into_stream(1), has_checked: false };
        return Ok(Decoded::raw(Box::new(b"\n".chain(rest))));
    } else {
        return Ok(Decoded::raw(head.into_stream(0)));
    };
    let text = Box::new(Transcoder::new(head.into_stream(0), encoding));
    Ok(Decoded { text, charset: Charset(encoding), mark_length: 0, original: None })
}

/// Whether the first line that is not empty has a zero beside every byte, its line end included.
/// That tells it from one-character keys with NULs between them. `None` until the bytes show which.
fn is_utf16(start: &[u8], unit_of: fn([u8; 2]) -> u16) -> Option<bool> {
    let start = &start[..start.len().min(UTF16_SAMPLE_BYTES)];
    let mut has_text = false;
    for &pair in start.as_chunks::<2>().0 {
        match unit_of(pair) {
            0 | 256.. => return Some(false),
            10 | 13 if has_text => return Some(true),
            10 | 13 => {}
            _ => has_text = true,
        }
    }
    (start.len() == UTF16_SAMPLE_BYTES).then_some(false)
}

/// What follows a first byte that was taken for UTF-8 before the second had come.
struct NotUtf16 {
    rest: ByteStream,
    has_checked: bool,
}

impl Read for NotUtf16 {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.rest.read(into)?;
        if !self.has_checked && into[..count].first() == Some(&0) {
            return Err(io::Error::other(
                "the text turns out to be UTF-16; pass --encoding utf-16le",
            ));
        }
        self.has_checked = true;
        Ok(count)
    }
}

/// Reads as UTF-8 what is in another encoding.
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

    /// Replaces `decoded` with the text of the next bytes, up to any fault in them.
    fn decode_more(&mut self) -> io::Result<()> {
        let bytes = self.bytes.fill_buf()?;
        self.has_ended = bytes.is_empty();
        let text = self.decoded.get_mut();
        text.resize(3 * bytes.len() + 32, 0);
        let (result, read, written) =
            self.decoder.decode_to_utf8_without_replacement(bytes, text, self.has_ended);
        text.truncate(written);
        self.is_malformed = matches!(result, DecoderResult::Malformed(..));
        // U+0A0D is no character, but CRLF in 8-bit text that `>>` has appended to a UTF-16 file.
        if self.decoder.encoding() == UTF_16LE
            && let Some(at) = memmem::find(text, "\u{a0d}".as_bytes())
        {
            text.truncate(at);
            self.is_malformed = true;
        }
        self.decoded.set_position(0);
        self.bytes.consume(read);
        Ok(())
    }
}

impl Read for Transcoder {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            // The text before a fault goes out first, so that the error can be given a line.
            let count = self.decoded.read(into)?;
            if count > 0 {
                return Ok(count);
            }
            if self.is_malformed {
                let name = self.decoder.encoding().name();
                return Err(io::Error::other(format!(
                    "the text is not valid {name}; name its encoding with --encoding"
                )));
            }
            if self.has_ended {
                return Ok(0);
            }
            self.decode_more()?;
        }
    }
}

/// The bytes that decoded text came from. Encoding it again would not always give them back, since
/// some encodings have two spellings of a character.
///
/// In every encoding but UTF-16, CR and LF are bytes of their own and part of no other character.
/// So a line's original is found by counting them.
///
/// Bytes that have gone to the decoder, and whose text has not been handed out yet.
#[derive(Clone, Default)]
pub struct OriginalBytes(Arc<Mutex<Vec<u8>>>);

struct Recorder {
    bytes: ByteStream,
    copy: OriginalBytes,
}

impl Read for Recorder {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(into)?;
        lock(&self.copy.0).extend_from_slice(&into[..count]);
        Ok(count)
    }
}

impl OriginalBytes {
    /// The same stream, of which all that is read is kept here.
    pub fn record(&self, bytes: ByteStream) -> ByteStream {
        Box::new(Recorder { bytes, copy: self.clone() })
    }

    /// Removes the original of `text`, which is the next whole lines.
    pub fn take(&self, text: &[u8]) -> Vec<u8> {
        let mut bytes = lock(&self.0);
        let length = original_length(text, &bytes);
        bytes.drain(..length).collect()
    }
}

/// How much of `original` made `text`. Only the last line of all can lack its line end.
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
