//! Records and fields, a byte at a time.

use std::ops::Range;

use crate::engine::text::{Delimiter, Splitter};

pub struct PlainRecord<'a> {
    /// Its place in the text, line end included.
    pub span: Range<usize>,
    pub line: &'a [u8],
    pub fields: Vec<&'a [u8]>,
    pub has_unclosed_quote: bool,
}

pub fn records(splitter: Splitter, text: &[u8]) -> Vec<PlainRecord<'_>> {
    let mut records = Vec::new();
    let mut at = 0;
    while at < text.len() {
        let start = at;
        let mut fields = Vec::new();
        let mut has_unclosed_quote = false;
        loop {
            let end = field_end(splitter, text, at);
            let field = &text[at..end];
            let is_stray = splitter.has_quoting
                && opens_quote(field)
                && quoted_end(splitter, text, at).is_none();
            let quotes = field.iter().filter(|&&byte| byte == b'"').count();
            has_unclosed_quote |= is_stray && splitter.delimiter.is_csv() && quotes % 2 == 1;
            fields.push(field);
            at = end;
            if at == text.len() || line_end_length(splitter, &text[at..]) > 0 {
                break;
            }
            at += 1;
        }
        let line = &text[start..at];
        if splitter.delimiter == Delimiter::Spaces {
            fields = words(splitter, line);
        }
        at += line_end_length(splitter, &text[at..]);
        records.push(PlainRecord { span: start..at, line, fields, has_unclosed_quote });
    }
    records
}

fn line_end_length(splitter: Splitter, text: &[u8]) -> usize {
    match text {
        [b'\r', b'\n', ..] => 2,
        [b'\n', ..] => 1,
        [b'\r', ..] if splitter.splits_at_returns => 1,
        _ => 0,
    }
}

fn is_field_end(splitter: Splitter, text: &[u8]) -> bool {
    text.is_empty()
        || line_end_length(splitter, text) > 0
        || Delimiter::Byte(text[0]) == splitter.delimiter
}

fn opens_quote(field: &[u8]) -> bool {
    field.iter().find(|&&byte| byte != b' ') == Some(&b'"')
}

/// With no delimiter of one byte, the line is one field.
fn field_end(splitter: Splitter, text: &[u8], start: usize) -> usize {
    let unquoted_end = || (start..).find(|&at| is_field_end(splitter, &text[at..])).unwrap();
    quoted_end(splitter, text, start).unwrap_or_else(unquoted_end)
}

/// A field is quoted if its first quote that is not doubled is the last thing in it but spaces.
fn quoted_end(splitter: Splitter, text: &[u8], start: usize) -> Option<usize> {
    if !splitter.has_quoting
        || !matches!(splitter.delimiter, Delimiter::Byte(_))
        || !opens_quote(&text[start..])
    {
        return None;
    }
    let open = (start..).find(|&at| text[at] == b'"').unwrap();
    let mut end = after_closing_quote(text, open)?;
    while text.get(end) == Some(&b' ') {
        end += 1;
    }
    is_field_end(splitter, &text[end..]).then_some(end)
}

fn after_closing_quote(text: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        match text[at..] {
            [] => return None,
            [b'"', b'"', ..] => at += 2,
            [b'"', ..] => return Some(at + 1),
            _ => at += 1,
        }
    }
}

/// The fields of a line between runs of blanks. Quotes hold within the line only.
fn words(splitter: Splitter, line: &[u8]) -> Vec<&[u8]> {
    let ends_word = |text: &[u8], at: usize| matches!(text.get(at), None | Some(b' ' | b'\t'));
    let mut words = Vec::new();
    let mut rest = line.trim_ascii_start();
    while !rest.is_empty() {
        let mut end = (0..).find(|&at| ends_word(rest, at)).unwrap();
        if splitter.has_quoting && rest[0] == b'"' {
            end = after_closing_quote(rest, 0).filter(|&end| ends_word(rest, end)).unwrap_or(end);
        }
        words.push(&rest[..end]);
        rest = rest[end..].trim_ascii_start();
    }
    words
}
