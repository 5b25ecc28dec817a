//! The values of a new file that are too long to lie beside their keys.
//!
//! Each key has a *slot* of a few bytes for its value. A longer value is appended to the *pool*,
//! and its slot says where. The pool becomes the bodies of the file's value pages, end to end.

use std::collections::HashMap;
use std::path::Path;

use super::spill_buffer::SpillBuffer;
use crate::error::Result;
use crate::format::BODY;
use crate::format::value::{self, MOST_INLINE, Slot, Value};

/// A value that comes again is stored once, if it was among the first so many short ones. These
/// limits do not follow the memory allowed, since that must not change the file.
const MOST_REMEMBERED: usize = 16 << 10;
const LONGEST_REMEMBERED: usize = 256;

pub struct ValuePool {
    pub bytes: SpillBuffer,
    remembered: HashMap<Box<[u8]>, Slot>,
}

impl ValuePool {
    pub fn new(temp_dir: &Path) -> Self {
        Self { bytes: SpillBuffer::new(temp_dir), remembered: HashMap::new() }
    }

    /// Returns the slot for a value, which is added to the pool if need be.
    #[inline]
    pub fn store(&mut self, value: &[u8]) -> Result<Slot> {
        if value.len() <= MOST_INLINE {
            return Ok(value::write(&Value::Inline(value)));
        }
        let is_short = value.len() <= LONGEST_REMEMBERED;
        if is_short && let Some(&slot) = self.remembered.get(value) {
            return Ok(slot);
        }
        // A value that can fit one page must not cost a lookup two.
        let left_in_page = BODY - (self.bytes.length() % BODY as u64) as usize;
        if value.len() > left_in_page && value.len() <= BODY {
            self.bytes.pad(BODY)?;
        }
        let start = self.bytes.length();
        self.bytes.push(value)?;
        let slot = value::write(&Value::Pooled(start..self.bytes.length()));
        if is_short && self.remembered.len() < MOST_REMEMBERED {
            self.remembered.insert(value.into(), slot);
        }
        Ok(slot)
    }
}
