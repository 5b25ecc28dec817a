//! The reference implementation of splitting text into records and fields, one byte at a time.

use std::ops::Range;

use crate::engine::text::{Delimiter, Splitter};

/// A record and its fields. A record is one line, or several if a quoted field has line breaks.
pub struct SplitRecord<'a> {
    /// The record's span in the text, including its line terminator.
    pub span: Range<usize>,
    /// The record without its line terminator.
    pub line: &'a [u8],
    pub fields: Vec<&'a [u8]>,
    pub has_unclosed_quote: bool,
}

pub fn split_records(splitter: Splitter, text: &[u8]) -> Vec<SplitRecord<'_>> {
    let mut records = Vec::new();
    let mut offset = 0;
    while offset < text.len() {
        let start = offset;
        let mut fields = Vec::new();
        let mut has_unclosed_quote = false;
        loop {
            let end = field_end(splitter, text, offset);
            let field = &text[offset..end];
            let has_stray_quote = splitter.has_quoting
                && starts_with_quote(field)
                && quoted_field_end(splitter, text, offset).is_none();
            let quote_count = field.iter().filter(|&&byte| byte == b'"').count();
            has_unclosed_quote |=
                has_stray_quote && splitter.delimiter.is_csv() && quote_count % 2 == 1;
            fields.push(field);
            offset = end;
            if offset == text.len() || line_end_length(splitter, &text[offset..]) > 0 {
                break;
            }
            offset += 1;
        }
        let line = &text[start..offset];
        if splitter.delimiter == Delimiter::Spaces {
            fields = split_words(splitter, line);
        }
        offset += line_end_length(splitter, &text[offset..]);
        records.push(SplitRecord { span: start..offset, line, fields, has_unclosed_quote });
    }
    records
}

/// Returns the length of the line terminator that `text` starts with, or 0 if there is none.
fn line_end_length(splitter: Splitter, text: &[u8]) -> usize {
    match text {
        [b'\r', b'\n', ..] => 2,
        [b'\n', ..] => 1,
        [b'\r', ..] if splitter.splits_at_cr => 1,
        _ => 0,
    }
}

/// Whether a field ends at the start of `text`.
fn is_field_end(splitter: Splitter, text: &[u8]) -> bool {
    text.is_empty()
        || line_end_length(splitter, text) > 0
        || Delimiter::Byte(text[0]) == splitter.delimiter
}

fn starts_with_quote(field: &[u8]) -> bool {
    field.iter().find(|&&byte| byte != b' ') == Some(&b'"')
}

/// Returns the end offset of the field at `start`. Unless the delimiter is a single byte, the whole
/// line is one field.
fn field_end(splitter: Splitter, text: &[u8], start: usize) -> usize {
    let unquoted_end =
        || (start..).find(|&offset| is_field_end(splitter, &text[offset..])).unwrap();
    quoted_field_end(splitter, text, start).unwrap_or_else(unquoted_end)
}

/// Returns the end offset of the field at `start` if it is quoted. A field is quoted if it starts
/// with a quote, and only spaces come between the closing quote and the end of the field.
fn quoted_field_end(splitter: Splitter, text: &[u8], start: usize) -> Option<usize> {
    if !splitter.has_quoting
        || !matches!(splitter.delimiter, Delimiter::Byte(_))
        || !starts_with_quote(&text[start..])
    {
        return None;
    }
    let opening_quote = (start..).find(|&offset| text[offset] == b'"').unwrap();
    let mut end = after_closing_quote(text, opening_quote)?;
    while text.get(end) == Some(&b' ') {
        end += 1;
    }
    is_field_end(splitter, &text[end..]).then_some(end)
}

/// Returns the offset after the closing quote, which is the next quote that is not doubled.
fn after_closing_quote(text: &[u8], opening_quote: usize) -> Option<usize> {
    let mut offset = opening_quote + 1;
    loop {
        match text[offset..] {
            [] => return None,
            [b'"', b'"', ..] => offset += 2,
            [b'"', ..] => return Some(offset + 1),
            _ => offset += 1,
        }
    }
}

/// Splits a line at runs of whitespace. A quoted field cannot continue on the next line.
fn split_words(splitter: Splitter, line: &[u8]) -> Vec<&[u8]> {
    let ends_word =
        |text: &[u8], offset: usize| matches!(text.get(offset), None | Some(b' ' | b'\t'));
    let mut words = Vec::new();
    let mut rest = line.trim_ascii_start();
    while !rest.is_empty() {
        let mut end = (0..).find(|&offset| ends_word(rest, offset)).unwrap();
        if splitter.has_quoting && rest[0] == b'"' {
            end = after_closing_quote(rest, 0).filter(|&end| ends_word(rest, end)).unwrap_or(end);
        }
        words.push(&rest[..end]);
        rest = rest[end..].trim_ascii_start();
    }
    words
}
