//! Lines that `-v` passes although they hold a stored key.
//!
//! `Bea <b@example.org>` is not the text key `b@example.org`, so it slips through a suppression list.
//! Such a line is truly absent, but the user must hear of it.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::Result;
use sortedfind::{Batch, Index};

use super::request::Request;
use super::select::{Pick, Role};
use crate::key_types::TypeFacts;
use crate::sniff::Reading;
use crate::text::Chunk;

/// Up to this offset every passed line is searched. Later ones are only if they stand out.
const THOROUGH_BYTES: u64 = 64 << 10;
/// No more of a line than this is searched.
const MOST_LINE_BYTES: usize = 8 << 10;

/// Shared by all the workers of a stream.
pub struct LeakWatch<'a> {
    index: &'a Index,
    /// It is off for other kinds of query, and once one such line has been reported.
    is_on: AtomicBool,
    holds_phrases: OnceLock<bool>,
}

impl<'a> LeakWatch<'a> {
    pub fn new(request: &Request<'a>, reading: &Reading) -> Self {
        let index = request.index;
        let reads_whole_lines = !reading.has_field() && !reading.matcher.searches();
        let is_on = request.is_inverted
            && reads_whole_lines
            && index.key_type().is_words()
            && !index.is_empty();
        Self { index, is_on: AtomicBool::new(is_on), holds_phrases: OnceLock::new() }
    }

    /// Returns whether it was on.
    pub fn turn_off(&self) -> bool {
        self.is_on.swap(false, Relaxed)
    }

    /// The first selected record of a chunk that holds a stored key.
    pub fn first_leak(&self, chunk: &Chunk, picks: &[Pick]) -> Result<Option<Range<u32>>> {
        let is_thorough =
            |record: &Range<u32>| chunk.text_offset + u64::from(record.start) < THOROUGH_BYTES;
        if !self.is_on.load(Relaxed) || !is_thorough(&(0..0)) && !self.stands_out(chunk.text()) {
            return Ok(None);
        }
        // The lines to search, end to end, and for each its end there and its record.
        let mut lines = Vec::new();
        let mut records = Vec::new();
        for pick in picks.iter().filter(|pick| pick.role == Role::Selected) {
            let line = &chunk.text()[pick.record.start as usize..pick.record.end as usize];
            if is_thorough(&pick.record) || self.stands_out(line) {
                lines.extend_from_slice(&line[..line.len().min(MOST_LINE_BYTES)]);
                lines.push(b'\n');
                records.push((lines.len(), &pick.record));
            }
        }
        let mut words = Batch::new(self.index.schema());
        let mut spans = Vec::new();
        words.scan(&lines, &mut spans)?;
        let Some(word) = self.index.searcher().find(&words)?.found().position(|is_found| is_found)
        else {
            return Ok(None);
        };
        let line = records.partition_point(|&(end, _)| end <= spans[word].start as usize);
        Ok(Some(records[line].1.clone()))
    }

    /// Whether some text has several words on a line, although no key of the file has.
    fn stands_out(&self, text: &[u8]) -> bool {
        let has_separator = memchr::memchr3(b' ', b'<', b',', text).is_some()
            || memchr::memchr3(b'\t', b';', b'|', text).is_some();
        // A file that cannot tell is damaged, which the lookups will report.
        has_separator
            && !self.holds_phrases.get_or_init(|| self.index.holds_phrases().unwrap_or(true))
    }
}
