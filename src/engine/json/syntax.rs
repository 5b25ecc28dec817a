//! Where a token or a value of JSON ends.
//!
//! The grammar is RFC 8259's, with two allowances for what programs really write. `NaN` and
//! `Infinity` are numbers. And a string is only searched for its end, so an odd escape or a raw tab
//! in it is no fault until the string itself is wanted. A line break in a string is always one.
//!
//! The small steps are always inlined: a line has a dozen tokens, and a call costs as much as one.

use wide::u8x16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyntaxError {
    /// All is well as far as the text goes, but it ends too soon.
    Cut,
    Invalid,
}

pub type Result<T> = std::result::Result<T, SyntaxError>;

const LITERALS: [&[u8]; 6] = [b"true", b"false", b"null", b"NaN", b"Infinity", b"-Infinity"];

#[inline]
pub fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}

/// The next byte from `at` on that is not blank, and its offset.
#[inline]
pub fn next_byte(text: &[u8], mut at: usize) -> Result<(u8, usize)> {
    loop {
        match text.get(at) {
            None => return Err(SyntaxError::Cut),
            Some(&byte) if is_blank(byte) => at += 1,
            Some(&byte) => return Ok((byte, at)),
        }
    }
}

/// The offset after `mark`, which must be the next byte that is not blank.
#[inline]
pub fn expect(text: &[u8], at: usize, mark: u8) -> Result<usize> {
    let (byte, at) = next_byte(text, at)?;
    if byte == mark { Ok(at + 1) } else { Err(SyntaxError::Invalid) }
}

/// The offset of the first byte from `at` on that stops a run, or the text's length. The two tests
/// must agree: one takes 16 bytes at a time and sets the lanes that stop, the other takes one.
#[inline(always)]
fn run_end(
    text: &[u8],
    mut at: usize,
    stopping_lanes: impl Fn(u8x16) -> u8x16,
    stops: impl Fn(u8) -> bool,
) -> usize {
    if !cfg!(sortedfind_portable) {
        while let Some(lanes) = text.get(at..).and_then(<[u8]>::first_chunk) {
            match stopping_lanes(u8x16::from_array(*lanes)).to_bitmask() {
                0 => at += 16,
                mask => return at + mask.trailing_zeros() as usize,
            }
        }
    }
    while text.get(at).is_some_and(|&byte| !stops(byte)) {
        at += 1;
    }
    at.min(text.len())
}

#[derive(Clone, Copy, Debug)]
pub struct StringToken {
    /// The offset after its closing quote.
    pub end: usize,
    pub has_escapes: bool,
}

#[inline(always)]
pub fn string_at(text: &[u8], start: usize) -> Result<StringToken> {
    debug_assert_eq!(text[start], b'"');
    let stopping_lanes = |lanes: u8x16| {
        let is = |byte: u8| lanes.simd_eq(u8x16::splat(byte));
        is(b'"') | is(b'\\') | lanes.min(u8x16::splat(b'\r')).simd_eq(lanes)
    };
    let stops = |byte: u8| matches!(byte, b'"' | b'\\' | 0..=b'\r');
    let mut at = start + 1;
    let mut has_escapes = false;
    loop {
        at = run_end(text, at, stopping_lanes, stops);
        match text[at..] {
            [b'"', ..] => return Ok(StringToken { end: at + 1, has_escapes }),
            [] | [b'\\'] => return Err(SyntaxError::Cut),
            [b'\r' | b'\n', ..] | [b'\\', b'\r' | b'\n', ..] => return Err(SyntaxError::Invalid),
            [b'\\', ..] => {
                has_escapes = true;
                at += 2;
            }
            _ => at += 1,
        }
    }
}

#[inline]
fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.')
}

/// The end of the number or literal at `start`. If that is the text's end, it may have been cut.
#[inline(always)]
pub fn word_end(text: &[u8], start: usize) -> Result<usize> {
    let stopping_lanes =
        |lanes: u8x16| !lanes.max(u8x16::splat(b'0')).min(u8x16::splat(b'9')).simd_eq(lanes);
    let digits_end = run_end(text, start, stopping_lanes, |byte| !byte.is_ascii_digit());
    let is_plain_integer = matches!(text[start], b'1'..=b'9')
        && text.get(digits_end).is_none_or(|&next| !is_word_byte(next));
    if is_plain_integer { Ok(digits_end) } else { other_word_end(text, start) }
}

fn other_word_end(text: &[u8], start: usize) -> Result<usize> {
    let end = start + text[start..].iter().take_while(|&&byte| is_word_byte(byte)).count();
    let word = &text[start..end];
    if LITERALS.contains(&word) || is_number(word) {
        return Ok(end);
    }
    let may_go_on = end == text.len()
        && (LITERALS.iter().any(|literal| literal.starts_with(word))
            || is_number(&[word, b"0"].concat()));
    Err(if may_go_on { SyntaxError::Cut } else { SyntaxError::Invalid })
}

fn is_number(word: &[u8]) -> bool {
    /// What follows one or more digits.
    fn after_digits(text: &[u8]) -> Option<&[u8]> {
        let count = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        (count > 0).then(|| &text[count..])
    }
    let unsigned = word.strip_prefix(b"-").unwrap_or(word);
    let mut rest = unsigned.strip_prefix(b"0").or_else(|| after_digits(unsigned));
    if let Some([b'.', fraction @ ..]) = rest {
        rest = after_digits(fraction);
    }
    if let Some([b'e' | b'E', b'+' | b'-', exponent @ ..] | [b'e' | b'E', exponent @ ..]) = rest {
        rest = after_digits(exponent);
    }
    rest == Some(&[])
}

/// The end of the value that begins just at `start`.
#[inline(always)]
pub fn value_end(text: &[u8], start: usize) -> Result<usize> {
    match text[start] {
        b'"' => Ok(string_at(text, start)?.end),
        b'{' | b'[' => container_end(text, start),
        _ => word_end(text, start),
    }
}

fn container_end(text: &[u8], start: usize) -> Result<usize> {
    let mut at = start;
    Skipper::default().advance(text, &mut at)?;
    Ok(at)
}

/// Passes over one value, which may come in pieces and be nested to any depth.
#[derive(Debug, Default)]
pub struct Skipper {
    /// The bracket that will close each open container, the innermost last.
    closers: Vec<u8>,
    expected: Expected,
}

#[derive(Clone, Copy, Debug, Default)]
enum Expected {
    #[default]
    Value,
    ValueOrCloser,
    Name,
    NameOrCloser,
    Colon,
    CommaOrCloser,
}

impl Skipper {
    /// Moves `at` over tokens until the value has ended. After [`SyntaxError::Cut`] it stands at the
    /// unfinished token, and the call may be made again with more text.
    pub fn advance(&mut self, text: &[u8], at: &mut usize) -> Result<()> {
        use Expected::{Colon, CommaOrCloser, Name, NameOrCloser, Value, ValueOrCloser};
        loop {
            let Ok((byte, start)) = next_byte(text, *at) else {
                *at = text.len();
                return Err(SyntaxError::Cut);
            };
            *at = start;
            let closer = self.closers.last().copied();
            (*at, self.expected) = match (self.expected, byte) {
                (ValueOrCloser | NameOrCloser | CommaOrCloser, _) if closer == Some(byte) => {
                    self.closers.pop();
                    (start + 1, CommaOrCloser)
                }
                (Value | ValueOrCloser, b'{') => {
                    self.closers.push(b'}');
                    (start + 1, NameOrCloser)
                }
                (Value | ValueOrCloser, b'[') => {
                    self.closers.push(b']');
                    (start + 1, ValueOrCloser)
                }
                (Value | ValueOrCloser, b'"') => (string_at(text, start)?.end, CommaOrCloser),
                (Value | ValueOrCloser, _) => match word_end(text, start)? {
                    end if end == text.len() => return Err(SyntaxError::Cut),
                    end => (end, CommaOrCloser),
                },
                (Name | NameOrCloser, b'"') => (string_at(text, start)?.end, Colon),
                (Colon, b':') => (start + 1, Value),
                (CommaOrCloser, b',') if closer == Some(b'}') => (start + 1, Name),
                (CommaOrCloser, b',') => (start + 1, Value),
                _ => return Err(SyntaxError::Invalid),
            };
            if self.closers.is_empty() {
                return Ok(());
            }
        }
    }
}

/// Where the first member or element of the container at `start` begins, if it has one.
#[inline]
pub fn first_item(text: &[u8], start: usize) -> Result<Option<usize>> {
    let (byte, at) = next_byte(text, start + 1)?;
    Ok((byte != closer_of(text[start])).then_some(at))
}

/// Where the member or element begins that follows the one which ends at `end`, if one does.
#[inline(always)]
pub fn next_item(text: &[u8], end: usize, closer: u8) -> Result<Option<usize>> {
    match next_byte(text, end)? {
        (b',', at) => Ok(Some(next_byte(text, at + 1)?.1)),
        (byte, _) if byte == closer => Ok(None),
        _ => Err(SyntaxError::Invalid),
    }
}

#[inline]
fn closer_of(opener: u8) -> u8 {
    debug_assert!(matches!(opener, b'{' | b'['));
    if opener == b'{' { b'}' } else { b']' }
}

/// The start of an object's member.
pub struct MemberStart<'a> {
    /// Its name as it is written, without the quotes.
    pub name: &'a [u8],
    pub has_escapes: bool,
    /// Where its value begins.
    pub value: usize,
}

#[inline(always)]
pub fn member_at(text: &[u8], start: usize) -> Result<MemberStart<'_>> {
    if text[start] != b'"' {
        return Err(SyntaxError::Invalid);
    }
    let StringToken { end, has_escapes } = string_at(text, start)?;
    let (_, value) = next_byte(text, expect(text, end, b':')?)?;
    Ok(MemberStart { name: &text[start + 1..end - 1], has_escapes, value })
}

/// Whether a line begins as an object does. It may be cut off or broken later.
pub fn begins_object(line: &[u8]) -> bool {
    let Some(rest) = line.trim_ascii_start().strip_prefix(b"{") else { return false };
    matches!(rest.trim_ascii_start(), [b'"' | b'}', ..])
}
