//! Reads the values that are stored with the keys.
//!
//! Each key has a *value slot* in its data page. A short value is stored in the slot itself. For a
//! longer value, the slot contains a byte range in the *pool*, which is the concatenation of the
//! index's value pages.

use std::borrow::Cow;
use std::ops::Range;

use super::pager::Pager;
use crate::error::Result;
use crate::format::value::{self, Value};
use crate::key::Values;
use crate::search::lanes::{self, LANES, PerLane};
use crate::search::{Observer, Pages, Place};
use crate::sys;

/// Returns the value slot at `place`, or `None` if the key was not found.
#[inline]
pub fn value_slot<'a>(pager: &'a Pager, place: &Place) -> Option<&'a [u8]> {
    if !place.found {
        return None;
    }
    let section = pager.header.sections.get(usize::from(place.section))?;
    debug_assert!((section.first_page..section.end_page()).contains(&place.page));
    // The search has already checked this page.
    let page = &pager.all()[place.page as usize];
    let offset = section.value_offset(place.slot as usize);
    Some(&page[offset..][..section.value_width])
}

/// Resizes `copies` to one element per place, and copies the value slot of each key that was found.
/// A copy has the maximum slot width, so it may include bytes that follow the slot.
///
/// The slots are scattered across the file. Fetching them in one short loop lets their cache misses
/// overlap.
pub fn copy_value_slots(pager: &Pager, places: &[Place], copies: &mut Vec<value::Slot>) {
    let sections = &pager.header.sections;
    let file = pager.all();
    copies.resize(places.len(), value::Slot::default());
    for (places, copies) in places.chunks(LANES).zip(copies.chunks_mut(LANES)) {
        let mut found: PerLane<usize> = (0..places.len()).collect();
        lanes::keep(&mut found, |lane| places[lane].found);
        let bytes_of = |&lane: &usize| {
            let Place { page, slot, section, .. } = places[lane];
            &file[page as usize][sections[usize::from(section)].value_offset(slot as usize)..]
        };
        let sources: PerLane<&[u8]> = found.iter().map(bytes_of).collect();
        sources.iter().for_each(|source| sys::prefetch(source, 0));
        for (&lane, source) in found.iter().zip(&sources) {
            copies[lane] = value::padded(source);
        }
    }
}

/// Decodes a value slot. In an index without values, every slot is empty.
#[inline]
pub fn read<'a>(pager: &'a Pager, slot: &'a [u8]) -> Result<Values<'a>> {
    match value::read(slot) {
        Some(Value::Inline(bytes)) => Ok(Values(bytes.into())),
        Some(Value::Pooled(range)) => read_pool(pager, range).map(Values),
        None if slot.is_empty() => Ok(Values(slot.into())),
        None => Err(pager.damaged(0, "a value is wider than the header allows")),
    }
}

/// Returns a byte range of the pool. The bytes are copied only if they cross a page boundary.
fn read_pool(pager: &Pager, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
    let header = &pager.header;
    let mut joined = Cow::Borrowed(&[][..]);
    for (index, bytes) in value::pieces(range) {
        if index >= header.extras.value_pages {
            return Err(pager.damaged(0, "a value lies outside the value pages"));
        }
        let page = pager.checked(header.first_value_page() + index)?;
        if joined.is_empty() {
            joined = Cow::Borrowed(&page[bytes]);
        } else {
            joined.to_mut().extend_from_slice(&page[bytes]);
        }
    }
    Ok(joined)
}

/// Returns the numbers of the value pages that a slot refers to, omitting any that the index does
/// not have.
fn value_pages(pager: &Pager, slot: &[u8]) -> impl Iterator<Item = u64> {
    let range = match value::read(slot) {
        Some(Value::Pooled(range)) => range,
        Some(Value::Inline(_)) | None => 0..0,
    };
    let first = pager.header.first_value_page();
    let end = first + pager.header.extras.value_pages;
    let pages = value::pieces(range).map(move |(index, _)| first + index);
    pages.take_while(move |&page| page < end)
}

/// If the key was found, adds its value pages to the cost of the lookup.
pub fn count_value_pages(pager: &Pager, place: &Place, observer: &mut Observer<'_>) {
    if let Some(slot) = value_slot(pager, place) {
        for page in value_pages(pager, slot) {
            observer.touch(page);
        }
    }
}

/// Fetches and checks the value pages of all keys that were found, in a single request.
pub fn check_value_pages(pager: &Pager, places: &[Place]) -> Result<()> {
    if pager.header.extras.value_pages == 0 || pager.is_all_checked() {
        return Ok(());
    }
    let slots = places.iter().filter_map(|place| value_slot(pager, place));
    let pages = slots.flat_map(|slot| value_pages(pager, slot));
    let mut unchecked: Vec<u64> = pages.filter(|&page| !pager.is_checked(page)).collect();
    pager.check(&mut unchecked)
}

/// Returns the name of each value column. The header stores the names in the same form as a key's
/// values.
pub fn names(pager: &Pager) -> Result<Vec<String>> {
    let extras = &pager.header.extras;
    let mut names: Vec<String> = read(pager, &extras.names)?.iter().map(String::from).collect();
    names.resize(extras.columns, String::new());
    Ok(names)
}
