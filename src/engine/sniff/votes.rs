//! Classifies cells by their appearance: as keys of some type, or as words.

use std::collections::BTreeMap;

use memchr::memmem;

use crate::engine::rows::indicator::DIGEST_DIGITS;
use crate::engine::text::cell::{
    has_number_commas, integer_digits, is_address, is_address_range, is_rounded_integer,
    is_spreadsheet_error, trim_key,
};
use crate::key::number::parse_float;
use crate::{KeyType, Schema};

const MAX_HEX_DIGITS: usize = 128;
/// Words that commonly name a column of keys.
const COLUMN_WORDS: &str = "addr address client column data dest destination dns dst email entry \
                            fqdn hash id indicator ioc ip item key link mail origin query record \
                            referer referrer remote sender server site source src target uri \
                            user value website x zone";
/// Words that do so also at the end of a longer word, as in `qname` or `RemoteHost`.
const COLUMN_SUFFIXES: [&str; 4] = ["domain", "host", "name", "url"];
/// The placeholders that exported data uses for a missing value. They are never column names.
const MISSING_VALUES: [&str; 7] = ["n/a", "na", "null", "none", "nil", "undefined", "\\N"];

/// Counts how many cells look like each key type.
///
/// A cell may vote for several types. A malformed key still votes for its type, so that it is
/// reported as a bad row instead of turning the whole list into text.
#[derive(Debug, Default)]
pub struct Votes {
    /// The total number of cells counted.
    pub cells: usize,
    /// The number of lists whose first cell looks like words, and so may be a header.
    headers: usize,
    integers: usize,
    has_negative: bool,
    has_above_i64: bool,
    pub has_leading_zero: bool,
    /// Integers that a spreadsheet has rounded, such as `1.25018E+18`.
    rounded: usize,
    fractions: usize,
    /// IP addresses, including CIDR blocks and ranges.
    addresses: usize,
    /// The addresses that are CIDR blocks or ranges.
    ranges: usize,
    has_ipv6: bool,
    hyphenated_uuids: usize,
    /// The number of hex strings of each length, in digits.
    hex_by_length: BTreeMap<usize, usize>,
    /// The hex strings that are not also decimal numbers.
    hex_with_letters: usize,
    /// The hex strings that start with `0x`.
    prefixed_hex: usize,
    /// The number of grouped hex strings, such as MAC addresses, of each length in digits.
    grouped_hex_by_length: BTreeMap<usize, usize>,
    /// The grouped hex strings that cannot be a row of numbers, because they are too long or
    /// contain a letter.
    unambiguous_grouped_hex: usize,
}

impl Votes {
    /// Counts the sampled cells of one list.
    pub fn count<'a>(&mut self, cells: impl Iterator<Item = &'a [u8]>, may_have_header: bool) {
        for (position, cell) in cells.filter(|cell| !is_spreadsheet_error(cell)).enumerate() {
            if position == 0 && may_have_header && looks_like_words(cell) {
                self.headers += 1;
            }
            self.cells += 1;
            let cell = trim_key(cell, KeyType::U64);
            self.vote_for_hex(&cell);
            self.vote_for_other_types(&cell);
        }
    }

    fn vote_for_hex(&mut self, cell: &[u8]) {
        let after_0x = cell.strip_prefix(b"0x").or(cell.strip_prefix(b"0X"));
        // `sha256sum` starts the line with a backslash if the file name contains one.
        let digits = after_0x.or(cell.strip_prefix(b"\\")).unwrap_or(cell);
        if !digits.is_empty() && digits.iter().all(u8::is_ascii_hexdigit) {
            *self.hex_by_length.entry(digits.len()).or_default() += 1;
            self.hex_with_letters += usize::from(!cell.iter().all(u8::is_ascii_digit));
            self.prefixed_hex += usize::from(after_0x.is_some());
        }
        if let Some(digits) = grouped_hex_digits(cell) {
            *self.grouped_hex_by_length.entry(digits).or_default() += 1;
            let has_letter = cell.iter().any(u8::is_ascii_alphabetic);
            self.unambiguous_grouped_hex += usize::from(digits >= 12 || has_letter);
        }
    }

    fn vote_for_other_types(&mut self, cell: &[u8]) {
        let parses_as = |key_type: KeyType| Schema::from(key_type).accepts(cell);
        // Released versions detect defanged addresses such as `192.0.2[.]1` as text. For
        // compatibility they stay text unless the user specifies a type.
        let is_defanged = || memmem::find(cell, b"[.]").is_some();
        if let Some(digits) = integer_digits(cell) {
            self.integers += 1;
            self.has_leading_zero |= matches!(digits, [b'0', _, ..]);
            self.has_negative |= parses_as(KeyType::I64) && !parses_as(KeyType::U64);
            self.has_above_i64 |= parses_as(KeyType::U64) && !parses_as(KeyType::I64);
        } else if is_rounded_integer(cell)
            && parse_float(cell).is_none_or(|value| value.abs() >= 1e11)
        {
            self.rounded += 1;
        } else if parse_float(cell).is_some() || has_number_commas(cell) {
            self.fractions += 1;
        } else if (is_address(cell) || is_address_range(cell)) && !is_defanged() {
            self.addresses += 1;
            self.ranges += usize::from(is_address_range(cell));
            self.has_ipv6 |= cell.contains(&b':');
        } else if parses_as(KeyType::Uuid) && cell.len() > 32 {
            self.hyphenated_uuids += 1;
        }
    }

    /// Returns the hex schema for the most common length that is a whole number of bytes. If no
    /// cell has such a length, the length of SHA-1 is used, so that all of them are reported as
    /// invalid.
    pub fn hex_schema(&self) -> Schema {
        let lengths = self.hex_by_length.iter().chain(&self.grouped_hex_by_length);
        let valid = lengths.filter(|&(&digits, _)| digits % 2 == 0 && digits <= MAX_HEX_DIGITS);
        let digits = valid.max_by_key(|&(_, count)| count).map_or(40, |(&digits, _)| digits);
        Schema::from(KeyType::Hex).with_digest_bytes(digits / 2)
    }

    pub fn are_most_grouped_hex(&self) -> bool {
        2 * self.unambiguous_grouped_hex > self.cells - self.headers
    }

    pub fn are_most_ranges(&self) -> bool {
        2 * self.ranges > self.cells
    }

    /// Returns the type of the majority of cells, and the number of cells that have it. Returns
    /// `None` if the cells are text.
    pub fn winner(&self) -> Option<(Schema, usize)> {
        // A string of 32 hex digits is normally a digest, but among UUIDs it counts as a UUID
        // without hyphens.
        let bare_uuids = match self.hyphenated_uuids {
            0 => 0,
            _ => self.hex_by_length.get(&32).copied().unwrap_or(0),
        };
        let address_type = if self.has_ipv6 { KeyType::Ipv6 } else { KeyType::Ipv4 };
        let candidates = [
            (KeyType::Uuid.into(), self.hyphenated_uuids + bare_uuids),
            (self.hex_schema(), self.digest_count()),
            (self.number_type().into(), self.integers + self.rounded + self.fractions),
            (address_type.into(), self.addresses),
        ];
        // Possible headers do not count against a type. Exactly half of the votes is enough, unless
        // some list starts with words.
        let voters = self.cells - self.headers;
        let tie_wins = self.headers == 0;
        let wins = |count: usize| 2 * count > voters || (tie_wins && 2 * count == voters);
        candidates.into_iter().find(|&(_, count)| count > 0 && wins(count))
    }

    /// Returns the number of cells that are digests, as opposed to integers or short codes that
    /// happen to be valid hex.
    fn digest_count(&self) -> usize {
        let Some((&length, &count)) = self.hex_by_length.iter().max_by_key(|&(_, count)| count)
        else {
            return 0;
        };
        // Only one in 43 random 8-digit hex strings has no letter, whereas integers are very rarely
        // corrupted by one. So the strings are hex if most of them contain a letter.
        let has_letters = length >= 8 && 2 * self.hex_with_letters > count;
        let is_hex =
            DIGEST_DIGITS.contains(&length) || 2 * self.prefixed_hex > count || has_letters;
        if !is_hex || length % 2 == 1 || length > MAX_HEX_DIGITS {
            return 0;
        }
        if length < 16 {
            return count;
        }
        // Digests of other lengths count too. Mixed lengths should be reported as an error, not
        // make the list text.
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

/// Returns whether a cell looks like a title or a column name, rather than a malformed key.
pub fn looks_like_words(cell: &[u8]) -> bool {
    let cell = trim_key(cell, KeyType::U64);
    let text = String::from_utf8_lossy(&cell);
    let has_only_key_bytes =
        cell.iter().all(|byte| byte.is_ascii_hexdigit() || b":-{}/".contains(byte));
    let is_truncated_key = has_only_key_bytes && (cell.len() > 5 || cell.contains(&b':'));
    let digits = cell.iter().filter(|byte| byte.is_ascii_digit()).count();
    let has_long_number = digits > 8 && !text.contains(char::is_whitespace);
    let is_missing_value = MISSING_VALUES.iter().any(|word| text.eq_ignore_ascii_case(word));
    starts_with_word(&text)
        && !is_truncated_key
        && !has_long_number
        && !is_missing_value
        && !is_spreadsheet_error(&cell)
        && parse_float(&cell).is_none()
}

/// Returns whether a cell is an ordinary name for a column of typed keys, such as `domain`,
/// `dst_host` or `source.ip`, although it may also be a valid host name.
pub fn names_key_column(cell: &[u8]) -> bool {
    let name = String::from_utf8_lossy(&trim_key(cell, KeyType::Text)).to_lowercase();
    let is_column_word = |word: &str| {
        let word = word.trim_start_matches('#').trim_end_matches(|c: char| c.is_ascii_digit());
        let is_listed = |word: &str| {
            COLUMN_WORDS.split(' ').any(|listed| word == listed)
                || COLUMN_SUFFIXES.iter().any(|suffix| word.ends_with(suffix))
        };
        word != "localhost" && (is_listed(word) || word.strip_suffix('s').is_some_and(is_listed))
    };
    let is_column_label = |label: &str| label.contains('_') || label.split('-').any(is_column_word);
    !name.contains(['/', '@']) && name.split('.').all(is_column_label)
}

/// Returns whether the first token of `text` is a word. `id`, `x`, `V1` and `sha256` are words, but
/// `l2345` and `ID12345` are not.
fn starts_with_word(text: &str) -> bool {
    // A non-ASCII letter in a legacy encoding has been decoded as the replacement character.
    let is_letter = |c: char| c.is_alphabetic() || c == char::REPLACEMENT_CHARACTER;
    let mut tokens = text.split(|c: char| !is_letter(c) && !c.is_numeric());
    let Some(token) = tokens.find(|token| !token.is_empty()) else { return false };
    let letters = token.chars().filter(|&c| is_letter(c)).count();
    let digits = token.chars().count() - letters;
    let max_digits = if letters > 1 { 3 } else { 1 };
    token.starts_with(is_letter) && digits <= max_digits
}

/// Returns the number of digits in a cell if it is grouped hex, such as a MAC address.
pub fn grouped_hex_digits(cell: &[u8]) -> Option<usize> {
    let has_separator = cell.iter().any(|byte| b":-.".contains(byte));
    let is_grouped_hex = has_separator && Schema::from(KeyType::Hex).accepts(cell);
    is_grouped_hex.then(|| cell.iter().filter(|byte| byte.is_ascii_hexdigit()).count())
}
