//! Writes sorted keys to an index file.
//!
//! The data pages of each *section*, a sorted array of keys with one width, are written as the keys
//! arrive. They are followed by the long values, the *guides* (the trees that lead a lookup to a
//! data page) and the hash pages. The header is written last. A [`Writer`] is called in this order:
//!
//! ```text
//! new, set_value_columns
//! for each section: begin_section, push or push_keys in order, end_section
//! finish
//! ```
//!
//! A data page ends with a *fence key*, which is a copy of the first key of the next page. A page
//! can therefore only be written once the following key has arrived or the section has ended.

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
use crate::format::packed::{self, Contents, MAX_KEYS_PER_PAGE};
use crate::format::value::{self, MAX_INLINE_BYTES, Slot, Value};
use crate::format::{BODY_BYTES, Header, Seal, Section};
use crate::key::{Encoding, Raw, Span, domain, scan, values};

/// Keys that are pushed one at a time are buffered up to this many bytes before they are written as
/// pages.
const MAX_PENDING_BYTES: usize = 64 << 10;

pub struct Writer<'a> {
    out: PageFile<'a>,
    /// The header so far. Its key counts only include the keys that have been written to pages.
    header: Header,
    /// The keys that have not been written to a page yet.
    pending_keys: RecordBlock,
    /// The data stored next to each pending key: the end of its range and the slot for its value.
    pending_payloads: Vec<u8>,
    /// In a packed index, the keys that have not been written to a page yet.
    pending_numbers: Vec<u64>,
    guides: Guides,
    hashes: HashPages,
    pool: ValuePool,
    max_value_length: usize,
}

impl<'a> Writer<'a> {
    /// Starts writing to `output`. `header` describes the index, and has no sections yet. `memory`
    /// is the budget for building the hash pages, which only an index of strings has.
    pub fn new(output: &'a Output, header: Header, memory: usize, temp_dir: &Path) -> Result<Self> {
        let empty_encoding = Encoding::narrowest(header.schema.stored().key_type);
        Ok(Self {
            out: PageFile::new(output, header.is_sectioned)?,
            header,
            pending_keys: RecordBlock::new(Framing::bare_keys(empty_encoding)),
            pending_payloads: Vec::new(),
            pending_numbers: Vec::new(),
            guides: Guides::new(temp_dir),
            hashes: HashPages::new(memory, temp_dir),
            pool: ValuePool::new(temp_dir),
            max_value_length: 0,
        })
    }

    /// Declares the value columns, if there are any. `max_length` is the maximum length in bytes of
    /// one key's joined values.
    pub fn set_value_columns(&mut self, names: &[String], max_length: usize) -> Result<()> {
        debug_assert!(self.header.sections.is_empty());
        if names.is_empty() {
            return Ok(());
        }
        let mut joined_names = Vec::new();
        let extras = &mut self.header.extras;
        extras.columns = values::join(names, &mut joined_names)?;
        extras.value_width = value::slot_width(max_length);
        extras.names = self.pool.store(&joined_names)?;
        Ok(())
    }

    /// Returns the length of the longest value pushed so far.
    pub fn max_value_length(&self) -> usize {
        self.max_value_length
    }

    /// Returns the number of keys pushed so far.
    pub fn count(&self) -> u64 {
        self.header.count() + (self.pending_keys.len() + self.pending_numbers.len()) as u64
    }

    /// Starts a section. At least one key must be pushed before the section ends.
    pub fn begin_section(&mut self, encoding: Encoding) {
        debug_assert!(self.pending_keys.is_empty(), "the previous section has ended");
        // The header only records a digest length for a non-empty section, so add the section with
        // a count of 1 and then reset the count.
        self.header.add_section(encoding, 1);
        self.section().count = 0;
        self.pending_keys.framing = Framing::bare_keys(encoding);
    }

    fn section(&mut self) -> &mut Section {
        self.header.sections.last_mut().expect("a section has begun")
    }

    /// Adds the next keys to an index that has no ranges and no values.
    pub fn push_keys(&mut self, block: &RecordBlock) -> Result<()> {
        if self.header.is_packed {
            block.load_numbers(&mut self.pending_numbers);
            // While more keys are pending than a page can take, the next page does not depend on
            // how the keys were divided into blocks.
            return self.write_packed_pages(MAX_KEYS_PER_PAGE);
        }
        self.pending_keys.append_keys(block.framing.encoding, &block.bytes);
        self.write_fenced_pages()
    }

    /// Adds the next key or range, with its joined values.
    #[inline]
    pub fn push(&mut self, key: Span<'_>, value: &[u8]) -> Result<()> {
        debug_assert!(!self.header.is_packed);
        let encoding = self.pending_keys.framing.encoding;
        let extras = &mut self.header.extras;
        encoding.store(key.first, &mut self.pending_keys.bytes);
        if self.header.schema.has_ranges {
            encoding
                .store(key.first.with_ordinal(key.end(), &mut [0; 16]), &mut self.pending_payloads);
            extras.covered.add(key.first.ordinal(), key.end());
        }
        let slot = self.pool.store(value)?;
        self.pending_payloads.extend_from_slice(&slot[..extras.value_width]);
        self.max_value_length = self.max_value_length.max(value.len());
        if self.pending_keys.bytes.len() > MAX_PENDING_BYTES {
            self.write_fenced_pages()?;
        }
        Ok(())
    }

    pub fn end_section(&mut self) -> Result<()> {
        if self.header.is_packed {
            return self.write_packed_pages(0);
        }
        self.write_pages(self.pending_keys.len())
    }

    /// Writes packed pages until at most `max_pending` keys are pending.
    fn write_packed_pages(&mut self, max_pending: usize) -> Result<()> {
        let mut numbers = std::mem::take(&mut self.pending_numbers);
        let mut written = 0;
        while numbers.len() - written > max_pending {
            written += self.write_packed_page(&numbers[written..])?;
        }
        numbers.drain(..written);
        self.pending_numbers = numbers;
        Ok(())
    }

    /// Writes as many of the leading `numbers` as fit in one page, and returns their count. The
    /// page ends the section if it takes all of them.
    fn write_packed_page(&mut self, numbers: &[u64]) -> Result<usize> {
        let (count, coding) = packed::fit(numbers);
        let ends_section = count == numbers.len();
        let section = self.section();
        let fence = numbers[if ends_section { count - 1 } else { count }];
        let contents = Contents { keys: &numbers[..count], coding, fence, position: section.count };
        section.count += count as u64;
        section.packed_pages = Some(section.page_count() + 1);
        let mut first = Vec::new();
        section.encoding.store(Raw::Number(numbers[0]), &mut first);

        // A packed index has the sectioned layout, which ignores the seal passed here.
        self.out.push(Seal::HEADER, |page| {
            contents.write(page);
            Ok(())
        })?;
        // The guide of a packed section ends with the first key of the last page.
        self.guides
            .add_page(&self.header, &PageKeys { first: &first, last: &first, ends_section })?;
        Ok(count)
    }

    /// Writes every full page whose fence key has arrived. At least one key stays pending.
    fn write_fenced_pages(&mut self) -> Result<()> {
        let per_page = self.section().per_page as usize;
        let pages = self.pending_keys.len().saturating_sub(1) / per_page;
        self.write_pages(pages * per_page)
    }

    /// Writes the first `count` pending keys as pages. Writing all the pending keys ends the
    /// section.
    fn write_pages(&mut self, count: usize) -> Result<()> {
        let section = self.section().clone();
        let per_page = section.per_page as usize;
        for start in (0..count).step_by(per_page) {
            self.write_page(&section, start..count.min(start + per_page))?;
        }
        self.record_key_properties(count);
        if self.header.has_separators() {
            let keys = self.pending_keys.framed(0..count);
            self.hashes.add_keys(keys, section.encoding.width, section.count)?;
        }
        self.section().count += count as u64;
        self.pending_keys.remove_first(count);
        self.pending_payloads.drain(..count * section.payload_width());
        Ok(())
    }

    /// Writes one page that contains the pending keys in the range `keys`. `section.count` must not
    /// include any pending key yet.
    fn write_page(&mut self, section: &Section, keys: Range<usize>) -> Result<()> {
        let pending = &self.pending_keys;
        let ends_section = keys.end == pending.len();
        let with_fence = if ends_section { keys.clone() } else { keys.start..keys.end + 1 };
        let width = section.payload_width();
        let payloads = &self.pending_payloads[with_fence.start * width..with_fence.end * width];

        // The checksum of the last page also covers the total number of keys.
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

    /// Updates the header with the properties of the first `count` pending keys that affect
    /// lookups: how many labels the covering domains have, and whether any key is a phrase or a
    /// name without a dot.
    fn record_key_properties(&mut self, count: usize) {
        let Encoding { key_type, width } = self.pending_keys.framing.encoding;
        let keys = self.pending_keys.framed(0..count);
        if key_type.is_host_name() {
            for name in keys.chunks_exact(width) {
                self.header.extras.covering |= domain::covering_bit(name);
            }
        }
        if self.header.is_sectioned && scan::has_irregular(key_type, keys, width) {
            self.header.set_has_irregular();
        }
    }

    /// Writes the remaining pages and the header. This does not sync the file.
    pub fn finish(mut self) -> Result<Header> {
        debug_assert!(self.pending_keys.is_empty(), "the last section has ended");
        if !self.header.is_sectioned {
            // In the simple layout, the digest covers only the data pages, and there is always
            // exactly one section.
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

/// Repeated values are stored only once if they are in a cache of the first short values. These
/// constants limit the number of cached values and their length. They do not depend on the memory
/// budget, because the budget must not affect the bytes of the index.
const MAX_CACHED_VALUES: usize = 16 << 10;
const MAX_CACHED_LENGTH: usize = 256;

/// Stores the values that are too long to be stored next to their keys.
///
/// Each key has a *slot* of a few bytes for its value. A longer value is appended to the pool, and
/// the slot records its location. The contents of the pool become the bodies of the index's value
/// pages.
struct ValuePool {
    bytes: SpillBuffer,
    cache: HashMap<Box<[u8]>, Slot>,
}

impl ValuePool {
    fn new(temp_dir: &Path) -> Self {
        Self { bytes: SpillBuffer::new(temp_dir), cache: HashMap::new() }
    }

    /// Returns the slot for `value`, and adds the value to the pool if it is too long for a slot.
    #[inline]
    fn store(&mut self, value: &[u8]) -> Result<Slot> {
        if value.len() <= MAX_INLINE_BYTES {
            return Ok(value::write(&Value::Inline(value)));
        }
        let is_short = value.len() <= MAX_CACHED_LENGTH;
        if is_short && let Some(&slot) = self.cache.get(value) {
            return Ok(slot);
        }
        // A value that fits in one page must not straddle two, or a lookup would have to read both.
        let left_in_page = BODY_BYTES - (self.bytes.length() % BODY_BYTES as u64) as usize;
        if value.len() > left_in_page && value.len() <= BODY_BYTES {
            self.bytes.pad(BODY_BYTES)?;
        }
        let start = self.bytes.length();
        self.bytes.push(value)?;
        let slot = value::write(&Value::Pooled(start..self.bytes.length()));
        if is_short && self.cache.len() < MAX_CACHED_VALUES {
            self.cache.insert(value.into(), slot);
        }
        Ok(slot)
    }
}
