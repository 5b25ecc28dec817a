//! The picked records of a chunk, as the bytes that are printed.
//!
//! A line comes out as it went in, in its own encoding. Only colour, values and a number are added.

use std::ops::Range;

use anyhow::Result;
use memchr::memchr_iter;
use sortedfind::Answers;

use super::marks::{self, Mark};
use super::request::{Request, Show};
use super::select::{Pick, Role, nearest};
use crate::advice::describe::too_many_fields;
use crate::json;
use crate::output::{self, quoted};
use crate::rows::{Dialect, Rows, without_line_end};
use crate::text::{Chunk, Delimiter};
use crate::values::ValueWriter;

/// A record that cannot be printed rightly. The output ends before it.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {sentence}")]
pub struct Unprintable {
    pub line: u64,
    pub sentence: String,
}

/// The keys of a chunk, and what the file says of them.
#[derive(Clone, Copy)]
pub struct Lookups<'a> {
    pub answers: Answers<'a>,
    /// They are there only if colour or `-o` needs them.
    pub marks: &'a [Mark],
}

pub struct Renderer<'a> {
    request: &'a Request<'a>,
    dialect: &'a Dialect,
    /// The number of fields that values must come after, if a header says.
    header_width: Option<usize>,
    chunk: &'a Chunk,
    pub values: ValueWriter,
    /// The last line number that was printed, and the offset in the chunk that it is for.
    line: u64,
    line_offset: u32,
    /// Room for the spans of a JSON line's objects.
    objects: Vec<Range<usize>>,
}

impl<'a> Renderer<'a> {
    pub fn new(
        request: &'a Request<'a>,
        dialect: &'a Dialect,
        header_width: Option<usize>,
        chunk: &'a Chunk,
    ) -> Self {
        let columns = request.value_names.len();
        let values = match request.show {
            Show::Line if dialect.is_json() => ValueWriter::members(&request.value_names),
            Show::Line => {
                ValueWriter::fields(dialect.splitter.delimiter, columns, request.escapes_formulas)
            }
            _ => ValueWriter::fields(Delimiter::TAB, columns, request.escapes_formulas),
        };
        Self {
            request,
            dialect,
            header_width,
            chunk,
            values,
            line: chunk.first_line,
            line_offset: 0,
            objects: Vec::new(),
        }
    }

    /// Appends the picks to `out`. After an error it holds the records before the one at fault.
    pub fn render(
        &mut self,
        picks: &[Pick],
        rows: &Rows,
        lookups: Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let request = self.request;
        let mut originals = self.chunk.originals();
        let is_as_it_came = request.show == Show::Line
            && !request.has_line_numbers
            && !request.has_colour
            && !request.has_values();
        if is_as_it_came {
            picks.iter().for_each(|pick| out.extend_from_slice(originals.get(&pick.record)));
        } else {
            for pick in picks {
                let length_before = out.len();
                let outcome = match request.show {
                    Show::Line => self.line(pick, originals.get(&pick.record), rows, lookups, out),
                    Show::Keys => self.keys(&pick.record, lookups, out),
                    Show::Rank | Show::Floor | Show::Ceil => {
                        self.key_and_place(pick, rows, lookups.answers, out)
                    }
                };
                if let Err(error) = outcome {
                    out.truncate(length_before);
                    return Err(error);
                }
            }
        }
        // A last line gets the line end that it lacks, as in grep.
        if out.last().is_some_and(|byte| !b"\r\n".contains(byte)) {
            out.push(b'\n');
        }
        Ok(())
    }

    #[inline]
    fn number(&mut self, record: &Range<u32>, out: &mut Vec<u8>) {
        if self.request.has_line_numbers {
            self.line += self.chunk.lines_between(self.line_offset, record.start);
            self.line_offset = record.start;
            out.extend_from_slice(itoa::Buffer::new().format(self.line).as_bytes());
            out.push(b':');
        }
    }

    /// A whole record. `original` is its bytes in the input's encoding.
    #[inline]
    fn line(
        &mut self,
        pick: &Pick,
        original: &[u8],
        rows: &Rows,
        lookups: Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.number(&pick.record, out);
        let is_painted = self.request.has_colour && pick.role == Role::Selected;
        let marks = if is_painted { lookups.marks } else { &[] };
        let has_values = self.request.has_values() && pick.role != Role::Comment;
        if !is_painted && !has_values {
            out.extend_from_slice(original);
            return Ok(());
        }

        // The line is edited as UTF-8. In another encoding, the bytes before the first edit are then
        // put back as they came, since encoding them again might not give the same.
        let start = out.len();
        let mut editor =
            LineEditor { text: self.chunk.text(), done: pick.record.start, marks, out };
        if has_values && self.dialect.is_json() {
            self.add_members(pick, rows, lookups.answers, &mut editor)?;
        } else if has_values {
            self.add_fields(pick, lookups.answers, &mut editor)?;
        }
        editor.copy_to(pick.record.end);
        if !self.chunk.charset.is_unicode() {
            self.restore_encoding(&pick.record, original, start, out)?;
        }
        Ok(())
    }

    /// Adds values after a row's last field.
    #[inline]
    fn add_fields(
        &mut self,
        pick: &Pick,
        answers: Answers<'_>,
        editor: &mut LineEditor<'_>,
    ) -> Result<()> {
        let row = without_line_end(self.chunk.text(), &pick.record);
        editor.copy_to(pick.record.start + row.len() as u32);
        if pick.role == Role::Header {
            self.values
                .append_stored(self.request.value_names.iter().map(String::as_str), editor.out);
            return Ok(());
        }
        if let (Some(header_width), Delimiter::Byte(delimiter)) =
            (self.header_width, self.dialect.splitter.delimiter)
        {
            let width = if row.contains(&b'"') {
                self.dialect.splitter.fields(row).count()
            } else {
                1 + memchr_iter(delimiter, row).count()
            };
            if width > header_width {
                return Err(self.unprintable(&pick.record, too_many_fields(row)));
            }
            editor.out.resize(editor.out.len() + header_width - width, delimiter);
        }
        let key = (pick.role == Role::Selected).then_some(pick.key as usize);
        self.append_values(key, answers, editor.out)
    }

    /// Adds values to each object of a JSON line that has a key that was found, and any default
    /// values to the others. A broken line has no place for them.
    fn add_members(
        &mut self,
        pick: &Pick,
        rows: &Rows,
        answers: Answers<'_>,
        editor: &mut LineEditor<'_>,
    ) -> Result<()> {
        let mut objects = std::mem::take(&mut self.objects);
        json::objects(without_line_end(self.chunk.text(), &pick.record), &mut objects);
        let mut next_key = pick.key as usize;
        for object in &objects {
            let end = pick.record.start + object.end as u32;
            let start = pick.record.start + object.start as u32;
            let mut found_key = None;
            while pick.role == Role::Selected
                && rows.marks.get(next_key).is_some_and(|mark| mark.start < end)
            {
                // A key of several members is marked at its line's start.
                let is_inside =
                    rows.marks[next_key].start >= start || rows.marks[next_key].is_empty();
                if found_key.is_none() && is_inside && answers.values(next_key)?.is_some() {
                    found_key = Some(next_key);
                }
                next_key += 1;
            }
            if found_key.is_some() || self.request.default.is_some() {
                editor.copy_to(end - 1);
                self.append_values(found_key, answers, editor.out)?;
            }
        }
        self.objects = objects;
        Ok(())
    }

    /// Appends the values of a key that was found, or else the default.
    #[inline]
    fn append_values(
        &mut self,
        key: Option<usize>,
        answers: Answers<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        match key.map(|key| answers.values(key)).transpose()?.flatten() {
            Some(values) => self.values.append_stored(values.iter(), out),
            None => self.values.append_default(self.request.default.unwrap_or_default(), out),
        }
        Ok(())
    }

    /// The keys of one record, each on a line of its own.
    pub fn keys(
        &mut self,
        record: &Range<u32>,
        lookups: Lookups<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let request = self.request;
        for mark in marks::within(lookups.marks, record) {
            if !mark.is_found && request.default.is_none() {
                continue;
            }
            self.number(record, out);
            let start = out.len();
            let painted = if request.has_colour { std::slice::from_ref(mark) } else { &[] };
            marks::paint(self.chunk.text(), mark.span.clone(), painted, out);
            if request.has_values() {
                self.append_values(mark.is_found.then_some(mark.key), lookups.answers, out)?;
            }
            self.encode_from(start, record, out)?;
            out.push(b'\n');
        }
        Ok(())
    }

    /// A key as it was asked, and its rank or neighbour.
    fn key_and_place(
        &mut self,
        pick: &Pick,
        rows: &Rows,
        answers: Answers<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        self.number(&pick.record, out);
        let Self { request, dialect, chunk, .. } = *self;
        let at = pick.key as usize;
        let start = out.len();
        let mut key = rows.keys.get(at);
        let written = if dialect.matcher.searches() {
            Some(without_line_end(chunk.text(), &rows.marks[at]))
        } else {
            dialect.key_cell(without_line_end(chunk.text(), &pick.record))
        };
        match written.filter(|written| dialect.schema.accepts(written)) {
            Some(written) => out.extend_from_slice(&dialect.schema.trim(written)),
            None => key.iter().for_each(|key| key.print(out)),
        }
        out.push(b'\t');
        if request.show == Show::Rank {
            out.extend_from_slice(itoa::Buffer::new().format(answers.rank(at)?).as_bytes());
        } else {
            key = nearest(request.show, answers, at)?;
            key.iter().for_each(|key| output::push_key(key, out));
        }
        if request.has_values()
            && let Some(key) = key
            && let Some(values) = request.index.values(key)?
        {
            self.values.append_stored(values.iter(), out);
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
        let charset = self.chunk.charset;
        if charset.is_unicode() {
            return Ok(());
        }
        let text = out.split_off(start);
        let Some(bytes) = str::from_utf8(&text).ok().and_then(|text| charset.encode(text)) else {
            let sentence = format!(
                "{} cannot be written in {charset}, the encoding of the other lines; convert them \
                 to UTF-8 first, as with `iconv`",
                quoted(text.trim_ascii())
            );
            return Err(self.unprintable(record, sentence));
        };
        out.extend(bytes);
        Ok(())
    }

    fn unprintable(&self, record: &Range<u32>, sentence: String) -> anyhow::Error {
        Unprintable { line: self.chunk.line_at(record.start), sentence }.into()
    }
}

/// Copies a record piece by piece, so that values can be put in between.
struct LineEditor<'a> {
    text: &'a [u8],
    /// The offset up to which it has been copied.
    done: u32,
    /// The keys to put in colour.
    marks: &'a [Mark],
    out: &'a mut Vec<u8>,
}

impl LineEditor<'_> {
    #[inline]
    fn copy_to(&mut self, end: u32) {
        if self.marks.is_empty() {
            self.out.extend_from_slice(&self.text[self.done as usize..end as usize]);
        } else {
            marks::paint(self.text, self.done..end, self.marks, self.out);
        }
        self.done = end;
    }
}
