//! An open file, as the rest of the library sees it.
//!
//! A file's keys lie in *sections*: sorted arrays, each of one width. A key's length picks the one
//! section that could hold it, so a lookup searches only that one. The `lookup` module adds
//! the lookups to the [`Reader`].

use std::borrow::Cow;
use std::fs::Metadata;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::pager::Pager;
use super::section::{SearchPlan, SectionReader};
use super::values;
use crate::error::{Error, Result};
use crate::format::{Header, Section};
use crate::key::{Key, Raw, Schema, Span, Values, scan};
use crate::sys;

/// The number of the section for a key that none could hold.
pub const NO_SECTION: u8 = u8::MAX;

/// A reader that is borrowed from an [`Index`](crate::Index), or shared with it.
pub type ReaderHandle<'a> = Cow<'a, Arc<Reader>>;

#[derive(Debug)]
pub struct Reader {
    pub(super) pager: Pager,
    /// One for each section.
    plans: Vec<SearchPlan>,
    /// The number of the section for a key of each length. A number counts as of length 0.
    section_by_length: Vec<u8>,
    origin: PathBuf,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let file = sys::open_without_waiting(path).map_err(Error::io(path, "open"))?;
        let pager = Pager::new(file, path)?;
        let sections = &pager.header.sections;
        Ok(Self {
            plans: sections.iter().map(|section| SearchPlan::new(&pager, section)).collect(),
            section_by_length: section_by_length(sections),
            origin: std::path::absolute(path).unwrap_or_default(),
            pager,
        })
    }

    /// The path that it was opened by, made absolute at that time.
    pub fn origin(&self) -> &Path {
        &self.origin
    }

    /// The path that it was opened by, for messages.
    pub fn path(&self) -> &Path {
        &self.pager.path
    }

    /// Of the file that is open, whatever its path leads to by now.
    pub fn metadata(&self) -> Result<Metadata> {
        self.pager.metadata()
    }

    #[inline]
    pub fn header(&self) -> &Header {
        &self.pager.header
    }

    /// The number of keys. A range counts as one.
    pub fn count(&self) -> u64 {
        self.header().count()
    }

    #[inline]
    pub fn schema(&self) -> Schema {
        self.header().schema
    }

    /// Fails if the file was changed in place, which voids every answer since it was opened.
    pub fn ensure_unchanged(&self) -> Result<()> {
        self.pager.ensure_unchanged()
    }

    /// The number of the one section that could hold a key, or [`NO_SECTION`].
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

    /// Every section, from number 0 on.
    pub fn sections(&self) -> impl Iterator<Item = SectionReader<'_>> {
        (0..NO_SECTION).map_while(|number| self.section(number))
    }

    /// A key of this file's type, in the form that a caller can keep.
    pub fn key<'a>(&self, key: impl Into<Span<'a>>) -> Key {
        Key::new(self.schema().key_type, key)
    }

    /// The values that a slot stands for. In a file without values, slots are empty.
    #[inline]
    pub fn values<'a>(&'a self, slot: &'a [u8]) -> Result<Values<'a>> {
        values::read(&self.pager, slot)
    }

    /// The name of each column of values.
    pub fn value_names(&self) -> Result<Vec<String>> {
        values::names(&self.pager)
    }

    /// Whether some text key is several words.
    pub fn holds_phrases(&self) -> Result<bool> {
        let key_type = self.schema().key_type;
        if !key_type.is_scanned_by_word() {
            return Ok(false);
        }
        if self.header().is_sectioned {
            return Ok(self.header().extras.has_irregular);
        }
        // The header of the simple layout does not say.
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

/// A string belongs in the narrowest section that it fits, since strings are padded. Any other key
/// needs a section of exactly its length.
fn section_by_length(sections: &[Section]) -> Vec<u8> {
    debug_assert!(sections.len() <= usize::from(NO_SECTION), "the header counts them in a byte");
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
