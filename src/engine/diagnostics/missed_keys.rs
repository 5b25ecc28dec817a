//! Detects *missed keys*: lines that `-v` selects even though they contain a stored key.
//!
//! For example, the line `Bea <b@example.org>` does not equal the text key `b@example.org`, so a
//! suppression list does not remove it. Reporting the line as absent is correct, but the user needs
//! a warning.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::engine::allow_list::is_allowed;
use crate::engine::filter::{Indexes, NamedIndex, OutputLine, Role};
use crate::engine::sniff::InputOptions;
use crate::engine::text::Chunk;
use crate::{Batch, Result};

/// Every selected line before this offset is searched. A later line is searched only if it [has
/// unexpected separators](has_unexpected_separators).
const FULL_SEARCH_BYTES: u64 = 64 << 10;
/// Only this many bytes at the start of each line are searched.
const MAX_LINE_BYTES: usize = 8 << 10;

/// Looks for missed keys in one input. It is shared by all the threads that search that input.
pub struct MissedKeyFinder {
    /// Only chunks that begin before this offset are checked, since only the first one is reported.
    end_offset: AtomicU64,
}

impl MissedKeyFinder {
    pub fn new(options: &InputOptions, is_inverted: bool) -> Self {
        let is_enabled = is_inverted && options.reads_whole_lines();
        Self { end_offset: AtomicU64::new(if is_enabled { u64::MAX } else { 0 }) }
    }

    /// Returns the first selected record of a chunk that contains a stored key.
    pub fn find(
        &self,
        indexes: &Indexes,
        chunk: &Chunk,
        output_lines: &[OutputLine],
    ) -> Result<Option<Range<u32>>> {
        if chunk.text_offset >= self.end_offset.load(Relaxed) {
            return Ok(None);
        }
        for named in indexes.iter().filter(|named| has_word_keys(named)) {
            if let Some(record) = find_in_index(named, chunk, output_lines)? {
                self.end_offset.fetch_min(chunk.text_offset, Relaxed);
                return Ok(Some(record));
            }
        }
        Ok(None)
    }
}

fn has_word_keys(named: &NamedIndex) -> bool {
    named.index.key_type().is_scanned_by_word() && !named.index.is_empty()
}

fn find_in_index(
    named: &NamedIndex,
    chunk: &Chunk,
    output_lines: &[OutputLine],
) -> Result<Option<Range<u32>>> {
    let is_near_start =
        |record: &Range<u32>| chunk.text_offset + u64::from(record.start) < FULL_SEARCH_BYTES;
    if !is_near_start(&(0..0)) && !has_unexpected_separators(chunk.text(), named) {
        return Ok(None);
    }
    // Concatenate the lines to search. For each one, remember its end offset in `lines` and its
    // range in the chunk.
    let mut lines = Vec::new();
    let mut records = Vec::new();
    for output_line in output_lines.iter().filter(|output_line| output_line.role == Role::Selected)
    {
        let line =
            &chunk.text()[output_line.record.start as usize..output_line.record.end as usize];
        if is_near_start(&output_line.record) || has_unexpected_separators(line, named) {
            lines.extend_from_slice(&line[..line.len().min(MAX_LINE_BYTES)]);
            lines.push(b'\n');
            records.push((lines.len(), &output_line.record));
        }
    }
    let mut words = Batch::new(named.index.schema());
    let mut spans = Vec::new();
    words.scan(&lines, &mut spans)?;
    let mut searcher = named.index.searcher();
    for (word, _) in searcher.find(&words)?.found().enumerate().filter(|&(_, is_found)| is_found) {
        let key = words.get(word).expect("each answer has a key");
        let span = spans[word].start as usize..spans[word].end as usize;
        if !is_allowed(&named.allow_lists, words.schema(), &key, &lines[span.clone()])? {
            let line = records.partition_point(|&(end, _)| end <= span.start);
            return Ok(Some(records[line].1.clone()));
        }
    }
    Ok(None)
}

/// Whether `text` contains a word separator even though no key in the index has several words.
fn has_unexpected_separators(text: &[u8], named: &NamedIndex) -> bool {
    let has_separator = memchr::memchr3(b' ', b'<', b',', text).is_some()
        || memchr::memchr3(b'\t', b';', b'|', text).is_some();
    has_separator && !named.has_phrases()
}
