//! Lines that `-v` passes although they hold a stored key.
//!
//! `Bea <b@example.org>` is not the text key `b@example.org`, so it slips through a suppression list.
//! Such a line is truly absent, but the user must hear of it.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use sortedfind::Batch;
use sortedfind::engine::text::Chunk;

use super::lists::{List, Lists};
use super::request::Request;
use super::select::{Pick, Role};

/// Up to this offset every passed line is searched. Later ones are only if they stand out.
const THOROUGH_BYTES: u64 = 64 << 10;
/// No more of a line than this is searched.
const MAX_LINE_BYTES: usize = 8 << 10;

/// Shared by all the workers of a stream.
pub struct LeakWatch {
    /// It is off for other kinds of query, and once one such line has been reported.
    is_on: AtomicBool,
}

impl LeakWatch {
    pub fn new(request: &Request<'_>, lists: &Lists) -> Self {
        let options = &request.options;
        let reads_whole_lines = !options.has_field() && !options.matcher.searches();
        let is_on =
            request.is_inverted && reads_whole_lines && lists.iter().any(|list| has_words(list));
        Self { is_on: AtomicBool::new(is_on) }
    }

    /// Returns whether it was on.
    pub fn turn_off(&self) -> bool {
        self.is_on.swap(false, Relaxed)
    }

    /// The first selected record of a chunk that holds a stored key.
    pub fn first_leak(
        &self,
        lists: &Lists,
        chunk: &Chunk,
        picks: &[Pick],
    ) -> Result<Option<Range<u32>>> {
        for list in lists.iter().filter(|list| self.is_on.load(Relaxed) && has_words(list)) {
            if let Some(record) = first_leak_of(list, chunk, picks)? {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }
}

fn has_words(list: &List) -> bool {
    list.index.key_type().is_scanned_by_word() && !list.index.is_empty()
}

fn first_leak_of(list: &List, chunk: &Chunk, picks: &[Pick]) -> Result<Option<Range<u32>>> {
    let is_thorough =
        |record: &Range<u32>| chunk.text_offset + u64::from(record.start) < THOROUGH_BYTES;
    if !is_thorough(&(0..0)) && !stands_out(chunk.text(), list) {
        return Ok(None);
    }
    // The lines to search, end to end, and for each its end there and its record.
    let mut lines = Vec::new();
    let mut records = Vec::new();
    for pick in picks.iter().filter(|pick| pick.role == Role::Selected) {
        let line = &chunk.text()[pick.record.start as usize..pick.record.end as usize];
        if is_thorough(&pick.record) || stands_out(line, list) {
            lines.extend_from_slice(&line[..line.len().min(MAX_LINE_BYTES)]);
            lines.push(b'\n');
            records.push((lines.len(), &pick.record));
        }
    }
    let mut words = Batch::new(list.index.schema());
    let mut spans = Vec::new();
    words.scan(&lines, &mut spans)?;
    let Some(word) = list.index.searcher().find(&words)?.found().position(|is_found| is_found)
    else {
        return Ok(None);
    };
    let line = records.partition_point(|&(end, _)| end <= spans[word].start as usize);
    Ok(Some(records[line].1.clone()))
}

/// Whether some text has several words on a line, although no key of the file has.
fn stands_out(text: &[u8], list: &List) -> bool {
    let has_separator = memchr::memchr3(b' ', b'<', b',', text).is_some()
        || memchr::memchr3(b'\t', b';', b'|', text).is_some();
    has_separator && !list.holds_phrases()
}
