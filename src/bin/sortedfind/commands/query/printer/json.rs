//! Formats the output of `--json`: one object for each line, with the line's hits. A *hit* is a key
//! in the line that was found in an index.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;
use serde_json::{Map, Value, json};
use sortedfind::engine::filter::{KeyOrigin, Lookups, OutputLine};
use sortedfind::engine::rows::{RowError, without_line_end};
use sortedfind::engine::suggest::describe::describe_for_all;
use sortedfind::engine::text::Chunk;

use crate::output;

/// Formats the lines of one chunk as JSON objects.
pub struct JsonFormatter<'a> {
    chunk: &'a Chunk,
    lookups: &'a Lookups<'a>,
    /// The input's path, or `None` for keys given on the command line.
    path: Option<&'a Path>,
    /// The names of each index's value columns.
    value_names: Vec<Vec<String>>,
}

impl<'a> JsonFormatter<'a> {
    pub fn new(chunk: &'a Chunk, lookups: &'a Lookups<'a>, path: Option<&'a Path>) -> Result<Self> {
        let names = lookups.by_index.iter().map(|lookup| lookup.named.index.value_labels());
        Ok(Self { chunk, lookups, path, value_names: names.collect::<Result<_, _>>()? })
    }

    /// Appends the object for `line` to `out`, followed by a newline.
    pub fn append(&self, line: &OutputLine, line_number: u64, out: &mut Vec<u8>) -> Result<()> {
        let record = without_line_end(self.chunk.text(), &line.record);
        let mut object = Map::new();
        if let Some(path) = self.path {
            object.insert("path".into(), json_string(path.as_os_str().as_bytes()));
            object.insert("line".into(), line_number.into());
        }
        object.insert("text".into(), json_string(record));
        let hits = self.hit_keys(line).into_iter().map(|key| self.hit(key));
        object.insert("hits".into(), hits.collect::<Result<_>>()?);
        if let Some(error) = self.row_error(line) {
            let dialects = self.lookups.by_index.iter().map(|lookup| lookup.dialect);
            object.insert("error".into(), describe_for_all(dialects, record, error).into());
        }
        let start = out.len();
        serde_json::to_writer(&mut *out, &object)?;
        if output::is_terminal() {
            sortedfind::engine::display::escape_controls(out, start);
        }
        out.push(b'\n');
        Ok(())
    }

    /// Returns the keys to report as hits, ordered by position in the line and then by index.
    /// Overlapping keys from the same index, such as a word and its parts, count as one hit.
    fn hit_keys(&self, line: &OutputLine) -> Vec<usize> {
        let Some(first) = line.first_key() else {
            return Vec::new();
        };
        let spans = &self.lookups.rows.spans;
        let mut last_ends = vec![0; self.lookups.by_index.len()];
        let mut keys = Vec::new();
        for key in self.lookups.found_before(first, line.record.end) {
            let last_end = &mut last_ends[self.lookups.origin(key).index];
            if spans[key].start >= *last_end {
                *last_end = spans[key].end;
                keys.push(key);
            }
        }
        keys.sort_by_key(|&key| (spans[key].start, self.lookups.origin(key).index));
        keys
    }

    /// Returns the object that describes a key that was found.
    fn hit(&self, key: usize) -> Result<Value> {
        let KeyOrigin { index: number, key: local_key } = self.lookups.origin(key);
        let lookup = &self.lookups.by_index[number];
        let span = &self.lookups.rows.spans[key];
        let mut key_text =
            lookup.dialect.schema.trim(without_line_end(self.chunk.text(), span)).into_owned();
        // A key that is joined from several fields has no single span in the line, so it is printed
        // from its parsed form.
        if span.is_empty() {
            lookup.rows.keys.get(local_key).inspect(|joined| joined.print(&mut key_text));
        }
        let entry = lookup.answers.entry(local_key)?.expect("the key was found");
        let mut hit = json!({
            "list": json_string(lookup.named.path.as_os_str().as_bytes()),
            "key": json_string(&key_text),
            "entry": json_string(&sortedfind::engine::display::format_key(&entry)),
        });
        let names = &self.value_names[number];
        if let Some(values) = lookup.answers.values(local_key)?.filter(|_| !names.is_empty()) {
            hit["values"] = names.iter().map(String::as_str).zip(values.iter()).collect();
        }
        Ok(hit)
    }

    /// Returns the error to report if the line is a bad row. A line in which a search found no key
    /// is normal in a log, so it is not reported.
    fn row_error(&self, line: &OutputLine) -> Option<RowError> {
        let bad_rows = &self.lookups.rows.bad;
        let position =
            bad_rows.binary_search_by_key(&line.record.start, |row| row.span.start).ok()?;
        Some(bad_rows[position].error).filter(|&error| error != RowError::NoMatch)
    }
}

/// Converts bytes to a JSON string. Invalid UTF-8 is replaced with U+FFFD.
fn json_string(bytes: &[u8]) -> Value {
    String::from_utf8_lossy(bytes).into()
}
