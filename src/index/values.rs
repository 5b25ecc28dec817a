//! Reading the values that are stored beside the keys.
//!
//! Each key has a *value slot* on its own page. A short value lies in the slot itself. For a longer
//! one the slot gives a range of bytes in the *pool*: the file's value pages, end to end.

use std::borrow::Cow;
use std::ops::Range;

use super::pager::Pager;
use crate::error::Result;
use crate::format::value::{self, Value};
use crate::key::Values;
use crate::search::lanes::{self, LANES, PerLane};
use crate::search::{Observer, Pages, Place};
use crate::sys;

/// The value slot of the stored key at a place, if the search found one there.
#[inline]
pub fn value_slot<'a>(pager: &'a Pager, place: &Place) -> Option<&'a [u8]> {
    if !place.found {
        return None;
    }
    let section = pager.header.sections.get(usize::from(place.section))?;
    debug_assert!((section.first_page..section.end_page()).contains(&place.page));
    // The search has checked that page.
    let page = &pager.all()[place.page as usize];
    let offset = section.value_offset(place.slot as usize);
    Some(&page[offset..][..section.value_width])
}

/// Makes `copies` one for each place. That of a key which was found is its value slot, with the
/// bytes that follow it.
///
/// The slots are all over the file. Fetched in one short loop, their waits for memory overlap.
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

/// The values that a slot stands for. In a file without values, slots are empty.
#[inline]
pub fn read<'a>(pager: &'a Pager, slot: &'a [u8]) -> Result<Values<'a>> {
    match value::read(slot) {
        Some(Value::Inline(bytes)) => Ok(Values(bytes.into())),
        Some(Value::Pooled(range)) => read_pool(pager, range).map(Values),
        None if slot.is_empty() => Ok(Values(slot.into())),
        None => Err(pager.damaged(0, "a value is wider than the header allows")),
    }
}

/// Some bytes of the pool. They are copied only if they cross from one page to the next.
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

/// The value pages that a slot needs, as far as the file has them.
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

/// Adds to the cost of a lookup the value pages of the key that it found, if any.
pub fn count_value_pages(pager: &Pager, place: &Place, observer: &mut Observer<'_>) {
    if let Some(slot) = value_slot(pager, place) {
        for page in value_pages(pager, slot) {
            observer.touch(page);
        }
    }
}

/// Fetches and checks, all together, the value pages of the keys found at some places.
pub fn check_value_pages(pager: &Pager, places: &[Place]) -> Result<()> {
    if pager.header.extras.value_pages == 0 || pager.is_all_checked() {
        return Ok(());
    }
    let slots = places.iter().filter_map(|place| value_slot(pager, place));
    let pages = slots.flat_map(|slot| value_pages(pager, slot));
    let mut unchecked: Vec<u64> = pages.filter(|&page| !pager.is_checked(page)).collect();
    pager.check(&mut unchecked)
}

/// The name of each column of values. The header holds them as it would a key's values.
pub fn names(pager: &Pager) -> Result<Vec<String>> {
    let extras = &pager.header.extras;
    let mut names: Vec<String> = read(pager, &extras.names)?.iter().map(String::from).collect();
    names.resize(extras.columns, String::new());
    Ok(names)
}
