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
    observer.round();
    observer.read(|| {
        let left = match finding {
            Some(finding) if is_in_section(finding, section) => {
                u64::from(finding.position)..u64::from(finding.position) + 1
            }
            Some(_) => section.count..section.count,
            None => 0..section.count,
        };
        let position = if left.end - left.start == 1 { left.start } else { section.count };
        KeyRead::one(Step::Hash, home.page, &[], position, left)
    });
    let Some(finding) = finding else {
        return Ok(None);
    };
    if !is_in_section(finding, section) {
        return Ok(Some(Place::NOWHERE));
    }

    let position = u64::from(finding.position);
    let (number, slot) = section.locate(position);
    let page = pages.checked(number)?;
    let seen = table.slot(page, slot);
    observer.read(|| KeyRead::one(Step::Finish, number, seen, position, position..position));
    let found = holds(section, page, slot, key);
    Ok(Some(if found { Place::new(number, slot, true) } else { Place::NOWHERE }))
}

/// Whether a finding names a key of this section. One for a key of another length need not.
#[inline]
pub(super) fn is_in_section(finding: Finding, section: &Section) -> bool {
    finding.has_entry & (u64::from(finding.position) < section.count)
}

/// Whether a slot holds `key`, and then only padding. No string has a zero byte of its own.
#[inline]
pub(super) fn holds(section: &Section, page: &Page, slot: usize, key: &[u8]) -> bool {
    let stored = section.keys(page, slot..slot + 1);
    // Keys that fill their slots are common, so this has no branch.
    let last_read = stored[key.len().min(stored.len() - 1)];
    let ends_there = (last_read == 0) | (key.len() == stored.len());
    ends_there & (&stored[..key.len()] == key)
}
