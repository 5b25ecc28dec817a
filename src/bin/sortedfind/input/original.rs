//! The bytes that decoded text came from. Encoding it again would not always give them back, since
//! some encodings have two spellings of a character.
//!
//! In every encoding but UTF-16, CR and LF are bytes of their own and part of no other character.
//! So a line's original is found by counting them.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use super::source::Bytes;
use crate::pipeline::lock;

/// Bytes that have gone to the decoder, and whose text has not been handed out yet.
#[derive(Clone, Default)]
pub struct Tape(Arc<Mutex<Vec<u8>>>);

struct Recording(Bytes, Tape);

impl Read for Recording {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(into)?;
        lock(&self.1.0).extend_from_slice(&into[..count]);
        Ok(count)
    }
}

impl Tape {
    pub fn record(&self, bytes: Bytes) -> Bytes {
        Box::new(Recording(bytes, self.clone()))
    }

    /// Removes the original of `text`, which is the next whole lines.
    pub fn take(&self, text: &[u8]) -> Vec<u8> {
        let mut tape = lock(&self.0);
        let length = length_of(text, &tape);
        tape.drain(..length).collect()
    }
}

/// How much of `original` made `text`. Only the last line of all can lack its line end.
pub fn length_of(text: &[u8], original: &[u8]) -> usize {
    let line_ends = |bytes| memchr::memchr2_iter(b'\n', b'\r', bytes);
    match text.last() {
        None => 0,
        Some(b'\n' | b'\r') => line_ends(original)
            .nth(line_ends(text).count() - 1)
            .map_or(original.len(), |last| last + 1),
        Some(_) => original.len(),
    }
}
