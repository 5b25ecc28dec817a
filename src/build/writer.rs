//! Sorted keys to a file: each section's data pages as they come, then the values, the guides and
//! the hashes, and the header last.
//!
//! ```text
//! new, set_value_columns
//! for each section: begin_section, push or push_keys in order, end_section
//! finish
//! ```
//!
//! A data page ends with a *fence key*, which is a copy of the next page's first. So a page is not
//! written until the key after it has come, or the section has ended.
//!
//! The values of a new file that are too long to lie beside their keys.
//!
//! Each key has a *slot* of a few bytes for its value. A longer value is appended to the *pool*,
//! and its slot says where. The pool becomes the bodies of the file's value pages, end to end.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use super::block::{Framing, RecordBlock};
use super::guides::{Guides, PageKeys};
use super::hashes::HashPages;
use super::pages::PageFile;
use super::publish::Output;
use super::spill::SpillBuffer;
use crate::error::Result;
use crate::format::value::{self, MOST_INLINE, Slot, Value};
use crate::format::{BODY, Extras, Header, Seal, Section};
use crate::key::{Encoding, Schema, Span, domain, scan, values};

/// Keys that come one by one are gathered up to this many bytes before pages are made of them.
const MOST_PENDING_BYTES: usize = 64 << 10;

pub struct Writer<'a> {
    out: PageFile<'a>,
    /// Its sections count only the keys that are in pages.
    header: Header,
    /// The keys that are not yet in a page.
    pending_keys: RecordBlock,
    /// What is stored beside each of them: the end of its range and the slot for its value.
    pending_payloads: Vec<u8>,
    guides: Guides,
    hashes: HashPages,
    pool: ValuePool,
    max_value_length: usize,
}

impl<'a> Writer<'a> {
    /// `memory` is for the hashes, if the keys are strings.
    pub fn new(
        output: &'a Output,
        schema: Schema,
        is_sectioned: bool,
        memory: usize,
        temp_dir: &Path,
    ) -> Result<Self> {
        let empty_encoding = Encoding::narrowest(schema.key_type);
        Ok(Self {
            out: PageFile::new(output, is_sectioned)?,
            header: Header::new(schema, is_sectioned, Extras::default()),
            pending_keys: RecordBlock::new(Framing::bare_keys(empty_encoding)),
            pending_payloads: Vec::new(),
            guides: Guides::new(temp_dir),
            hashes: HashPages::new(memory, temp_dir),
            pool: ValuePool::new(temp_dir),
            max_value_length: 0,
        })
    }

    /// Gives every key values in these columns, if there are any, of at most `longest` bytes
    /// joined.
    pub fn set_value_columns(&mut self, names: &[String], longest: usize) -> Result<()> {
        debug_assert!(self.header.sections.is_empty());
        if names.is_empty() {
            return Ok(());
        }
        let mut joined_names = Vec::new();
        let extras = &mut self.header.extras;
        extras.columns = values::join(names, &mut joined_names)?;
        extras.value_width = value::slot_width(longest);
        extras.names = self.pool.store(&joined_names)?;
        Ok(())
    }

    /// The length of the longest value that it has been given.
    pub fn max_value_length(&self) -> usize {
        self.max_value_length
    }

    /// The number of keys that it has been given.
    pub fn count(&self) -> u64 {
        self.header.count() + self.pending_keys.len() as u64
    }

    /// Starts a section, which must be given a key.
    pub fn begin_section(&mut self, encoding: Encoding) {
        debug_assert!(self.pending_keys.is_empty(), "the section before has ended");
        // The header notes a digest's length only for a section that has keys, as this one will.
        self.header.add_section(encoding, 1);
        self.section().count = 0;
        self.pending_keys.framing = Framing::bare_keys(encoding);
    }

    fn section(&mut self) -> &mut Section {
        self.header.sections.last_mut().expect("a section has begun")
    }

    /// Takes the next keys of a file that has no ranges and no values.
    pub fn push_keys(&mut self, block: &RecordBlock) -> Result<()> {
        self.pending_keys.append_keys(block.framing.encoding, &block.bytes);
        self.write_fenced_pages()
    }

    /// Takes the next key or range, with its values joined.
    #[inline]
    pub fn push(&mut self, key: Span<'_>, value: &[u8]) -> Result<()> {
        let encoding = self.pending_keys.framing.encoding;
        let extras = &mut self.header.extras;
        encoding.store(key.first, &mut self.pending_keys.bytes);
        if self.header.schema.has_ranges {
            encoding.store(key.first.sibling(key.end(), &mut [0; 16]), &mut self.pending_payloads);
            extras.covered.add(key.first.ordinal(), key.end());
        }
        let slot = self.pool.store(value)?;
        self.pending_payloads.extend_from_slice(&slot[..extras.value_width]);
        self.max_value_length = self.max_value_length.max(value.len());
        if self.pending_keys.bytes.len() > MOST_PENDING_BYTES {
            self.write_fenced_pages()?;
        }
        Ok(())
    }

    pub fn end_section(&mut self) -> Result<()> {
        self.write_pages(self.pending_keys.len())
    }

    /// Writes the full pages whose fence key has come. So one key at least stays pending.
    fn write_fenced_pages(&mut self) -> Result<()> {
        let per_page = self.section().per_page as usize;
        let pages = self.pending_keys.len().saturating_sub(1) / per_page;
        self.write_pages(pages * per_page)
    }

    /// Makes pages of the first `count` pending keys. If that is all of them, the section ends.
    fn write_pages(&mut self, count: usize) -> Result<()> {
        let section = self.section().clone();
        let per_page = section.per_page as usize;
        for start in (0..count).step_by(per_page) {
            self.write_page(&section, start..count.min(start + per_page))?;
        }
        self.note_key_shapes(count);
        if self.header.has_separators() {
            let keys = self.pending_keys.framed(0..count);
            self.hashes.add_keys(keys, section.encoding.width, section.count)?;
        }
        self.section().count += count as u64;
        self.pending_keys.remove_first(count);
        self.pending_payloads.drain(..count * section.payload_width());
        Ok(())
    }

    /// Writes the page that has these of the pending keys. `section` counts none of those yet.
    fn write_page(&mut self, section: &Section, keys: Range<usize>) -> Result<()> {
        let pending = &self.pending_keys;
        let ends_section = keys.end == pending.len();
        let with_fence = if ends_section { keys.clone() } else { keys.start..keys.end + 1 };
        let width = section.payload_width();
        let payloads = &self.pending_payloads[with_fence.start * width..with_fence.end * width];

        // The last page's seal vouches for the number of keys.
        let sealed_count = if ends_section { section.count + pending.len() as u64 } else { 0 };
        let seal = Seal::simple(self.out.next_page(), section.encoding, sealed_count);
        self.out.push(seal, |page| {
            section.fill(page, pending.framed(with_fence), payloads);
            Ok(())
        })?;

        let first = pending.record(keys.start);
        let last = pending.record(keys.end - 1);
        self.guides.add_page(&self.header, &PageKeys { first, last, ends_section })
    }

    /// Notes in the header what a lookup must know of the first `count` pending keys: how many
    /// labels the covering domains have, and whether there are phrases or names with no dot.
    fn note_key_shapes(&mut self, count: usize) {
        let Encoding { key_type, width } = self.pending_keys.framing.encoding;
        let keys = self.pending_keys.framed(0..count);
        if key_type.is_host_name() {
            for name in keys.chunks_exact(width) {
                self.header.extras.covering |= domain::covering_bit(name);
            }
        }
        if self.header.is_sectioned && scan::has_irregular(key_type, keys, width) {
            self.header.note_irregular();
        }
    }

    /// Completes the file. It is not synced.
    pub fn finish(mut self) -> Result<Header> {
        debug_assert!(self.pending_keys.is_empty(), "the last section has ended");
        if !self.header.is_sectioned {
            // The simple layout's digest is of the data pages alone, and it always has one section.
            self.header.digest = self.out.digest();
            if self.header.sections.is_empty() {
                self.header.add_section(self.pending_keys.framing.encoding, 0);
            }
        }
        self.header.extras.value_pages = self.out.push_buffer(&mut self.pool.bytes)?;
        let roots = self.guides.finish(&mut self.header, &mut self.out)?;
        self.header.add_hashes();
        if let Some(table) = self.header.hashes {
            self.hashes.write(table, &mut self.out)?;
        }
        self.out.finish(&mut self.header, &roots)?;
        Ok(self.header)
    }
}

/// A value that comes again is stored once, if it was among the first so many short ones. These
/// limits do not follow the memory allowed, since that must not change the file.
const MOST_REMEMBERED: usize = 16 << 10;
const LONGEST_REMEMBERED: usize = 256;

struct ValuePool {
    bytes: SpillBuffer,
    remembered: HashMap<Box<[u8]>, Slot>,
}

impl ValuePool {
    fn new(temp_dir: &Path) -> Self {
        Self { bytes: SpillBuffer::new(temp_dir), remembered: HashMap::new() }
    }

    /// Returns the slot for a value, which is added to the pool if need be.
    #[inline]
    fn store(&mut self, value: &[u8]) -> Result<Slot> {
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
