//! The scanning rule for IPv6 addresses.
//!
//! The rule examines each run of hex digits and colons. Logs also put colons next to an address, as
//! in `src:2001:db8::1` and `2001:db8::1:54321`. If the text at either end of the run cannot be a
//! group of the address, it is treated as a label or a port, and is excluded along with its colon.

use std::ops::Range;

use super::decimal::DottedNumbers;
use super::{Emit, HEX_DIGITS, is_letter_at, runs};
use crate::key::address::Address;

/// The number of groups in an address that is written without `::`.
const MAX_GROUPS: usize = 8;
const MAX_GROUP_DIGITS: usize = 4;
/// The length of the longest text form of an address.
const MAX_ADDRESS_LENGTH: usize = "[ffff:ffff:ffff:ffff:ffff:ffff:255.255.255.255]".len();

pub fn find_addresses(word: &[u8], emit: Emit<'_>) {
    for run in runs(word, |byte| HEX_DIGITS.contains(byte) || byte == b':') {
        if let Some(address) = address_in(word, run) {
            emit(address);
        }
    }
}

/// Returns the span of the address in a run of hex digits and colons. The span extends past the run
/// if the address ends in dotted IPv4 notation.
fn address_in(word: &[u8], run: Range<usize>) -> Option<Range<usize>> {
    let start = start_after_label(word, run.clone())?;
    let end = end_before_port(word, run)?;
    // There may be nothing left between the label and the port.
    let text = word.get(start..end)?;
    if is_hardware_address(text) {
        return None;
    }
    let text = strip_ninth_group(text);
    if text.len() > MAX_ADDRESS_LENGTH {
        return None;
    }
    // In `::ffff:192.0.2.1`, the key is the dotted address, which the IPv4 rule finds.
    let is_dotted_ipv4 = Address::parse(text)?.is_mapped() && text.contains(&b'.');
    if is_dotted_ipv4 { None } else { Some(start..start + text.len()) }
}

/// Returns the start of the address, skipping any label. Returns `None` if the run contains no
/// colon.
fn start_after_label(word: &[u8], run: Range<usize>) -> Option<usize> {
    let text = &word[run.clone()];
    let first_colon = memchr::memchr(b':', text)?;
    // The run may start in the middle of other text, such as at the `c` of `src:` or the `4` of
    // `1.2.3.4:`.
    let continues_earlier_text = match word[..run.start] {
        [.., b'0'..=b'9', b'.'] => true,
        [.., before] => before.is_ascii_alphabetic(),
        [] => false,
    };
    let has_label = continues_earlier_text
        || first_colon > MAX_GROUP_DIGITS
        || has_stray_colon(text.iter().copied());
    Some(if has_label { run.start + first_colon + 1 } else { run.start })
}

/// Returns the end of the address, excluding any port. Returns `None` if the run contains no colon
/// or cannot be an address.
fn end_before_port(word: &[u8], run: Range<usize>) -> Option<usize> {
    let text = &word[run.clone()];
    let last_colon = run.start + memchr::memrchr(b':', text)?;
    let last_group = last_colon + 1..run.end;

    let numbers = DottedNumbers::parse_at(word, last_group.start);
    if let Some(ipv4) = numbers.ipv4_span(word) {
        return Some(ipv4.end);
    }
    // Two numbers are a group and a port, in tcpdump's format. More are a malformed IPv4 address.
    if numbers.count > 2 {
        return None;
    }
    if is_letter_at(word, run.end) || last_group.len() > MAX_GROUP_DIGITS {
        Some(last_colon)
    } else if has_stray_colon(text.iter().rev().copied()) {
        Some(run.end - 1)
    } else {
        Some(run.end)
    }
}

/// Given the bytes of a run from one end inward, returns true if they start with a single colon and
/// a digit, or with three colons. An address starts and ends with either two colons or none.
fn has_stray_colon(mut from_end: impl Iterator<Item = u8>) -> bool {
    if from_end.next() != Some(b':') {
        return false;
    }
    match from_end.next() {
        Some(b':') => from_end.next() == Some(b':'),
        Some(_) => true,
        None => false,
    }
}

/// Returns true if `text` consists of two-digit groups. Eight of those would parse as an IPv6
/// address, but are really an EUI-64 or a fingerprint.
fn is_hardware_address(text: &[u8]) -> bool {
    groups(text).take(MAX_GROUPS).all(|group| group.len() == 2)
}

/// Removes a ninth group of decimal digits, which is a port following a full address.
fn strip_ninth_group(text: &[u8]) -> &[u8] {
    let last_group = groups(text).next_back().unwrap_or_default();
    let has_port =
        groups(text).count() == MAX_GROUPS + 1 && last_group.iter().all(u8::is_ascii_digit);
    if has_port { &text[..text.len() - last_group.len() - 1] } else { text }
}

fn groups(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split(|&byte| byte == b':')
}
