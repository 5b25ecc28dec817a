//! An open file: its sections, which of them a key belongs to, and its values.

use std::borrow::Cow;
use std::fs::Metadata;
use std::path::{Path, PathBuf};

use super::pager::Pager;
use super::section::{SearchPlan, SectionReader};
use crate::error::{Error, Result};
use crate::format::Header;
use crate::format::value::{self, Value};
use crate::key::{Key, KeyType, Raw, Schema, Span, Values, scan};
use crate::search::Pages;
use crate::sys;

/// The section of a key that no section could hold.
pub const NOWHERE: u8 = u8::MAX;

#[derive(Debug)]
pub struct Reader {
    pub(super) pager: Pager,
    plans: Vec<SearchPlan>,
    /// The section for a string of each length. A number is taken for one of length 0.
    routes: Vec<u8>,
    origin: PathBuf,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let pager =
            Pager::new(sys::open_without_waiting(path).map_err(Error::io(path, "open"))?, path)?;
        let (sections, mut routes) = (&pager.header.sections, vec![NOWHERE]);
        for (number, section) in (0..NOWHERE).zip(sections) {
            let (key_type, width) = (section.encoding.key_type, section.encoding.width);
            let length = if key_type.is_number() { 0 } else { width };
            routes.resize(length + 1, if key_type.is_string() { number } else { NOWHERE });
            routes[length] = number;
        }
        let plans = sections.iter().map(|section| SearchPlan::new(&pager, section)).collect();
        Ok(Self { pager, plans, routes, origin: std::path::absolute(path).unwrap_or_default() })
    }

    /// The path that it was opened by, made absolute at that time.
    pub fn origin(&self) -> &Path {
        &self.origin
    }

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

    /// The one section that could hold a key.
    #[inline]
    pub(super) fn route(&self, key: Raw<'_>) -> u8 {
        let length = if let Raw::Bytes(bytes) = key { bytes.len() } else { 0 };
        self.routes.get(length).copied().unwrap_or(NOWHERE)
    }

    #[inline]
    pub(super) fn section(&self, number: u8) -> Option<SectionReader<'_>> {
        let (section, plan) = self
            .header()
            .sections
            .get(usize::from(number))
            .zip(self.plans.get(usize::from(number)))?;
        Some(SectionReader { pager: &self.pager, layout: section, plan })
    }

    pub fn sections(&self) -> impl Iterator<Item = SectionReader<'_>> {
        (0..NOWHERE).map_while(|number| self.section(number))
    }

    pub fn key<'a>(&self, key: impl Into<Span<'a>>) -> Key {
        Key::new(self.schema().key_type, key)
    }

    pub fn holds_phrases(&self) -> Result<bool> {
        let (header, is_text) = (self.header(), self.schema().key_type == KeyType::Text);
        let Some(part) = self.section(0).filter(|_| is_text && !header.is_sectioned) else {
            return Ok(is_text && header.extras.has_irregular);
        };
        let (mut pages, width) = (part.scan(0), part.layout.encoding.width);
        while !pages.left.is_empty() {
            let (page, slots) = pages.take(usize::MAX)?;
            if scan::has_irregular(KeyType::Text, part.layout.keys(page, slots), width) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The value pages that a slot needs.
    pub(super) fn value_pages(&self, slot: &[u8]) -> impl Iterator<Item = u64> {
        let place = if let Some(Value::Pooled(place)) = value::read(slot) { place } else { 0..0 };
        let header = self.header();
        value::pieces(place)
            .map(|(page, _)| header.first_value_page() + page)
            .take_while(|&page| page < header.guide().start)
    }

    /// The values that a slot stands for.
    #[inline]
    pub fn values<'a>(&'a self, slot: &'a [u8]) -> Result<Values<'a>> {
        match value::read(slot) {
            Some(Value::Inline(bytes)) => Ok(Values(bytes.into())),
            None if slot.is_empty() => Ok(Values(slot.into())),
            Some(Value::Pooled(place)) => self.pooled(place).map(Values),
            None => Err(self.pager.damaged(0, "a value is wider than the header allows")),
        }
    }

    fn pooled(&self, place: std::ops::Range<u64>) -> Result<Cow<'_, [u8]>> {
        let mut value = Cow::Borrowed(&[][..]);
        for (page, bytes) in value::pieces(place) {
            if page >= self.header().extras.value_pages {
                return Err(self.pager.damaged(0, "a value lies outside the value pages"));
            }
            let piece = &self.pager.checked(self.header().first_value_page() + page)?[bytes];
            if value.is_empty() {
                value = piece.into()
            } else {
                value.to_mut().extend_from_slice(piece)
            }
        }
        Ok(value)
    }

    /// The names of its columns of values.
    pub fn value_names(&self) -> Result<Vec<String>> {
        let extras = &self.header().extras;
        Ok(self
            .values(&extras.names)?
            .iter()
            .chain(std::iter::repeat(""))
            .take(extras.columns)
            .map(String::from)
            .collect())
    }
}
