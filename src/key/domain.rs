//! Parsing and matching host names, for the `domain` key type.
//!
//! A name is stored as lowercase ASCII, using Punycode where necessary, without a trailing dot. A
//! stored name that starts with a dot is a *covering* name: `.example.com` matches `example.com`
//! and all of its subdomains. A lookup therefore tries the name itself, and then each covering name
//! that would match it.

use std::borrow::Cow;

use super::host::host_of;
use super::raw::Scratch;
use super::schema::Schema;
use super::unescape::Unescaped;

/// The highest bit in a mask of [covering bits](covering_bit).
const LAST_BIT: usize = u128::BITS as usize - 1;

/// Parses `text` and writes the stored form of the name to `name`. Returns `None` if it is not a
/// valid name.
pub(super) fn read(schema: Schema, text: &[u8], name: &mut Scratch) -> Option<()> {
    let is_covering = schema.covers || has_covering_prefix(text);
    let host: Cow<'_, [u8]> = match text {
        [b'|', b'|', rule @ ..] => blocked_host(rule)?.into(),
        [b'*', b'.', host @ ..] | [b'.', host @ ..] => host.into(),
        _ if schema.is_for_queries => host_of(text)?,
        _ => text.into(),
    };
    // A name that contains an escape sequence always fails to normalize, so we only look for
    // escapes after a failure.
    if normalize(&host, name).is_none() {
        normalize(&Unescaped::host_name_escapes(&host)?.text, name)?;
    }
    if is_covering {
        name.insert(0, b'.');
    }
    Some(())
}

/// Returns true for `.example.com`, `*.example.com` and the adblock rule `||example.com^`.
fn has_covering_prefix(text: &[u8]) -> bool {
    matches!(text, [b'.', ..] | [b'*', b'.', ..] | [b'|', b'|', ..])
}

/// Writes the stored form of `host` to `name`. Returns `None` if it is not a valid host name.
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

/// Returns the host of an adblock rule, if the rule blocks the entire host. `rule` excludes the
/// leading `||`.
fn blocked_host(rule: &[u8]) -> Option<&[u8]> {
    let caret = memchr::memchr(b'^', rule)?;
    let is_for_whole_host = match &rule[caret + 1..] {
        [] => true,
        // Any other option restricts the rule to certain requests, or changes its action.
        [b'$', options @ ..] => options
            .split(|&byte| byte == b',')
            .all(|option| option == b"important" || option == b"all"),
        _ => false,
    };
    is_for_whole_host.then_some(&rule[..caret])
}

/// Returns true if `name` is a host name in stored form, without the leading dot of a covering
/// name. IP addresses and numbers are not host names.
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

/// Returns true if `name` contains a letter but is still a number, such as `1e5`. `inf` and `nan`
/// do not end in a digit, so they count as names.
fn is_number_with_exponent(name: &[u8]) -> bool {
    name.last().is_some_and(u8::is_ascii_digit)
        && str::from_utf8(name).is_ok_and(|name| name.parse::<f64>().is_ok())
}

/// Returns a mask with one bit set that identifies how many labels a covering name has, or 0 if
/// `name` is not a covering name.
///
/// The index header stores the union of these masks, so that a lookup only tries label counts that
/// occur in the index. Bit 0 means one label, and bit 127 means 128 or more.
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

/// Calls `visit` with each stored name that would match `name`, most specific first. For `a.test`,
/// these are `a.test`, `.a.test` and `.test`.
///
/// A covering name is skipped unless its [bit](covering_bit) is set in `covering`. `buffer` is used
/// as scratch space.
#[inline]
pub fn for_each_matching_name(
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
    // Each dot in the buffer starts a covering name with one label fewer than the previous one.
    let mut labels = buffer.iter().filter(|&&byte| byte == b'.').count();
    for dot in (0..buffer.len()).filter(|&offset| buffer[offset] == b'.') {
        if covering & bit_for_labels(labels) != 0 {
            visit(&buffer[dot..]);
        }
        labels -= 1;
    }
}
