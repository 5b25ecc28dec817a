//! The prefilter, which finds the words that may contain a key without examining each word.
//!
//! Every pattern has a feature that all of its keys share, such as three dots close together. A few
//! operations on [bit masks](super::masks) can find that feature in 64 bytes at once, and only the
//! words that have it are passed to the [rules](super::rules). A filter may let through a word that
//! contains no key, but must never drop a word that contains one.
//!
//! In the filters below, each variable is a mask of the bytes that its name describes.

use std::ops::Range;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::masks::{Lookbehind, RunAdder, find_marked_words};
use super::rules::{DIGITS, HEX_DIGITS, LETTERS, count_leading, count_trailing};
use crate::key::dns_log::ROOT_LABEL;
use crate::key::hex::GROUP_SEPARATORS;
use crate::key::schema::Schema;
use crate::key_type::Pattern;
use crate::sys::ByteSet;

const DOT: ByteSet = ByteSet::of(b".");
const COLON: ByteSet = ByteSet::of(b":");
const GROUP_SEPARATOR: ByteSet = ByteSet::of(GROUP_SEPARATORS);

/// The possible distances between consecutive dots in an IPv4 address, which are separated by one
/// to three digits.
const DOT_DISTANCES: Range<u32> = 2..5;
/// The possible distances between consecutive colons in an IPv6 address, which are separated by one
/// to four digits.
const COLON_DISTANCES: Range<u32> = 2..6;
/// The stricter hex filters require keys of at least this many bytes, the length of a MAC address.
const LONG_DIGEST_BYTES: usize = 6;

/// Appends to `words`, in order, the span of each word in `text` that may contain a key written in
/// `pattern`.
pub fn find_words(pattern: Pattern, schema: Schema, text: &[u8], words: &mut Vec<Range<u32>>) {
    let prefilter = Prefilter { text, word_bytes: pattern.word_bytes(), words };
    let has_long_digests = schema.min_length() >= LONG_DIGEST_BYTES;
    match pattern {
        Pattern::Integer => prefilter.any_of(ByteSet::of(DIGITS)),
        Pattern::Ipv4 => prefilter.three_close_dots(),
        Pattern::Ipv6 => prefilter.double_or_four_close_colons(),
        Pattern::MappedIpv4 => prefilter.colon_after_ffff(),
        Pattern::HexDigits if has_long_digests => prefilter.twelve_hex_digits(),
        Pattern::HexDigits => prefilter.any_of(HEX_DIGITS),
        Pattern::HexGroups | Pattern::Uuid if has_long_digests => prefilter.several_hex_groups(),
        Pattern::HexGroups | Pattern::Uuid => prefilter.any_of(GROUP_SEPARATOR),
        Pattern::HostName if schema.has_dotless_name => prefilter.every_word(),
        Pattern::HostName => prefilter.letter_after_dot(),
        Pattern::DnsLogName => prefilter.root_label(),
        Pattern::Word => prefilter.every_word(),
    }
}

/// One pass over the text. Each method appends to `words` the words that have the feature it is
/// named after.
struct Prefilter<'a> {
    text: &'a [u8],
    word_bytes: ByteSet,
    words: &'a mut Vec<Range<u32>>,
}

impl Prefilter<'_> {
    fn every_word(self) {
        find_marked_words(self.text, self.words, [self.word_bytes], |[word_bytes]| word_bytes);
    }

    fn any_of(self, set: ByteSet) {
        find_marked_words(self.text, self.words, [self.word_bytes, set], |[_, matches]| matches);
    }

    /// A substring search is faster than computing masks, as long as most text has no match.
    fn root_label(self) {
        static FINDER: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new(ROOT_LABEL));
        let is_word_byte = |byte: u8| self.word_bytes.contains(byte);
        debug_assert!(ROOT_LABEL.iter().all(|&byte| is_word_byte(byte)));
        let mut end = 0;
        for offset in FINDER.find_iter(self.text) {
            let is_in_previous_word = offset < end;
            if !is_in_previous_word {
                let start = offset - count_trailing(&self.text[..offset], is_word_byte);
                end = offset + count_leading(&self.text[offset..], is_word_byte);
                self.words.push(start as u32..end as u32);
            }
        }
    }

    fn three_close_dots(self) {
        let mut recent_dots = Lookbehind::default();
        let mut recent_second_dots = Lookbehind::default();
        find_marked_words(self.text, self.words, [self.word_bytes, DOT], move |[_, dots]| {
            recent_dots.advance(dots);
            let second_dots = dots & recent_dots.after_any(DOT_DISTANCES);
            recent_second_dots.advance(second_dots);
            dots & recent_second_dots.after_any(DOT_DISTANCES)
        });
    }

    /// An IPv6 address contains either `::` or more closely spaced colons than a timestamp does.
    fn double_or_four_close_colons(self) {
        let mut recent_colons = Lookbehind::default();
        let mut recent_second_colons = Lookbehind::default();
        let mut recent_third_colons = Lookbehind::default();
        find_marked_words(self.text, self.words, [self.word_bytes, COLON], move |[_, colons]| {
            recent_colons.advance(colons);
            let second_colons = colons & recent_colons.after_any(COLON_DISTANCES);
            recent_second_colons.advance(second_colons);
            let third_colons = colons & recent_second_colons.after_any(COLON_DISTANCES);
            recent_third_colons.advance(third_colons);
            let fourth_colons = colons & recent_third_colons.after_any(COLON_DISTANCES);
            let double_colons = colons & recent_colons.after(1);
            double_colons | fourth_colons
        });
    }

    /// An IPv4 address in IPv6 notation always contains `ffff:`. Only the first and last `f` are
    /// checked.
    fn colon_after_ffff(self) {
        let mut recent_fs = Lookbehind::default();
        let sets = [self.word_bytes, COLON, ByteSet::of(b"fF")];
        find_marked_words(self.text, self.words, sets, move |[_, colons, fs]| {
            recent_fs.advance(fs);
            colons & recent_fs.after(1) & recent_fs.after(4)
        });
    }

    /// Finds the positions that end a run of two hex digits, combines those into runs of four, and
    /// combines those into runs of twelve.
    fn twelve_hex_digits(self) {
        let mut recent_digits = Lookbehind::default();
        let mut recent_twos = Lookbehind::default();
        let mut recent_fours = Lookbehind::default();
        let sets = [self.word_bytes, HEX_DIGITS];
        find_marked_words(self.text, self.words, sets, move |[_, digits]| {
            recent_digits.advance(digits);
            let twos = digits & recent_digits.after(1);
            recent_twos.advance(twos);
            let fours = twos & recent_twos.after(2);
            recent_fours.advance(fours);
            fours & recent_fours.after(4) & recent_fours.after(8)
        });
    }

    /// Finds four consecutive groups of two digits, or two groups of four, each followed by a
    /// separator.
    fn several_hex_groups(self) {
        let mut recent_digits = Lookbehind::default();
        let mut recent_short = Lookbehind::default();
        let mut recent_two_short = Lookbehind::default();
        let mut recent_long = Lookbehind::default();
        let sets = [self.word_bytes, GROUP_SEPARATOR, HEX_DIGITS];
        find_marked_words(self.text, self.words, sets, move |[_, separators, digits]| {
            // Find the separators that follow a short group (two digits) or a long group (four
            // digits).
            recent_digits.advance(digits);
            let short = separators & recent_digits.after(1) & recent_digits.after(2);
            let long = short & recent_digits.after(3) & recent_digits.after(4);

            // Including its separator, a short group is 3 bytes long and a long group is 5.
            recent_short.advance(short);
            let two_short = short & recent_short.after(3);
            recent_two_short.advance(two_short);
            let four_short = two_short & recent_two_short.after(6);
            recent_long.advance(long);
            let two_long = long & recent_long.after(5);
            four_short | two_long
        });
    }

    /// Finds a letter anywhere after a dot in the same word.
    fn letter_after_dot(self) {
        let mut adder = RunAdder::default();
        let sets = [self.word_bytes, DOT, ByteSet::NON_ASCII.with(LETTERS)];
        find_marked_words(self.text, self.words, sets, move |[word_bytes, dots, letters]| {
            // The addition clears the bits of all letters that follow the first dot in a word.
            letters & !adder.add(word_bytes, dots)
        });
    }
}
