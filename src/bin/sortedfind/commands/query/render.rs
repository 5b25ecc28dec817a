//! Picked rows to the bytes that are printed.

use std::iter::repeat_n;
use std::ops::Range;

use anyhow::Result;
use sortedfind::{Answers, Batch};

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
        (keys, answers): (&Batch, Answers<'_>),
        picks: &[Pick],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (question, columns) = (self.question, self.question.value_names.len());
        let (mut line, mut counted_to, mut original) = (chunk.line, 0, chunk.originals());
        for Pick { span, key } in picks {
            if question.numbered {
                line += chunk.lines_between(counted_to, span.start);
                counted_to = span.start;
                number(line, out);
            }
            if question.show != Show::Line {
                self.ordered(Rows::line(chunk.text(), span), (keys, answers), *key as usize, out)?;
            } else if columns == 0 || *key == Pick::COMMENT {
                out.extend_from_slice(original(span));
            } else if *key >= Pick::KEYLESS {
                self.line(
                    original(span),
                    repeat_n(question.default.unwrap_or_default(), columns),
                    out,
                );
            } else if let Some(values) = answers.values(*key as usize)? {
                self.line(original(span), values.iter(), out);
            }
        }
        end_line(out);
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
        record: &[u8],
        (keys, answers): (&Batch, Answers<'_>),
        at: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (question, start, mut key) = (self.question, out.len(), keys.get(at));
        match (self.format.cell(record).filter(|cell| self.format.schema.accepts(cell)), &key) {
            (None, Some(key)) => key.print(out),
            (cell, _) => out.extend_from_slice(&self.format.schema.trim(cell.unwrap_or(record))),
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
