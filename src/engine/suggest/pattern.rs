//! A pattern for `--extract`, made of the text that some lines share around a key.
//!
//! ```text
//! address=/ads.example/#
//! address=/b.test/#           ^address=/(.+)/#$
//! ```

use std::collections::HashSet;
use std::ops::Range;

use crate::engine::text::cell::is_address_range;
use crate::{Batch, KeyType, Schema};

/// The key may be any of a line's first few that are of its type.
const MAX_PLACES: usize = 3;

/// An address, and a prefix length or the end of a range.
const IPV4: &str = r"\d+(?:\.\d+){3}(?:/[\d.]+| ?- ?\d+(?:\.\d+){3})?";
const IPV6: &str = r"[[:xdigit:]:.]*[:.][[:xdigit:]:]+(?:/\d+|-[[:xdigit:]:.]+)?";

/// What all lines have on one side of their key.
#[derive(Default)]
struct SharedSide {
    text: String,
    /// Whether that is all that they have there.
    is_all: bool,
}

pub struct SharedText {
    pub key_type: KeyType,
    before: SharedSide,
    after: SharedSide,
}

impl SharedText {
    /// No text around the key, for a type that has a pattern.
    pub fn none(key_type: KeyType) -> Option<Self> {
        key_pattern(key_type)?;
        Some(Self { key_type, before: SharedSide::default(), after: SharedSide::default() })
    }

    /// `None` unless most lines have a key of this type, with some text around it. Where `ipv6` is
    /// asked for and every address is IPv4, the outcome has that type.
    pub fn find(lines: &[&[u8]], mut key_type: KeyType) -> Option<Self> {
        key_pattern(key_type)?;
        let spans: Vec<Vec<Range<usize>>> =
            lines.iter().map(|line| key_spans(line, key_type)).collect();
        let keyed_at = |place: usize| -> Vec<(&[u8], Range<usize>)> {
            lines
                .iter()
                .zip(&spans)
                .filter_map(|(line, spans)| Some((*line, spans.get(place)?.clone())))
                .collect()
        };
        // `0.0.0.0` may stand on every line, and be no key.
        let varies = |keyed: &Vec<(&[u8], Range<usize>)>| {
            let distinct: HashSet<&[u8]> =
                keyed.iter().map(|(line, span)| &line[span.clone()]).collect();
            2 * keyed.len() > lines.len()
                && 4 * distinct.len() > keyed.len()
                && (distinct.len() > 1 || keyed.len() == 1)
        };
        let keyed = (0..MAX_PLACES).map(keyed_at).find(varies)?;
        if key_type == KeyType::Ipv6
            && !keyed.iter().any(|(line, span)| line[span.clone()].contains(&b':'))
        {
            key_type = KeyType::Ipv4;
        }
        let befores: Option<Vec<&str>> =
            keyed.iter().map(|(line, span)| str::from_utf8(&line[..span.start]).ok()).collect();
        let afters: Option<Vec<&str>> =
            keyed.iter().map(|(line, span)| str::from_utf8(&line[span.end..]).ok()).collect();
        let before = shared_end(&befores?);
        let after = shared_start(&afters?);
        let has_text = !before.text.is_empty() || !after.text.is_empty();
        has_text.then_some(Self { key_type, before, after })
    }

    /// Whether the lines begin or end alike, with the blanks and marks of a program's rule.
    pub fn is_like_a_rule(&self) -> bool {
        let text = format!("{}{}", self.before.text, self.after.text);
        let is_anchored = self.before.is_all || self.after.is_all;
        let is_part_of_address = text.contains("://") || self.before.text.ends_with('@');
        let has_rule_s_marks = text.contains([' ', '\t', '=', '"', ';', '|']);
        is_anchored && has_rule_s_marks && !is_part_of_address
    }

    pub fn pattern(&self) -> String {
        let Self { before, after, .. } = self;
        let key = if before.is_all && after.is_all {
            ".+"
        } else {
            key_pattern(self.key_type).unwrap_or(".+")
        };
        let start = if before.is_all { "^" } else { "" };
        let end = if after.is_all { "$" } else { "" };
        format!("{start}{}({key}){}{end}", escape(&before.text), escape(&after.text))
    }
}

fn key_pattern(key_type: KeyType) -> Option<&'static str> {
    Some(match key_type {
        KeyType::Ipv4 => IPV4,
        KeyType::Ipv6 => IPV6,
        KeyType::Domain => r"[\w*.-]+\.[\w-]+",
        KeyType::Hex => "[[:xdigit:]]{32,}",
        KeyType::Uuid => "[[:xdigit:]-]{36}",
        KeyType::U64 => r"\d+",
        KeyType::I64 => r"-?\d+",
        _ => return None,
    })
}

/// Where a line has keys. A block, a range and a covering domain are each one key.
fn key_spans(line: &[u8], key_type: KeyType) -> Vec<Range<usize>> {
    let schema = Schema::from(key_type).with_digest_bytes(20);
    let mut scanned = Vec::new();
    if Batch::new(schema).scan(line, &mut scanned).is_err() {
        return Vec::new();
    }
    let mut spans: Vec<Range<usize>> = Vec::new();
    for span in scanned {
        let mut span = span.start as usize..span.end as usize;
        if let Some(last) = spans.last_mut()
            && (span.start < last.end || is_address_range(&line[last.start..span.end]))
        {
            last.end = last.end.max(span.end);
            continue;
        }
        let length_digits =
            line[span.end..].iter().skip(1).take_while(|byte| byte.is_ascii_digit()).count();
        if length_digits > 0 && is_address_range(&line[span.start..span.end + 1 + length_digits]) {
            span.end += 1 + length_digits;
        }
        if key_type == KeyType::Domain {
            let before = &line[..span.start];
            span.start -= [&b"*."[..], b"."]
                .iter()
                .find(|mark| before.ends_with(mark))
                .map_or(0, |mark| mark.len());
        }
        spans.push(span);
    }
    spans
}

fn shared_start(texts: &[&str]) -> SharedSide {
    let mut shared = texts[0];
    for text in texts {
        let mut pairs = shared.char_indices().zip(text.chars());
        let differing = pairs.find(|&((_, own), other)| own != other).map(|((at, _), _)| at);
        shared = &shared[..differing.unwrap_or(shared.len().min(text.len()))];
    }
    let is_all = texts.iter().all(|text| *text == shared);
    if !is_all {
        // The first mark is enough to end the key. More could be a coincidence of the sample.
        let mark_end = shared.char_indices().nth(1).map_or(shared.len(), |(at, _)| at);
        shared = if shared.starts_with('.') { "" } else { &shared[..mark_end] };
    }
    SharedSide { text: shared.to_owned(), is_all }
}

fn shared_end(texts: &[&str]) -> SharedSide {
    let mut shared = texts[0];
    for text in texts {
        let pairs = shared.chars().rev().zip(text.chars().rev());
        let length: usize =
            pairs.take_while(|(own, other)| own == other).map(|(own, _)| own.len_utf8()).sum();
        shared = &shared[shared.len() - length..];
    }
    let is_all = texts.iter().all(|text| *text == shared);
    if !is_all {
        // A part of a word is a coincidence of the sample.
        shared = shared.trim_start_matches(char::is_alphanumeric);
    }
    SharedSide { text: shared.to_owned(), is_all }
}

/// The `regex` crate's own escaping would also hide `#`, `-` and `&`, which need none here.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '\t' => escaped.push_str(r"\t"),
            _ if r"\.+*?()|[]{}^$".contains(character) => escaped.extend(['\\', character]),
            _ => escaped.push(character),
        }
    }
    escaped
}
