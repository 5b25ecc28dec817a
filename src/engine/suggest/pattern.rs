//! Derives an `--extract` pattern from the text that lines have in common around their keys. For
//! example, the two lines on the left produce the pattern on the right:
//!
//! ```text
//! address=/ads.example/#
//! address=/b.test/#           ^address=/(.+)/#$
//! ```

use std::collections::HashSet;
use std::ops::Range;

use crate::engine::text::cell::is_address_range;
use crate::{Batch, KeyType, Schema};

/// The number of matches of the key type, from the start of each line, to consider as the key.
const MAX_KEY_POSITIONS: usize = 3;

/// Matches an IPv4 address, optionally followed by a prefix length, a netmask or the end of a
/// range.
const IPV4: &str = r"\d+(?:\.\d+){3}(?:/[\d.]+| ?- ?\d+(?:\.\d+){3})?";
/// Matches an address of either family, optionally followed by a prefix length or the end of a
/// range.
const IPV6: &str = r"[[:xdigit:]:.]*[:.][[:xdigit:]:]+(?:/\d+|-[[:xdigit:]:.]+)?";

/// The text that all lines have in common on one side of the key.
#[derive(Default)]
struct SharedSide {
    text: String,
    /// Whether the text extends all the way to the start or end of every line.
    is_complete: bool,
}

/// The text that lines have in common before and after a key.
pub struct SharedText {
    pub key_type: KeyType,
    before: SharedSide,
    after: SharedSide,
}

impl SharedText {
    /// Returns a value with no text around the key, or `None` if there is no pattern for the type.
    pub fn empty(key_type: KeyType) -> Option<Self> {
        key_pattern(key_type)?;
        Some(Self { key_type, before: SharedSide::default(), after: SharedSide::default() })
    }

    /// Finds the shared text. Returns `None` unless most lines contain a key of this type with some
    /// common text around it. If `key_type` is `ipv6` but every address is IPv4, the result has the
    /// type `ipv4`.
    pub fn find(lines: &[&[u8]], mut key_type: KeyType) -> Option<Self> {
        key_pattern(key_type)?;
        let spans: Vec<Vec<Range<usize>>> =
            lines.iter().map(|line| key_spans(line, key_type)).collect();
        let matches_at = |position: usize| -> Vec<(&[u8], Range<usize>)> {
            lines
                .iter()
                .zip(&spans)
                .filter_map(|(line, spans)| Some((*line, spans.get(position)?.clone())))
                .collect()
        };
        // A match that hardly varies between lines is not the key. For example, every line of a
        // hosts file may start with `0.0.0.0`.
        let varies = |matches: &Vec<(&[u8], Range<usize>)>| {
            let distinct: HashSet<&[u8]> =
                matches.iter().map(|(line, span)| &line[span.clone()]).collect();
            2 * matches.len() > lines.len()
                && 4 * distinct.len() > matches.len()
                && (distinct.len() > 1 || matches.len() == 1)
        };
        let matches = (0..MAX_KEY_POSITIONS).map(matches_at).find(varies)?;
        if key_type == KeyType::Ipv6
            && !matches.iter().any(|(line, span)| line[span.clone()].contains(&b':'))
        {
            key_type = KeyType::Ipv4;
        }
        let prefixes: Option<Vec<&str>> =
            matches.iter().map(|(line, span)| str::from_utf8(&line[..span.start]).ok()).collect();
        let suffixes: Option<Vec<&str>> =
            matches.iter().map(|(line, span)| str::from_utf8(&line[span.end..]).ok()).collect();
        let before = common_suffix(&prefixes?);
        let after = common_prefix(&suffixes?);
        let has_text = !before.text.is_empty() || !after.text.is_empty();
        has_text.then_some(Self { key_type, before, after })
    }

    /// Returns whether the lines look like configuration rules: they all start or end with the same
    /// text, and the shared text has whitespace or punctuation that is typical of such rules.
    pub fn looks_like_config_rule(&self) -> bool {
        let text = format!("{}{}", self.before.text, self.after.text);
        let is_anchored = self.before.is_complete || self.after.is_complete;
        let is_part_of_address = text.contains("://") || self.before.text.ends_with('@');
        let has_rule_punctuation = text.contains([' ', '\t', '=', '"', ';', '|']);
        is_anchored && has_rule_punctuation && !is_part_of_address
    }

    /// Returns a regular expression whose first group captures the key.
    pub fn pattern(&self) -> String {
        let Self { before, after, .. } = self;
        let key = if before.is_complete && after.is_complete {
            ".+"
        } else {
            key_pattern(self.key_type).unwrap_or(".+")
        };
        let start = if before.is_complete { "^" } else { "" };
        let end = if after.is_complete { "$" } else { "" };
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

/// Returns the byte ranges of the keys in a line. A CIDR block, an address range and a wildcard
/// domain each count as one key.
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
        let prefix_length_digits =
            line[span.end..].iter().skip(1).take_while(|byte| byte.is_ascii_digit()).count();
        if prefix_length_digits > 0
            && is_address_range(&line[span.start..span.end + 1 + prefix_length_digits])
        {
            span.end += 1 + prefix_length_digits;
        }
        if key_type == KeyType::Domain {
            let before = &line[..span.start];
            if before.ends_with(b"*.") {
                span.start -= 2;
            } else if before.ends_with(b".") {
                span.start -= 1;
            }
        }
        spans.push(span);
    }
    spans
}

/// Returns the common prefix of `texts`, which are the parts of the lines after their keys.
fn common_prefix(texts: &[&str]) -> SharedSide {
    let mut shared = texts[0];
    for text in texts {
        let mut pairs = shared.char_indices().zip(text.chars());
        let differing =
            pairs.find(|&((_, left), right)| left != right).map(|((offset, _), _)| offset);
        shared = &shared[..differing.unwrap_or(shared.len().min(text.len()))];
    }
    let is_complete = texts.iter().all(|text| *text == shared);
    if !is_complete {
        // One character is enough to end the key. The rest could be a coincidence of the sample.
        let first_char_end =
            shared.char_indices().nth(1).map_or(shared.len(), |(offset, _)| offset);
        shared = if shared.starts_with('.') { "" } else { &shared[..first_char_end] };
    }
    SharedSide { text: shared.to_owned(), is_complete }
}

/// Returns the common suffix of `texts`, which are the parts of the lines before their keys.
fn common_suffix(texts: &[&str]) -> SharedSide {
    let mut shared = texts[0];
    for text in texts {
        let pairs = shared.chars().rev().zip(text.chars().rev());
        let length: usize =
            pairs.take_while(|(left, right)| left == right).map(|(left, _)| left.len_utf8()).sum();
        shared = &shared[shared.len() - length..];
    }
    let is_complete = texts.iter().all(|text| *text == shared);
    if !is_complete {
        // A partial word is a coincidence of the sample.
        shared = shared.trim_start_matches(char::is_alphanumeric);
    }
    SharedSide { text: shared.to_owned(), is_complete }
}

/// Escapes `text` for use in a pattern. `regex::escape` would also escape `#`, `-` and `&`, which
/// is unnecessary here.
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
