//! Text in any encoding to UTF-8. Decoding is strict: a replacement character would change a key.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::str::FromStr;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::original::Tape;
use super::source::{Bytes, rejoin};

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
        let known = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
        let found = known(label).or_else(|| known(&label.replace('-', "")));
        let found = found.or_else(|| known(&label.to_ascii_lowercase().replace("utf", "utf-")));
        found
            .map(Self)
            .ok_or("expected a label such as latin1, windows-1252, shift_jis or utf-16le")
    }
}

impl Charset {
    pub fn is_utf16(self) -> bool {
        self.0 == UTF_16LE || self.0 == UTF_16BE
    }

    /// Encodes text that is to stand among the input's lines. UTF-16 stays UTF-8.
    pub fn encode(self, text: &[u8]) -> Cow<'_, [u8]> {
        if self.0.output_encoding() == UTF_8 {
            return text.into();
        }
        str::from_utf8(text).map_or(text.into(), |text| self.0.encode(text).0)
    }
}

pub struct Decoded {
    pub text: Bytes,
    pub charset: Charset,
    /// The length of the byte-order mark that was dropped.
    pub mark: usize,
    /// The bytes read, unless they are Unicode.
    pub tape: Option<Tape>,
}

/// Decodes a stream that begins with `start`. A byte-order mark outranks `declared`.
pub fn decode(
    mut start: Vec<u8>,
    rest: Bytes,
    declared: Option<Charset>,
    keeps_original: bool,
) -> Decoded {
    let (encoding, mark) = Encoding::for_bom(&start).unwrap_or_else(|| {
        (declared.map(|charset| charset.0).or_else(|| unmarked_utf16(&start)).unwrap_or(UTF_8), 0)
    });
    start.drain(..mark);
    let bytes = if mark > 0 && start.is_empty() { rest } else { rejoin(start, rest) };
    let charset = Charset(encoding);
    if encoding == UTF_8 {
        return Decoded { text: bytes, charset, mark, tape: None };
    }
    let tape = (keeps_original && !charset.is_utf16()).then(Tape::default);
    let bytes = match &tape {
        Some(tape) => tape.record(bytes),
        None => bytes,
    };
    let decoding = Decoding {
        bytes: BufReader::with_capacity(128 << 10, bytes),
        decoder: encoding.new_decoder_without_bom_handling(),
        decoded: io::Cursor::default(),
        state: DecoderResult::OutputFull,
        ended: false,
    };
    Decoded { text: Box::new(decoding), charset, mark, tape }
}

/// UTF-16 with no mark shows as a zero beside every byte. It must have a line end too, which
/// tells it from one-character keys with NULs between them.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let units = start.as_chunks::<2>().0;
    let fits = |value: fn([u8; 2]) -> u16| {
        let values = || units.iter().map(|&unit| value(unit));
        values().all(|value| (1..256).contains(&value))
            && values().any(|value| value == 10 || value == 13)
    };
    [(UTF_16LE, fits(u16::from_le_bytes)), (UTF_16BE, fits(u16::from_be_bytes))]
        .into_iter()
        .find_map(|(encoding, fits)| fits.then_some(encoding))
}

struct Decoding {
    bytes: BufReader<Bytes>,
    decoder: Decoder,
    decoded: io::Cursor<Vec<u8>>,
    state: DecoderResult,
    ended: bool,
}

impl Read for Decoding {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            // The text before a fault goes out first, so that the error can be given a line.
            let count = self.decoded.read(into)?;
            if count > 0 {
                return Ok(count);
            }
            if let DecoderResult::Malformed(..) = self.state {
                let name = self.decoder.encoding().name();
                let message =
                    format!("the text is not valid {name}; name its encoding with --encoding");
                return Err(io::Error::other(message));
            }
            if self.ended {
                return Ok(0);
            }
            let (bytes, text) = (self.bytes.fill_buf()?, self.decoded.get_mut());
            self.ended = bytes.is_empty();
            text.resize(3 * bytes.len() + 32, 0);
            let (read, written);
            (self.state, read, written) =
                self.decoder.decode_to_utf8_without_replacement(bytes, text, self.ended);
            text.truncate(written);
            // No character, but CRLF in 8-bit text, which `>>` may have appended to a UTF-16 file.
            let is_wide = self.decoder.encoding() == UTF_16LE;
            if let Some(at) =
                is_wide.then(|| memchr::memmem::find(text, "\u{a0d}".as_bytes())).flatten()
            {
                text.truncate(at);
                self.state = DecoderResult::Malformed(2, 0);
            }
            self.decoded.set_position(0);
            self.bytes.consume(read);
        }
    }
}
