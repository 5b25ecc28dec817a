//! Host names. A stored one is lower-case ASCII with no last dot, and begins with a dot if it
//! covers the names under it.

use std::borrow::Cow;

use super::host::host_of;
use super::raw::Scratch;
use super::schema::Schema;
use super::unescape::Unescaped;

pub(super) fn read(schema: Schema, text: &[u8], name: &mut Scratch) -> Option<()> {
    let (covers, host): (bool, Cow<'_, [u8]>) = match text {
        [b'|', b'|', rule @ ..] => (true, blocked_host(rule)?.into()),
        [b'*', b'.', host @ ..] | [b'.', host @ ..] => (true, host.into()),
        _ if schema.is_for_queries => (schema.covers, host_of(text)?),
        _ => (schema.covers, text.into()),
    };
    // An escape is never valid as it stands, so only a name that fails is searched for one.
    store(&host, name).or_else(|| store(&Unescaped::host_names(&host)?.text, name))?;
    if covers {
        name.insert(0, b'.');
    }
    Some(())
}

/// Puts the stored form of `host` in `name`, if it is a host name.
fn store(host: &[u8], name: &mut Scratch) -> Option<()> {
    name.clear();
    if host.is_ascii() {
        name.extend(host.iter().map(u8::to_ascii_lowercase));
    } else {
        name.extend(idna::domain_to_ascii_cow(host, idna::AsciiDenyList::EMPTY).ok()?.bytes());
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
    let is_allowed = |byte: &u8| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_');
    let mut labels = name.split(|&byte| byte == b'.');
    let is_number = || str::from_utf8(name).is_ok_and(|name| name.parse::<f64>().is_ok());
    labels.clone().all(|label| !label.is_empty() && label.iter().all(is_allowed))
        && labels.next_back().is_some_and(|last| last.iter().any(u8::is_ascii_lowercase))
        && !(name.last().is_some_and(u8::is_ascii_digit) && is_number())
}

/// The bit that stands for a stored name's number of labels, if it covers. Bit 127 is for 128 or
/// more.
pub fn covering_bit(name: &[u8]) -> u128 {
    if name.starts_with(b".") {
        1 << (memchr::memchr_iter(b'.', name).count() - 1).min(127)
    } else {
        0
    }
}

/// Gives `visit` each stored name that would hold `name`, narrowest first. `covering` has the
/// [bits](covering_bit) of the entries that there are.
#[inline]
pub fn each_holder(name: &[u8], covering: u128, room: &mut Vec<u8>, mut visit: impl FnMut(&[u8])) {
    room.clear();
    if !name.starts_with(b".") {
        visit(name);
        room.push(b'.');
    }
    room.extend_from_slice(name);
    let mut labels = room.iter().filter(|&&byte| byte == b'.').count();
    for dot in (0..room.len()).filter(|&at| room[at] == b'.') {
        labels -= 1;
        if covering >> labels.min(127) & 1 == 1 {
            visit(&room[dot..]);
        }
    }
}
