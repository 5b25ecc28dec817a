//! Which records of a chunk are selected, and which are printed beside them.

use std::ops::Range;

use anyhow::Result;
use sortedfind::{Answers, Key};

use super::request::{Request, Show};
use crate::rows::{LineKind, Rows};

/// A record to print.
#[derive(Clone)]
pub struct Pick {
    pub record: Range<u32>,
    /// For a row, the number of its first key that was found, or else of its first key.
    pub key: u32,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Selected,
    /// It is printed with the default values.
    Unselected,
    Header,
    Comment,
}

impl Pick {
    fn keyless(record: &Range<u32>, role: Role) -> Self {
        Self { record: record.clone(), key: 0, role }
    }
}

pub fn nearest(show: Show, answers: Answers<'_>, key: usize) -> Result<Option<Key>> {
    Ok(if show == Show::Floor { answers.floor(key)? } else { answers.ceil(key)? })
}

/// Replaces `picks` with the records to print, in order.
pub fn select(
    request: &Request<'_>,
    rows: &Rows,
    answers: Answers<'_>,
    picks: &mut Vec<Pick>,
) -> Result<()> {
    picks.clear();
    if matches!(request.show, Show::Floor | Show::Ceil) {
        select_neighboured(request.show, rows, answers, picks)?;
    } else if rows.has_groups && !request.show.selects_keys() {
        select_groups(request, rows, answers, picks);
    } else {
        select_each_key(request, rows, answers, picks);
    }

    let rows_picked = picks.len();
    // A row with no key is absent.
    if request.is_inverted {
        picks.extend(rows.bad.iter().map(|bad| Pick::keyless(&bad.span, Role::Selected)));
    } else if request.default.is_some() {
        picks.extend(rows.bad.iter().map(|bad| Pick::keyless(&bad.span, Role::Unselected)));
    }
    if request.prints_lines() {
        for (record, kind) in &rows.others {
            match kind {
                LineKind::Header => picks.push(Pick::keyless(record, Role::Header)),
                LineKind::Comment if request.keeps_comments => {
                    picks.push(Pick::keyless(record, Role::Comment))
                }
                _ => {}
            }
        }
    }
    if picks.len() > rows_picked {
        picks.sort_by_key(|pick| pick.record.start);
    }
    Ok(())
}

/// The usual case, in which each key stands for a row.
fn select_each_key(
    request: &Request<'_>,
    rows: &Rows,
    answers: Answers<'_>,
    picks: &mut Vec<Pick>,
) {
    let keeps_unselected = request.default.is_some();
    picks.resize(rows.records.len(), Pick::keyless(&(0..0), Role::Unselected));
    // Every row is written, and only some are kept: a branch on the answer would be a coin toss.
    let mut kept = 0;
    for (key, (record, is_found)) in rows.records.iter().zip(answers.found()).enumerate() {
        let is_selected = is_found != request.is_inverted;
        let role = if is_selected { Role::Selected } else { Role::Unselected };
        picks[kept] = Pick { record: record.clone(), key: key as u32, role };
        kept += usize::from(is_selected | keeps_unselected);
    }
    picks.truncate(kept);
}

/// A row of several keys is present if any of them is.
fn select_groups(request: &Request<'_>, rows: &Rows, answers: Answers<'_>, picks: &mut Vec<Pick>) {
    let mut found = answers.found();
    let mut first_key = 0;
    for group in rows.records.chunk_by(|one, other| one.start == other.start) {
        let mut first_found = None;
        for (key, is_found) in (first_key..).zip(found.by_ref().take(group.len())) {
            if is_found && first_found.is_none() {
                first_found = Some(key);
            }
        }
        let record = group[0].clone();
        let key = first_found.unwrap_or(first_key);
        if first_found.is_some() != request.is_inverted {
            picks.push(Pick { record, key, role: Role::Selected });
        } else if request.default.is_some() {
            picks.push(Pick { record, key, role: Role::Unselected });
        }
        first_key += group.len() as u32;
    }
}

/// For `--floor` and `--ceil`, each key that has such a neighbour.
fn select_neighboured(
    show: Show,
    rows: &Rows,
    answers: Answers<'_>,
    picks: &mut Vec<Pick>,
) -> Result<()> {
    for (key, (record, is_found)) in rows.records.iter().zip(answers.found()).enumerate() {
        if is_found || nearest(show, answers, key)?.is_some() {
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
