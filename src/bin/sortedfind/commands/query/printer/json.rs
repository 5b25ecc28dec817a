//! `--json`: one object for each line, with all that the lists have to say of it.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::Result;
use serde_json::{Map, Value, json};
use sortedfind::engine::filter::{KeyOrigin, Lookups, OutputLine};
use sortedfind::engine::rows::{RowError, without_line_end};
use sortedfind::engine::suggest::describe::describe_for_all;
use sortedfind::engine::text::Chunk;

use crate::output;

pub struct HitWriter<'a> {
    chunk: &'a Chunk,
    lookups: &'a Lookups<'a>,
    /// Keys that are arguments have none.
    path: Option<&'a Path>,
    /// For each list.
    value_names: Vec<Vec<String>>,
}

impl<'a> HitWriter<'a> {
    pub fn new(chunk: &'a Chunk, lookups: &'a Lookups<'a>, path: Option<&'a Path>) -> Result<Self> {
        let names = lookups.by_index.iter().map(|list| list.named.index.value_labels());
        Ok(Self { chunk, lookups, path, value_names: names.collect::<Result<_, _>>()? })
    }

    pub fn append(&self, line_to_print: &OutputLine, line: u64, out: &mut Vec<u8>) -> Result<()> {
        let record = without_line_end(self.chunk.text(), &line_to_print.record);
        let mut object = Map::new();
        if let Some(path) = self.path {
            object.insert("path".into(), text(path.as_os_str().as_bytes()));
            object.insert("line".into(), line.into());
        }
        object.insert("text".into(), text(record));
        let hits = self.found_keys(line_to_print).into_iter().map(|key| self.hit(key));
        object.insert("hits".into(), hits.collect::<Result<_>>()?);
        if let Some(error) = self.error(line_to_print) {
            let dialects = self.lookups.by_index.iter().map(|list| list.dialect);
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

    /// In the order of the line, and then of the lists. Keys of one list that overlap, as a word
    /// and its parts do, are one hit.
    fn found_keys(&self, line_to_print: &OutputLine) -> Vec<usize> {
        let Some(first) = line_to_print.first_key() else {
            return Vec::new();
        };
        let spans = &self.lookups.rows.spans;
        let mut last_ends = vec![0; self.lookups.by_index.len()];
        let mut keys = Vec::new();
        for key in self.lookups.found_before(first, line_to_print.record.end) {
            let last_end = &mut last_ends[self.lookups.origin(key).index];
            if spans[key].start >= *last_end {
                *last_end = spans[key].end;
                keys.push(key);
            }
        }
        keys.sort_by_key(|&key| (spans[key].start, self.lookups.origin(key).index));
        keys
    }

    fn hit(&self, key: usize) -> Result<Value> {
        let KeyOrigin { index: number, key: own_key } = self.lookups.origin(key);
        let list = &self.lookups.by_index[number];
        let span = &self.lookups.rows.spans[key];
        let mut written =
            list.dialect.schema.trim(without_line_end(self.chunk.text(), span)).into_owned();
        // A key of several fields is written in no one place.
        if span.is_empty() {
            list.rows.keys.get(own_key).inspect(|joined| joined.print(&mut written));
        }
        let entry = list.answers.entry(own_key)?.expect("the key was found");
        let mut hit = json!({
            "list": text(list.named.path.as_os_str().as_bytes()),
            "key": text(&written),
            "entry": text(&sortedfind::engine::display::printed(&entry)),
        });
        let names = &self.value_names[number];
        if let Some(values) = list.answers.values(own_key)?.filter(|_| !names.is_empty()) {
            hit["values"] = names.iter().map(String::as_str).zip(values.iter()).collect();
        }
        Ok(hit)
    }

    /// A line of a log may well have no key.
    fn error(&self, line_to_print: &OutputLine) -> Option<RowError> {
        let bad = &self.lookups.rows.bad;
        let at =
            bad.binary_search_by_key(&line_to_print.record.start, |bad| bad.span.start).ok()?;
        Some(bad[at].error).filter(|&error| error != RowError::NoMatch)
    }
}

fn text(bytes: &[u8]) -> Value {
    String::from_utf8_lossy(bytes).into()
}
