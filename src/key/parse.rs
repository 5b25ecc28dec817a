//! Text to keys. A failure carries no reason, so that it is cheap: `diagnose` finds one on demand.

use std::borrow::Cow;
use std::net::{Ipv4Addr, Ipv6Addr};

use super::raw::{MAX_DIGEST, MAX_WIDTH, Raw, Scratch, keep, rank_f64, rank_i64, unrank_f64};
use super::schema::Schema;
use crate::key_type::KeyType;

impl Schema {
    /// Whether `text` spells a key.
    pub fn accepts(self, text: &[u8]) -> bool {
        self.read(text, &mut Scratch::new()).is_some()
    }

    /// `text` without the spaces and quotes around it, which are no part of a key.
    #[inline]
    pub fn trim(self, text: &[u8]) -> Cow<'_, [u8]> {
        bare(text, self.key_type)
    }

    #[inline]
    pub(crate) fn read<'s>(self, text: &[u8], scratch: &'s mut Scratch) -> Option<Raw<'s>> {
        let text = bare(text, self.key_type);
        let bytes = match self.key_type {
            KeyType::U64 => return u64::try_from(integer(&text)?).ok().map(Raw::Number),
            KeyType::I64 => return Some(Raw::Number(rank_i64(integer(&text)?.try_into().ok()?))),
            KeyType::F64 => return rank_f64(float(&text)?).map(Raw::Number),
            KeyType::Ipv4 => {
                let address = ipv4(&text).or_else(|| ipv6(&text)?.to_ipv4_mapped())?;
                return Some(Raw::Number(address.to_bits().into()));
            }
            KeyType::Ipv6 => keep(&ipv6(&text)?.octets(), scratch),
            KeyType::Uuid => keep(&uuid(&text)?, scratch),
            KeyType::Hex => {
                let digits = without_0x(&text);
                scratch.resize(digits.len().min(2 * MAX_DIGEST) / 2, 0);
                decode_hex(digits, scratch)?;
                scratch
            }
            KeyType::Text => keep(&text, scratch),
        };
        self.admits(bytes).then_some(Raw::Bytes(bytes))
    }

    /// Whether `bytes` are the raw form of a key.
    #[inline]
    pub(crate) fn admits(self, bytes: &[u8]) -> bool {
        match self.key_type {
            KeyType::Uuid | KeyType::Ipv6 => bytes.len() == 16,
            KeyType::Hex => match self.digest_bytes {
                Some(length) => bytes.len() == length,
                None => (1..=MAX_DIGEST).contains(&bytes.len()),
            },
            KeyType::Text => {
                (1..=MAX_WIDTH).contains(&bytes.len())
                    && memchr::memchr3(0, b'\n', b'\r', bytes).is_none()
                    && str::from_utf8(bytes).is_ok()
            }
            KeyType::U64 | KeyType::I64 | KeyType::F64 | KeyType::Ipv4 => false,
        }
    }

    /// Whether `slot`, which loads as `key`, is something that a build could have stored.
    pub(crate) fn is_canonical(self, key: Raw<'_>, slot: &[u8]) -> bool {
        match (key, self.key_type) {
            (Raw::Number(number), KeyType::F64) => rank_f64(unrank_f64(number)) == Some(number),
            (Raw::Bytes(bytes), KeyType::Text) => {
                self.admits(bytes) && slot[bytes.len()..].iter().all(|&byte| byte == 0)
            }
            _ => true,
        }
    }
}

/// `text` without the spaces around it. No-break and zero-width spaces count, and so does the
/// byte-order mark that `cat` leaves in the middle of a stream.
#[inline]
pub fn trim(mut text: &[u8]) -> &[u8] {
    const INVISIBLE: [&str; 3] = ["\u{a0}", "\u{200b}", "\u{feff}"];
    loop {
        text = text.trim_ascii();
        if text.first().is_none_or(u8::is_ascii) && text.last().is_none_or(u8::is_ascii) {
            return text;
        }
        let shorter = INVISIBLE
            .iter()
            .map(|space| space.as_bytes())
            .find_map(|space| text.strip_prefix(space).or_else(|| text.strip_suffix(space)));
        match shorter {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

/// `text` without the spaces and quotes around it. Taking them off twice changes nothing, so a
/// stored text key always reads back as itself. Single quotes, and the `="0042"` and `'0042` with
/// which spreadsheets keep digits, belong to a text key.
#[inline]
fn bare(text: &[u8], key_type: KeyType) -> Cow<'_, [u8]> {
    let is_text = key_type == KeyType::Text;
    match trim(text) {
        [b'\'', inner @ .., b'\''] | [b'\'', inner @ ..] | [b'=', b'"', inner @ .., b'"']
            if !is_text =>
        {
            trim(inner).into()
        }
        [b'"', inner @ .., b'"'] if !inner.contains(&b'"') => trim(inner).into(),
        text @ [b'"', .., b'"'] => match unescape(&text[1..text.len() - 1]) {
            // Each level of quoting doubles the quotes, so the recursion is shallow.
            Some(inner) => bare(&inner, key_type).into_owned().into(),
            None => text.into(),
        },
        text => text.into(),
    }
}

/// Makes doubled quotes single. One that is not doubled, as in `"a" or "b"`, shows that the outer
/// two were not a pair.
fn unescape(inner: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::with_capacity(inner.len());
    let mut bytes = inner.iter();
    while let Some(&byte) = bytes.next() {
        if byte == b'"' && bytes.next() != Some(&b'"') {
            return None;
        }
        plain.push(byte);
    }
    Some(plain)
}

/// The sign and digits of a whole number of any size: `42`, `+42`, `-0042`, `42.0`.
#[inline]
pub fn integer_digits(text: &[u8]) -> Option<(bool, &[u8])> {
    let (negative, rest) = match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    };
    let (digits, tail) = rest.split_at(rest.iter().take_while(|b| b.is_ascii_digit()).count());
    let whole = match tail {
        [] => true,
        [b'.', zeros @ ..] => !zeros.is_empty() && zeros.iter().all(|&b| b == b'0'),
        _ => false,
    };
    (whole && !digits.is_empty()).then_some((negative, digits))
}

#[inline]
fn integer(text: &[u8]) -> Option<i128> {
    let (negative, digits) = integer_digits(text)?;
    let size = digits
        .iter()
        .try_fold(0u64, |sum, digit| sum.checked_mul(10)?.checked_add(u64::from(digit - b'0')))?;
    Some(if negative { -i128::from(size) } else { size.into() })
}

/// A double, or NaN. Digits too large for one are not infinity.
pub fn float(text: &[u8]) -> Option<f64> {
    let value: f64 = str::from_utf8(text).ok()?.parse().ok()?;
    (!value.is_infinite() || !text.iter().any(u8::is_ascii_digit)).then_some(value)
}

pub fn without_0x(text: &[u8]) -> &[u8] {
    match text {
        // `sha256sum` puts a backslash first if the file's name has one.
        [b'0', b'x' | b'X', digits @ ..] | [b'\\', digits @ ..] => digits,
        _ => text,
    }
}

#[inline]
fn decode_hex(digits: &[u8], bytes: &mut [u8]) -> Option<()> {
    if digits.len() != 2 * bytes.len() {
        return None;
    }
    faster_hex::hex_decode(digits, bytes).ok().map(drop)
}

fn uuid(text: &[u8]) -> Option<[u8; 16]> {
    let text = match text {
        [b'{', inner @ .., b'}'] => inner,
        _ => text.strip_prefix(b"urn:uuid:").unwrap_or(text),
    };
    let mut bytes = [0; 16];
    if text.len() == 36 && [8, 13, 18, 23].iter().all(|&at| text[at] == b'-') {
        let mut digits = [0; 32];
        for (group, range) in [0..8, 9..13, 14..18, 19..23, 24..36].into_iter().enumerate() {
            digits[range.start - group..range.end - group].copy_from_slice(&text[range]);
        }
        decode_hex(&digits, &mut bytes)?;
    } else {
        decode_hex(text, &mut bytes)?;
    }
    Some(bytes)
}

/// Four decimal octets. The standard parser refuses `010`, which padded lists write for ten.
fn ipv4(text: &[u8]) -> Option<Ipv4Addr> {
    let mut parts = text.split(|&b| b == b'.');
    let mut octets = [0; 4];
    for octet in &mut octets {
        let digits = parts.next()?;
        if !(1..=3).contains(&digits.len()) || !digits.iter().all(u8::is_ascii_digit) {
            return None;
        }
        let value = digits.iter().fold(0u16, |sum, digit| sum * 10 + u16::from(digit - b'0'));
        *octet = value.try_into().ok()?;
    }
    parts.next().is_none().then(|| octets.into())
}

fn ipv6(text: &[u8]) -> Option<Ipv6Addr> {
    let Some(text) = text.contains(&b':').then_some(text) else {
        return Some(ipv4(text)?.to_ipv6_mapped());
    };
    let text = str::from_utf8(text).ok()?;
    let text = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
    text.parse().ok().or_else(|| {
        let (head, padded) = text.rsplit_once(':')?;
        format!("{head}:{}", ipv4(padded.as_bytes())?).parse().ok()
    })
}
