//! The first bytes of a stream, by which its container and its encoding are told.
//!
//! A pipe may give them in pieces of any size, and then nothing for hours. So each question reads
//! until it can be answered and no further, and its answer must not depend on any bytes beyond.

use std::io::{self, Cursor, Read};

use super::source::ByteStream;

pub struct Head {
    bytes: Vec<u8>,
    /// `None` once the stream has ended. A terminal reports its end once, and would be waited on if
    /// it were read again.
    rest: Option<ByteStream>,
}

impl Head {
    pub fn new(stream: ByteStream) -> Self {
        Self { bytes: Vec::new(), rest: Some(stream) }
    }

    /// Reads until the bytes at hand are enough, or the stream ends. Returns all that are at hand.
    pub fn read_until(&mut self, is_enough: impl Fn(&[u8]) -> bool) -> io::Result<&[u8]> {
        let mut piece = [0; 4096];
        while !is_enough(&self.bytes)
            && let Some(rest) = &mut self.rest
        {
            match rest.read(&mut piece)? {
                0 => self.rest = None,
                count => self.bytes.extend_from_slice(&piece[..count]),
            }
        }
        Ok(&self.bytes)
    }

    /// The first `count` bytes, or all of a shorter stream.
    pub fn first(&mut self, count: usize) -> io::Result<&[u8]> {
        let bytes = self.read_until(|bytes| bytes.len() >= count)?;
        Ok(&bytes[..bytes.len().min(count)])
    }

    /// The stream from its byte number `start`, which must be at hand.
    pub fn into_stream(mut self, start: usize) -> ByteStream {
        self.bytes.drain(..start);
        match self.rest {
            Some(rest) => Box::new(Cursor::new(self.bytes).chain(rest)),
            None => Box::new(Cursor::new(self.bytes)),
        }
    }
}
