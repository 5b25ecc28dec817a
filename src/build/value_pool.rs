//! The values that are too long for their slots.

use std::collections::HashMap;
use std::path::Path;

use super::spill_buffer::SpillBuffer;
use crate::error::Result;
use crate::format::BODY;
use crate::format::value::{self, MOST_INLINE, Slot, Value};

/// A value that comes again is stored once, if it was among the first so many short ones. These
/// limits do not follow the memory allowed, since that must not change the file.
const REMEMBERED: usize = 16 << 10;
const LONGEST_REMEMBERED: usize = 256;

pub struct ValuePool {
    pub tape: SpillBuffer,
    seen: HashMap<Box<[u8]>, Slot>,
}

impl ValuePool {
    pub fn new(temp_dir: &Path) -> Self {
        Self { tape: SpillBuffer::new(temp_dir), seen: HashMap::new() }
    }

    /// The slot for a value.
    #[inline]
    pub fn store(&mut self, bytes: &[u8]) -> Result<Slot> {
        if bytes.len() <= MOST_INLINE {
            return Ok(value::write(&Value::Inline(bytes)));
        }
        let is_short = bytes.len() <= LONGEST_REMEMBERED;
        if let Some(&slot) = is_short.then(|| self.seen.get(bytes)).flatten() {
            return Ok(slot);
        }
        // A value that fits one page costs one.
        if bytes.len() <= BODY && (self.tape.length() % BODY as u64) as usize + bytes.len() > BODY {
            self.tape.pad(BODY)?;
        }
        let start = self.tape.length();
        self.tape.push(bytes)?;
        let slot = value::write(&Value::Pooled(start..self.tape.length()));
        if is_short && self.seen.len() < REMEMBERED {
            self.seen.insert(bytes.into(), slot);
        }
        Ok(slot)
    }
}
