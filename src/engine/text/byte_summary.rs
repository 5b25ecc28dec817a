//! Answers several questions about the bytes of a chunk in one pass, instead of one pass for each.

use super::container::is_sign_of_unreadable_data;
use crate::sys;

/// The number of bytes that are tested at once.
const LANES: usize = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ByteSummary {
    pub line_feeds: usize,
    pub has_carriage_returns: bool,
    /// If this is false, the text contains neither compressed data nor UTF-16.
    pub may_have_unreadable_data: bool,
}

impl ByteSummary {
    pub fn of(text: &[u8]) -> Self {
        let mut summary = Self::default();
        let (vectors, rest) = text.as_chunks();
        for group in vectors.chunks(u8::MAX.into()) {
            sys::with_simd(
                #[inline(always)]
                || summary.add_vectors(group),
            );
        }
        for &byte in rest {
            summary.line_feeds += usize::from(byte == b'\n');
            summary.has_carriage_returns |= byte == b'\r';
            summary.may_have_unreadable_data |= is_sign_of_unreadable_data(byte);
        }
        summary
    }

    /// Each lane has its own one-byte results, so that the compiler can vectorize the loop.
    #[inline(always)]
    fn add_vectors(&mut self, vectors: &[[u8; LANES]]) {
        debug_assert!(vectors.len() <= u8::MAX.into(), "a lane's count would overflow");
        let mask = |is_match: bool| if is_match { u8::MAX } else { 0 };
        let mut line_feeds = [0u8; LANES];
        let mut carriage_returns = [0; LANES];
        let mut signs = [0; LANES];
        for vector in vectors {
            for lane in 0..LANES {
                line_feeds[lane] += u8::from(vector[lane] == b'\n');
                carriage_returns[lane] |= mask(vector[lane] == b'\r');
                signs[lane] |= mask(is_sign_of_unreadable_data(vector[lane]));
            }
        }
        self.line_feeds += line_feeds.into_iter().map(usize::from).sum::<usize>();
        self.has_carriage_returns |= carriage_returns != [0; LANES];
        self.may_have_unreadable_data |= signs != [0; LANES];
    }
}

#[test]
fn agrees_with_a_search_for_each_byte() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let max_length = rng.choice([100, 20_000]).unwrap();
        let mut text = vec![rng.choice(*b"a\n").unwrap(); rng.usize(1..max_length)];
        for _ in 0..rng.usize(..3) {
            let position = rng.usize(..text.len());
            text[position] = rng.choice(*b"\n\r\0\x1f\xfd\t\xfe").unwrap();
        }
        let expected = ByteSummary {
            line_feeds: memchr::memchr_iter(b'\n', &text).count(),
            has_carriage_returns: text.contains(&b'\r'),
            may_have_unreadable_data: memchr::memchr3(0, 0x1f, 0xfd, &text).is_some(),
        };
        assert_eq!(ByteSummary::of(&text), expected);
    }
}
