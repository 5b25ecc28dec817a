//! The keys of a chunk, and what the lists say of them.

use std::ops::Range;

use sortedfind::engine::rows::Dialect;
use sortedfind::{Answers, Batch};

use super::joint_rows::{AllRows, Origin};
use super::lists::List;
use super::marks::Mark;

/// One list's part.
#[derive(Clone, Copy)]
pub struct ListAnswers<'a> {
    pub list: &'a List,
    pub dialect: &'a Dialect,
    pub keys: &'a Batch,
    /// For each key, its field, if fields are alternatives.
    pub fields: &'a [usize],
    pub answers: Answers<'a>,
}

/// A key is known here by its number among `rows`.
#[derive(Clone, Copy)]
pub struct Lookups<'a> {
    pub rows: AllRows<'a>,
    pub lists: &'a [ListAnswers<'a>],
    /// For each key, whether its list holds it.
    pub found: &'a [bool],
    /// They are there only if colour or `-o` needs them.
    pub marks: &'a [Mark],
}

impl Lookups<'_> {
    #[inline]
    pub fn origin(&self, key: usize) -> Origin {
        self.rows.origins.map_or(Origin { list: 0, key }, |origins| origins[key])
    }

    /// The keys that were found, from number `first` on, as far as they begin before an offset.
    #[inline]
    pub fn found_before(&self, first: usize, end: u32) -> impl Iterator<Item = usize> + Clone {
        let keys: Range<usize> = first..self.found.len();
        keys.take_while(move |&key| self.rows.spans[key].start < end).filter(|&key| self.found[key])
    }
}

/// Replaces `found` with the answer for each key of `rows`.
pub fn gather_found(rows: AllRows<'_>, lists: &[ListAnswers<'_>], found: &mut Vec<bool>) {
    found.clear();
    let Some(origins) = rows.origins else { return found.extend(lists[0].answers.found()) };
    let by_list: Vec<Vec<bool>> = lists.iter().map(|list| list.answers.found().collect()).collect();
    found.extend(origins.iter().map(|origin| by_list[origin.list][origin.key]));
}
