//! Which rows of a chunk are selected, and which are printed beside them.

use std::ops::Range;

use anyhow::Result;
use sortedfind::{Answers, Key};

use super::question::{Question, Show};
use crate::input::Rows;

/// A row to print.
#[derive(Clone, Default)]
pub struct Pick {
    pub span: Range<u32>,
    /// Its first key that answers, or one of the constants.
    pub key: u32,
}

impl Pick {
    /// Selected, although it has no key.
    pub const KEYLESS: u32 = u32::MAX - 2;
    /// Printed without being selected: with the default values, or as it is.
    pub const ABSENT: u32 = u32::MAX - 1;
    pub const COMMENT: u32 = u32::MAX;

    pub fn is_selected(&self) -> bool {
        self.key <= Self::KEYLESS
    }
}

pub fn nearest(show: Show, answers: Answers<'_>, at: usize) -> Result<Option<Key>> {
    Ok(if show == Show::Floor { answers.floor(at)? } else { answers.ceil(at)? })
}

/// Replaces `picks` with the rows to print, in order.
pub fn select(
    question: &Question<'_>,
    rows: &Rows,
    answers: Answers<'_>,
    picks: &mut Vec<Pick>,
) -> Result<()> {
    let first_bad = rows.bad.first().filter(|_| question.strict);
    let usable = first_bad.map_or(rows.spans.len(), |bad| bad.after);
    let (is_ordered, prints_all) =
        (matches!(question.show, Show::Floor | Show::Ceil), question.default.is_some());
    // Every row is written and only some are kept: a branch here would be a coin toss.
    picks.resize(usable, Pick::default());
    let (mut kept, keeps_all) = (0, prints_all || rows.has_groups && question.invert);
    for (key, (span, mut found)) in rows.spans[..usable].iter().zip(answers.found()).enumerate() {
        if is_ordered && !found {
            found = nearest(question.show, answers, key)?.is_some();
        }
        let is_selected = found != question.invert;
        picks[kept] =
            Pick { span: span.clone(), key: if is_selected { key as u32 } else { Pick::ABSENT } };
        kept += usize::from(is_selected | keeps_all);
    }
    picks.truncate(kept);
    if rows.has_groups && !question.show.is_ordered() {
        // A row of several keys is present if any of them is.
        picks.dedup_by(|next, row| {
            let is_same = next.span == row.span;
            if is_same {
                row.key =
                    if question.invert { row.key.max(next.key) } else { row.key.min(next.key) };
            }
            is_same
        });
    }
    if rows.has_groups && !prints_all {
        picks.retain(Pick::is_selected);
    }
    let keyed = picks.len();
    if (question.invert || prints_all) && !question.strict {
        let key = if prints_all { Pick::ABSENT } else { Pick::KEYLESS };
        picks.extend(rows.bad.iter().map(|bad| Pick { span: bad.span.clone(), key }));
    }
    if question.keeps_comments {
        let comments = rows
            .comments
            .iter()
            .filter(|span| first_bad.is_none_or(|bad| span.start < bad.span.start));
        picks.extend(comments.map(|span| Pick { span: span.clone(), key: Pick::COMMENT }));
    }
    if picks.len() > keyed {
        picks.sort_by_key(|pick| pick.span.start);
    }
    Ok(())
}
