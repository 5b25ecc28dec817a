//! The bytes that decoded text came from. Encoding it again would not always give them back, since
//! some encodings have two spellings of a character.
//!
//! In every encoding but UTF-16, CR and LF are bytes of their own and part of no other character.
//! So a line's original is found by counting them.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use memchr::memchr2_iter;

use super::source::ByteStream;
use crate::pipeline::lock;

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
        let length = length_of(text, &bytes);
        bytes.drain(..length).collect()
    }
}

/// How much of `original` made `text`. Only the last line of all can lack its line end.
pub fn length_of(text: &[u8], original: &[u8]) -> usize {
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
