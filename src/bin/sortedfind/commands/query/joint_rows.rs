//! A chunk's rows for all the lists together.
//!
//! Each list takes from the lines the keys that it would take alone. The lines are found only once,
//! and lists of one schema share their keys too. All the keys are then put in the order of the text,
//! so that what follows need not know how many lists there are.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::ops::Range;

use sortedfind::engine::rows;
use sortedfind::engine::rows::{BadRow, Dialect, LineKind, Rows};
use sortedfind::engine::text::Chunk;

/// Which list a key was read for, and its number in that list's batch.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub list: usize,
    pub key: usize,
}

/// As [`Rows`], for all the lists. A record is bad only if it has a key for none.
#[derive(Clone, Copy, Default)]
pub struct AllRows<'a> {
    pub records: &'a [Range<u32>],
    /// In order of their starts, the longest first, and then in the order of the lists.
    pub spans: &'a [Range<u32>],
    pub has_multiple_keys: bool,
    pub bad: &'a [BadRow],
    pub others: &'a [(Range<u32>, LineKind)],
    /// There are none if the keys are just those of the first list.
    pub origins: Option<&'a [Origin]>,
}

#[derive(Default)]
pub struct JointRows {
    /// One for each list. It is not used if the list shares an earlier one's.
    each: Vec<Rows>,
    /// For each list, which of those has its keys.
    owners: Vec<usize>,
    merged: Option<Merged>,
}

#[derive(Default)]
struct Merged {
    origins: Vec<Origin>,
    records: Vec<Range<u32>>,
    spans: Vec<Range<u32>>,
    bad: Vec<BadRow>,
    others: Vec<(Range<u32>, LineKind)>,
    /// Room for sorting the keys.
    keys: Vec<(Range<u32>, Origin)>,
}

impl JointRows {
    /// Reads a chunk in each list's dialect. They must agree on where its records are.
    pub fn read(&mut self, dialects: &[Cow<'_, Dialect>], chunk: &Chunk) {
        self.each.resize_with(dialects.len(), Rows::default);
        self.owners.clear();
        let mut last_read = None;
        for (list, dialect) in dialects.iter().enumerate() {
            let owner = dialects[..list].iter().position(|earlier| earlier == dialect);
            self.owners.push(owner.unwrap_or(list));
            if owner.is_some() {
                continue;
            }
            let (earlier, rest) = self.each.split_at_mut(list);
            match last_read.replace(list) {
                Some(last) => rows::read_after(dialect, &mut earlier[last], chunk, &mut rest[0]),
                None => drop(rows::read(dialect, chunk, &mut rest[0])),
            }
        }
        self.merge_if(dialects.len() > 1 || dialects[0].has_alternatives());
    }

    /// Has `fill` replace the rows of each of so many lists. Their keys must be in the text's order.
    pub fn fill_each<E>(
        &mut self,
        lists: usize,
        mut fill: impl FnMut(usize, &mut Rows) -> Result<(), E>,
    ) -> Result<(), E> {
        self.each.resize_with(lists, Rows::default);
        self.owners = (0..lists).collect();
        self.each.iter_mut().enumerate().try_for_each(|(list, rows)| fill(list, rows))?;
        self.merge_if(lists > 1);
        Ok(())
    }

    /// Forgets the records that begin at `offset` or later.
    pub fn truncate_at(&mut self, offset: u32) {
        self.each.iter_mut().for_each(|rows| rows.truncate_at(offset));
        self.merge_if(self.merged.is_some());
    }

    #[inline]
    pub fn of_list(&self, list: usize) -> &Rows {
        &self.each[self.owners[list]]
    }

    pub fn all(&self) -> AllRows<'_> {
        match &self.merged {
            Some(Merged { origins, records, spans, bad, others, .. }) => AllRows {
                records,
                spans,
                has_multiple_keys: true,
                bad,
                others,
                origins: Some(origins),
            },
            None => {
                let Rows { records, spans, has_multiple_keys, bad, others, .. } = self.of_list(0);
                AllRows {
                    records,
                    spans,
                    has_multiple_keys: *has_multiple_keys,
                    bad,
                    others,
                    origins: None,
                }
            }
        }
    }

    fn merge_if(&mut self, is_needed: bool) {
        let Some(mut merged) = is_needed.then(|| self.merged.take().unwrap_or_default()) else {
            self.merged = None;
            return;
        };
        let lists: Vec<&Rows> = (0..self.owners.len()).map(|list| self.of_list(list)).collect();
        merged.take_keys(&lists);
        merged.take_keyless_records(&lists);
        self.merged = Some(merged);
    }
}

impl Merged {
    fn take_keys(&mut self, lists: &[&Rows]) {
        self.keys.clear();
        for (list, rows) in lists.iter().enumerate() {
            let spans = rows.spans.iter().cloned().enumerate();
            self.keys.extend(spans.map(|(key, span)| (span, Origin { list, key })));
        }
        // The sort is stable, and quick on runs that are in order already.
        self.keys.sort_by_key(|(span, _)| (span.start, Reverse(span.end)));
        self.spans.clear();
        self.spans.extend(self.keys.iter().map(|(span, _)| span.clone()));
        self.origins.clear();
        self.origins.extend(self.keys.iter().map(|&(_, origin)| origin));
        self.records.clear();
        let record_of = |origin: &Origin| lists[origin.list].records[origin.key].clone();
        self.records.extend(self.origins.iter().map(record_of));
    }

    /// A record with no key is a comment or the like if any list takes it for one, and else bad.
    fn take_keyless_records(&mut self, lists: &[&Rows]) {
        self.others.clear();
        self.others.extend(lists.iter().flat_map(|rows| &rows.others).cloned());
        self.others.sort_by_key(|(span, _)| span.start);
        self.others.dedup_by_key(|(span, _)| span.start);
        let mut has_key = membership(self.records.iter());
        self.others.retain(|(span, _)| !has_key(span));

        let mut has_key = membership(self.records.iter());
        let mut is_other = membership(self.others.iter().map(|(span, _)| span));
        self.bad.clear();
        let bad = lists[0].bad.iter().filter(|bad| !has_key(&bad.span) && !is_other(&bad.span));
        self.bad.extend(bad.cloned());
    }
}

/// A test of whether a record is among `records`. They are in order, and it must be asked in order.
fn membership<'a>(
    records: impl Iterator<Item = &'a Range<u32>>,
) -> impl FnMut(&Range<u32>) -> bool {
    let mut records = records.peekable();
    move |wanted| {
        while records.next_if(|record| record.start < wanted.start).is_some() {}
        records.peek().is_some_and(|record| record.start == wanted.start)
    }
}
