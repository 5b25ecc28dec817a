//! Formats the selected records of a chunk as the bytes to print.
//!
//! A line is printed as it was read, in the input's own encoding. The printer only adds colors,
//! values, a path and a line number.

mod buffer;
mod context;
mod json;

use std::ops::Range;
use std::{iter, mem};

use anyhow::Result;
use memchr::memchr_iter;
use sortedfind::engine::display::quoted;
use sortedfind::engine::filter::{Lookups, OutputLine, Role, Selection, Tally};
use sortedfind::engine::inputs::InputFile;
use sortedfind::engine::json::objects as find_objects;
use sortedfind::engine::rows::{Dialect, KeyLocation, LineKind, without_line_end};
use sortedfind::engine::sniff::Field;
use sortedfind::engine::suggest::describe::describe_too_many_fields;
use sortedfind::engine::text::cell::trim_key;
use sortedfind::engine::text::{Chunk, Delimiter};
use sortedfind::{Answers, KeyType};

pub use self::buffer::{Flush, Mark, Output, OutputBuffer};
use self::json::JsonFormatter;
use super::color::Brush;
use super::request::{OutputMode, Request, Summary};
use crate::output;
use crate::values::ValueWriter;

/// The error for a record that cannot be printed correctly. The output ends before that record.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {reason}")]
pub struct Unprintable {
    pub line: u64,
    pub reason: String,
}

/// What the printer needs to know about the input that a chunk came from.
#[derive(Clone, Copy)]
pub struct PrintContext<'a> {
    /// The input's format, as detected for the first index. All the indexes split the input into
    /// the same records.
    pub dialect: &'a Dialect,
    /// The number of fields in the header, if there is one. Values are appended after this many
    /// fields.
    pub header_width: Option<usize>,
    /// The input, or `None` for keys given on the command line.
    pub file: Option<&'a InputFile>,
    /// Whether earlier chunks have reached the limit, so that this one has only trailing context.
    pub is_past_limit: bool,
}

/// Formats the output for one chunk.
pub struct Printer<'a> {
    request: &'a Request<'a>,
    context: PrintContext<'a>,
    chunk: &'a Chunk,
    values: ValueWriter,
    /// It is created for the first line that `--json` prints.
    json: Option<JsonFormatter<'a>>,
    /// The spans of the keys to highlight.
    highlights: Vec<Range<u32>>,
    /// Whether the chunk is a long line whose keys have been [passed in parts](Self::print_part).
    has_seen_parts: bool,
    /// In a query with context, the role of that line once its output has been started.
    long_line_role: Option<Role>,
    /// The input's path, escaped and colored, if it is printed before each line.
    path: Option<Vec<u8>>,
    /// The line number at `line_offset` in the chunk. Counting resumes from there.
    line_number: u64,
    line_offset: u32,
    /// A reusable buffer for the spans of the objects in a JSON line.
    objects: Vec<Range<usize>>,
    // These two are cached because they are the same for the whole chunk and are checked for every
    // line.
    paints_lines: bool,
    prints_utf8: bool,
}

impl<'a> Printer<'a> {
    pub fn new(request: &'a Request<'a>, context: PrintContext<'a>, chunk: &'a Chunk) -> Self {
        let columns = request.columns.len();
        let delimiter = context.dialect.splitter.delimiter;
        let values = match request.mode {
            OutputMode::Lines if context.dialect.is_json() => {
                ValueWriter::json_fields(&request.added_fields)
            }
            OutputMode::Lines => ValueWriter::fields(delimiter, columns, request.escapes_formulas),
            _ => ValueWriter::fields(Delimiter::TAB, columns, request.escapes_formulas),
        };
        let path = context.file.filter(|_| request.shows_paths).map(|input| {
            let mut path = Vec::new();
            request.palette.push_path(input.label(), &mut path);
            path
        });
        Self {
            request,
            context,
            chunk,
            values,
            json: None,
            highlights: Vec::new(),
            has_seen_parts: false,
            long_line_role: None,
            path,
            line_number: chunk.first_line,
            line_offset: 0,
            objects: Vec::new(),
            paints_lines: request.palette.paints_lines(),
            prints_utf8: chunk.charset.is_unicode(),
        }
    }

    /// Takes the next keys of a long line, and prints at once whatever is needed for each of them.
    /// [`print`](Self::print) must be called after the last part, and finishes the line.
    pub fn print_part(
        &mut self,
        distinct_keys: &[usize],
        lookups: &Lookups<'_>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<()> {
        self.has_seen_parts = true;
        let request = self.request;
        let record = &lookups.rows.records[0];
        let has_context = request.context.is_some();
        if has_context {
            self.mark_long_line(lookups, out);
        }
        let prints_line_with_hit =
            !request.is_inverted || request.prints_unselected() || has_context;
        match request.mode {
            OutputMode::Keys if self.context.is_past_limit => {}
            OutputMode::Keys => self.print_keys(record, distinct_keys, lookups, out)?,
            OutputMode::Json if prints_line_with_hit && lookups.found.contains(&true) => {
                let is_first_hit = self.json.is_none();
                let line_number = self.line_number_of(record);
                let json = self.json_formatter(lookups)?;
                if is_first_hit {
                    json.start_line(record, line_number, out);
                }
                json.add_hits(lookups.found_before(0, record.end), lookups, out)?;
            }
            _ => self.add_highlights(distinct_keys, lookups),
        }
        Ok(())
    }

    /// Formats the selection. After an error, `out` ends before the line that failed, unless a part
    /// of that line has been flushed.
    pub fn print(
        &mut self,
        selection: &Selection,
        lookups: &Lookups<'_>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<()> {
        let outcome = self.print_lines(selection, lookups, out);
        let is_table = matches!(self.context.dialect.location, KeyLocation::Columns(_));
        if is_table && self.request.prints_lines() {
            out.output.formula = self.values.first_formula.take();
        }
        outcome
    }

    fn print_lines(
        &mut self,
        selection: &Selection,
        lookups: &Lookups<'_>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<()> {
        let lines = &selection.lines[..];
        let distinct_keys = &selection.distinct_keys[..];
        let chunk = self.chunk;
        match self.request.mode {
            _ if self.request.context.is_some() => {
                self.print_with_context(selection, lookups, out)?
            }
            OutputMode::Lines if self.can_copy_verbatim(lookups) => {
                selection.copy_records(chunk.text(), out)
            }
            OutputMode::Lines
                if self.is_plain_join(lookups)
                    && let Some(answers) = lookups.plain_answers() =>
            {
                append_each(lines, out, |line, out| self.print_joined_row(line, answers, out))?;
            }
            OutputMode::Lines => {
                let highlights = self.take_highlights(distinct_keys, lookups);
                let mut originals = chunk.originals();
                append_each(lines, out, |line, out| {
                    self.print_line(line, || originals.get(&line.record), &highlights, lookups, out)
                })?;
            }
            OutputMode::Keys if self.has_seen_parts => {}
            OutputMode::Keys => append_each(lines, out, |line, out| {
                self.print_keys(&line.record, distinct_keys, lookups, out)
            })?,
            OutputMode::Json => match &mut self.json {
                // The object of a long line was started by its first hit.
                Some(json) => json.end_line(&lines[0].record, false, lookups, out),
                None => append_each(lines, out, |line, out| self.print_json(line, lookups, out))?,
            },
            OutputMode::Rank | OutputMode::Floor | OutputMode::Ceil => {
                append_each(lines, out, |line, out| {
                    self.print_rank_or_neighbor(line, lookups, out)
                })?
            }
        }
        ensure_line_end(out);
        Ok(())
    }

    fn add_highlights(&mut self, distinct_keys: &[usize], lookups: &Lookups<'_>) {
        if self.request.colors_keys() {
            let found_keys = distinct_keys.iter().filter(|&&key| lookups.found[key]);
            let spans = found_keys.map(|&key| lookups.rows.spans[key].clone());
            self.highlights.extend(spans.filter(|span| !span.is_empty()));
        }
    }

    /// Returns the spans to highlight. Those of a long line were collected from its parts.
    fn take_highlights(
        &mut self,
        distinct_keys: &[usize],
        lookups: &Lookups<'_>,
    ) -> Vec<Range<u32>> {
        if !self.has_seen_parts {
            self.add_highlights(distinct_keys, lookups);
        }
        mem::take(&mut self.highlights)
    }

    fn json_formatter(&mut self, lookups: &Lookups<'_>) -> Result<&mut JsonFormatter<'a>> {
        if self.json.is_none() {
            let path = self.context.file.map(|input| &*input.path);
            self.json = Some(JsonFormatter::new(self.chunk, lookups.indexes, path)?);
        }
        Ok(self.json.as_mut().expect("it was just created"))
    }

    fn print_json(
        &mut self,
        line: &OutputLine,
        lookups: &Lookups<'_>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<()> {
        let line_number = self.line_number_of(&line.record);
        let is_context = self.is_context(line);
        let json = self.json_formatter(lookups)?;
        json.start_line(&line.record, line_number, out);
        if let Some(first_key) = line.first_key() {
            json.add_hits(lookups.found_before(first_key, line.record.end), lookups, out)?;
        }
        json.end_line(&line.record, is_context, lookups, out);
        Ok(())
    }

    /// Whether every line can be copied straight from the chunk, with nothing added or re-encoded.
    fn can_copy_verbatim(&self, lookups: &Lookups<'_>) -> bool {
        let request = self.request;
        let has_header = lookups.rows.non_rows.iter().any(|(_, kind)| *kind == LineKind::Header);
        let is_edited = self.paints_lines || request.has_values() || !self.prints_utf8;
        !(is_edited || self.has_prefix() || has_header && request.concatenates_tables())
    }

    /// Whether the output is a *plain join*: it consists only of rows whose key was found,
    /// each followed by its values.
    fn is_plain_join(&self, lookups: &Lookups<'_>) -> bool {
        let request = self.request;
        let has_only_hits = !request.prints_unselected() && lookups.rows.non_rows.is_empty();
        let is_edited = self.paints_lines || !self.prints_utf8 || self.context.dialect.is_json();
        has_only_hits && request.has_values() && !is_edited && !self.has_prefix()
    }

    fn has_prefix(&self) -> bool {
        self.request.has_line_numbers || self.path.is_some()
    }

    /// A fast path for a plain join with one index and one field. It produces the same output as
    /// [`print_line`](Self::print_line) at half the cost.
    #[inline(always)]
    fn print_joined_row(
        &mut self,
        line: &OutputLine,
        answers: Answers<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let text = self.chunk.text();
        let row = without_line_end(text, &line.record);
        out.extend_from_slice(row);
        self.pad_to_header(&line.record, row, out)?;
        let key = line.first_key().expect("a selected row has a key");
        let values =
            answers.values(key)?.expect("in a plain join, every row's first key was found");
        self.values.append_stored(0, values.iter(), out);
        match &text[line.record.start as usize + row.len()..line.record.end as usize] {
            b"\n" => out.push(b'\n'),
            line_end => out.extend_from_slice(line_end),
        }
        Ok(())
    }

    /// Returns a record's line number. It must be called for records in input order.
    #[inline]
    fn line_number_of(&mut self, record: &Range<u32>) -> u64 {
        self.line_number += self.chunk.lines_between(self.line_offset, record.start);
        self.line_offset = record.start;
        self.line_number
    }

    /// Appends the path and the line number, if they were requested, each followed by `separator`.
    #[inline]
    fn print_prefix(&mut self, record: &Range<u32>, separator: u8, out: &mut Vec<u8>) {
        let palette = &self.request.palette;
        if let Some(path) = &self.path {
            out.extend_from_slice(path);
            self.request.end_path(separator, out);
        }
        if self.request.has_line_numbers {
            palette
                .number
                .paint(itoa::Buffer::new().format(self.line_number_of(record)).as_bytes(), out);
            palette.separator.paint(&[separator], out);
        }
    }

    /// Appends a whole record, with any prefix, colors and values. `original` returns the record's
    /// bytes in the input's encoding.
    #[inline]
    fn print_line<'o>(
        &mut self,
        line: &OutputLine,
        original: impl FnOnce() -> &'o [u8],
        highlights: &[Range<u32>],
        lookups: &Lookups<'_>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<()> {
        let request = self.request;
        let line_start = out.len();
        // As in ripgrep, a dash marks a line that is printed only as context or for `--passthru`.
        let separator = match line.role {
            Role::Selected | Role::Header => b':',
            _ if request.is_passthru || self.is_context(line) => b'-',
            _ => b':',
        };
        self.print_prefix(&line.record, separator, out);
        let has_values = request.has_values() && self.takes_values(line.role);
        if self.paints_lines || has_values {
            // The line is edited as UTF-8. If the input has another encoding, the original bytes
            // before the first edit are restored afterwards, because re-encoding that text might
            // produce different bytes.
            let start = out.len();
            let brush = self.paints_lines.then(|| self.brush(line.role, highlights));
            let mut editor =
                LineEditor { text: self.chunk.text(), copied_to: line.record.start, brush, out };
            if has_values && self.context.dialect.is_json() {
                self.add_json_values(line, lookups, &mut editor)?;
            } else if has_values {
                self.add_table_values(line, lookups, &mut editor)?;
            }
            editor.copy_to(line.record.end)?;
            if !self.prints_utf8 {
                self.restore_encoding(&line.record, original(), start, out)?;
            }
        } else {
            out.extend_from_slice(original());
        }
        if line.role == Role::Header && request.concatenates_tables() {
            ensure_line_end(out);
            out.output.header = Some(line_start..out.len());
        }
        Ok(())
    }

    /// Whether values are appended to a line with this role. In a table, even an unselected row
    /// gets empty values, so that all the rows have the same number of columns.
    #[inline]
    fn takes_values(&self, role: Role) -> bool {
        match role {
            Role::Selected | Role::Header => true,
            Role::Unselected => {
                self.request.default.is_some()
                    || matches!(self.context.dialect.location, KeyLocation::Columns(_))
            }
            Role::NotARow | Role::NonRowContext => false,
        }
    }

    /// Returns the colors for a line. The keys that were found are highlighted in a selected line,
    /// or with `-v` in a context line.
    fn brush<'b>(&self, role: Role, keys: &'b [Range<u32>]) -> Brush<'b>
    where
        'a: 'b,
    {
        let palette = &self.request.palette;
        let dialect = self.context.dialect;
        let is_selected = role == Role::Selected;
        Brush {
            keys: if is_selected != self.request.is_inverted { keys } else { &[] },
            includes_quotes: dialect.is_json() && !dialect.matcher.is_search(),
            key_style: &palette.key,
            line_style: if is_selected { &palette.selected_line } else { &palette.other_line },
        }
    }

    /// Appends the values after a row's last field, or the names of the value columns after a
    /// header.
    #[inline]
    fn add_table_values(
        &mut self,
        line: &OutputLine,
        lookups: &Lookups<'_>,
        editor: &mut LineEditor<'_, '_>,
    ) -> Result<()> {
        let row = without_line_end(self.chunk.text(), &line.record);
        editor.copy_to(line.record.start + row.len() as u32)?;
        if line.role == Role::Header {
            self.add_header_names(row, editor.out);
            return Ok(());
        }
        // A line that may never be printed must not be an error.
        if self.is_context(line) && self.is_wider_than_header(row) {
            return Ok(());
        }
        self.pad_to_header(&line.record, row, editor.out)?;
        let first_key = line.first_key().unwrap_or(usize::MAX);
        self.append_values(lookups.found_before(first_key, line.record.end), lookups, editor.out)
    }

    /// Pads a short row with empty fields, so that its values line up with their column names.
    /// Fails if the row has more fields than the header.
    #[inline]
    fn pad_to_header(&self, record: &Range<u32>, row: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let splitter = self.context.dialect.splitter;
        let (Some(header_width), Delimiter::Byte(delimiter)) =
            (self.context.header_width, splitter.delimiter)
        else {
            return Ok(());
        };
        let width = if row.contains(&b'"') {
            splitter.fields(row).count()
        } else {
            1 + memchr_iter(delimiter, row).count()
        };
        if width > header_width {
            return Err(self.unprintable(record, describe_too_many_fields(row)));
        }
        out.resize(out.len() + header_width - width, delimiter);
        Ok(())
    }

    /// Appends the names of the value columns to a header. If a column's name includes a key field
    /// that was chosen by number, the number is replaced by that field's name in the header.
    #[cold]
    fn add_header_names(&mut self, header: &[u8], out: &mut Vec<u8>) {
        let name_of = |field: &Field| {
            let Field::Number(number) = field else { return field.to_string() };
            match self.context.dialect.splitter.fields(header).nth(number.get() - 1) {
                Some(cell) => String::from_utf8_lossy(&trim_key(cell, KeyType::Text)).into_owned(),
                None => field.to_string(),
            }
        };
        let names = self.request.columns.names(&self.request.options, name_of);
        self.values.append_stored(0, names.iter().map(String::as_str), out);
    }

    /// Inserts values into each object of a JSON line that contains a key that was found. With
    /// `--default`, the other objects get the default values. A malformed line is left unchanged.
    fn add_json_values(
        &mut self,
        line: &OutputLine,
        lookups: &Lookups<'_>,
        editor: &mut LineEditor<'_, '_>,
    ) -> Result<()> {
        let mut objects = mem::take(&mut self.objects);
        find_objects(without_line_end(self.chunk.text(), &line.record), &mut objects);
        let spans = &lookups.rows.spans;
        let mut next_key = line.first_key().unwrap_or(spans.len());
        for object in &objects {
            let start = line.record.start + object.start as u32;
            let end = line.record.start + object.end as u32;
            // A key that is joined from several fields has an empty span at the start of its line.
            let is_inside = |&key: &usize| spans[key].start >= start || spans[key].is_empty();
            let found_keys = lookups.found_before(next_key, end).filter(is_inside);
            if self.request.default.is_some() || found_keys.clone().next().is_some() {
                editor.out.flush_within_line()?;
                editor.copy_to(end - 1)?;
                self.append_values(found_keys, lookups, editor.out)?;
            }
            next_key += spans[next_key..].iter().take_while(|span| span.start < end).count();
        }
        self.objects = objects;
        Ok(())
    }

    #[inline]
    fn append_values(
        &mut self,
        found_keys: impl Iterator<Item = usize> + Clone,
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let default = self.request.default.unwrap_or_default();
        self.request.columns.append(found_keys, default, lookups, &mut self.values, out)
    }

    /// Appends the keys of one record for `-o`, each on its own line.
    fn print_keys(
        &mut self,
        record: &Range<u32>,
        distinct_keys: &[usize],
        lookups: &Lookups<'_>,
        out: &mut OutputBuffer<'_>,
    ) -> Result<()> {
        let request = self.request;
        for &key in lookups.keys_within(distinct_keys, record) {
            let is_found = lookups.found[key];
            if !is_found && request.default.is_none() {
                continue;
            }
            out.flush_if_full()?;
            self.print_prefix(record, b':', out);
            let start = out.len();
            let span = &lookups.rows.spans[key];
            let style =
                if is_found { &request.palette.key } else { &request.palette.selected_line };
            style.paint(&self.chunk.text()[span.start as usize..span.end as usize], out);
            if is_found {
                self.append_values(lookups.found_before(key, span.end), lookups, out)?;
            } else {
                self.append_values(iter::empty(), lookups, out)?;
            }
            self.encode_from(start, record, out)?;
            out.push(b'\n');
        }
        Ok(())
    }

    /// Appends a key as it was written, a tab, and its rank, floor or ceiling. These modes allow
    /// only one index.
    fn print_rank_or_neighbor(
        &mut self,
        line: &OutputLine,
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.print_prefix(&line.record, b':', out);
        let Self { request, chunk, context: PrintContext { dialect, .. }, .. } = *self;
        let key_number = line.first_key().expect("keys are selected");
        let start = out.len();
        let mut key = Some(lookups.key(key_number));
        let key_text = if dialect.matcher.is_search() || dialect.has_alternative_fields() {
            Some(without_line_end(chunk.text(), &lookups.rows.spans[key_number]))
        } else {
            dialect.key_cell(without_line_end(chunk.text(), &line.record))
        };
        match key_text.filter(|key_text| dialect.schema.accepts(key_text)) {
            Some(key_text) => out.extend_from_slice(&dialect.schema.trim(key_text)),
            None => key.iter().for_each(|key| key.print(out)),
        }
        out.push(b'\t');
        if request.mode == OutputMode::Rank {
            let (answers, position) = lookups.only_answers(key_number);
            let rank = answers.rank(position)?;
            out.extend_from_slice(itoa::Buffer::new().format(rank).as_bytes());
        } else {
            key = request.selection_rules().unit.nearest(lookups, key_number)?;
            key.iter().for_each(|key| output::push_key(key, out));
        }
        if request.has_values()
            && let Some(key) = key
            && let Some(values) = lookups.indexes[0].index.values(key)?
        {
            self.values.append_stored(0, values.iter(), out);
        }
        self.encode_from(start, &line.record, out)?;
        out.push(b'\n');
        Ok(())
    }

    /// Converts the edited line in `out[start..]` to the input's encoding. Where possible, the text
    /// before the first edit is copied from `original` instead of being re-encoded.
    #[cold]
    fn restore_encoding(
        &self,
        record: &Range<u32>,
        original: &[u8],
        start: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let text = &self.chunk.text()[record.start as usize..record.end as usize];
        let unedited = text.iter().zip(&out[start..]).take_while(|(old, new)| old == new).count();
        // Only a line ending or a brace comes after the values. These are ASCII, so `tail` has the
        // same bytes in `original`.
        let tail = &text[unedited..];
        if !tail.is_ascii() || !original.ends_with(tail) {
            return self.encode_from(start, record, out);
        }
        let kept = &original[..original.len() - tail.len()];
        out.splice(start..start + unedited, kept.iter().copied());
        self.encode_from(start + kept.len(), record, out)
    }

    /// Converts `out[start..]` from UTF-8 to the input's encoding.
    #[inline]
    fn encode_from(&self, start: usize, record: &Range<u32>, out: &mut Vec<u8>) -> Result<()> {
        if self.prints_utf8 {
            return Ok(());
        }
        let charset = self.chunk.charset;
        let text = out.split_off(start);
        let Some(bytes) = str::from_utf8(&text).ok().and_then(|text| charset.encode(text)) else {
            let reason = format!(
                "{} cannot be written in {charset}, the input's encoding; convert the input to \
                 UTF-8 first, for example with `iconv`",
                quoted(text.trim_ascii())
            );
            return Err(self.unprintable(record, reason));
        };
        out.extend(bytes);
        Ok(())
    }

    fn unprintable(&self, record: &Range<u32>, reason: String) -> anyhow::Error {
        Unprintable { line: self.chunk.line_at(record.start), reason }.into()
    }
}

/// Calls `append` for each line. If it fails, the partial output for that line is removed.
#[inline]
fn append_each(
    lines: &[OutputLine],
    out: &mut OutputBuffer<'_>,
    mut append: impl FnMut(&OutputLine, &mut OutputBuffer<'_>) -> Result<()>,
) -> Result<()> {
    for line in lines {
        out.start_line()?;
        append(line, out).inspect_err(|_| out.discard_line())?;
    }
    Ok(())
}

/// Appends a newline if the last line has no line ending, as grep does.
fn ensure_line_end(out: &mut Vec<u8>) {
    if out.last().is_some_and(|byte| !b"\r\n".contains(byte)) {
        out.push(b'\n');
    }
}

/// Copies a record to the output in pieces, so that values can be inserted between them.
struct LineEditor<'a, 'o> {
    text: &'a [u8],
    /// The offset in `text` up to which the record has been copied.
    copied_to: u32,
    brush: Option<Brush<'a>>,
    out: &'a mut OutputBuffer<'o>,
}

impl LineEditor<'_, '_> {
    #[inline]
    fn copy_to(&mut self, end: u32) -> Result<()> {
        match &self.brush {
            Some(brush) => brush.paint(self.text, self.copied_to..end, self.out)?,
            None => self.out.extend_from_slice(&self.text[self.copied_to as usize..end as usize]),
        }
        self.copied_to = end;
        Ok(())
    }
}

/// Returns the line, if any, that `-c`, `-l` or `-L` prints for a whole input.
pub fn summary_line(request: &Request<'_>, label: &[u8], tally: &Tally) -> Vec<u8> {
    let mut line = Vec::new();
    match request.summary {
        Some(Summary::Count) => {
            if request.shows_paths {
                request.palette.push_path(label, &mut line);
                request.end_path(b':', &mut line);
            }
            line.extend(format!("{}\n", tally.selected_lines).bytes());
        }
        Some(Summary::PathIf { has_selected }) if has_selected == (tally.selected_lines > 0) => {
            request.palette.push_path(label, &mut line);
            line.push(if request.ends_paths_with_nul { 0 } else { b'\n' });
        }
        Some(Summary::PathIf { .. }) | None => {}
    }
    line
}
