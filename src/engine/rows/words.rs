//! Word boundaries and letter case, as GNU grep defines them in a UTF-8 locale. The text may be any
//! bytes. A byte that is not valid UTF-8 has no case, and is not a word character.

use std::sync::LazyLock;

use regex::Regex;

use crate::key::parse::fold_character_case;

/// How text is converted to the form in which keys are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaseRule {
    Exact,
    /// Unicode simple case folding, which an index built with `-i` uses.
    SimpleFolding,
    /// Characters are equal if their uppercase forms are, as in `grep -i`.
    SameUppercase,
}

impl CaseRule {
    /// Returns the stored form of `text`.
    pub fn fold<'a>(self, text: &'a [u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
        if self == Self::Exact {
            return text;
        }
        buffer.clear();
        if text.is_ascii() {
            buffer.extend(text.iter().map(u8::to_ascii_lowercase));
            return buffer;
        }
        for chunk in text.utf8_chunks() {
            for character in chunk.valid().chars() {
                buffer.extend(self.fold_character(character).encode_utf8(&mut [0; 4]).bytes());
            }
            buffer.extend(chunk.invalid());
        }
        buffer
    }

    fn fold_character(self, character: char) -> char {
        match self {
            Self::Exact => character,
            Self::SimpleFolding => fold_character_case(character),
            Self::SameUppercase => {
                let upper = only(character.to_uppercase()).unwrap_or(character);
                // Lowercase is easier to read, but it must not make a key too long to store.
                let is_equivalent = |lower: &char| {
                    only(lower.to_uppercase()) == Some(upper)
                        && lower.len_utf8() <= upper.len_utf8()
                };
                only(upper.to_lowercase()).filter(is_equivalent).unwrap_or(upper)
            }
        }
    }
}

fn only(mut characters: impl ExactSizeIterator<Item = char>) -> Option<char> {
    if characters.len() == 1 { characters.next() } else { None }
}

/// One character, or one byte that is not valid UTF-8.
pub(super) struct Character {
    pub length: usize,
    pub is_word: bool,
    value: Option<char>,
}

const IS_ASCII_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte.is_ascii() {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
        byte += 1;
    }
    table
};

/// Returns the number of ASCII word characters that `text` starts with.
#[inline]
pub(super) fn ascii_word_length(text: &[u8]) -> usize {
    text.iter().take_while(|&&byte| IS_ASCII_WORD[usize::from(byte)]).count()
}

/// Decodes the start of `text`, which must not be empty.
#[inline]
pub(super) fn first_character(text: &[u8]) -> Character {
    let byte = text[0];
    if !byte.is_ascii() {
        return first_non_ascii_character(text);
    }
    Character { length: 1, is_word: IS_ASCII_WORD[usize::from(byte)], value: Some(byte.into()) }
}

fn first_non_ascii_character(text: &[u8]) -> Character {
    let length = text.len().min(text[0].leading_ones() as usize);
    match str::from_utf8(&text[..length]).ok().and_then(|valid| valid.chars().next()) {
        Some(value) => Character { length, is_word: is_letter_or_digit(value), value: Some(value) },
        None => Character { length: 1, is_word: false, value: None },
    }
}

fn is_letter_or_digit(character: char) -> bool {
    // `is_numeric` alone would also accept fractions and superscripts.
    static DIGIT: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\d").expect("it is valid"));
    character.is_alphabetic()
        || character.is_numeric() && DIGIT.is_match(character.encode_utf8(&mut [0; 4]))
}

/// A non-empty start of a text that is not followed by a word character.
pub(super) struct Prefix {
    pub length: usize,
    /// The hash of its stored form.
    pub hash: u64,
}

/// Iterates over the [prefixes](Prefix) of a text, shortest first.
pub(super) struct Prefixes<'a> {
    text: &'a [u8],
    case: CaseRule,
    length: usize,
    state: u64,
}

impl<'a> Prefixes<'a> {
    /// The iteration ends where the stored form must be longer than `max_key_bytes`.
    #[inline]
    pub fn new(text: &'a [u8], case: CaseRule, max_key_bytes: usize) -> Self {
        // Folding shrinks a character to no less than a third of its length. The character after
        // the longest key is needed too, to see whether a word ends there.
        let max_length = if case == CaseRule::Exact { max_key_bytes } else { 3 * max_key_bytes };
        let text = &text[..text.len().min(max_length + char::MAX.len_utf8())];
        Self { text, case, length: 0, state: 0 }
    }

    #[inline]
    fn consume(&mut self, character: Character) {
        let byte = self.text[self.length];
        let code = match character.value {
            _ if byte.is_ascii() && self.case == CaseRule::Exact => byte.into(),
            _ if byte.is_ascii() => byte.to_ascii_lowercase().into(),
            Some(value) => self.case.fold_character(value).into(),
            None => u64::from(byte),
        };
        self.state = (self.state.rotate_left(23) ^ code).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.length += character.length;
    }
}

impl Iterator for Prefixes<'_> {
    type Item = Prefix;

    #[inline]
    fn next(&mut self) -> Option<Prefix> {
        let start = self.length;
        while self.length < self.text.len() {
            let character = first_character(&self.text[self.length..]);
            if !character.is_word && self.length > start {
                break;
            }
            self.consume(character);
        }
        let product = u128::from(self.state) * 0xd6e8_feb8_6659_fd93;
        let hash = (product >> 64) as u64 ^ product as u64;
        (self.length > start).then_some(Prefix { length: self.length, hash })
    }
}

#[test]
fn folding_is_stable_and_keeps_word_boundaries() {
    let is_word = |character: char| first_character(character.to_string().as_bytes()).is_word;
    for character in '\0'..='\u{1ffff}' {
        for case in [CaseRule::SimpleFolding, CaseRule::SameUppercase] {
            let folded = case.fold_character(character);
            assert_eq!(case.fold_character(folded), folded);
            assert!(folded == character || is_word(folded) == is_word(character), "{character}");
            assert!(3 * folded.len_utf8() >= character.len_utf8());
        }
        let folded = CaseRule::SameUppercase.fold_character(character);
        assert!(folded.len_utf8() <= character.len_utf8(), "{character}");
    }
}
