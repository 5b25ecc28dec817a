//! Writes the `--extract` pattern for lines that have the same syntax. For example, the two lines
//! on the left produce the pattern on the right:
//!
//! ```text
//! address=/ads.example/#
//! address=/b.test/#           ^address=/(.+)/#$
//! ```
//!
//! The pattern spells out every word, so that it does not match a line of another kind, even one
//! that comes after the sample.

use super::tokens::{KeyLine, Token, TokenClass, split_comment};
use crate::KeyType;
use crate::engine::text::cell::is_address;

/// Matches an IPv4 address, optionally followed by a prefix length, a netmask or the end of a
/// range.
const IPV4: &str = r"\d+(?:\.\d+){3}(?:/[\d.]+| ?- ?\d+(?:\.\d+){3})?";
/// Matches an address of either family, optionally followed by a prefix length or the end of a
/// range.
const IPV6: &str = r"[[:xdigit:]:.]*[:.][[:xdigit:]:]+(?:/\d+|-[[:xdigit:]:.]+)?";

/// Returns a pattern that matches a key of this type, if there is one.
pub fn key_pattern(key_type: KeyType) -> Option<&'static str> {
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

/// Returns a pattern whose first group captures the key of each line.
///
/// The lines must have the same syntax up to the first `tokens_after` tokens after the key, not
/// counting comments. `key` is the pattern for a key that none of those tokens follows.
/// `has_others` says whether the input also has keys on lines with another syntax.
pub fn line_pattern(
    lines: &[&KeyLine<'_>],
    tokens_after: usize,
    key: &str,
    has_others: bool,
) -> String {
    let is_complete =
        lines.iter().all(|line| without_comments(&line.after).count() <= tokens_after);
    let before = side_pattern(lines.iter().map(|line| &line.before[..]), usize::MAX);
    let after = side_pattern(lines.iter().map(|line| &line.after[..]), tokens_after);

    let is_indented = lines.iter().any(|line| line.text.starts_with([' ', '\t']));
    let start = if is_indented { r"^\s*" } else { "^" };
    let is_padded = lines.iter().any(|line| line.text.ends_with([' ', '\t']));
    let end = match (is_complete, is_padded) {
        (false, _) => "",
        (true, false) => "$",
        (true, true) => r"\s*$",
    };
    let is_literal = !is_indented && !is_padded && before.is_literal && after.is_literal;
    // `.+` turns an unexpected form of the rule into a bad row, so that the user learns about it.
    let key = if is_complete && is_literal && !(has_others && tokens_after == 0) {
        ".+"
    } else if is_complete || tokens_after > 0 {
        r"\S+"
    } else {
        key
    };
    format!("{start}{}({key}){}{end}", before.pattern, after.pattern)
}

pub fn without_comments<'t, 'a>(tokens: &'t [Token<'a>]) -> impl Iterator<Item = &'t Token<'a>> {
    tokens.iter().filter(|token| token.class != TokenClass::Comment)
}

/// The pattern for the text on one side of the key.
struct Side {
    pattern: String,
    /// Whether the pattern matches only one text.
    is_literal: bool,
}

/// Returns the pattern for the first `max_tokens` tokens of each line, and the comments among them.
fn side_pattern<'t, 'a: 't>(
    lines: impl Iterator<Item = &'t [Token<'a>]>,
    max_tokens: usize,
) -> Side {
    let mut lines: Vec<&[Token<'_>]> = lines.collect();
    let mut side = Side { pattern: String::new(), is_literal: true };
    for position in 0..=max_tokens {
        let mut comment_name = None;
        for tokens in &mut lines {
            while let [Token { class: TokenClass::Comment, text }, rest @ ..] = *tokens {
                comment_name = split_comment(text).map(|(name, _)| name);
                *tokens = rest;
            }
        }
        if let Some(name) = comment_name {
            side.pattern += &format!(r#"(?:{}(?:"[^"]*"|\S+))?"#, escape(name));
            side.is_literal = false;
        }
        if position == max_tokens || lines[0].is_empty() {
            break;
        }
        let tokens: Vec<Token<'_>> = lines.iter().map(|tokens| tokens[0]).collect();
        match wildcard(&tokens) {
            Some(wildcard) => {
                side.pattern += wildcard;
                side.is_literal = false;
            }
            None => side.pattern += &escape(tokens[0].text),
        }
        lines.iter_mut().for_each(|tokens| *tokens = &tokens[1..]);
    }
    side
}

/// Returns the pattern for the tokens that the lines have at one position, or `None` if it is their
/// text. A number or a string may change after the sample, even if it is the same throughout it.
fn wildcard(tokens: &[Token<'_>]) -> Option<&'static str> {
    let first = tokens[0];
    let is_constant = tokens.iter().all(|token| token.text == first.text);
    let is_integer = |token: &Token<'_>| token.text.bytes().all(|byte| byte.is_ascii_digit());
    match first.class {
        TokenClass::Whitespace if !is_constant => Some(r"\s+"),
        TokenClass::Quoted => Some(r#""[^"]*""#),
        TokenClass::Value if is_constant && is_address(first.text.as_bytes()) => None,
        TokenClass::Value if tokens.iter().all(is_integer) => Some(r"\d+"),
        TokenClass::Value => Some(r"[\w.:-]+"),
        _ => None,
    }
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
