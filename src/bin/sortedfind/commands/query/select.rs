//! Which records of a chunk are selected, and which are printed beside them.

use std::ops::Range;

use anyhow::Result;
use sortedfind::Key;
use sortedfind::engine::rows::LineKind;

use super::lookups::Lookups;
use super::request::{Request, Show};

/// A record to print.
#[derive(Clone)]
pub struct Pick {
    pub record: Range<u32>,
    /// For a row, the number of its first key that was found, or else of its first key.
    key: u32,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Selected,
    /// A row that is printed all the same, with any default values.
    Unselected,
    Header,
    /// A comment, a title or a blank line.
    NoRow,
}

const NO_KEY: u32 = u32::MAX;

impl Pick {
    #[inline]
    pub fn first_key(&self) -> Option<usize> {
        (self.key != NO_KEY).then_some(self.key as usize)
    }

    fn keyless(record: &Range<u32>, role: Role) -> Self {
        Self { record: record.clone(), key: NO_KEY, role }
    }
}

pub fn nearest(show: Show, lookups: &Lookups<'_>, key: usize) -> Result<Option<Key>> {
    debug_assert_eq!(lookups.lists.len(), 1);
    let answers = lookups.lists[0].answers;
    let key = lookups.origin(key).key;
    Ok(if show == Show::Floor { answers.floor(key)? } else { answers.ceil(key)? })
}

/// Replaces `picks` with the records to print, in order.
pub fn select(request: &Request<'_>, lookups: &Lookups<'_>, picks: &mut Vec<Pick>) -> Result<()> {
    let rows = lookups.rows;
    picks.clear();
    if matches!(request.show, Show::Floor | Show::Ceil) {
        select_neighboured(request.show, lookups, picks)?;
    } else if rows.has_multiple_keys && !request.show.selects_keys() {
        select_groups(request, lookups, picks);
    } else {
        select_each_key(request, lookups, picks);
    }

    let rows_picked = picks.len();
    // A row with no key is absent.
    if request.is_inverted {
        picks.extend(rows.bad.iter().map(|bad| Pick::keyless(&bad.span, Role::Selected)));
    } else if request.prints_unselected() {
        picks.extend(rows.bad.iter().map(|bad| Pick::keyless(&bad.span, Role::Unselected)));
    }
    for (record, kind) in rows.others {
        let is_wanted = match kind {
            LineKind::Header => true,
            LineKind::Comment => request.options.keeps_comments,
            _ => false,
        };
        if request.passes_all || is_wanted && request.prints_lines() {
            let role = if *kind == LineKind::Header { Role::Header } else { Role::NoRow };
            picks.push(Pick::keyless(record, role));
        }
    }
    if picks.len() > rows_picked {
        picks.sort_by_key(|pick| pick.record.start);
    }
    Ok(())
}

/// The usual case, in which each key stands for a row.
fn select_each_key(request: &Request<'_>, lookups: &Lookups<'_>, picks: &mut Vec<Pick>) {
    let records = lookups.rows.records;
    let keeps_unselected = request.prints_unselected();
    let is_inverted = request.is_inverted;
    picks.resize(records.len(), Pick::keyless(&(0..0), Role::Unselected));
    // Every row is written, and only some are kept: a branch on the answer would be a coin toss.
    let room = &mut picks[..];
    let mut kept = 0;
    for (key, (record, &is_found)) in records.iter().zip(lookups.found).enumerate() {
        let is_selected = is_found != is_inverted;
        let role = if is_selected { Role::Selected } else { Role::Unselected };
        room[kept] = Pick { record: record.clone(), key: key as u32, role };
        kept += usize::from(is_selected | keeps_unselected);
    }
    picks.truncate(kept);
}

/// A row of several keys is present if any of them is.
fn select_groups(request: &Request<'_>, lookups: &Lookups<'_>, picks: &mut Vec<Pick>) {
    let mut first_key = 0;
    for group in lookups.rows.records.chunk_by(|one, other| one.start == other.start) {
        let found = &lookups.found[first_key..][..group.len()];
        let first_found = found.iter().position(|&is_found| is_found);
        let record = group[0].clone();
        let key = (first_key + first_found.unwrap_or(0)) as u32;
        if first_found.is_some() != request.is_inverted {
            picks.push(Pick { record, key, role: Role::Selected });
        } else if request.prints_unselected() {
            picks.push(Pick { record, key, role: Role::Unselected });
        }
        first_key += group.len();
    }
}

/// For `--floor` and `--ceil`, each key that has such a neighbour.
fn select_neighboured(show: Show, lookups: &Lookups<'_>, picks: &mut Vec<Pick>) -> Result<()> {
    for (key, (record, &is_found)) in lookups.rows.records.iter().zip(lookups.found).enumerate() {
        if is_found || nearest(show, lookups, key)?.is_some() {
            picks.push(Pick { record: record.clone(), key: key as u32, role: Role::Selected });
        }
    }
    Ok(())
}

/// Keeps the picks up to selected one number `limit`. Returns how many are selected, and where that
/// one ends if there are so many.
pub fn apply_limit(picks: &mut Vec<Pick>, limit: u64) -> (u64, Option<u32>) {
    let is_selected = |pick: &Pick| pick.role == Role::Selected;
    let selected = picks.iter().filter(|pick| is_selected(pick)).count() as u64;
    if selected < limit {
        return (selected, None);
    }
    let selected_places =
        (1..).zip(&*picks).filter(|(_, pick)| is_selected(pick)).map(|(place, _)| place);
    picks.truncate(selected_places.take(limit as usize).last().unwrap_or(0));
    (limit, Some(picks.last().map_or(0, |pick| pick.record.end)))
}
