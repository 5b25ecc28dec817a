//! Lines that `-v` passes although they hold a stored key.
//!
//! `Bea <b@example.org>` is not the text key `b@example.org`, so it slips through a suppression list.
//! Such a line is truly absent, but the user must hear of it.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::engine::filter::{Indexes, NamedIndex, OutputLine, Role};
use crate::engine::sniff::InputOptions;
use crate::engine::text::Chunk;
use crate::{Batch, Result};

/// Up to this offset every passed line is searched. Later ones are only if they stand out.
const THOROUGH_BYTES: u64 = 64 << 10;
/// No more of a line than this is searched.
const MAX_LINE_BYTES: usize = 8 << 10;

/// Looks for such lines in one input. All the threads that search the input share it.
pub struct LeakFinder {
    /// Only chunks that begin before this offset are checked, since only the first leak is reported.
    end_offset: AtomicU64,
}

impl LeakFinder {
    pub fn new(options: &InputOptions, is_inverted: bool) -> Self {
        let reads_whole_lines = !options.has_field() && !options.matcher.is_search();
        let can_leak = is_inverted && reads_whole_lines;
        Self { end_offset: AtomicU64::new(if can_leak { u64::MAX } else { 0 }) }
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
        for named in indexes.iter().filter(|named| has_words(named)) {
            if let Some(record) = first_leak_of(named, chunk, output_lines)? {
                self.end_offset.fetch_min(chunk.text_offset, Relaxed);
                return Ok(Some(record));
            }
        }
        Ok(None)
    }
}

fn has_words(named: &NamedIndex) -> bool {
    named.index.key_type().is_scanned_by_word() && !named.index.is_empty()
}

fn first_leak_of(
    named: &NamedIndex,
    chunk: &Chunk,
    output_lines: &[OutputLine],
) -> Result<Option<Range<u32>>> {
    let is_thorough =
        |record: &Range<u32>| chunk.text_offset + u64::from(record.start) < THOROUGH_BYTES;
    if !is_thorough(&(0..0)) && !stands_out(chunk.text(), named) {
        return Ok(None);
    }
    // The lines to search, end to end, and for each its end there and its record.
    let mut lines = Vec::new();
    let mut records = Vec::new();
    for output_line in output_lines.iter().filter(|output_line| output_line.role == Role::Selected)
    {
        let line =
            &chunk.text()[output_line.record.start as usize..output_line.record.end as usize];
        if is_thorough(&output_line.record) || stands_out(line, named) {
            lines.extend_from_slice(&line[..line.len().min(MAX_LINE_BYTES)]);
            lines.push(b'\n');
            records.push((lines.len(), &output_line.record));
        }
    }
    let mut words = Batch::new(named.index.schema());
    let mut spans = Vec::new();
    words.scan(&lines, &mut spans)?;
    let Some(word) = named.index.searcher().find(&words)?.found().position(|is_found| is_found)
    else {
        return Ok(None);
    };
    let line = records.partition_point(|&(end, _)| end <= spans[word].start as usize);
    Ok(Some(records[line].1.clone()))
}

/// Whether some text has several words on a line, although no key of the file has.
fn stands_out(text: &[u8], named: &NamedIndex) -> bool {
    let has_separator = memchr::memchr3(b' ', b'<', b',', text).is_some()
        || memchr::memchr3(b'\t', b';', b'|', text).is_some();
    has_separator && !named.has_phrases()
}
