//! A text that is one JSON array, as a record for each element. It streams, so the array may be of
//! any size.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::json;
use super::source::{Bytes, rejoin};

/// The bytes by which a text is judged.
const SAMPLE: usize = 64 << 10;

/// The same text or, if it is an array, its elements. Says which.
pub fn elements_if_one(mut text: Bytes) -> (Bytes, bool) {
    let mut start = Vec::new();
    // Whoever reads on is to meet a failure at its own line.
    let rest: Bytes = match text.by_ref().take(SAMPLE as u64).read_to_end(&mut start) {
        Err(error) => return (Box::new(Cursor::new(start).chain(Failure(Some(error)))), false),
        Ok(SAMPLE) => text,
        Ok(_) => Box::new(io::empty()),
    };
    if !json::is_array(&start, start.len() < SAMPLE) {
        return (rejoin(start, rest), false);
    }
    let text = BufReader::with_capacity(SAMPLE, rejoin(start, rest));
    (Box::new(Elements { text, out: Cursor::default(), scanner: Scanner::default() }), true)
}

struct Failure(Option<io::Error>);

impl Read for Failure {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

struct Elements {
    text: BufReader<Bytes>,
    out: Cursor<Vec<u8>>,
    scanner: Scanner,
}

/// Puts a CR after each element, and holds an element's own line ends back until then. So the
/// elements keep their line numbers. Whether each is valid is left to whoever parses it.
#[derive(Default)]
struct Scanner {
    depth: usize,
    is_closed: bool,
    is_in_string: bool,
    is_escaped: bool,
    is_in_element: bool,
    feeds: usize,
}

impl Scanner {
    /// Returns false for a byte that follows the array.
    #[inline]
    fn take(&mut self, byte: u8, out: &mut Vec<u8>) -> bool {
        match (byte, self.depth) {
            _ if self.is_in_string => {
                self.is_in_string = self.is_escaped || byte != b'"';
                self.is_escaped = !self.is_escaped && byte == b'\\';
                // A raw line end spoils the string, and so does what stands for it here.
                out.push(if b"\r\n".contains(&byte) { 1 } else { byte });
            }
            (b' ' | b'\t' | b'\r' | b'\n', _) if self.is_in_element => {
                self.feeds += usize::from(byte == b'\n');
                out.extend((out.last() != Some(&b' ')).then_some(b' '));
            }
            (b'\n', _) => out.push(byte),
            (b' ' | b'\t' | b'\r', _) => {}
            (b'[', 0) if !self.is_closed => self.depth = 1,
            (_, 0) => return false,
            (b',' | b']', 1) => {
                out.push(b'\r');
                out.resize(out.len() + std::mem::take(&mut self.feeds), b'\n');
                (self.is_in_element, self.is_closed, self.depth) =
                    (false, byte == b']', usize::from(byte == b','));
            }
            _ => {
                self.depth = (self.depth + usize::from(b"[{".contains(&byte))
                    - usize::from(b"]}".contains(&byte)))
                .max(1);
                (self.is_in_element, self.is_in_string) = (true, byte == b'"');
                out.push(byte);
            }
        }
        true
    }
}

impl Read for Elements {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.out.read(into)?;
            if count > 0 || into.is_empty() {
                return Ok(count);
            }
            self.out.set_position(0);
            let (bytes, out) = (self.text.fill_buf()?, self.out.get_mut());
            out.clear();
            match bytes.iter().take_while(|&&byte| self.scanner.take(byte, out)).count() {
                0 if !bytes.is_empty() => {
                    return Err(io::Error::other(
                        "more follows the JSON array; to read the lines as they are, pass --type \
                         text",
                    ));
                }
                0 if self.scanner.is_closed => return Ok(0),
                0 => {
                    return Err(io::Error::other(
                        "the JSON array is cut off; fetch it again, or pass --type text if it is \
                         none",
                    ));
                }
                taken => self.text.consume(taken),
            }
        }
    }
}
