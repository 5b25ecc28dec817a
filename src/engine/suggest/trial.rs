//! Runs a trial: parses an excerpt of an input with one set of input options, using the real
//! reader, and summarizes the result so that options can be compared.

use std::collections::HashSet;
use std::io::Cursor;
use std::net::IpAddr;
use std::sync::Arc;

use super::describe::is_type_too_narrow;
use crate::engine::allow_list::{AllowList, is_allowed};
use crate::engine::display::format_key;
use crate::engine::rows;
use crate::engine::rows::{Anomaly, Dialect, RowError, Rows, without_line_end};
use crate::engine::sniff::{Excerpt, IndexTraits, InputOptions, Reader, grouped_hex_digits};
use crate::engine::text::cell::{is_convincing, is_convincing_key};
use crate::engine::text::{Chunk, Input};
use crate::{Batch, Index, Key, KeyType, Schema};

/// The number of keys to keep from each end of an excerpt. It is small because the keys may have to
/// be looked up in an index that is not cached.
const KEYS_AT_EACH_END: usize = 256;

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
    /// Whether some bad row would stop a build even with `--skip-invalid`.
    pub has_fatal_row: bool,
    /// Whether these options would themselves cause a warning.
    pub has_warning: bool,
    keys: Vec<TrialKey>,
}

struct TrialKey {
    key: Key,
    /// The key as it is written in the input.
    written: Vec<u8>,
    /// Whether the index contains the key. This is always false for a build.
    is_found: bool,
}

/// How unlikely it is that keys of some kind were matched by accident, from the weakest evidence to
/// the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Confidence {
    Words,
    Numbers,
    /// Text that looks like email addresses or host names.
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
        for kept in &trial.keys {
            batch.push(&kept.key).ok()?;
        }
        let mut searcher = index.searcher();
        for (kept, is_found) in trial.keys.iter_mut().zip(searcher.find(&batch).ok()?.found()) {
            kept.is_found = is_found
                && !is_allowed(allow_lists, index.schema(), &kept.key, &kept.written).ok()?;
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
        }
    }

    fn read(&mut self, dialect: &Dialect, chunk: &Chunk) {
        let mut rows = Rows::default();
        let dialect = rows::read(dialect, chunk, &mut rows);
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
        let count = rows.keys.len();
        let is_near_an_end =
            |&position: &usize| position < KEYS_AT_EACH_END || count - position <= KEYS_AT_EACH_END;
        for position in (0..count).filter(is_near_an_end) {
            let key = rows.keys.get(position).expect("the position is in bounds");
            let written = without_line_end(chunk.text(), &rows.spans[position]).to_vec();
            self.keys.push(TrialKey { key, written, is_found: false });
        }
    }

    /// Returns how many of the kept keys are in the index.
    pub fn found(&self) -> usize {
        self.keys.iter().filter(|kept| kept.is_found).count()
    }

    fn most_keys_match(&self, predicate: impl Fn(&[u8]) -> bool) -> bool {
        2 * self.keys.iter().filter(|kept| predicate(&kept.written)).count() > self.keys.len()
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
        } else if self.most_keys_match(is_email_or_host) {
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
        let distinct = self.keys.iter().map(|kept| &kept.key).collect::<HashSet<_>>().len();
        // A JSON field that occurs only once is probably metadata, such as a date or a version.
        let is_lone_field = self.dialect.is_json() && self.keys.len() == 1 && self.found() == 0;
        let are_keys_distinct = 2 * distinct > self.keys.len();
        (self.found() > 0, !is_lone_field, are_keys_distinct, self.confidence(), self.is_clean())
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
        let normalized = || self.keys.iter().find(|kept| format_key(&kept.key) != kept.written);
        let kept = found.or_else(normalized).or(self.keys.first())?;
        Some((format_key(&kept.key), kept.is_found))
    }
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

fn is_email_or_host(text: &[u8]) -> bool {
    is_email_address(text) || is_host(text)
}
