//! Runs a trial: parses an excerpt of an input with one set of input options, using the real
//! reader, and summarizes the result so that options can be compared.

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::io::Cursor;
use std::net::IpAddr;
use std::ops::Range;
use std::sync::Arc;

use super::describe::is_type_too_narrow;
use crate::engine::allow_list::{AllowList, is_allowed};
use crate::engine::display::format_key;
use crate::engine::rows;
use crate::engine::rows::{Anomaly, Dialect, LineKind, Matcher, RowError, Rows, without_line_end};
use crate::engine::sniff::{Excerpt, IndexTraits, InputOptions, Reader, grouped_hex_digits};
use crate::engine::text::cell::{is_convincing, is_convincing_key};
use crate::engine::text::{Chunk, Input};
use crate::{Batch, Index, Key, KeyType, Schema};

/// The number of keys to keep from each end of an excerpt. A full sample with a few keys in each
/// row is kept completely.
const KEYS_AT_EACH_END: usize = 16 << 10;
/// The number of keys to look up from each end. It is small because the index may not be cached.
const LOOKUPS_AT_EACH_END: usize = 256;
/// The number of headers and comments to keep.
const MAX_NON_ROWS: usize = 4096;

/// Limits the work of a series of trials. It counts the bytes that they parse and not the time that
/// they take, so the same input always gets the same suggestions.
pub struct Budget {
    bytes_left: Cell<usize>,
}

impl Budget {
    pub fn new(bytes: usize) -> Self {
        Self { bytes_left: Cell::new(bytes) }
    }

    /// Like [`Trial::run`], but also returns `None` if the trial would exceed the budget.
    pub fn run(&self, options: &InputOptions, goal: Goal<'_>, excerpt: &Excerpt) -> Option<Trial> {
        self.bytes_left.set(self.bytes_left.get().checked_sub(excerpt.text.len())?);
        Trial::run(options, goal, excerpt)
    }
}

/// The purpose for which the input is read.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// The input is a list from which an index is built.
    Build,
    /// The input is a stream that a query filters with this index and its allow-lists.
    Query(&'a Index, IndexTraits, &'a [AllowList]),
}

/// The result of parsing an excerpt with one set of input options.
pub struct Trial {
    pub options: InputOptions,
    pub dialect: Dialect,
    /// The number of records that produced at least one key.
    pub rows: usize,
    /// The number of bad rows, not counting the unmatched ones.
    pub bad: usize,
    /// The number of records that were searched for keys but contained none.
    pub unmatched: usize,
    /// Whether some row would stop a build even with `--skip-invalid`.
    pub has_fatal_row: bool,
    /// Whether these options would themselves cause a warning.
    pub has_warning: bool,
    pub(super) keys: Vec<TrialKey>,
    /// The text of the headers, titles and comments.
    pub(super) non_rows: HashMap<Vec<u8>, LineKind>,
}

pub(super) struct TrialKey {
    pub key: Key,
    /// The record that contains the key, without its line ending.
    pub record: Arc<[u8]>,
    /// The span of the key in the record.
    pub span: Range<usize>,
    /// Whether the key was looked up, and is in the index. This is always false for a build.
    is_found: bool,
}

impl TrialKey {
    /// Returns the key as it is written in the input.
    pub fn written(&self) -> &[u8] {
        &self.record[self.span.clone()]
    }
}

/// How unlikely it is that keys of some kind were matched by accident, from the weakest evidence to
/// the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Confidence {
    Words,
    Numbers,
    /// Text that looks like email addresses, host names or URLs.
    Names,
    /// IP addresses, digests or host names that are parsed as that type.
    Typed,
}

impl Trial {
    /// Parses `excerpt` with `options`. Returns `None` if the options or the input are rejected.
    pub fn run(options: &InputOptions, goal: Goal<'_>, excerpt: &Excerpt) -> Option<Self> {
        match goal {
            Goal::Build => Self::run_on_list(options, excerpt),
            Goal::Query(index, traits, allow_lists) => {
                Self::run_on_stream(options, index, traits, allow_lists, excerpt)
            }
        }
    }

    fn run_on_list(options: &InputOptions, excerpt: &Excerpt) -> Option<Self> {
        options.validate_for_build().ok()?;
        let input = open(options, options.known_type(), excerpt)?;
        let mut reader = Reader::for_single_list(input, options).ok()?;
        let sniffed = Arc::clone(reader.sniffed());
        let layout = sniffed.layout();
        let mut trial = Self::new(options, &layout.dialect, layout.warning.is_some());
        let mut chunk = Chunk::default();
        loop {
            match reader.next(&mut chunk) {
                Ok(true) => trial.read(&layout.dialect, &chunk),
                Ok(false) => return Some(trial),
                // The excerpt of a JSON document is truncated, so an error at its end is expected.
                Err(_) if layout.dialect.is_json() && !excerpt.is_whole => return Some(trial),
                Err(_) => return None,
            }
        }
    }

    fn run_on_stream(
        options: &InputOptions,
        index: &Index,
        traits: IndexTraits,
        allow_lists: &[AllowList],
        excerpt: &Excerpt,
    ) -> Option<Self> {
        options.validate(Some(index.key_type())).ok()?;
        let input = open(options, Some(index.key_type()), excerpt)?;
        let mut reader = Reader::for_stream(input, options, &[traits]).ok()?;
        let sniffed = Arc::clone(reader.sniffed());
        let layout = sniffed.layout();
        let mut trial = Self::new(options, &layout.dialect, layout.warning.is_some());
        let mut chunk = Chunk::default();
        while reader.next(&mut chunk).ok()? {
            trial.read(&layout.dialect, &chunk);
        }
        let mut batch = Batch::new(index.schema());
        let positions = || near_ends(trial.keys.len(), LOOKUPS_AT_EACH_END);
        for position in positions() {
            batch.push(&trial.keys[position].key).ok()?;
        }
        let mut searcher = index.searcher();
        for (position, is_found) in positions().zip(searcher.find(&batch).ok()?.found()) {
            let kept = &mut trial.keys[position];
            kept.is_found = is_found
                && !is_allowed(allow_lists, index.schema(), &kept.key, kept.written()).ok()?;
        }
        Some(trial)
    }

    fn new(options: &InputOptions, dialect: &Dialect, has_warning: bool) -> Self {
        Self {
            options: options.clone(),
            dialect: dialect.clone(),
            rows: 0,
            bad: 0,
            unmatched: 0,
            has_fatal_row: false,
            has_warning,
            keys: Vec::new(),
            non_rows: HashMap::new(),
        }
    }

    fn read(&mut self, dialect: &Dialect, chunk: &Chunk) {
        let mut rows = Rows::default();
        let dialect = rows::read(dialect, chunk, &mut rows);
        self.has_fatal_row |= self.options.ensure_storable(dialect.schema).is_err();
        self.has_warning |= rows.anomaly_count(Anomaly::KeptComment).is_some();
        self.rows += rows.records.chunk_by(|one, other| one == other).count();
        for bad in &rows.bad {
            let record = without_line_end(chunk.text(), &bad.span);
            self.has_fatal_row |=
                bad.error.is_fatal() || is_type_too_narrow(&dialect, record, bad.error);
            match bad.error {
                RowError::NoMatch | RowError::OtherType => self.unmatched += 1,
                RowError::SpreadsheetError if dialect.is_list() => {}
                _ => self.bad += 1,
            }
        }
        let non_rows = rows.non_rows.iter().filter(|(_, kind)| *kind != LineKind::Blank);
        for (span, kind) in non_rows.take(MAX_NON_ROWS) {
            self.non_rows.insert(without_line_end(chunk.text(), span).to_vec(), *kind);
        }

        // The keys of one record share a copy of it.
        let mut record: Arc<[u8]> = Arc::default();
        let mut copied_span = None;
        for position in near_ends(rows.keys.len(), KEYS_AT_EACH_END) {
            let record_span = &rows.records[position];
            if copied_span.replace(record_span) != Some(record_span) {
                record = without_line_end(chunk.text(), record_span).into();
            }
            let in_record = |offset: u32| record.len().min((offset - record_span.start) as usize);
            let span = in_record(rows.spans[position].start)..in_record(rows.spans[position].end);
            let key = rows.keys.get(position).expect("the position is in bounds");
            self.keys.push(TrialKey { key, record: Arc::clone(&record), span, is_found: false });
        }
    }

    /// Returns the number of rows that a build would leave out: the bad rows, and those that an
    /// `--extract` pattern does not match.
    pub fn skipped_rows(&self) -> usize {
        let is_extracted = matches!(self.options.matcher, Matcher::Extract(_));
        self.bad + if is_extracted { self.unmatched } else { 0 }
    }

    /// Returns how many of the kept keys are in the index.
    pub fn found(&self) -> usize {
        self.keys.iter().filter(|kept| kept.is_found).count()
    }

    pub(super) fn most_keys_match(&self, predicate: impl Fn(&[u8]) -> bool) -> bool {
        2 * self.keys.iter().filter(|kept| predicate(kept.written())).count() > self.keys.len()
    }

    /// Returns one key of each record that has any.
    pub(super) fn first_keys(&self) -> impl Iterator<Item = &TrialKey> {
        let records = self.keys.chunk_by(|one, other| Arc::ptr_eq(&one.record, &other.record));
        records.map(|keys| &keys[0])
    }

    pub(super) fn most_rows_match(&self, predicate: impl Fn(&[u8]) -> bool) -> bool {
        let matching = self.first_keys().filter(|kept| predicate(&kept.record)).count();
        2 * matching > self.first_keys().count()
    }

    pub(super) fn distinct_keys(&self) -> usize {
        self.keys.iter().map(|kept| &kept.key).collect::<HashSet<_>>().len()
    }

    pub fn has_email_addresses(&self) -> bool {
        self.most_keys_match(is_email_address)
    }

    /// Returns whether the keys really look like their type. Parsing alone does not show that: any
    /// word is a valid host name, and `cafe` is valid hex.
    pub fn is_plausible(&self) -> bool {
        let looks_like_hex = |text: &[u8]| match grouped_hex_digits(text) {
            Some(digits) => digits >= 12,
            None => text.iter().any(u8::is_ascii_digit),
        };
        match self.dialect.key_type() {
            _ if self.found() > 0 => true,
            key_type if key_type.is_host_name() => {
                self.most_keys_match(|key| is_convincing(key_type, key))
            }
            key_type if key_type.is_digest() => self.most_keys_match(looks_like_hex),
            _ => true,
        }
    }

    /// Returns whether these options are likely to be right for a stream. Producing keys is not
    /// enough, because any line is valid text and numbers can occur in any line.
    pub fn is_promising(&self) -> bool {
        let is_whole_field = self.options.has_field() && !self.dialect.matcher.is_search();
        let has_cells = is_whole_field || self.dialect.has_typed_cells();
        self.found() > 0
            || has_cells && self.rows >= self.bad
            || self.confidence() == Confidence::Typed
    }

    pub fn confidence(&self) -> Confidence {
        let key_type = self.dialect.key_type();
        if key_type.is_numeric() {
            // A number delimited by whitespace or colons is just as likely to be part of a date or
            // a count.
            if self.dialect.splitter.delimiter.is_weak() {
                Confidence::Words
            } else {
                Confidence::Numbers
            }
        } else if key_type.is_typed() {
            Confidence::Typed
        } else if self.most_keys_match(is_name) {
            Confidence::Names
        } else {
            Confidence::Words
        }
    }

    /// Returns whether the options produce no bad rows and no warning.
    pub fn is_clean(&self) -> bool {
        self.bad == 0 && !self.has_warning
    }

    /// Returns a sort key that is highest for the trial that is most likely to be right.
    pub fn rank(&self) -> impl Ord + use<> {
        // A JSON field that occurs only once is probably metadata, such as a date or a version.
        let is_lone_field = self.dialect.is_json() && self.keys.len() == 1 && self.found() == 0;
        let are_keys_distinct = 2 * self.distinct_keys() > self.keys.len();
        let completeness = (self.is_clean(), Reverse(self.bad));
        (self.found() > 0, !is_lone_field, are_keys_distinct, self.confidence(), completeness)
    }

    pub fn has_same_keys(&self, other: &Self) -> bool {
        let printed = |kept: &TrialKey| format_key(&kept.key);
        self.rows == other.rows && self.keys.iter().map(printed).eq(other.keys.iter().map(printed))
    }

    /// Returns whether most keys are ranges of more than one value that rarely overlap, as in a
    /// table of ranges. The source and destination addresses of a connection log would fail this
    /// test.
    pub fn has_disjoint_ranges(&self) -> bool {
        let mut ranges: Vec<[Key; 2]> = self.keys.iter().map(|kept| kept.key.ends()).collect();
        ranges.sort();
        let wide = ranges.iter().filter(|[first, last]| first != last).count();
        let overlapping = ranges.windows(2).filter(|pair| pair[1][0] <= pair[0][1]).count();
        2 * wide > ranges.len() && 4 * overlapping <= ranges.len()
    }

    /// Returns whether most keys are IP addresses that are not very low. Small numbers that are
    /// misread as addresses fall in `0.0.0.0/8` or `::/96`.
    pub fn has_plausible_addresses(&self) -> bool {
        let is_usable = |kept: &&TrialKey| match kept.key.ends()[0].as_ip() {
            Some(IpAddr::V4(address)) => address.octets()[0] > 0,
            Some(IpAddr::V6(address)) => address.to_bits() > u32::MAX.into(),
            None => false,
        };
        2 * self.keys.iter().filter(is_usable).count() > self.keys.len()
    }

    /// Returns one key that illustrates what the options do, and whether the index contains it.
    pub fn example(&self) -> Option<(Vec<u8>, bool)> {
        let found = self.keys.iter().find(|kept| kept.is_found);
        let normalized = || self.keys.iter().find(|kept| format_key(&kept.key) != kept.written());
        let kept = found.or_else(normalized).or(self.keys.first())?;
        Some((format_key(&kept.key), kept.is_found))
    }
}

/// Returns the positions below `count` that are among the first or the last `limit`.
fn near_ends(count: usize, limit: usize) -> impl Iterator<Item = usize> {
    let head_end = count.min(limit);
    (0..head_end).chain(count.saturating_sub(limit).max(head_end)..count)
}

fn open(options: &InputOptions, key_type: Option<KeyType>, excerpt: &Excerpt) -> Option<Input> {
    // The holes of a stream have already been removed from its excerpt.
    let mut text_options = options.text_options(key_type).for_list();
    // The excerpt has already been decoded, so do not decode it again. If it is not valid UTF-8, no
    // encoding was applied to it, and the candidate's encoding still has to be.
    if str::from_utf8(&excerpt.text).is_ok() {
        text_options.charset = None;
    }
    let bytes = Box::new(Cursor::new(excerpt.text.clone()));
    Input::new("the sample", bytes, text_options, &Arc::default()).ok()
}

fn is_host(text: &[u8]) -> bool {
    is_convincing_key(Schema::from(KeyType::Domain), text)
}

pub(super) fn is_email_address(text: &[u8]) -> bool {
    let has_no_whitespace = !text.trim_ascii().iter().any(u8::is_ascii_whitespace);
    has_no_whitespace
        && memchr::memrchr(b'@', text).is_some_and(|sign| sign > 0 && is_host(&text[sign + 1..]))
}

/// Returns whether `text` is an email address, a host name or a URL.
pub(super) fn is_name(text: &[u8]) -> bool {
    let is_url =
        text.split(|&byte| byte == b':').nth(1).is_some_and(|rest| rest.starts_with(b"//"));
    is_email_address(text) || is_host(text) || is_url && !text.trim_ascii().contains(&b' ')
}
