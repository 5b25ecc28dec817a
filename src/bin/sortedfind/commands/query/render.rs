//! The picked records of a chunk, as the bytes that are printed.
//!
//! A line comes out as it went in, in its own encoding. Only colour, values, a path and a number are
//! added.

use std::iter;
use std::ops::Range;

use anyhow::Result;
use memchr::memchr_iter;
use sortedfind::engine::display::quoted;
use sortedfind::engine::json;
use sortedfind::engine::rows::{Dialect, KeyLocation, LineKind, without_line_end};
use sortedfind::engine::sniff::Field;
use sortedfind::engine::suggest::describe::too_many_fields;
use sortedfind::engine::text::cell::trim_key;
use sortedfind::engine::text::{Chunk, Delimiter};
use sortedfind::{Answers, KeyType};

use super::hits::HitWriter;
use super::inputs::ListedInput;
use super::lookups::Lookups;
use super::marks::{self, Brush};
use super::request::{Request, Show};
use super::select::{Pick, Role, nearest};
use crate::output::{self};
use crate::values::ValueWriter;

/// A record that cannot be printed rightly. The output ends before it.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {reason}")]
pub struct Unprintable {
    pub line: u64,
    pub reason: String,
}

/// Where a chunk is from.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// The first list's. The others cut the records as it does.
    pub dialect: &'a Dialect,
    /// The number of fields that values must come after, if a header says.
    pub header_width: Option<usize>,
    /// Keys that are arguments have none.
    pub input: Option<&'a ListedInput>,
}

pub struct Renderer<'a> {
    request: &'a Request<'a>,
    setting: Setting<'a>,
    chunk: &'a Chunk,
    pub values: ValueWriter,
    /// Where in the output the header is, if tables are joined.
    pub header: Option<Range<usize>>,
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

impl<'a> Renderer<'a> {
    pub fn new(request: &'a Request<'a>, setting: Setting<'a>, chunk: &'a Chunk) -> Self {
        let columns = request.columns.len();
        let delimiter = setting.dialect.splitter.delimiter;
        let values = match request.show {
            Show::Line if setting.dialect.is_json() => {
                ValueWriter::json_fields(&request.columns.member_names(&request.options))
            }
            Show::Line => ValueWriter::fields(delimiter, columns, request.escapes_formulas),
            _ => ValueWriter::fields(Delimiter::TAB, columns, request.escapes_formulas),
        };
        let path = setting.input.filter(|_| request.shows_paths).map(|input| {
            let mut path = Vec::new();
            request.palette.push_path(input.label(), &mut path);
            path
        });
        Self {
            request,
            setting,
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

    /// Appends the picks to `out`. After an error it holds the records before the one at fault.
    pub fn render(
        &mut self,
        picks: &[Pick],
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let chunk = self.chunk;
        match self.request.show {
            Show::Line if self.is_as_it_came(lookups) => {
                let text = chunk.text();
                for Pick { record, .. } in picks {
                    out.extend_from_slice(&text[record.start as usize..record.end as usize]);
                }
            }
            Show::Line if self.is_plain_join(lookups) => {
                let answers = lookups.lists[0].answers;
                append_each(picks, out, |pick, out| self.joined_row(pick, answers, out))?;
            }
            Show::Line => {
                let mut originals = chunk.originals();
                append_each(picks, out, |pick, out| {
                    self.line(pick, || originals.get(&pick.record), lookups, out)
                })?;
            }
            Show::Keys => {
                append_each(picks, out, |pick, out| self.keys(&pick.record, lookups, out))?
            }
            Show::Hits => {
                let path = self.setting.input.map(|input| &*input.path);
                let hits = HitWriter::new(chunk, *lookups, path)?;
                append_each(picks, out, |pick, out| {
                    hits.append(pick, self.line_of(&pick.record), out)
                })?;
            }
            Show::Rank | Show::Floor | Show::Ceil => {
                append_each(picks, out, |pick, out| self.key_and_place(pick, lookups, out))?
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
        let is_edited = self.paints_lines || !self.is_unicode || self.setting.dialect.is_json();
        let has_one_source = request.has_values() && lookups.rows.origins.is_none();
        has_only_hits && has_one_source && !is_edited && !self.has_prefix()
    }

    fn has_prefix(&self) -> bool {
        self.request.has_line_numbers || self.path.is_some()
    }

    /// What [`line`](Self::line) gives in a plain join, at half the cost.
    #[inline(always)]
    fn joined_row(&mut self, pick: &Pick, answers: Answers<'_>, out: &mut Vec<u8>) -> Result<()> {
        let text = self.chunk.text();
        let row = without_line_end(text, &pick.record);
        out.extend_from_slice(row);
        self.pad_to_header(&pick.record, row, out)?;
        let key = pick.first_key().expect("a selected row has a key");
        let values = answers.values(key)?.expect("its first key is one that was found");
        self.values.append_stored(0, values.iter(), out);
        match &text[pick.record.start as usize + row.len()..pick.record.end as usize] {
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
        pick: &Pick,
        original: impl FnOnce() -> &'o [u8],
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let request = self.request;
        let line_start = out.len();
        // As in ripgrep, a dash marks a line that is only passed through.
        let is_passed = request.passes_all && matches!(pick.role, Role::Unselected | Role::NoRow);
        self.prefix(&pick.record, if is_passed { b'-' } else { b':' }, out);
        let has_values = request.has_values() && self.takes_values(pick.role);
        if self.paints_lines || has_values {
            // The line is edited as UTF-8. In another encoding, the bytes before the first edit are
            // then put back as they came, since encoding them again might not give the same.
            let start = out.len();
            let brush = self.paints_lines.then(|| self.brush(pick.role, lookups.marks));
            let mut editor =
                LineEditor { text: self.chunk.text(), done: pick.record.start, brush, out };
            if has_values && self.setting.dialect.is_json() {
                self.add_members(pick, lookups, &mut editor)?;
            } else if has_values {
                self.add_fields(pick, lookups, &mut editor)?;
            }
            editor.copy_to(pick.record.end);
            if !self.is_unicode {
                self.restore_encoding(&pick.record, original(), start, out)?;
            }
        } else {
            out.extend_from_slice(original());
        }
        if pick.role == Role::Header && request.joins_tables() {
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
                    || matches!(self.setting.dialect.location, KeyLocation::Columns(_))
            }
            Role::NoRow => false,
        }
    }

    fn brush<'b>(&self, role: Role, marks: &'b [marks::Mark]) -> Brush<'b>
    where
        'a: 'b,
    {
        let palette = &self.request.palette;
        match role {
            Role::Selected => Brush { marks, key: &palette.key, rest: &palette.selected_line },
            _ => Brush { marks: &[], key: &palette.key, rest: &palette.other_line },
        }
    }

    /// Adds values after a row's last field.
    #[inline]
    fn add_fields(
        &mut self,
        pick: &Pick,
        lookups: &Lookups<'_>,
        editor: &mut LineEditor<'_>,
    ) -> Result<()> {
        let row = without_line_end(self.chunk.text(), &pick.record);
        editor.copy_to(pick.record.start + row.len() as u32);
        if pick.role == Role::Header {
            self.add_names(row, editor.out);
            return Ok(());
        }
        self.pad_to_header(&pick.record, row, editor.out)?;
        let first_key = pick.first_key().unwrap_or(usize::MAX);
        self.append_values(lookups.found_before(first_key, pick.record.end), lookups, editor.out)
    }

    /// Gives a short row the empty fields that put its values under their header.
    #[inline]
    fn pad_to_header(&self, record: &Range<u32>, row: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let splitter = self.setting.dialect.splitter;
        let (Some(header_width), Delimiter::Byte(delimiter)) =
            (self.setting.header_width, splitter.delimiter)
        else {
            return Ok(());
        };
        let width = if row.contains(&b'"') {
            splitter.fields(row).count()
        } else {
            1 + memchr_iter(delimiter, row).count()
        };
        if width > header_width {
            return Err(self.unprintable(record, too_many_fields(row)));
        }
        out.resize(out.len() + header_width - width, delimiter);
        Ok(())
    }

    /// A field that was given by its number is called what the header calls it.
    #[cold]
    fn add_names(&mut self, header: &[u8], out: &mut Vec<u8>) {
        let name_of = |field: &Field| {
            let Field::Number(number) = field else { return field.to_string() };
            match self.setting.dialect.splitter.fields(header).nth(number.get() - 1) {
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
        pick: &Pick,
        lookups: &Lookups<'_>,
        editor: &mut LineEditor<'_>,
    ) -> Result<()> {
        let mut objects = std::mem::take(&mut self.objects);
        json::objects(without_line_end(self.chunk.text(), &pick.record), &mut objects);
        let spans = lookups.rows.spans;
        let mut next_key = pick.first_key().unwrap_or(spans.len());
        for object in &objects {
            let start = pick.record.start + object.start as u32;
            let end = pick.record.start + object.end as u32;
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
    pub fn keys(
        &mut self,
        record: &Range<u32>,
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let request = self.request;
        for mark in marks::within(lookups.marks, record) {
            if !mark.is_found && request.default.is_none() {
                continue;
            }
            self.prefix(record, b':', out);
            let start = out.len();
            let brush = self.brush(Role::Selected, std::slice::from_ref(mark));
            brush.paint(self.chunk.text(), mark.span.clone(), out);
            if mark.is_found {
                self.append_values(lookups.found_before(mark.key, mark.span.end), lookups, out)?;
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
        pick: &Pick,
        lookups: &Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.prefix(&pick.record, b':', out);
        let Self { request, chunk, setting: Setting { dialect, .. }, .. } = *self;
        let at = pick.first_key().expect("keys are selected");
        let list = &lookups.lists[0];
        let own_key = lookups.origin(at).key;
        let start = out.len();
        let mut key = list.keys.get(own_key);
        let written = if dialect.matcher.searches() || dialect.has_alternatives() {
            Some(without_line_end(chunk.text(), &lookups.rows.spans[at]))
        } else {
            dialect.key_cell(without_line_end(chunk.text(), &pick.record))
        };
        match written.filter(|written| dialect.schema.accepts(written)) {
            Some(written) => out.extend_from_slice(&dialect.schema.trim(written)),
            None => key.iter().for_each(|key| key.print(out)),
        }
        out.push(b'\t');
        if request.show == Show::Rank {
            let rank = list.answers.rank(own_key)?;
            out.extend_from_slice(itoa::Buffer::new().format(rank).as_bytes());
        } else {
            key = nearest(request.show, lookups, at)?;
            key.iter().for_each(|key| output::push_key(key, out));
        }
        if request.has_values()
            && let Some(key) = key
            && let Some(values) = list.list.index.values(key)?
        {
            self.values.append_stored(0, values.iter(), out);
        }
        self.encode_from(start, &pick.record, out)?;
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
    picks: &[Pick],
    out: &mut Vec<u8>,
    mut append: impl FnMut(&Pick, &mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    for pick in picks {
        let length_before = out.len();
        append(pick, out).inspect_err(|_| out.truncate(length_before))?;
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
