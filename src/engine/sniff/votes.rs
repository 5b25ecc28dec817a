//! What some cells look like: keys of which type, or words.

use std::collections::BTreeMap;

use memchr::memmem;

use crate::engine::text::cell::{
    has_number_commas, is_address, is_address_range, is_rounded, is_spreadsheet_error, trim_key,
    whole_digits,
};
use crate::key::number::parse_float;
use crate::{KeyType, Schema};

const MAX_HEX_DIGITS: usize = 128;
/// Digits in the digests of MD5, SHA-1 and the SHA-2 family.
const DIGEST_DIGITS: [usize; 6] = [32, 40, 56, 64, 96, 128];
/// What exports put in the place of a value. These are no headers.
const MISSING_VALUES: [&str; 7] = ["n/a", "na", "null", "none", "nil", "undefined", "\\N"];

/// How many cells look like each type. A cell may look like several, and one that is a damaged key
/// of a type votes for it, so that it is reported and does not turn the list into text.
#[derive(Debug, Default)]
pub struct Votes {
    pub cells: usize,
    /// Lists that begin with words, which may be a header.
    headers: usize,
    integers: usize,
    has_negative: bool,
    has_above_i64: bool,
    /// Integers as a spreadsheet rounds them.
    rounded: usize,
    fractions: usize,
    /// Addresses, and those of them that are blocks or ranges.
    addresses: usize,
    ranges: usize,
    has_ipv6: bool,
    hyphenated_uuids: usize,
    /// Runs of hex digits by their length, those that are no decimal number, and those after `0x`.
    hex_by_length: BTreeMap<usize, usize>,
    lettered_hex: usize,
    prefixed_hex: usize,
    /// Hex in groups by its digits, and that which is too long or lettered to be a row of numbers.
    grouped_hex_by_length: BTreeMap<usize, usize>,
    surely_grouped_hex: usize,
}

impl Votes {
    /// Counts the first cells of one list.
    pub fn count<'a>(&mut self, cells: impl Iterator<Item = &'a [u8]>, may_have_header: bool) {
        for (at, cell) in cells.filter(|cell| !is_spreadsheet_error(cell)).enumerate() {
            if at == 0 && may_have_header && looks_like_words(cell) {
                self.headers += 1;
            }
            self.cells += 1;
            let cell = trim_key(cell, KeyType::U64);
            self.vote_for_hex(&cell);
            self.vote_for_others(&cell);
        }
    }

    fn vote_for_hex(&mut self, cell: &[u8]) {
        let after_0x = cell.strip_prefix(b"0x").or(cell.strip_prefix(b"0X"));
        // `sha256sum` puts a backslash first if the file's name has one.
        let digits = after_0x.or(cell.strip_prefix(b"\\")).unwrap_or(cell);
        if !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit) {
            *self.hex_by_length.entry(digits.len()).or_default() += 1;
            self.lettered_hex += usize::from(!cell.iter().all(u8::is_ascii_digit));
            self.prefixed_hex += usize::from(after_0x.is_some());
        }
        if let Some(digits) = grouped_hex_digits(cell) {
            *self.grouped_hex_by_length.entry(digits).or_default() += 1;
            let has_letter = cell.iter().any(u8::is_ascii_alphabetic);
            self.surely_grouped_hex += usize::from(digits >= 12 || has_letter);
        }
    }

    fn vote_for_others(&mut self, cell: &[u8]) {
        let is = |key_type: KeyType| Schema::from(key_type).accepts(cell);
        // Released lists of such addresses are text, so they stay that unless a type is asked for.
        let is_defanged = || memmem::find(cell, b"[.]").is_some();
        if whole_digits(cell).is_some() {
            self.integers += 1;
            self.has_negative |= is(KeyType::I64) && !is(KeyType::U64);
            self.has_above_i64 |= is(KeyType::U64) && !is(KeyType::I64);
        } else if is_rounded(cell) && parse_float(cell).is_none_or(|value| value.abs() >= 1e11) {
            self.rounded += 1;
        } else if parse_float(cell).is_some() || has_number_commas(cell) {
            self.fractions += 1;
        } else if (is_address(cell) || is_address_range(cell)) && !is_defanged() {
            self.addresses += 1;
            self.ranges += usize::from(is_address_range(cell));
            self.has_ipv6 |= cell.contains(&b':');
        } else if is(KeyType::Uuid) && cell.len() > 32 {
            self.hyphenated_uuids += 1;
        }
    }

    /// Hex of the commonest length that is whole bytes. If no cell shows one, SHA-1's length serves
    /// to report them all as invalid.
    pub fn hex_schema(&self) -> Schema {
        let lengths = self.hex_by_length.iter().chain(&self.grouped_hex_by_length);
        let valid = lengths.filter(|&(&digits, _)| digits % 2 == 0 && digits <= MAX_HEX_DIGITS);
        let digits = valid.max_by_key(|&(_, count)| count).map_or(40, |(&digits, _)| digits);
        Schema::from(KeyType::Hex).with_digest_bytes(digits / 2)
    }

    pub fn are_most_grouped_hex(&self) -> bool {
        2 * self.surely_grouped_hex > self.cells - self.headers
    }

    pub fn are_most_ranges(&self) -> bool {
        2 * self.ranges > self.cells
    }

    /// The type that most cells have, and how many have it. `None` means that they are text.
    pub fn winner(&self) -> Option<(Schema, usize)> {
        // 32 digits alone are a digest, but among UUIDs they are one that lacks its hyphens.
        let bare_uuids = match self.hyphenated_uuids {
            0 => 0,
            _ => self.hex_by_length.get(&32).copied().unwrap_or(0),
        };
        let address_type = if self.has_ipv6 { KeyType::Ipv6 } else { KeyType::Ipv4 };
        let candidates = [
            (KeyType::Uuid.into(), self.hyphenated_uuids + bare_uuids),
            (self.hex_schema(), self.digests()),
            (self.number_type().into(), self.integers + self.rounded + self.fractions),
            (address_type.into(), self.addresses),
        ];
        // A header is not held against the rest. A tie goes to the type if the list begins with it.
        let judged = self.cells - self.headers;
        let wins = |count: usize| 2 * count > judged || 2 * count == judged && self.headers == 0;
        candidates.into_iter().find(|&(_, count)| count > 0 && wins(count))
    }

    /// The cells that are digests, and not integers or short codes that happen to be hex.
    fn digests(&self) -> usize {
        let Some((&length, &count)) = self.hex_by_length.iter().max_by_key(|&(_, count)| count)
        else {
            return 0;
        };
        // Random hex of 8 digits is all decimal one time in 43; damaged integers are far rarer.
        let is_lettered = length >= 8 && 2 * self.lettered_hex > count;
        let is_hex =
            DIGEST_DIGITS.contains(&length) || 2 * self.prefixed_hex > count || is_lettered;
        if !is_hex || length % 2 == 1 || length > MAX_HEX_DIGITS {
            return 0;
        }
        if length < 16 {
            return count;
        }
        // Digests of several lengths are a fault to report, not a list of words.
        self.hex_by_length.range(16..).map(|(_, count)| count).sum()
    }

    fn number_type(&self) -> KeyType {
        if self.fractions > 0 && self.fractions + self.rounded >= self.integers {
            KeyType::F64
        } else if self.has_negative && !self.has_above_i64 {
            KeyType::I64
        } else {
            KeyType::U64
        }
    }
}

/// Whether a cell looks like a title or a column's name, and not like a damaged key.
pub fn looks_like_words(cell: &[u8]) -> bool {
    let cell = trim_key(cell, KeyType::U64);
    let text = String::from_utf8_lossy(&cell);
    let has_only_key_bytes =
        cell.iter().all(|byte| byte.is_ascii_hexdigit() || b":-{}/".contains(byte));
    let is_cut_key = has_only_key_bytes && (cell.len() > 5 || cell.contains(&b':'));
    let digits = cell.iter().filter(|byte| byte.is_ascii_digit()).count();
    let has_long_number = digits > 8 && !text.contains(char::is_whitespace);
    let is_missing_value = MISSING_VALUES.iter().any(|word| text.eq_ignore_ascii_case(word));
    begins_with_word(&text)
        && !is_cut_key
        && !has_long_number
        && !is_missing_value
        && !is_spreadsheet_error(&cell)
        && parse_float(&cell).is_none()
}

/// `id`, `x`, `V1` and `sha256` are words; `l2345` and `ID12345` are not.
fn begins_with_word(text: &str) -> bool {
    // A letter of a legacy encoding shows as the replacement character.
    let is_letter = |c: char| c.is_alphabetic() || c == char::REPLACEMENT_CHARACTER;
    let mut tokens = text.split(|c: char| !is_letter(c) && !c.is_numeric());
    let Some(token) = tokens.find(|token| !token.is_empty()) else { return false };
    let letters = token.chars().filter(|&c| is_letter(c)).count();
    let digits = token.chars().count() - letters;
    let most_digits = if letters > 1 { 3 } else { 1 };
    token.starts_with(is_letter) && digits <= most_digits
}

/// The digits in a cell that is hex in groups, as a MAC address is.
pub fn grouped_hex_digits(cell: &[u8]) -> Option<usize> {
    let has_multiple_keys = cell.iter().any(|byte| b":-.".contains(byte));
    let is_grouped_hex = has_multiple_keys && Schema::from(KeyType::Hex).accepts(cell);
    is_grouped_hex.then(|| cell.iter().filter(|byte| byte.is_ascii_hexdigit()).count())
}
