//! The picked records of a chunk, as the bytes that are printed.
//!
//! A line comes out as it went in, in its own encoding. Only colour, values, a path and a number are
//! added.

mod json;

use std::iter;
use std::ops::Range;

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

use self::json::HitWriter;
use super::color::Brush;
use super::request::{OutputMode, Request, Summary};
use crate::output::{self};
use crate::values::ValueWriter;

/// A record that cannot be printed rightly. The output ends before it.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {reason}")]
pub struct Unprintable {
    pub line: u64,
    pub reason: String,
}

/// The text to print for one chunk.
#[derive(Default)]
pub struct Output {
    pub text: Vec<u8>,
    /// The span of a table header in `text`, if it is to be left out when it repeats the last one.
    pub header: Option<Range<usize>>,
    /// The first value that was added to a table and that a spreadsheet would run as a formula.
    pub formula: Option<String>,
    /// Whether the input has had a selected line, in this chunk or an earlier one.
    pub has_selected: bool,
}

impl Output {
    pub fn clear(&mut self) {
        self.text.clear();
        self.header = None;
    }
}

/// Where a chunk is from.
#[derive(Clone, Copy)]
pub struct PrintContext<'a> {
    /// The first list's. The others cut the records as it does.
    pub dialect: &'a Dialect,
    /// The number of fields that values must come after, if a header says.
    pub header_width: Option<usize>,
    /// Keys that are arguments have none.
    pub file: Option<&'a InputFile>,
}

pub struct Printer<'a> {
    request: &'a Request<'a>,
    context: PrintContext<'a>,
    chunk: &'a Chunk,
    values: ValueWriter,
    /// Where in the output the header is, if tables are joined.
    header: Option<Range<usize>>,
    /// The input's path as it stands before each line, if it does.
    path: Option<Vec<u8>>,
    /// The last line number that was worked out, and the offset in the chunk that it is for.
    line: u64,
    line_offset: u32,
    /// Room for the spans of a JSON line's objects.
    objects: Vec<Range<usize>>,
    // These hold for the whole chunk, and are asked of every line.
    paints_lines: bool,
    is_unicode: bool,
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
            header: None,
            path,
            line: chunk.first_line,
            line_offset: 0,
            objects: Vec::new(),
            paints_lines: request.palette.paints_lines(),
            is_unicode: chunk.charset.is_unicode(),
        }
    }

    /// Formats the selection into `output`. After an error, that has the lines before the bad one.
    pub fn print(
        &mut self,
        selection: &Selection,
        lookups: &Lookups<'_>,
        output: &mut Output,
    ) -> Result<()> {
        let outcome = self.print_lines(selection, lookups, &mut output.text);
        output.header = self.header.take();
        let is_table = matches!(self.context.dialect.location, KeyLocation::Columns(_));
        if is_table && self.request.prints_lines() {
            output.formula = self.values.first_formula.take();
        }
        outcome
    }

    fn print_lines(
        &mut self,
        selection: &Selection,
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let lines = &selection.lines[..];
        let distinct_keys = &selection.distinct_keys[..];
        let chunk = self.chunk;
        match self.request.mode {
            OutputMode::Lines if self.is_as_it_came(lookups) => {
                let text = chunk.text();
                for OutputLine { record, .. } in lines {
                    out.extend_from_slice(&text[record.start as usize..record.end as usize]);
                }
            }
            OutputMode::Lines if self.is_plain_join(lookups) => {
                let answers = lookups.by_index[0].answers;
                append_each(lines, out, |line_to_print, out| {
                    self.joined_row(line_to_print, answers, out)
                })?;
            }
            OutputMode::Lines => {
                let mut originals = chunk.originals();
                append_each(lines, out, |line_to_print, out| {
                    self.line(
                        line_to_print,
                        || originals.get(&line_to_print.record),
                        distinct_keys,
                        lookups,
                        out,
                    )
                })?;
            }
            OutputMode::Keys => append_each(lines, out, |line_to_print, out| {
                self.print_keys(&line_to_print.record, distinct_keys, lookups, out)
            })?,
            OutputMode::Json => {
                let path = self.context.file.map(|input| &*input.path);
                let hits = HitWriter::new(chunk, lookups, path)?;
                append_each(lines, out, |line_to_print, out| {
                    hits.append(line_to_print, self.line_of(&line_to_print.record), out)
                })?;
            }
            OutputMode::Rank | OutputMode::Floor | OutputMode::Ceil => {
                append_each(lines, out, |line_to_print, out| {
                    self.key_and_place(line_to_print, lookups, out)
                })?
            }
        }
        end_line(out);
        Ok(())
    }

    fn is_as_it_came(&self, lookups: &Lookups<'_>) -> bool {
        let request = self.request;
        let has_header = lookups.rows.others.iter().any(|(_, kind)| *kind == LineKind::Header);
        let is_edited = self.paints_lines || request.has_values() || !self.is_unicode;
        !(is_edited || self.has_prefix() || has_header && request.joins_tables())
    }

    /// Whether all that is printed is rows with a key of the one list, and its values after each.
    fn is_plain_join(&self, lookups: &Lookups<'_>) -> bool {
        let request = self.request;
        let has_only_hits = !request.prints_unselected() && lookups.rows.others.is_empty();
        let is_edited = self.paints_lines || !self.is_unicode || self.context.dialect.is_json();
        let has_one_source = request.has_values() && !lookups.is_merged();
        has_only_hits && has_one_source && !is_edited && !self.has_prefix()
    }

    fn has_prefix(&self) -> bool {
        self.request.has_line_numbers || self.path.is_some()
    }

    /// What [`line`](Self::line) gives in a plain join, at half the cost.
    #[inline(always)]
    fn joined_row(
        &mut self,
        line_to_print: &OutputLine,
        answers: Answers<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let text = self.chunk.text();
        let row = without_line_end(text, &line_to_print.record);
        out.extend_from_slice(row);
        self.pad_to_header(&line_to_print.record, row, out)?;
        let key = line_to_print.first_key().expect("a selected row has a key");
        let values = answers.values(key)?.expect("its first key is one that was found");
        self.values.append_stored(0, values.iter(), out);
        match &text
            [line_to_print.record.start as usize + row.len()..line_to_print.record.end as usize]
        {
            b"\n" => out.push(b'\n'),
            line_end => out.extend_from_slice(line_end),
        }
        Ok(())
    }

    /// Records must be asked for in order.
    #[inline]
    fn line_of(&mut self, record: &Range<u32>) -> u64 {
        self.line += self.chunk.lines_between(self.line_offset, record.start);
        self.line_offset = record.start;
        self.line
    }

    /// Appends any path and line number, each with `separator` after it.
    #[inline]
    fn prefix(&mut self, record: &Range<u32>, separator: u8, out: &mut Vec<u8>) {
        let palette = &self.request.palette;
        if let Some(path) = &self.path {
            out.extend_from_slice(path);
            palette.separator.paint(&[separator], out);
        }
        if self.request.has_line_numbers {
            palette.number.paint(itoa::Buffer::new().format(self.line_of(record)).as_bytes(), out);
            palette.separator.paint(&[separator], out);
        }
    }

    /// A whole record. `original` gives its bytes in the input's encoding.
    #[inline]
    fn line<'o>(
        &mut self,
        line_to_print: &OutputLine,
        original: impl FnOnce() -> &'o [u8],
        distinct_keys: &[usize],
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let request = self.request;
        let line_start = out.len();
        // As in ripgrep, a dash marks a line that is only passed through.
        let is_passed =
            request.passes_all && matches!(line_to_print.role, Role::Unselected | Role::NotARow);
        self.prefix(&line_to_print.record, if is_passed { b'-' } else { b':' }, out);
        let has_values = request.has_values() && self.takes_values(line_to_print.role);
        if self.paints_lines || has_values {
            // The line is edited as UTF-8. In another encoding, the bytes before the first edit are
            // then put back as they came, since encoding them again might not give the same.
            let start = out.len();
            let brush =
                self.paints_lines.then(|| self.brush(line_to_print.role, distinct_keys, lookups));
            let mut editor = LineEditor {
                text: self.chunk.text(),
                done: line_to_print.record.start,
                brush,
                out,
            };
            if has_values && self.context.dialect.is_json() {
                self.add_members(line_to_print, lookups, &mut editor)?;
            } else if has_values {
                self.add_fields(line_to_print, lookups, &mut editor)?;
            }
            editor.copy_to(line_to_print.record.end);
            if !self.is_unicode {
                self.restore_encoding(&line_to_print.record, original(), start, out)?;
            }
        } else {
            out.extend_from_slice(original());
        }
        if line_to_print.role == Role::Header && request.joins_tables() {
            end_line(out);
            self.header = Some(line_start..out.len());
        }
        Ok(())
    }

    /// A row that is only passed through gets empty values in a table, which must keep its shape.
    #[inline]
    fn takes_values(&self, role: Role) -> bool {
        match role {
            Role::Selected | Role::Header => true,
            Role::Unselected => {
                self.request.default.is_some()
                    || matches!(self.context.dialect.location, KeyLocation::Columns(_))
            }
            Role::NotARow => false,
        }
    }

    /// Returns the colors for a line, in which the found ones among `keys` are highlighted.
    fn brush<'b>(&self, role: Role, keys: &'b [usize], lookups: &'b Lookups<'b>) -> Brush<'b>
    where
        'a: 'b,
    {
        let palette = &self.request.palette;
        let dialect = self.context.dialect;
        let is_selected = role == Role::Selected;
        Brush {
            lookups,
            keys: if is_selected { keys } else { &[] },
            includes_quotes: dialect.is_json() && !dialect.matcher.is_search(),
            key_style: &palette.key,
            line_style: if is_selected { &palette.selected_line } else { &palette.other_line },
        }
    }

    /// Adds values after a row's last field.
    #[inline]
    fn add_fields(
        &mut self,
        line_to_print: &OutputLine,
        lookups: &Lookups<'_>,
        editor: &mut LineEditor<'_>,
    ) -> Result<()> {
        let row = without_line_end(self.chunk.text(), &line_to_print.record);
        editor.copy_to(line_to_print.record.start + row.len() as u32);
        if line_to_print.role == Role::Header {
            self.add_names(row, editor.out);
            return Ok(());
        }
        self.pad_to_header(&line_to_print.record, row, editor.out)?;
        let first_key = line_to_print.first_key().unwrap_or(usize::MAX);
        self.append_values(
            lookups.found_before(first_key, line_to_print.record.end),
            lookups,
            editor.out,
        )
    }

    /// Gives a short row the empty fields that put its values under their header.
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

    /// A field that was given by its number is called what the header calls it.
    #[cold]
    fn add_names(&mut self, header: &[u8], out: &mut Vec<u8>) {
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

    /// Adds values to each object of a JSON line that has a key that was found, and any default
    /// values to the others. A broken line has no place for them.
    fn add_members(
        &mut self,
        line_to_print: &OutputLine,
        lookups: &Lookups<'_>,
        editor: &mut LineEditor<'_>,
    ) -> Result<()> {
        let mut objects = std::mem::take(&mut self.objects);
        find_objects(without_line_end(self.chunk.text(), &line_to_print.record), &mut objects);
        let spans = &lookups.rows.spans;
        let mut next_key = line_to_print.first_key().unwrap_or(spans.len());
        for object in &objects {
            let start = line_to_print.record.start + object.start as u32;
            let end = line_to_print.record.start + object.end as u32;
            // A key of several members is marked at its line's start.
            let is_inside = |&key: &usize| spans[key].start >= start || spans[key].is_empty();
            let found_keys = lookups.found_before(next_key, end).filter(is_inside);
            if self.request.default.is_some() || found_keys.clone().next().is_some() {
                editor.copy_to(end - 1);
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

    /// The keys of one record, each on a line of its own.
    pub fn print_keys(
        &mut self,
        record: &Range<u32>,
        distinct_keys: &[usize],
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let request = self.request;
        for &key in lookups.keys_within(distinct_keys, record) {
            let is_found = lookups.found[key];
            if !is_found && request.default.is_none() {
                continue;
            }
            self.prefix(record, b':', out);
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

    /// A key as it was asked, and its rank or neighbour in the one list.
    fn key_and_place(
        &mut self,
        line_to_print: &OutputLine,
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.prefix(&line_to_print.record, b':', out);
        let Self { request, chunk, context: PrintContext { dialect, .. }, .. } = *self;
        let at = line_to_print.first_key().expect("keys are selected");
        let list = &lookups.by_index[0];
        let own_key = lookups.origin(at).key;
        let start = out.len();
        let mut key = list.rows.keys.get(own_key);
        let written = if dialect.matcher.is_search() || dialect.has_alternative_fields() {
            Some(without_line_end(chunk.text(), &lookups.rows.spans[at]))
        } else {
            dialect.key_cell(without_line_end(chunk.text(), &line_to_print.record))
        };
        match written.filter(|written| dialect.schema.accepts(written)) {
            Some(written) => out.extend_from_slice(&dialect.schema.trim(written)),
            None => key.iter().for_each(|key| key.print(out)),
        }
        out.push(b'\t');
        if request.mode == OutputMode::Rank {
            let rank = list.answers.rank(own_key)?;
            out.extend_from_slice(itoa::Buffer::new().format(rank).as_bytes());
        } else {
            key = request.selection_rules().unit.nearest(lookups, at)?;
            key.iter().for_each(|key| output::push_key(key, out));
        }
        if request.has_values()
            && let Some(key) = key
            && let Some(values) = list.named.index.values(key)?
        {
            self.values.append_stored(0, values.iter(), out);
        }
        self.encode_from(start, &line_to_print.record, out)?;
        out.push(b'\n');
        Ok(())
    }

    /// Puts an edited line, which is in `out` from `start` on, into the input's encoding.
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
        // What follows the values is a line end or a brace, which is the same in every encoding.
        let tail = &text[unedited..];
        if !tail.is_ascii() || !original.ends_with(tail) {
            return self.encode_from(start, record, out);
        }
        let kept = &original[..original.len() - tail.len()];
        out.splice(start..start + unedited, kept.iter().copied());
        self.encode_from(start + kept.len(), record, out)
    }

    /// Puts what was appended to `out` from `start` on into the input's encoding.
    #[inline]
    fn encode_from(&self, start: usize, record: &Range<u32>, out: &mut Vec<u8>) -> Result<()> {
        if self.is_unicode {
            return Ok(());
        }
        let charset = self.chunk.charset;
        let text = out.split_off(start);
        let Some(bytes) = str::from_utf8(&text).ok().and_then(|text| charset.encode(text)) else {
            let reason = format!(
                "{} cannot be written in {charset}, the encoding of the other lines; convert them \
                 to UTF-8 first, as with `iconv`",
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

/// After an error, `out` ends where that record began.
#[inline]
fn append_each(
    lines: &[OutputLine],
    out: &mut Vec<u8>,
    mut append: impl FnMut(&OutputLine, &mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    for line_to_print in lines {
        let length_before = out.len();
        append(line_to_print, out).inspect_err(|_| out.truncate(length_before))?;
    }
    Ok(())
}

/// A last line gets the line end that it lacks, as in grep.
fn end_line(out: &mut Vec<u8>) {
    if out.last().is_some_and(|byte| !b"\r\n".contains(byte)) {
        out.push(b'\n');
    }
}

/// Copies a record piece by piece, so that values can be put in between.
struct LineEditor<'a> {
    text: &'a [u8],
    /// The offset up to which it has been copied.
    done: u32,
    brush: Option<Brush<'a>>,
    out: &'a mut Vec<u8>,
}

impl LineEditor<'_> {
    #[inline]
    fn copy_to(&mut self, end: u32) {
        match &self.brush {
            Some(brush) => brush.paint(self.text, self.done..end, self.out),
            None => self.out.extend_from_slice(&self.text[self.done as usize..end as usize]),
        }
        self.done = end;
    }
}

/// Returns the line, if any, that `-c`, `-l` or `-L` prints for a whole input.
pub fn summary_line(request: &Request<'_>, label: &[u8], tally: &Tally) -> Vec<u8> {
    let mut line = Vec::new();
    match request.summary {
        Some(Summary::Count) => {
            if request.shows_paths {
                request.palette.push_path(label, &mut line);
                request.palette.separator.paint(b":", &mut line);
            }
            line.extend(format!("{}\n", tally.selected_lines).bytes());
        }
        Some(Summary::PathIf { has_selected }) if has_selected == (tally.selected_lines > 0) => {
            request.palette.push_path(label, &mut line);
            line.push(b'\n');
        }
        Some(Summary::PathIf { .. }) | None => {}
    }
    line
}
