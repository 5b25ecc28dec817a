//! What one reading makes of an excerpt, by the real reader.

use std::collections::HashSet;
use std::io::Cursor;
use std::net::IpAddr;
use std::sync::Arc;

use super::describe::is_type_too_narrow;
use crate::engine::display::printed;
use crate::engine::rows;
use crate::engine::rows::{Anomaly, Dialect, RowError, Rows, without_line_end};
use crate::engine::sniff::{Excerpt, InputOptions, Reader, grouped_hex_digits};
use crate::engine::text::cell::{is_convincing, is_convincing_key};
use crate::engine::text::{Chunk, Input};
use crate::{Batch, Index, Key, KeyType, Schema};

/// So many keys from each end of an excerpt are kept. They may have to be looked up on a cold disk.
const KEYS_AT_EACH_END: usize = 256;

/// What the input is read for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    List,
    /// A stream, to be filtered by this file.
    Stream(&'a Index),
}

pub struct Trial {
    pub options: InputOptions,
    pub dialect: Dialect,
    /// The records that gave keys, the bad ones, and those in which keys were sought in vain.
    pub rows: usize,
    pub bad: usize,
    pub unmatched: usize,
    /// Some bad row would stop a build, even with `--skip-invalid`.
    pub has_fatal_row: bool,
    /// The reading would itself get a warning.
    pub has_warning: bool,
    keys: Vec<TrialKey>,
}

struct TrialKey {
    key: Key,
    /// As it is in the input.
    written: Vec<u8>,
    /// Whether a stream's file holds it.
    is_found: bool,
}

/// How unlikely it is that keys of some kind turn up by accident.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Confidence {
    Words,
    Numbers,
    /// Text that looks like e-mail addresses or host names.
    Names,
    /// Addresses, digests, or host names that are read as such.
    Typed,
}

impl Trial {
    /// `None` if the reading is refused.
    pub fn run(options: &InputOptions, goal: Goal<'_>, excerpt: &Excerpt) -> Option<Self> {
        match goal {
            Goal::List => Self::on_list(options, excerpt),
            Goal::Stream(index) => Self::on_stream(options, index, excerpt),
        }
    }

    fn on_list(options: &InputOptions, excerpt: &Excerpt) -> Option<Self> {
        options.check_for_list().ok()?;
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
                // The excerpt of a document is cut off.
                Err(_) if layout.dialect.is_json() && !excerpt.is_whole => return Some(trial),
                Err(_) => return None,
            }
        }
    }

    fn on_stream(options: &InputOptions, index: &Index, excerpt: &Excerpt) -> Option<Self> {
        options.check(Some(index.key_type())).ok()?;
        let input = open(options, Some(index.key_type()), excerpt)?;
        let mut reader = Reader::for_stream(input, options, &[index.schema()]).ok()?;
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
            kept.is_found = is_found;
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
                RowError::NoMatch => self.unmatched += 1,
                RowError::SpreadsheetError if dialect.is_list() => {}
                _ => self.bad += 1,
            }
        }
        let count = rows.keys.len();
        for at in (0..count).filter(|&at| at < KEYS_AT_EACH_END || count - at <= KEYS_AT_EACH_END) {
            let key = rows.keys.get(at).expect("it is below the count");
            let written = without_line_end(chunk.text(), &rows.spans[at]).to_vec();
            self.keys.push(TrialKey { key, written, is_found: false });
        }
    }

    /// How many of its keys a stream's file holds.
    pub fn found(&self) -> usize {
        self.keys.iter().filter(|kept| kept.is_found).count()
    }

    fn are_most(&self, fits: impl Fn(&[u8]) -> bool) -> bool {
        2 * self.keys.iter().filter(|kept| fits(&kept.written)).count() > self.keys.len()
    }

    pub fn has_mail_addresses(&self) -> bool {
        self.are_most(is_mail_address)
    }

    /// Whether its keys look like what they were read as. Any word is a host name, and `cafe` is hex.
    pub fn is_believable(&self) -> bool {
        let is_like_hex = |text: &[u8]| match grouped_hex_digits(text) {
            Some(digits) => digits >= 12,
            None => text.iter().any(u8::is_ascii_digit),
        };
        match self.dialect.key_type() {
            _ if self.found() > 0 => true,
            key_type if key_type.is_host_name() => {
                self.are_most(|key| is_convincing(key_type, key))
            }
            key_type if key_type.is_digest() => self.are_most(is_like_hex),
            _ => true,
        }
    }

    /// Whether a stream is likely to be read rightly so. Any line is text, and numbers turn up
    /// within any line.
    pub fn is_promising(&self) -> bool {
        let is_whole_field = self.options.has_field() && !self.dialect.matcher.searches();
        let has_cells = is_whole_field || self.dialect.has_typed_cells();
        self.found() > 0
            || has_cells && self.rows >= self.bad
            || self.confidence() == Confidence::Typed
    }

    pub fn confidence(&self) -> Confidence {
        let key_type = self.dialect.key_type();
        if key_type.is_numeric() {
            // A number between blanks or colons is as likely a date or a count.
            if self.dialect.splitter.delimiter.is_weak() {
                Confidence::Words
            } else {
                Confidence::Numbers
            }
        } else if key_type.is_typed() {
            Confidence::Typed
        } else if self.are_most(is_mail_or_host) {
            Confidence::Names
        } else {
            Confidence::Words
        }
    }

    /// Whether it would go through with nothing skipped and no warning.
    pub fn is_clean(&self) -> bool {
        self.bad == 0 && !self.has_warning
    }

    /// Orders trials, the likeliest highest.
    pub fn rank(&self) -> impl Ord + use<> {
        let distinct = self.keys.iter().map(|kept| &kept.key).collect::<HashSet<_>>().len();
        // As a document's date or version is.
        let is_lone_member = self.dialect.is_json() && self.keys.len() == 1 && self.found() == 0;
        let are_keys_distinct = 2 * distinct > self.keys.len();
        (self.found() > 0, !is_lone_member, are_keys_distinct, self.confidence(), self.is_clean())
    }

    pub fn gives_same_keys(&self, other: &Self) -> bool {
        let printed = |kept: &TrialKey| printed(&kept.key);
        self.rows == other.rows && self.keys.iter().map(printed).eq(other.keys.iter().map(printed))
    }

    /// Whether most keys are ranges of several that do not overlap, as a table's are. The two ends
    /// of some connections would not be.
    pub fn are_ranges_apart(&self) -> bool {
        let mut ranges: Vec<[Key; 2]> = self.keys.iter().map(|kept| kept.key.ends()).collect();
        ranges.sort();
        let wide = ranges.iter().filter(|[first, last]| first != last).count();
        let overlapping = ranges.windows(2).filter(|pair| pair[1][0] <= pair[0][1]).count();
        2 * wide > ranges.len() && 4 * overlapping <= ranges.len()
    }

    /// Whether most keys are addresses, and none of the lowest, which small numbers would be.
    pub fn are_addresses_usable(&self) -> bool {
        let is_usable = |kept: &&TrialKey| match kept.key.ends()[0].as_ip() {
            Some(IpAddr::V4(address)) => address.octets()[0] > 0,
            Some(IpAddr::V6(address)) => address.to_bits() > u32::MAX.into(),
            None => false,
        };
        2 * self.keys.iter().filter(is_usable).count() > self.keys.len()
    }

    /// One key that shows what the reading does, and whether a stream's file holds it.
    pub fn example(&self) -> Option<(Vec<u8>, bool)> {
        let found = self.keys.iter().find(|kept| kept.is_found);
        let respelled = || self.keys.iter().find(|kept| printed(&kept.key) != kept.written);
        let kept = found.or_else(respelled).or(self.keys.first())?;
        Some((printed(&kept.key), kept.is_found))
    }
}

fn open(options: &InputOptions, key_type: Option<KeyType>, excerpt: &Excerpt) -> Option<Input> {
    let mut text_options = options.text_options(key_type);
    // An excerpt has been decoded. If it is not UTF-8, that was by no encoding.
    if str::from_utf8(&excerpt.text).is_ok() {
        text_options.charset = None;
    }
    let bytes = Box::new(Cursor::new(excerpt.text.clone()));
    Input::new("the sample", bytes, text_options, &Arc::default()).ok()
}

fn is_host(text: &[u8]) -> bool {
    is_convincing_key(Schema::from(KeyType::Domain), text)
}

pub(super) fn is_mail_address(text: &[u8]) -> bool {
    let has_no_blank = !text.trim_ascii().iter().any(u8::is_ascii_whitespace);
    has_no_blank && memchr::memrchr(b'@', text).is_some_and(|at| at > 0 && is_host(&text[at + 1..]))
}

fn is_mail_or_host(text: &[u8]) -> bool {
    is_mail_address(text) || is_host(text)
}
