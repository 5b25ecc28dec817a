//! Answering one chunk: read its rows, look their keys up, select, and render.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use anyhow::Result;
use sortedfind::engine::rows::{BadRow, Dialect, LongRecord, RowError, Rows};
use sortedfind::engine::sniff::SniffedInput;
use sortedfind::engine::text::cell::trimmed;
use sortedfind::engine::text::{Chunk, MAX_CHUNK_BYTES};
use sortedfind::{Cost, Key, Searcher};

use super::inputs::ListedInput;
use super::joint_rows::{AllRows, JointRows};
use super::lists::{List, Lists};
use super::lookups::{ListAnswers, Lookups, gather_found};
use super::marks;
use super::render::{Renderer, Setting};
use super::request::{Request, Show, Tally};
use super::select::{Pick, apply_limit, select};
use crate::cost::add_cost;

/// One thread's buffers.
pub struct Worker<'a> {
    request: &'a Request<'a>,
    /// The lists that answer its chunk, and a searcher for each. It has none until it is given work.
    lists: Lists,
    searchers: Vec<Searcher<'static>>,
    /// What its lookups have cost in files that have been replaced since.
    earlier_cost: Cost,
    pub chunk: Chunk,
    pub rows: JointRows,
    found: Vec<bool>,
    pub picks: Vec<Pick>,
    /// What is to be printed for the chunk.
    pub out: Vec<u8>,
}

/// What came of a chunk, beside its output.
#[derive(Default)]
pub struct Answered {
    pub tally: Tally,
    /// The offset in the chunk at which the limit was reached, if it was.
    pub limit_offset: Option<u32>,
    /// A bad row that is an error. Nothing from it on was answered.
    pub fatal_row: Option<BadRow>,
    /// An error that is to follow the output.
    pub failure: Option<anyhow::Error>,
    /// The first stored value in the output that a spreadsheet would run.
    pub formula: Option<String>,
    /// Where in the output a header is that may have to be left out.
    pub header: Option<Range<usize>>,
}

impl<'a> Worker<'a> {
    pub fn new(request: &'a Request<'a>) -> Self {
        Self {
            request,
            lists: Arc::new([]),
            searchers: Vec::new(),
            earlier_cost: Cost::default(),
            chunk: Chunk::default(),
            rows: JointRows::default(),
            found: Vec::new(),
            picks: Vec::new(),
            out: Vec::new(),
        }
    }

    pub fn lists(&self) -> &Lists {
        &self.lists
    }

    pub fn set_lists(&mut self, lists: Lists) {
        if Arc::ptr_eq(&lists, &self.lists) {
            return;
        }
        for searcher in &self.searchers {
            add_cost(&mut self.earlier_cost, searcher.cost());
        }
        let wants_values = self.request.has_values() || self.request.show == Show::Hits;
        let searcher_for = |list: &Arc<List>| {
            self.request.cost.searcher(&list.index).with_values(wants_values).into_owned()
        };
        self.searchers = lists.iter().map(searcher_for).collect();
        self.lists = lists;
    }

    /// Answers some arguments, and the keys that they are for the one list, as lines.
    pub fn answer_keys(&mut self, keys: &[(&OsStr, Key)]) -> Result<Answered> {
        self.set_lists(self.request.lists.current());
        let schema = self.lists[0].index.schema();
        let mut lines = Vec::new();
        self.rows.fill_each(1, |_, rows| {
            rows.reset(schema);
            for (argument, key) in keys {
                rows.keys.push(key)?;
                let start = lines.len();
                lines.extend(argument.as_bytes().iter().filter(|byte| !b"\r\n".contains(byte)));
                let mark = trimmed(&lines, start..lines.len());
                lines.push(b'\n');
                rows.spans.push(mark.start as u32..mark.end as u32);
                rows.records.push(start as u32..lines.len() as u32);
            }
            anyhow::Ok(())
        })?;
        self.chunk = Chunk::new(lines);
        let dialects = [Cow::Owned(Dialect::lines(schema))];
        let setting = Setting { dialect: &dialects[0], header_width: None, input: None };
        self.answer(&dialects, setting, self.request.limit)
    }

    /// Reads the chunk and answers it, until `limit` lines are selected.
    pub fn read_and_answer(
        &mut self,
        layouts: &Arc<SniffedInput>,
        input: &ListedInput,
        limit: u64,
    ) -> Result<Answered> {
        self.out.clear();
        let mut dialects = Vec::new();
        for (layout, list) in layouts.layouts.iter().zip(&*self.lists) {
            // A list's new file may have ranges, say, where the first had none.
            dialects.push(match list.index.schema() {
                schema if schema == layout.dialect.schema => Cow::Borrowed(&layout.dialect),
                schema => Cow::Owned(layout.dialect.with_schema(schema)),
            });
        }
        let dialect = &*dialects[0];
        let setting =
            Setting { dialect, header_width: layouts.layouts[0].header_width, input: Some(input) };
        let is_one_long_record = self.chunk.text().len() > MAX_CHUNK_BYTES;
        let can_thin = dialect.matcher.searches()
            && !dialect.has_alternatives()
            && !self.request.show.selects_keys();
        if is_one_long_record && can_thin {
            self.read_long_record(&dialects, setting, limit)?;
        } else {
            self.rows.read(&dialects, &self.chunk);
        }
        let fatal_row = self.rows.all().bad.iter().find(|bad| self.is_fatal(bad.error)).cloned();
        if let Some(bad) = &fatal_row {
            self.rows.truncate_at(bad.span.start);
        }
        let answered = self.answer(&dialects, setting, limit)?;
        Ok(Answered { fatal_row, ..answered })
    }

    fn is_fatal(&self, error: RowError) -> bool {
        // A join would lose the row, or put its values under the wrong header.
        let is_join = self.request.has_values() && self.request.prints_lines();
        self.request.is_strict || error.is_fatal() || is_join && error == RowError::TooManyFields
    }

    /// Answers the rows that have been read, and appends their output to `out`.
    fn answer(
        &mut self,
        dialects: &[Cow<'_, Dialect>],
        setting: Setting<'_>,
        limit: u64,
    ) -> Result<Answered> {
        let Self { request, lists, searchers, chunk, rows, found, picks, out, .. } = self;
        let mut parts = Vec::new();
        for (number, searcher) in searchers.iter_mut().enumerate() {
            let own_rows = rows.of_list(number);
            parts.push(ListAnswers {
                list: &lists[number],
                dialect: &dialects[number],
                keys: &own_rows.keys,
                fields: &own_rows.fields,
                answers: searcher.find(&own_rows.keys)?,
            });
        }
        gather_found(rows.all(), &parts, found);
        let lookups = Lookups { rows: rows.all(), lists: &parts, found, marks: &[] };
        select(request, &lookups, picks)?;
        let (selected, limit_offset) = apply_limit(picks, limit);

        // One thing in the text may be several keys: a word and its parts, or a cell in each list.
        let searches = setting.dialect.matcher.searches();
        let counts_marks = if searches { request.needs_all } else { lists.len() > 1 };
        let needs_marks = counts_marks || request.colours_keys() || request.show == Show::Keys;
        let mut marks = if needs_marks { marks::distinct(&lookups) } else { Vec::new() };
        let found_keys = found.iter().filter(|&&is_found| is_found).count();
        let absent = if counts_marks {
            marks.iter().filter(|mark| !mark.is_found).count()
        } else {
            found.len() - found_keys
        };
        let end = limit_offset.unwrap_or(u32::MAX);
        let is_counted = |bad: &&BadRow| bad.error != RowError::NoMatch && bad.span.start < end;
        let bad = lookups.rows.bad.iter().filter(is_counted).count() as u64;
        let tally = Tally { found: found_keys as u64, absent: absent as u64, selected, bad };

        let mut answered = Answered { tally, limit_offset, ..Answered::default() };
        if request.prints {
            if prints_while_thinning(request, lists)
                && LongRecord::applies_to(setting.dialect, chunk)
            {
                marks.clear();
            }
            if setting.dialect.is_json() && !searches {
                marks::take_in_quotes(chunk.text(), &mut marks);
            }
            let mut renderer = Renderer::new(request, setting, chunk);
            answered.failure =
                renderer.render(picks, &Lookups { marks: &marks, ..lookups }, out).err();
            answered.formula = renderer.values.first_formula;
            answered.header = renderer.header;
        }
        lists.iter().try_for_each(|list| list.index.ensure_unchanged())?;
        Ok(answered)
    }

    /// Reads a record that may hold millions of keys. They are looked up as they pile up, and only
    /// those are kept that bear on the outcome.
    fn read_long_record(
        &mut self,
        dialects: &[Cow<'_, Dialect>],
        setting: Setting<'_>,
        limit: u64,
    ) -> Result<()> {
        let Self { request, lists, searchers, chunk, rows, found, out, .. } = self;
        let prints_keys = prints_while_thinning(request, lists);
        let adds_members = setting.dialect.is_json() && request.has_values();
        let keeps_all_found = match request.show {
            Show::Line => request.prints && (request.colours_keys() || adds_members),
            _ => request.prints && !prints_keys,
        };
        // A key that one list lacks is absent only if the others lack it too.
        let keeps_all = request.needs_all && lists.len() > 1;
        let record = 0..chunk.text().len() as u32;
        let mut renderer = Renderer::new(request, setting, chunk);
        rows.fill_each(lists.len(), |number, kept| {
            let (list, dialect) = (&*lists[number], &*dialects[number]);
            let mut parts = LongRecord::new(dialect, chunk, kept);
            let mut part = Rows::default();
            while parts.next_part(&mut part) {
                let Rows { keys, spans, .. } = &part;
                let answers = searchers[number].find(keys)?;
                let parts = [ListAnswers { list, dialect, keys, fields: &[], answers }];
                let rows = AllRows { spans, ..AllRows::default() };
                gather_found(rows, &parts, found);
                let lookups = Lookups { rows, lists: &parts, found, marks: &[] };
                let mut marks = marks::distinct(&lookups);
                if prints_keys && limit > 0 {
                    renderer.keys(&record, &Lookups { marks: &marks, ..lookups }, out)?;
                }
                let first_found = marks.iter().find(|mark| mark.is_found).map(|mark| mark.key);
                let first_absent = marks.iter().find(|mark| !mark.is_found).map(|mark| mark.key);
                marks.retain(|mark| {
                    [first_found, first_absent].contains(&Some(mark.key))
                        || keeps_all
                        || mark.is_found && keeps_all_found
                });
                for mark in marks {
                    kept.keys.push(keys.get(mark.key).expect("each mark has a key"))?;
                    kept.spans.push(mark.span);
                }
            }
            parts.finish(kept);
            Ok(())
        })
    }
}

/// Whether the keys of a long record are printed on the way. Those of several lists must first be
/// put in order.
fn prints_while_thinning(request: &Request<'_>, lists: &Lists) -> bool {
    request.prints && request.show == Show::Keys && lists.len() == 1
}

/// What all the lookups have cost. A page that several workers have used is one distinct page.
pub fn total_cost<'a>(workers: impl IntoIterator<Item = Worker<'a>>) -> Cost {
    let mut total = Cost::default();
    let mut by_lists: Vec<Worker<'a>> = Vec::new();
    for worker in workers {
        add_cost(&mut total, worker.earlier_cost);
        match by_lists.iter_mut().find(|other| Arc::ptr_eq(&other.lists, &worker.lists)) {
            Some(other) => {
                let pairs = other.searchers.iter_mut().zip(&worker.searchers);
                pairs.for_each(|(sum, own)| sum.absorb(own));
            }
            None => by_lists.push(worker),
        }
    }
    for searcher in by_lists.iter().flat_map(|worker| &worker.searchers) {
        add_cost(&mut total, searcher.cost());
    }
    total
}
