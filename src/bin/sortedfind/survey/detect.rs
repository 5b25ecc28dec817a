//! What a sample of cells looks like: keys of which type, or words.

use std::collections::BTreeMap;

use sortedfind::{KeyType, Schema};

use crate::input::cell::{bare, double, has_error_value, whole_digits};

/// The longest digest, in bytes.
const MAX_DIGEST: usize = 64;

/// Digits in the digests of MD5, SHA-1 and the SHA-2 family.
const DIGEST_LENGTHS: [usize; 6] = [32, 40, 56, 64, 96, 128];

/// What exports put in the place of a value. These are no headers.
const MISSING: [&str; 7] = ["n/a", "na", "null", "none", "nil", "undefined", "\\N"];

/// How many cells have each look. A cell may have several.
#[derive(Debug, Default)]
pub struct Votes {
    pub cells: usize,
    /// Lists that begin with words, which may be a header.
    headers: usize,
    integers: usize,
    negative: bool,
    above_i64: bool,
    /// Integers as a spreadsheet rounds them.
    rounded: usize,
    fractions: usize,
    addresses: usize,
    ranges: usize,
    ipv6: bool,
    /// Hex strings in groups, by their digits, that are too long or lettered to be a row of
    /// numbers.
    grouped: BTreeMap<usize, usize>,
    surely_grouped: usize,
    hyphenated: usize,
    /// Hex strings by their length, and those of them that are no number.
    hex: BTreeMap<usize, usize>,
    lettered: usize,
    prefixed: usize,
}

impl Votes {
    /// Counts the first cells of one list.
    pub fn count<'a>(&mut self, cells: impl Iterator<Item = &'a [u8]>, may_have_header: bool) {
        for (at, cell) in cells.filter(|cell| !has_error_value(cell)).enumerate() {
            self.headers += usize::from(at == 0 && may_have_header && is_wordy(cell));
            self.cells += 1;
            self.vote(&bare(cell, KeyType::U64));
        }
    }

    fn vote(&mut self, cell: &[u8]) {
        let is = |key_type: KeyType| Schema::from(key_type).accepts(cell);
        let digits = match cell {
            [b'0', b'x' | b'X', digits @ ..] | [b'\\', digits @ ..] | digits => digits,
        };
        if !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit) {
            *self.hex.entry(digits.len()).or_default() += 1;
            self.lettered += usize::from(!cell.iter().all(u8::is_ascii_digit));
            self.prefixed += usize::from(digits.len() + 2 == cell.len());
        }
        if let Some(digits) = grouped_digits(cell) {
            *self.grouped.entry(digits).or_default() += 1;
            self.surely_grouped +=
                usize::from(digits >= 12 || cell.iter().any(u8::is_ascii_alphabetic));
        }
        if whole_digits(cell).is_some() {
            self.integers += 1;
            self.negative |= is(KeyType::I64) && !is(KeyType::U64);
            self.above_i64 |= is(KeyType::U64) && !is(KeyType::I64);
        } else if is_rounded(cell) && double(cell).is_none_or(|value| value.abs() >= 1e11) {
            self.rounded += 1;
        } else if double(cell).is_some() || is_grouped(cell) {
            self.fractions += 1;
        } else if (is(KeyType::Ipv6) || is_range(cell)) && !is_defanged(cell) {
            self.addresses += 1;
            self.ranges += usize::from(is_range(cell));
            self.ipv6 |= cell.contains(&b':');
        } else if is(KeyType::Uuid) && cell.len() > 32 {
            self.hyphenated += 1;
        }
    }

    /// Digests of the commonest length that is whole bytes. If no cell shows one, the usual length
    /// serves to report them all as invalid.
    pub fn digest_schema(&self) -> Schema {
        let valid = self
            .hex
            .iter()
            .chain(&self.grouped)
            .filter(|&(&digits, _)| digits % 2 == 0 && digits <= 2 * MAX_DIGEST);
        let commonest = valid.max_by_key(|&(_, count)| count);
        Schema::from(KeyType::Hex).with_digest_bytes(commonest.map_or(20, |(digits, _)| digits / 2))
    }

    pub fn are_grouped_hex(&self) -> bool {
        2 * self.surely_grouped > self.cells - self.headers
    }

    pub fn are_ranges(&self) -> bool {
        2 * self.ranges > self.cells
    }

    /// The type that most cells have, and how many have it. `None` means that they are text.
    pub fn winner(&self) -> Option<(Schema, usize)> {
        let bare_uuids =
            if self.hyphenated > 0 { self.hex.get(&32).copied().unwrap_or(0) } else { 0 };
        let numbers = self.integers + self.rounded + self.fractions;
        let address = if self.ipv6 { KeyType::Ipv6 } else { KeyType::Ipv4 };
        let candidates = [
            (KeyType::Uuid.into(), self.hyphenated + bare_uuids),
            (self.digest_schema(), self.digests()),
            (self.number_type().into(), numbers),
            (address.into(), self.addresses),
        ];
        // A header is not held against the rest. A tie goes to the type if the list begins with it.
        let judged = self.cells - self.headers;
        let wins = |count: usize| 2 * count > judged || 2 * count == judged && self.headers == 0;
        candidates.into_iter().find(|&(_, count)| count > 0 && wins(count))
    }

    /// The cells that are digests, and not integers or short codes that happen to be hex.
    fn digests(&self) -> usize {
        let Some((&length, &count)) = self.hex.iter().max_by_key(|&(_, count)| count) else {
            return 0;
        };
        // Random hex of 8 digits is all decimal one time in 43; damaged integers are far rarer.
        let is_hex = DIGEST_LENGTHS.contains(&length)
            || 2 * self.prefixed > count
            || length >= 8 && 2 * self.lettered > count;
        match length {
            _ if !is_hex || length % 2 == 1 || length > 2 * MAX_DIGEST => 0,
            // Digests of several lengths are a fault to report, not a list of words.
            16.. => self.hex.range(16..).map(|(_, count)| count).sum(),
            _ => count,
        }
    }

    fn number_type(&self) -> KeyType {
        if self.fractions > 0 && self.fractions + self.rounded >= self.integers {
            KeyType::F64
        } else if self.negative && !self.above_i64 {
            KeyType::I64
        } else {
            KeyType::U64
        }
    }
}

/// Whether a cell looks like a title or a column's name, and not like a damaged key.
pub fn is_wordy(cell: &[u8]) -> bool {
    let cell = bare(cell, KeyType::U64);
    let text = String::from_utf8_lossy(&cell);
    let is_letter = |c: char| c.is_alphabetic() || c == char::REPLACEMENT_CHARACTER;
    let mut tokens =
        text.split(|c: char| !is_letter(c) && !c.is_numeric()).filter(|token| !token.is_empty());
    let Some(first) = tokens.next() else { return false };
    // `id`, `x`, `V1` and `sha256` are words; `l2345` and `ID12345` are not.
    let stem = first.trim_end_matches(|c: char| c.is_ascii_digit());
    let (letters, digits) =
        (stem.chars().filter(|&c| is_letter(c)).count(), first.len() - stem.len());
    let inner_digits = stem.chars().count() - letters;
    let is_word =
        first.starts_with(is_letter) && digits + inner_digits <= if letters > 1 { 3 } else { 1 };
    let is_cut_key = cell.iter().all(|byte| byte.is_ascii_hexdigit() || b":-{}/".contains(byte))
        && (cell.len() > 5 || cell.contains(&b':'));
    let has_long_number = !text.contains(char::is_whitespace)
        && cell.iter().filter(|byte| byte.is_ascii_digit()).count() > 8;
    let is_missing = MISSING.iter().any(|word| text.eq_ignore_ascii_case(word));
    is_word
        && !has_error_value(&cell)
        && !is_missing
        && !is_cut_key
        && !has_long_number
        && double(&cell).is_none()
}

/// Whether a cell is a key that shows its column to be the right one. Any word is a host name.
pub fn shows_key(schema: Schema, cell: &[u8]) -> bool {
    schema.accepts(cell) && (schema.key_type() != KeyType::Domain || cell.contains(&b'.'))
}

pub fn is_defanged(cell: &[u8]) -> bool {
    memchr::memmem::find(cell, b"[.]").is_some()
}

/// The digits in a cell that is hex in groups, as a MAC address is.
pub fn grouped_digits(cell: &[u8]) -> Option<usize> {
    let digits = cell.iter().filter(|byte| byte.is_ascii_hexdigit()).count();
    (cell.iter().any(|byte| b":-.".contains(byte)) && Schema::from(KeyType::Hex).accepts(cell))
        .then_some(digits)
}

/// Whether `text` is meant as a block or a range of addresses, be it valid or not.
pub fn is_range(text: &[u8]) -> bool {
    let is_address = |text: &[u8]| Schema::from(KeyType::Ipv6).accepts(text);
    memchr::memchr2(b'/', b'-', text).is_some_and(|at| {
        let rest = &text[at + 1..];
        let is_prefix =
            || !rest.is_empty() && rest.iter().all(|&byte| byte.is_ascii_digit() || byte == b'.');
        is_address(&text[..at]) && if text[at] == b'/' { is_prefix() } else { is_address(rest) }
    })
}

/// Whether `text` is a number written with commas, as `1,5` or `1,234.5` or `1.234,5`.
pub fn is_grouped(text: &[u8]) -> bool {
    let text = text.strip_prefix(b"-").unwrap_or(text);
    let groups: Vec<&[u8]> = text.split(|byte| b",.".contains(byte)).collect();
    text.contains(&b',')
        && groups.iter().all(|group| !group.is_empty() && group.iter().all(u8::is_ascii_digit))
        && groups[1..groups.len() - 1].iter().all(|group| group.len() == 3)
}

/// Whether `text` is what a spreadsheet makes of a long integer: `1.25018E+18`, or the same
/// with a decimal comma.
pub fn is_rounded(text: &[u8]) -> bool {
    let pointed: Vec<u8> = text.iter().map(|&b| if b == b',' { b'.' } else { b }).collect();
    text.windows(2).any(|pair| pair.eq_ignore_ascii_case(b"e+"))
        && double(&pointed).is_some_and(|value| (1e5..1e20).contains(&value.abs()))
}
