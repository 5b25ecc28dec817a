//! The scanning rules for hex digits written in groups: UUIDs, and digests such as the MAC
//! addresses `00:00:5e:00:53:01` and `0000.5e00.5301`.

use std::ops::Range;

use super::decimal::find_ipv4_addresses;
use super::{Emit, runs};
use crate::key::address;
use crate::key::hex::{UUID_GROUPS, UUID_LENGTH};

/// Emits the [chains of groups](find_chains) in `word`, except those inside an IPv4 address, such
/// as the end of `192.168.10.20`.
pub fn find_grouped_digests(word: &[u8], emit: Emit<'_>) {
    // The addresses are found in order and do not overlap, so they can be binary searched.
    let mut addresses = Vec::new();
    find_ipv4_addresses(word, &mut |span| {
        if address::is_ipv4(&word[span.clone()]) {
            addresses.push(span);
        }
    });
    find_chains(word, &mut |chain| {
        let earlier = addresses.partition_point(|address| address.end < chain.end);
        let is_within = addresses.get(earlier).is_some_and(|address| address.start <= chain.start);
        if !is_within {
            emit(chain);
        }
    });
}

/// Emits each maximal chain of two or more groups that have the same length and are joined by the
/// same separator.
fn find_chains(word: &[u8], emit: Emit<'_>) {
    let mut groups = hex_groups(word).peekable();
    let mut next_first = groups.next();
    while let Some(first) = next_first {
        let mut last = first.clone();
        while let Some(next) = groups.next_if(|next| extends_chain(word, &first, &last, next)) {
            last = next;
        }
        if last == first {
            next_first = groups.next();
        } else {
            emit(first.start..last.end);
            // The last group may also start a chain with a different separator.
            next_first = Some(last);
        }
    }
}

/// Returns the alphanumeric runs that consist of exactly two or four hex digits.
fn hex_groups(word: &[u8]) -> impl Iterator<Item = Range<usize>> {
    runs(word, |byte| byte.is_ascii_alphanumeric()).filter(|run| {
        matches!(run.len(), 2 | 4) && word[run.clone()].iter().all(u8::is_ascii_hexdigit)
    })
}

/// Returns true if the group `next` continues the chain from `first` to `last`.
fn extends_chain(
    word: &[u8],
    first: &Range<usize>,
    last: &Range<usize>,
    next: &Range<usize>,
) -> bool {
    debug_assert!(
        first.end <= last.end && last.end < next.start,
        "a separator follows both groups"
    );
    let is_adjacent = next.start == last.end + 1;
    let has_same_separator = word[last.end] == word[first.end];
    is_adjacent && has_same_separator && next.len() == first.len()
}

/// Emits each span that has the length of a UUID, has its first hyphen in the right position, and
/// is not adjacent to a letter or digit.
pub fn find_uuids(word: &[u8], emit: Emit<'_>) {
    for run in runs(word, |byte| byte.is_ascii_alphanumeric()) {
        let span = run.start..run.start + UUID_LENGTH;
        let Some(text) = word.get(span.clone()) else { return };
        let has_first_hyphen = text[UUID_GROUPS[0].end] == b'-';
        let is_followed_by_alphanumeric = word.get(span.end).is_some_and(u8::is_ascii_alphanumeric);
        if has_first_hyphen && !is_followed_by_alphanumeric {
            emit(span);
        }
    }
}
