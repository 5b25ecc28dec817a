//! Formats the output of `--json`: one object for each line, with the line's hits. A *hit* is a key
//! in the line that was found in an index.

use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};
use sortedfind::engine::display::format_key;
use sortedfind::engine::filter::{Indexes, Lookups};
use sortedfind::engine::rows::{RowError, without_line_end};
use sortedfind::engine::suggest::describe::describe_for_all;
use sortedfind::engine::text::Chunk;

use super::OutputBuffer;
use crate::output;

/// Formats the lines of one chunk as JSON objects. A line may have millions of hits, so its object
/// is written piece by piece: its start, then any number of hits, and then its end.
pub struct JsonFormatter<'a> {
    chunk: &'a Chunk,
    /// The input's path, or `None` for keys given on the command line.
    path: Option<&'a Path>,
    /// The names of each index's value columns.
    value_names: Vec<Vec<String>>,
    /// For each index, the offset in the chunk at which its last hit ends.
    last_hit_ends: Vec<u32>,
    /// Whether the current line has had a hit.
    has_hit: bool,
}

impl<'a> JsonFormatter<'a> {
    pub fn new(chunk: &'a Chunk, indexes: &Indexes, path: Option<&'a Path>) -> Result<Self> {
        let names = indexes.iter().map(|named| named.index.value_labels());
        let value_names = names.collect::<Result<_, _>>()?;
        Ok(Self { chunk, path, value_names, last_hit_ends: vec![0; indexes.len()], has_hit: false })
    }

    /// Appends everything that comes before the first hit of a line.
    pub fn start_line(&mut self, record: &Range<u32>, line_number: u64, out: &mut Vec<u8>) {
        out.push(b'{');
        if let Some(path) = self.path {
            out.extend_from_slice(b"\"path\":");
            push_string(path.as_os_str().as_bytes(), out);
            out.extend_from_slice(format!(",\"line\":{line_number},").as_bytes());
        }
        out.extend_from_slice(b"\"text\":");
        push_string(without_line_end(self.chunk.text(), record), out);
        out.extend_from_slice(b",\"hits\":[");
        self.has_hit = false;
    }

    /// Appends the hits for some keys, ordered by position in the line and then by index.
    /// Overlapping keys from the same index, such as a word and its parts, count as one hit.
    pub fn add_hits(
        &mut self,
        found_keys: impl Iterator<Item = usize>,
        lookups: &Lookups<'_>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<()> {
        let spans = &lookups.rows.spans;
        let mut found_keys = found_keys.peekable();
        // The index and the key of each hit that starts at the current position.
        let mut hits = Vec::new();
        while let Some(start) = found_keys.peek().map(|&key| spans[key].start) {
            while let Some(key) = found_keys.next_if(|&key| spans[key].start == start) {
                for index in lookups.indexes_with(key) {
                    if start >= self.last_hit_ends[index] {
                        self.last_hit_ends[index] = spans[key].end;
                        hits.push((index, key));
                    }
                }
            }
            hits.sort_unstable();
            for (index, key) in hits.drain(..) {
                out.flush_if_full()?;
                if self.has_hit {
                    out.push(b',');
                }
                self.has_hit = true;
                let hit = self.hit(key, index, lookups)?;
                push_json(out, |out| serde_json::to_writer(out, &hit));
            }
        }
        Ok(())
    }

    /// Appends everything that comes after the last hit of a line, including the newline.
    pub fn end_line(
        &self,
        record: &Range<u32>,
        is_context: bool,
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) {
        out.push(b']');
        if is_context {
            out.extend_from_slice(b",\"context\":true");
        }
        if let Some(error) = row_error(record, lookups) {
            let dialects = lookups.dialects.iter().map(|dialect| &**dialect);
            let text = without_line_end(self.chunk.text(), record);
            out.extend_from_slice(b",\"error\":");
            push_string(describe_for_all(dialects, text, error).as_bytes(), out);
        }
        out.extend_from_slice(b"}\n");
    }

    /// Returns the object that describes a key that was found in an index.
    fn hit(&self, key: usize, index: usize, lookups: &Lookups<'_>) -> Result<Value> {
        let span = &lookups.rows.spans[key];
        let schema = lookups.dialects[index].schema;
        let mut key_text = schema.trim(without_line_end(self.chunk.text(), span)).into_owned();
        // A key that is joined from several fields has no single span in the line, so it is printed
        // from its parsed form.
        if span.is_empty() {
            lookups.key(key).print(&mut key_text);
        }
        let entry = lookups.entry(key, index)?.expect("the key was found");
        let mut hit = json!({
            "list": json_string(lookups.indexes[index].path.as_os_str().as_bytes()),
            "key": json_string(&key_text),
            "entry": json_string(&format_key(&entry)),
        });
        let names = &self.value_names[index];
        if let Some(values) = lookups.values(key, index)?.filter(|_| !names.is_empty()) {
            hit["values"] = names.iter().map(String::as_str).zip(values.iter()).collect();
        }
        Ok(hit)
    }
}

/// Returns the error to report if the record is a bad row. A line in which a search found no key is
/// normal in a log, so it is not reported.
fn row_error(record: &Range<u32>, lookups: &Lookups<'_>) -> Option<RowError> {
    let bad_rows = &lookups.rows.bad;
    let position = bad_rows.binary_search_by_key(&record.start, |row| row.span.start).ok()?;
    Some(bad_rows[position].error).filter(|&error| error != RowError::NoMatch)
}

/// Appends what `write` serializes. JSON allows some control characters, which are escaped too if
/// the output is a terminal.
fn push_json(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>) -> serde_json::Result<()>) {
    let start = out.len();
    write(out).expect("a Vec takes every write");
    output::escape_if_terminal(out, start);
}

/// Appends bytes as a [JSON string](json_string), without making a copy of valid UTF-8.
fn push_string(bytes: &[u8], out: &mut Vec<u8>) {
    push_json(out, |out| serde_json::to_writer(out, &String::from_utf8_lossy(bytes)));
}

/// Converts bytes to a JSON string. Invalid UTF-8 is replaced with U+FFFD.
fn json_string(bytes: &[u8]) -> Value {
    String::from_utf8_lossy(bytes).into()
}
