//! The fast way to a member of a JSON line, for as long as the line is plain: names and strings of
//! printable ASCII with no escape, and whole numbers. The parser has the say on all else.

use std::ops::Range;

use wide::u8x16;

use super::json;

/// The offset of the first byte from `at` on that `stops` picks, unless the text's end is near.
#[inline]
fn run(text: &[u8], mut at: usize, stops: impl Fn(u8x16) -> u8x16) -> Option<usize> {
    loop {
        match stops(u8x16::from_array(*text.get(at..)?.first_chunk()?)).to_bitmask() {
            0 => at += 16,
            mask => return Some(at + mask.trailing_zeros() as usize),
        }
    }
}

/// All ones in each byte that is not from `low` to `high`.
#[inline]
fn outside(bytes: u8x16, low: u8, high: u8) -> u8x16 {
    !bytes.max(u8x16::splat(low)).min(u8x16::splat(high)).simd_eq(bytes)
}

/// The text of the plain string or number at `at`, and the offset after it.
#[inline]
fn scalar(text: &[u8], at: usize) -> Option<(Range<usize>, usize)> {
    let is = |bytes: u8x16, byte: u8| bytes.simd_eq(u8x16::splat(byte));
    match text.get(at)? {
        b'"' => {
            let end = run(text, at + 1, |bytes| {
                outside(bytes, b' ', b'~') | is(bytes, b'"') | is(bytes, b'\\')
            })?;
            (text[end] == b'"').then_some((at + 1..end, end + 1))
        }
        b'1'..=b'9' => {
            let end = run(text, at, |bytes| outside(bytes, b'0', b'9'))?;
            matches!(text[end], b',' | b'}').then_some((at..end, end))
        }
        _ => None,
    }
}

/// The offset after a `mark` at `at`, and after one space if that follows.
#[inline]
fn after(text: &[u8], at: usize, mark: u8) -> Option<usize> {
    let &[first, next] = text.get(at..)?.first_chunk()?;
    (first == mark).then_some(at + 1 + usize::from(next == b' '))
}

/// The text of a member of the line that `text` begins with, and which is `length` bytes long.
/// There is none if this way cannot tell.
#[inline]
pub fn member(text: &[u8], length: usize, name: &str) -> Option<Range<usize>> {
    let mut at = after(text, 0, b'{')?;
    loop {
        let (own, end) = scalar(text, at).filter(|_| text[at] == b'"')?;
        at = after(text, end, b':')?;
        let value = scalar(text, at);
        if text[own] == *name.as_bytes() {
            return value.map(|(span, _)| span);
        }
        let end = value
            .map(|(_, end)| end)
            .or_else(|| Some(json::span(&text[..length], at).ok()?.end))?;
        at = after(text, end, b',')?;
    }
}

#[test]
fn what_it_finds_the_parser_finds() {
    let values = [
        "7",
        "0",
        "07",
        "-7",
        "7.5",
        "7e",
        "\"x\"",
        "\"\\\"\"",
        "\"é\"",
        "\"\t\"",
        "null",
        "[7]",
        "{\"id\":8}",
        "",
    ];
    let (mut rng, mut found) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..50_000 {
        let mut pick = |choices: &[&'static str]| *rng.choice(choices).unwrap();
        let mut pair = || {
            [
                pick(&["\"id\"", "\"a\"", "\"i\\u0064\"", "\"a rather long name\""]),
                pick(&[":", ": "]),
                pick(&values),
            ]
            .concat()
        };
        let mut line = format!("{{{},{}, {}}}", pair(), pair(), pair()).into_bytes();
        if let Some(byte) = line.get_mut(rng.usize(..99)) {
            *byte = rng.choice(*b"\"{},: 7\\\xff").unwrap();
        }
        line.truncate(rng.usize(..200));
        if let Some(span) = member(
            &[&line[..], b"\n\"id\":9,\"id\":9,\"id\":9,\"id\":9"].concat(),
            line.len(),
            "id",
        ) {
            assert_eq!(Some(span), json::plain_span(&line, "id"), "{}", line.escape_ascii());
            found += 1;
        }
    }
    assert!(found > 1000);
}
