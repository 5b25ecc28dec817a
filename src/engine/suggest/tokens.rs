//! Splits a line into a key and the tokens around it, so that lines can be compared.

use std::ops::Range;

use crate::engine::text::cell::{is_address, is_address_range};
use crate::{Batch, KeyType, Schema};

/// The length from which a run of hex digits is a digest, and not a word such as `add`.
const MIN_DIGEST_DIGITS: usize = 16;
/// How far to look for the end of a word. The limit keeps the work for a line linear.
const MAX_WORD_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TokenClass {
    Whitespace,
    Word,
    /// A single character that belongs to no other token.
    Punctuation,
    /// A number, a date, an address, a host name or a digest.
    Value,
    /// A string in double quotes.
    Quoted,
    /// An attribute such as `comment=text` or `--comment "text"`, with the whitespace before it.
    Comment,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub class: TokenClass,
    pub text: &'a str,
}

impl Token<'_> {
    /// Returns whether the token is part of the line's syntax, as opposed to its data.
    pub fn is_syntax(&self) -> bool {
        matches!(self.class, TokenClass::Word | TokenClass::Punctuation)
    }
}

/// A line that contains a key, or a list of keys in one place.
pub struct KeyLine<'a> {
    /// The position of the line among the rows of the sample.
    pub row: usize,
    pub text: &'a str,
    pub keys: Vec<&'a str>,
    /// The span from the start of the first key to the end of the last.
    pub span: Range<usize>,
    /// The tokens before the keys, without the indentation.
    pub before: Vec<Token<'a>>,
    /// The tokens after the keys, without trailing whitespace.
    pub after: Vec<Token<'a>>,
}

impl<'a> KeyLine<'a> {
    /// Splits `text` around one of its [`key_lists`].
    pub fn new(row: usize, text: &'a str, key_spans: &[Range<usize>]) -> Self {
        let keys = key_spans.iter().map(|span| &text[span.clone()]).collect();
        let span = key_spans[0].start..key_spans[key_spans.len() - 1].end;
        let before = tokenize(text[..span.start].trim_ascii_start());

        // If the key is inside quotes, the next quote closes them and does not start a string.
        let rest = text[span.end..].trim_ascii_end();
        let is_in_quotes = before.iter().any(|token| token.text == "\"");
        let closing_quote = rest.find('"').filter(|_| is_in_quotes);
        let (inside, outside) = rest.split_at(closing_quote.map_or(0, |offset| offset + 1));
        let after = [tokenize(inside), tokenize(outside)].concat();
        Self { row, text, keys, span, before, after }
    }

    pub fn tokens(&self) -> impl Iterator<Item = &Token<'a>> {
        self.before.iter().chain(&self.after)
    }

    pub fn text_before(&self) -> &'a str {
        &self.text[..self.span.start]
    }

    pub fn text_after(&self) -> &'a str {
        &self.text[self.span.end..]
    }
}

fn tokenize(mut text: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    while !text.is_empty() {
        let (class, length) = first_token(text);
        tokens.push(Token { class, text: &text[..length] });
        text = &text[length..];
    }
    tokens
}

/// Returns the class and the length of the token that `text` starts with.
fn first_token(text: &str) -> (TokenClass, usize) {
    let first = text.chars().next().expect("the text is not empty");
    if first.is_ascii_whitespace() {
        return match split_comment(text) {
            Some((name, value)) => (TokenClass::Comment, name.len() + value.len()),
            None => (TokenClass::Whitespace, run_length(text, |c| c.is_ascii_whitespace())),
        };
    }
    if let Some(length) = quoted_length(text) {
        return (TokenClass::Quoted, length);
    }
    let text = &text[..text.floor_char_boundary(MAX_WORD_BYTES)];
    let name = &text[..run_length(text, |c| c.is_alphanumeric() || "._-".contains(c))];
    let is_host_name = first.is_alphanumeric() && name.trim_end_matches('.').contains('.');
    let is_digest = run_length(text, |c| c.is_ascii_hexdigit()) >= MIN_DIGEST_DIGITS;
    if is_host_name || is_digest {
        return (TokenClass::Value, name.len());
    }
    let number = &text[..run_length(text, |c| c.is_ascii_hexdigit() || ".:-".contains(c))];
    let is_whole_token = !text[number.len()..].starts_with(char::is_alphanumeric);
    if is_whole_token && (first.is_ascii_digit() || is_address(number.as_bytes())) {
        return (TokenClass::Value, number.len());
    }
    if first.is_ascii_digit() {
        return (TokenClass::Value, run_length(text, |c| c.is_ascii_digit()));
    }
    if first.is_alphabetic() {
        return (TokenClass::Word, run_length(text, |c| c.is_alphabetic() || "_-".contains(c)));
    }
    (TokenClass::Punctuation, first.len_utf8())
}

fn run_length(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.len() - text.trim_start_matches(belongs).len()
}

fn quoted_length(text: &str) -> Option<usize> {
    Some(text.strip_prefix('"')?.find('"')? + 2)
}

/// If `text` starts with a [comment attribute](TokenClass::Comment), returns the text up to its
/// value, and the value.
pub fn split_comment(text: &str) -> Option<(&str, &str)> {
    let name = text.trim_ascii_start().trim_start_matches('-');
    let rest = name.strip_prefix("comment")?.strip_prefix(['=', ' '])?;
    let length = quoted_length(rest).unwrap_or(run_length(rest, |c| !c.is_ascii_whitespace()));
    let has_value = length > 0 && !rest.starts_with('-');
    has_value.then(|| (&text[..text.len() - rest.len()], &rest[..length]))
}

/// Returns the spans of the keys in a line, grouped into lists of adjacent keys such as `a,b,c`.
pub fn key_lists(line: &str, key_type: KeyType) -> Vec<Vec<Range<usize>>> {
    let mut lists: Vec<Vec<Range<usize>>> = Vec::new();
    for span in key_spans(line, key_type) {
        let continues = |list: &[Range<usize>]| {
            let gap = line.get(list[list.len() - 1].end..span.start);
            matches!(gap, Some("," | ", " | "/" | " "))
        };
        match lists.last_mut() {
            Some(list) if continues(list) => list.push(span),
            _ => lists.push(vec![span]),
        }
    }
    lists
}

/// Returns the spans of the keys in a line. A CIDR block, an address range, an address with its
/// netmask and a wildcard domain each count as one key. File names, and the parts of a URL or of an
/// email address, are not keys.
fn key_spans(text: &str, key_type: KeyType) -> Vec<Range<usize>> {
    let line = text.as_bytes();
    let schema = Schema::from(key_type).with_digest_bytes(20);
    let mut scanned = Vec::new();
    if Batch::new(schema).scan(line, &mut scanned).is_err() {
        return Vec::new();
    }
    let mut spans: Vec<Range<usize>> = Vec::new();
    for span in scanned {
        let mut span = span.start as usize..span.end as usize;
        let (before, after) = surroundings(line, &span);
        let follows_slash = before.ends_with(b"/") || before.ends_with(b"\\");
        let is_file_name = key_type.is_host_name() && follows_slash && !after.starts_with(b"/");
        if text.get(span.clone()).is_none() || is_file_name || is_in_url_or_email(before, after) {
            continue;
        }
        if let Some(last) = spans.last_mut() {
            let may_be_netmask =
                key_type.is_address() && text.get(last.end..span.start) == Some(" ");
            if span.start < last.end
                || may_be_netmask
                || is_address_range(&line[last.start..span.end])
            {
                last.end = last.end.max(span.end);
                continue;
            }
        }
        let prefix_length_digits =
            line[span.end..].iter().skip(1).take_while(|byte| byte.is_ascii_digit()).count();
        if prefix_length_digits > 0
            && is_address_range(&line[span.start..span.end + 1 + prefix_length_digits])
        {
            span.end += 1 + prefix_length_digits;
        }
        if key_type.is_host_name() {
            if before.ends_with(b"*.") {
                span.start -= 2;
            } else if before.ends_with(b".") {
                span.start -= 1;
            }
            span.end += usize::from(line.get(span.end) == Some(&b'.'));
        }
        spans.push(span);
    }
    spans
}

/// Returns the nearby text before and after a span of a line.
pub fn surroundings<'a>(line: &'a [u8], span: &Range<usize>) -> (&'a [u8], &'a [u8]) {
    let start = span.start.saturating_sub(MAX_WORD_BYTES);
    let end = line.len().min(span.end + MAX_WORD_BYTES);
    (&line[start..span.start], &line[span.end..end])
}

/// Returns whether a key with these [`surroundings`] is part of a URL or of an email address.
pub fn is_in_url_or_email(before: &[u8], after: &[u8]) -> bool {
    let word = before.rsplit(|byte| b" \t,;|\"".contains(byte)).next().unwrap_or(before);
    word.windows(3).any(|bytes| bytes == b"://") || word.ends_with(b"@") || after.starts_with(b"@")
}

/// Returns whether `text` contains a time of day, such as `09:07` or `2015:10:05:03`.
pub fn has_clock_time(text: &[u8]) -> bool {
    let is_time = |word: &[u8]| {
        let mut parts: Vec<&[u8]> = word.split(|&byte| byte == b':').collect();
        if parts.len() == 4 && parts[0].len() == 4 {
            // Web servers join the year to the time.
            parts.remove(0);
        }
        let is_hour = |part: &[u8]| matches!(part, [_] | [b'0' | b'1', _] | [b'2', b'0'..=b'4']);
        let is_below_60 = |part: &&[u8]| matches!(part, [b'0'..=b'5', _]);
        (2..=3).contains(&parts.len()) && is_hour(parts[0]) && parts[1..].iter().all(is_below_60)
    };
    // The last byte of an address and a port, as in `192.0.2.1:22`, are not a time.
    let words = text.split(|&byte| !byte.is_ascii_digit() && byte != b':' && byte != b'.');
    let without_fractions = words.filter_map(|word| word.split(|&byte| byte == b'.').next());
    without_fractions.filter(|word| word.contains(&b':')).any(is_time)
}
