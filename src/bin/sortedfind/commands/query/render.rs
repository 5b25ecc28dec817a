//! Picked rows to the bytes that are printed.

use std::iter::repeat_n;
use std::ops::Range;

use anyhow::Result;
use sortedfind::Answers;

use super::marks::{self, Mark};
use super::question::{Question, Show};
use super::select::{Pick, nearest};
use crate::input::{Charset, Chunk, Format, Rows};
use crate::values::Style;

/// How the rows of one stream are printed.
pub struct Renderer<'a> {
    pub question: &'a Question<'a>,
    pub format: &'a Format,
    charset: Charset,
    style: Style,
}

impl<'a> Renderer<'a> {
    pub fn new(question: &'a Question<'a>, format: &'a Format, charset: Charset) -> Self {
        let style = if question.show == Show::Line {
            Style::of(format, &question.value_names)
        } else {
            Style::TABS
        };
        Self { question, format, charset, style }
    }

    /// What stands above the rows and is passed through: the header, and comments if they are kept.
    pub fn preamble(
        &self,
        chunk: &Chunk,
        header: Option<&Range<u32>>,
        comments: &[Range<u32>],
    ) -> Vec<u8> {
        let (question, mut out, mut original) = (self.question, Vec::new(), chunk.originals());
        let mut spans: Vec<&Range<u32>> =
            comments.iter().filter(|_| question.keeps_comments).chain(header).collect();
        spans.sort_by_key(|span| span.start);
        for span in spans.into_iter().filter(|_| question.prints && question.show == Show::Line) {
            if question.numbered {
                number(chunk.line_at(span.start), &mut out);
            }
            let names = question.value_names.iter().filter(|_| Some(span) == header);
            self.line(original(span), names.map(String::as_str), &mut out);
        }
        end_line(&mut out);
        out
    }

    pub fn rows(
        &self,
        chunk: &Chunk,
        (rows, answers, marks): (&Rows, Answers<'_>, &[Mark]),
        picks: &[Pick],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (question, text) = (self.question, chunk.text());
        let (mut line, mut counted_to, mut original) = (chunk.line, 0, chunk.originals());
        let mut painted = Vec::new();
        for pick @ Pick { span, key } in picks {
            if question.numbered {
                line += chunk.lines_between(counted_to, span.start);
                counted_to = span.start;
            }
            if question.show == Show::Keys {
                self.keys((text, line), marks::within(marks, span), answers, out)?;
                continue;
            }
            if question.numbered {
                number(line, out);
            }
            if question.show.is_ordered() {
                self.ordered(text, (rows, answers), *key as usize, out)?;
                continue;
            }
            let mut bytes = original(span);
            if question.colours && *key < Pick::KEYLESS {
                self.paint(text, span, marks::within(marks, span), &mut painted);
                bytes = &painted;
            }
            if question.value_names.is_empty() || *key == Pick::COMMENT {
                out.extend_from_slice(bytes);
            } else {
                self.with_values(
                    bytes,
                    answers,
                    (pick.key < Pick::KEYLESS).then_some(*key as usize),
                    out,
                )?;
            }
        }
        end_line(out);
        Ok(())
    }

    /// A line with the values of a key that was found, or with the default.
    #[inline]
    fn with_values(
        &self,
        line: &[u8],
        answers: Answers<'_>,
        found: Option<usize>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let Question { default, ref value_names, .. } = *self.question;
        match found.map(|at| answers.values(at)).transpose()?.flatten() {
            Some(values) => self.line(line, values.iter(), out),
            None => self.line(line, repeat_n(default.unwrap_or_default(), value_names.len()), out),
        }
        Ok(())
    }

    /// Replaces `painted` with a row whose keys are in colour.
    fn paint(&self, text: &[u8], row: &Range<u32>, marks: &[Mark], painted: &mut Vec<u8>) {
        let found = marks.iter().filter(|mark| mark.found.is_some()).map(|mark| mark.span.clone());
        let field = self.format.field(Rows::line(text, row)).filter(|_| !self.format.is_anywhere);
        let field = field.map(|field| row.start + field.start as u32..row.start + field.end as u32);
        painted.clear();
        marks::paint(text, row, found.chain(field), painted);
        self.encode_from(0, painted);
    }

    /// The keys of one line, each on a line of its own.
    fn keys(
        &self,
        (text, line): (&[u8], u64),
        marks: &[Mark],
        answers: Answers<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (question, mut key) = (self.question, Vec::new());
        for Mark { span, found } in
            marks.iter().filter(|mark| mark.found.is_some() || question.default.is_some())
        {
            if question.numbered {
                number(line, out);
            }
            key.clear();
            marks::paint(
                text,
                span,
                found.filter(|_| question.colours).map(|_| span.clone()).into_iter(),
                &mut key,
            );
            self.encode_from(0, &mut key);
            key.push(b'\n');
            self.with_values(
                &key,
                answers,
                found.filter(|_| !question.value_names.is_empty()),
                out,
            )?;
        }
        Ok(())
    }

    /// A line of the input with some values in their place.
    #[inline]
    pub fn line<'v>(&self, line: &[u8], values: impl Iterator<Item = &'v str>, out: &mut Vec<u8>) {
        let Some((before, after)) = self.style.cut(line) else {
            return out.extend_from_slice(line);
        };
        out.extend_from_slice(before);
        let start = out.len();
        self.style.append(values, out);
        self.encode_from(start, out);
        out.extend_from_slice(after);
    }

    /// The key as it was asked, and its rank or neighbour.
    fn ordered(
        &self,
        text: &[u8],
        (rows, answers): (&Rows, Answers<'_>),
        at: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (question, start, mut key) = (self.question, out.len(), rows.keys.get(at));
        let cell = match rows.marks.get(at) {
            Some(mark) => Some(Rows::line(text, mark)),
            None => self.format.cell(Rows::line(text, &rows.spans[at])),
        };
        match cell.filter(|cell| self.format.schema.accepts(cell)) {
            Some(cell) => out.extend_from_slice(&self.format.schema.trim(cell)),
            None => key.iter().for_each(|key| key.print(out)),
        }
        out.push(b'\t');
        if question.show == Show::Rank {
            out.extend_from_slice(itoa::Buffer::new().format(answers.rank(at)?).as_bytes());
        } else {
            key = nearest(question.show, answers, at)?.inspect(|nearest| nearest.print(out));
        }
        if let Some(key) = key.filter(|_| !question.value_names.is_empty()) {
            question.index.values(key)?.inspect(|values| self.style.append(values.iter(), out));
        }
        self.encode_from(start, out);
        out.push(b'\n');
        Ok(())
    }

    /// Puts what was appended from `start` on into the input's encoding.
    #[inline]
    pub fn encode_from(&self, start: usize, out: &mut Vec<u8>) {
        if self.charset != Charset::default() {
            let text = out.split_off(start);
            out.extend_from_slice(&self.charset.encode(&text));
        }
    }
}

pub fn number(line: u64, out: &mut Vec<u8>) {
    out.extend_from_slice(itoa::Buffer::new().format(line).as_bytes());
    out.push(b':');
}

/// Gives a last line the line end that it lacks, as grep does.
pub fn end_line(out: &mut Vec<u8>) {
    if out.last().is_some_and(|byte| !b"\r\n".contains(byte)) {
        out.push(b'\n');
    }
}
