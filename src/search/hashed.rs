//! Looks up a single string by its hash. This reads one page of the index's hash table, and at most
//! one data page.
//!
//! Unlike a guide, which is only a hint, the hash table is trusted. If it has no entry for a key,
//! the key is reported as absent, and only the hash page's checksum protects that answer.

use super::cost::{KeyRead, Observer, Step};
use super::shape::ByteString;
use super::table::{Pages, Place, Table};
use crate::error::Result;
use crate::format::hashes::{self, HashMatch, HashTable};
use crate::format::{Page, Section};

/// Returns the place of `key`, which must not be wider than the section's slots. The place of an
/// absent key is [`Place::NOWHERE`].
///
/// Returns `None` if the hash table cannot decide, in which case the caller must use the ordered
/// search.
pub fn search(
    table: &Table<'_, ByteString, impl Pages>,
    hashes: HashTable,
    key: &[u8],
    observer: &mut Observer<'_>,
) -> Result<Option<Place>> {
    let Table { pages, section, .. } = *table;
    let home = hashes.home(hashes::hash(key));
    let finding = hashes.find(pages.checked(home.page)?, home);
    observer.start_round();
    observer.record_read(|| {
        let remaining = match finding {
            Some(finding) if is_in_section(finding, section) => {
                u64::from(finding.position)..u64::from(finding.position) + 1
            }
            Some(_) => section.count..section.count,
            None => 0..section.count,
        };
        let position =
            if remaining.end - remaining.start == 1 { remaining.start } else { section.count };
        KeyRead::one(Step::Hash, home.page, &[], position, remaining)
    });
    let Some(finding) = finding else {
        return Ok(None);
    };
    if !is_in_section(finding, section) {
        return Ok(Some(Place::NOWHERE));
    }

    let position = u64::from(finding.position);
    let (page_number, slot) = section.locate(position);
    let page = pages.checked(page_number)?;
    let stored_key = table.slot(page, slot);
    observer.record_read(|| {
        KeyRead::one(Step::Finish, page_number, stored_key, position, position..position)
    });
    let found = slot_matches(section, page, slot, key);
    Ok(Some(if found { Place::new(page_number, slot, true) } else { Place::NOWHERE }))
}

/// Returns true if the hash table has an entry whose position is within this section. An entry for
/// a key of a different length belongs to another section, so it may be out of range.
#[inline]
pub(super) fn is_in_section(finding: HashMatch, section: &Section) -> bool {
    finding.has_entry & (u64::from(finding.position) < section.count)
}

/// Returns true if a slot contains `key` followed only by padding. Strings never contain zero
/// bytes, so the first zero marks the start of the padding.
#[inline]
pub(super) fn slot_matches(section: &Section, page: &Page, slot: usize, key: &[u8]) -> bool {
    let stored = section.keys(page, slot..slot + 1);
    // Many keys fill their slots exactly, so handle that case without a branch.
    let byte_after_key = stored[key.len().min(stored.len() - 1)];
    let has_same_length = (byte_after_key == 0) | (key.len() == stored.len());
    has_same_length & (&stored[..key.len()] == key)
}
