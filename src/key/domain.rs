//! Host names as keys.
//!
//! A stored name is lower-case ASCII, in punycode where need be, with no last dot. One that begins
//! with a dot is *covering*: `.example.com` holds `example.com` and every name under it. So a name
//! is looked up as itself, and then as each covering name that could hold it.

use std::borrow::Cow;

use super::host::host_of;
use super::raw::Scratch;
use super::schema::Schema;
use super::unescape::Unescaped;

/// The last bit of a mask of [covering bits](covering_bit).
const LAST_BIT: usize = u128::BITS as usize - 1;

/// Puts the stored form of the name that `text` spells in `name`, if it spells one.
pub(super) fn read(schema: Schema, text: &[u8], name: &mut Scratch) -> Option<()> {
    let is_covering = schema.covers || is_spelled_as_covering(text);
    let host: Cow<'_, [u8]> = match text {
        [b'|', b'|', rule @ ..] => blocked_host(rule)?.into(),
        [b'*', b'.', host @ ..] | [b'.', host @ ..] => host.into(),
        _ if schema.is_for_queries => host_of(text)?,
        _ => text.into(),
    };
    // An escape is never valid as it stands, so only a name that fails is searched for one.
    if normalize(&host, name).is_none() {
        normalize(&Unescaped::host_names(&host)?.text, name)?;
    }
    if is_covering {
        name.insert(0, b'.');
    }
    Some(())
}

/// Whether `text` is like `.example.com`, `*.example.com` or adblock's `||example.com^`.
fn is_spelled_as_covering(text: &[u8]) -> bool {
    matches!(text, [b'.', ..] | [b'*', b'.', ..] | [b'|', b'|', ..])
}

/// Puts the stored form of `host` in `name`, if it is a host name.
fn normalize(host: &[u8], name: &mut Scratch) -> Option<()> {
    name.clear();
    if host.is_ascii() {
        name.extend(host.iter().map(u8::to_ascii_lowercase));
    } else {
        let punycode = idna::domain_to_ascii_cow(host, idna::AsciiDenyList::EMPTY).ok()?;
        name.extend_from_slice(punycode.as_bytes());
    }
    name.pop_if(|last| *last == b'.');
    is_name(name).then_some(())
}

/// The host of an adblock rule, given without its `||`, if the rule blocks all of that host.
fn blocked_host(rule: &[u8]) -> Option<&[u8]> {
    let caret = memchr::memchr(b'^', rule)?;
    let is_for_whole_host = match &rule[caret + 1..] {
        [] => true,
        // Any other option narrows the rule to some requests, or changes what it does.
        [b'$', options @ ..] => options
            .split(|&byte| byte == b',')
            .all(|option| option == b"important" || option == b"all"),
        _ => false,
    };
    is_for_whole_host.then_some(&rule[..caret])
}

/// Whether this is a name in stored form, less any first dot. An address or a number is none.
pub(super) fn is_name(name: &[u8]) -> bool {
    let mut labels = name.split(|&byte| byte == b'.');
    if !labels.clone().all(is_label) {
        return false;
    }
    let last_label = labels.next_back().unwrap_or_default();
    let has_letter_in_last_label = last_label.iter().any(u8::is_ascii_lowercase);
    has_letter_in_last_label && !is_number_with_exponent(name)
}

fn is_label(label: &[u8]) -> bool {
    let is_allowed = |byte: &u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
    !label.is_empty() && label.iter().all(is_allowed)
}

/// Whether a name that has a letter is a number all the same, as `1e5` is. `inf` and `nan` end in
/// no digit, and are names.
fn is_number_with_exponent(name: &[u8]) -> bool {
    name.last().is_some_and(u8::is_ascii_digit)
        && str::from_utf8(name).is_ok_and(|name| name.parse::<f64>().is_ok())
}

/// The bit that stands for a covering name's number of labels, or 0 for a name that does not cover.
///
/// A file's header has these bits of all its names, so that a lookup tries only the lengths that
/// occur. Bit 0 is for one label, and bit 127 for 128 or more.
pub fn covering_bit(name: &[u8]) -> u128 {
    if !name.starts_with(b".") {
        return 0;
    }
    // A covering name has a dot before each label.
    bit_for_labels(memchr::memchr_iter(b'.', name).count())
}

#[inline]
fn bit_for_labels(labels: usize) -> u128 {
    debug_assert!(labels >= 1);
    1 << (labels - 1).min(LAST_BIT)
}

/// Gives `visit` each stored name that would hold `name`, narrowest first: for `a.test` these are
/// `a.test`, `.a.test` and `.test`. A covering name is left out unless its [bit](covering_bit) is
/// in `covering`. What `buffer` holds is overwritten.
#[inline]
pub fn each_holder(
    name: &[u8],
    covering: u128,
    buffer: &mut Vec<u8>,
    mut visit: impl FnMut(&[u8]),
) {
    buffer.clear();
    if !name.starts_with(b".") {
        visit(name);
        buffer.push(b'.');
    }
    buffer.extend_from_slice(name);
    // Each dot now begins a covering name, with one label fewer than the one before.
    let mut labels = buffer.iter().filter(|&&byte| byte == b'.').count();
    for dot in (0..buffer.len()).filter(|&at| buffer[at] == b'.') {
        if covering & bit_for_labels(labels) != 0 {
            visit(&buffer[dot..]);
        }
        labels -= 1;
    }
}
