//! The lookup of one string by its hash: one hash page, and the one data page that it may name.
//!
//! Unlike a guide, a hash page is more than advice. If it has no entry for a key, that key is
//! absent, and the page's checksum is what vouches for that.

use super::cost::{KeyRead, Observer, Step};
use super::shape::ByteString;
use super::table::{Pages, Place, Table};
use crate::error::Result;
use crate::format::hashes::{self, Finding, HashTable};
use crate::format::{Page, Section};

/// The place of a key that is no wider than the section's, or `None` if only the ordered search can
/// tell. An absent key gets [`Place::NOWHERE`].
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

/// Whether a finding names a key of this section. One for a key of another length need not.
#[inline]
pub(super) fn is_in_section(finding: Finding, section: &Section) -> bool {
    finding.has_entry & (u64::from(finding.position) < section.count)
}

/// Whether a slot holds `key`, and then only padding. No string has a zero byte of its own.
#[inline]
pub(super) fn slot_matches(section: &Section, page: &Page, slot: usize, key: &[u8]) -> bool {
    let stored = section.keys(page, slot..slot + 1);
    // Keys that fill their slots are common, so this has no branch.
    let byte_after_key = stored[key.len().min(stored.len() - 1)];
    let has_same_length = (byte_after_key == 0) | (key.len() == stored.len());
    has_same_length & (&stored[..key.len()] == key)
}
