//! [`Reader`], the internal representation of an open index.
//!
//! The keys of an index are stored in *sections*: sorted arrays of keys of one width. A key's
//! length determines the only section that can contain it, so a lookup searches just that section.
//! This file opens an index and gives access to its parts. The lookup methods of `Reader` are in
//! the `lookup` module.

use std::borrow::Cow;
use std::fs::{File, Metadata};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::pager::Pager;
use super::section::{SearchPlan, SectionReader};
use super::values;
use crate::error::{Error, Result, display_path};
use crate::format::{Header, Section};
use crate::key::{Key, Raw, Schema, Span, Values, scan};
use crate::sys;

/// The section number for a key that no section can contain.
pub const NO_SECTION: u8 = u8::MAX;

/// A reader that is either borrowed from an [`Index`](crate::Index) or shared with it.
pub type ReaderHandle<'a> = Cow<'a, Arc<Reader>>;

#[derive(Debug)]
pub struct Reader {
    pub(super) pager: Pager,
    /// The search plan of each section.
    plans: Vec<SearchPlan>,
    /// Maps a key's length in bytes to its section number. Numbers use length 0.
    section_by_length: Vec<u8>,
    absolute_path: PathBuf,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let file = sys::open_nonblocking(path).map_err(Error::io(path, "open"))?;
        Self::from_file(file, path)
    }

    /// Reads the index in an open file. `path` is the name to use for it.
    pub fn from_file(file: File, path: &Path) -> Result<Self> {
        let pager = Pager::new(file, path)?;
        let sections = &pager.header.sections;
        Ok(Self {
            plans: sections.iter().map(|section| SearchPlan::new(&pager, section)).collect(),
            section_by_length: section_by_length(sections),
            absolute_path: std::path::absolute(path).unwrap_or_default(),
            pager,
        })
    }

    /// Makes all lookups use the guides that are stored in the index, which need no memory.
    pub fn disable_fine_guides(&self) {
        self.sections().for_each(|section| section.plan.fine_guide.disable());
    }

    /// Replaces the schema with one that stores keys in the same way, but accepts other texts.
    pub fn restrict_schema(&mut self, schema: Schema) {
        debug_assert!(schema.joined(self.schema()).is_some());
        self.pager.header.schema = schema;
    }

    /// Returns the path of the index, which was made absolute when the index was opened.
    pub fn origin(&self) -> &Path {
        &self.absolute_path
    }

    /// Returns the path as the caller gave it, for use in messages.
    pub fn path(&self) -> &Path {
        &self.pager.path
    }

    /// Returns the metadata of the open file, even if its path has since been replaced.
    pub fn metadata(&self) -> Result<Metadata> {
        self.pager.metadata()
    }

    #[inline]
    pub fn header(&self) -> &Header {
        &self.pager.header
    }

    /// Returns the number of keys. A stored range counts as one key.
    pub fn count(&self) -> u64 {
        self.header().count()
    }

    #[inline]
    pub fn schema(&self) -> Schema {
        self.header().schema
    }

    /// Fails if the file was modified in place, which invalidates all answers since it was opened.
    pub fn ensure_unchanged(&self) -> Result<()> {
        self.pager.ensure_unchanged()
    }

    /// Returns the number of the only section that can contain `key`, or [`NO_SECTION`].
    #[inline]
    pub(super) fn section_for(&self, key: Raw<'_>) -> u8 {
        let length = match key {
            Raw::Number(_) => 0,
            Raw::Bytes(bytes) => bytes.len(),
        };
        self.section_by_length.get(length).copied().unwrap_or(NO_SECTION)
    }

    #[inline]
    pub(super) fn section(&self, number: u8) -> Option<SectionReader<'_>> {
        let layout = self.header().sections.get(usize::from(number))?;
        let plan = self.plans.get(usize::from(number))?;
        Some(SectionReader { pager: &self.pager, layout, plan })
    }

    /// Returns all sections, in order of their numbers.
    pub fn sections(&self) -> impl Iterator<Item = SectionReader<'_>> {
        (0..NO_SECTION).map_while(|number| self.section(number))
    }

    /// Fails if the index has only fingerprints. `consequence` says what is impossible without the
    /// keys.
    pub fn ensure_has_keys(&self, consequence: &str) -> Result<()> {
        if self.schema().fingerprint_bits.is_none() {
            return Ok(());
        }
        Err(Error::unsupported(format!(
            "{}: the index stores fingerprints instead of keys, so {consequence}",
            display_path(self.path())
        )))
    }

    /// Copies a borrowed key into an owned [`Key`]. A fingerprint becomes a `u64` key.
    pub fn key<'a>(&self, key: impl Into<Span<'a>>) -> Key {
        let key = key.into();
        let schema = match key.first {
            Raw::Number(_) => self.schema().stored(),
            Raw::Bytes(_) => self.schema(),
        };
        Key::new(schema.key_type, key)
    }

    /// Decodes a value slot. In an index without values, every slot is empty.
    #[inline]
    pub fn values<'a>(&'a self, slot: &'a [u8]) -> Result<Values<'a>> {
        values::read(&self.pager, slot)
    }

    /// Returns the name of each value column.
    pub fn value_names(&self) -> Result<Vec<String>> {
        values::names(&self.pager)
    }

    /// Returns true if any text key consists of several words.
    pub fn holds_phrases(&self) -> Result<bool> {
        let key_type = self.schema().key_type;
        if !key_type.is_scanned_by_word() {
            return Ok(false);
        }
        if self.header().is_sectioned {
            return Ok(self.header().extras.has_irregular);
        }
        // The simple layout has no header field for this, so read the keys.
        for section in self.sections() {
            let width = section.layout.encoding.width;
            let mut pages = section.scan(0);
            while !pages.left.is_empty() {
                let (page, slots) = pages.take(usize::MAX)?;
                if scan::has_irregular(key_type, section.layout.keys(page, slots), width) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

/// Builds the table from key length to section number. Strings are padded, so a string belongs to
/// the narrowest section that is wide enough. Any other key needs a section of exactly its length.
fn section_by_length(sections: &[Section]) -> Vec<u8> {
    debug_assert!(sections.len() <= usize::from(NO_SECTION), "the section count is one byte");
    let mut numbers = vec![NO_SECTION];
    for (number, section) in (0..NO_SECTION).zip(sections) {
        let key_type = section.encoding.key_type;
        let length = if key_type.is_number() { 0 } else { section.encoding.width };
        debug_assert!(numbers.len() <= length + 1, "sections are in order of width");
        let for_shorter_keys = if key_type.is_string() { number } else { NO_SECTION };
        numbers.resize(length + 1, for_shorter_keys);
        numbers[length] = number;
    }
    numbers
}
