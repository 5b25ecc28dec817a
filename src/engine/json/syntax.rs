//! Finds the end of a JSON token or value.
//!
//! The grammar is that of RFC 8259, with two extensions for what real programs write:
//!
//! - `NaN`, `Infinity` and `-Infinity` are accepted as numbers.
//! - A string is scanned only to find its end. An invalid escape sequence or a raw tab is not an
//!   error here, and matters only if the string's value is needed. A line break in a string is
//!   always an error.
//!
//! The small functions are always inlined, because a typical line has a dozen tokens and a call
//! costs as much as scanning one of them.

use wide::u8x16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyntaxError {
    /// The text is valid so far, but ends before the value does.
    Truncated,
    Invalid,
}

pub type Result<T> = std::result::Result<T, SyntaxError>;

const LITERALS: [&[u8]; 6] = [b"true", b"false", b"null", b"NaN", b"Infinity", b"-Infinity"];

#[inline]
pub fn is_whitespace(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}

/// Returns the first non-whitespace byte at or after `position`, and its offset.
#[inline]
pub fn next_byte(text: &[u8], mut position: usize) -> Result<(u8, usize)> {
    loop {
        match text.get(position) {
            None => return Err(SyntaxError::Truncated),
            Some(&byte) if is_whitespace(byte) => position += 1,
            Some(&byte) => return Ok((byte, position)),
        }
    }
}

/// Checks that the next non-whitespace byte is `expected`, and returns the offset after it.
#[inline]
pub fn expect(text: &[u8], position: usize, expected: u8) -> Result<usize> {
    let (byte, position) = next_byte(text, position)?;
    if byte == expected { Ok(position + 1) } else { Err(SyntaxError::Invalid) }
}

/// Returns the offset of the first stop byte at or after `position`, or the length of `text` if
/// there is none.
///
/// The two predicates define the stop bytes and must agree. `stop_mask` tests 16 bytes at once and
/// sets the SIMD lane of each stop byte. `is_stop` tests a single byte.
#[inline(always)]
fn find_stop_byte(
    text: &[u8],
    mut position: usize,
    stop_mask: impl Fn(u8x16) -> u8x16,
    is_stop: impl Fn(u8) -> bool,
) -> usize {
    debug_assert!(position <= text.len());
    if !cfg!(sortedfind_portable) {
        while let Some(lanes) = text.get(position..).and_then(<[u8]>::first_chunk) {
            match stop_mask(u8x16::from_array(*lanes)).to_bitmask() {
                0 => position += 16,
                mask => return position + mask.trailing_zeros() as usize,
            }
        }
        // Fewer than 16 bytes remain. Test the last 16, and drop those before `position`.
        if let Some(lanes) = text.last_chunk() {
            let remaining = text.len() - position;
            let mask = stop_mask(u8x16::from_array(*lanes)).to_bitmask() >> (16 - remaining);
            return position + remaining.min(mask.trailing_zeros() as usize);
        }
    }
    while text.get(position).is_some_and(|&byte| !is_stop(byte)) {
        position += 1;
    }
    position
}

/// Returns true if there is a `{` or a `[` at or after `position`, even if it is inside a string.
#[inline(always)]
pub fn has_opening_bracket(text: &[u8], position: usize) -> bool {
    // The two brackets differ in only one bit.
    let stop_mask = |lanes: u8x16| (lanes | u8x16::splat(b'{' ^ b'[')).simd_eq(u8x16::splat(b'{'));
    find_stop_byte(text, position, stop_mask, |byte| matches!(byte, b'{' | b'[')) < text.len()
}

#[derive(Clone, Copy, Debug)]
pub struct StringToken {
    /// The offset just past the closing quote.
    pub end: usize,
    pub has_escapes: bool,
}

/// Scans the string whose opening quote is at `start`.
#[inline(always)]
pub fn string_at(text: &[u8], start: usize) -> Result<StringToken> {
    debug_assert_eq!(text[start], b'"');
    let stop_mask = |lanes: u8x16| {
        let is = |byte: u8| lanes.simd_eq(u8x16::splat(byte));
        is(b'"') | is(b'\\') | lanes.min(u8x16::splat(b'\r')).simd_eq(lanes)
    };
    let is_stop = |byte: u8| matches!(byte, b'"' | b'\\' | 0..=b'\r');
    let mut position = start + 1;
    let mut has_escapes = false;
    loop {
        position = find_stop_byte(text, position, stop_mask, is_stop);
        match text[position..] {
            [b'"', ..] => return Ok(StringToken { end: position + 1, has_escapes }),
            [] | [b'\\'] => return Err(SyntaxError::Truncated),
            [b'\r' | b'\n', ..] | [b'\\', b'\r' | b'\n', ..] => return Err(SyntaxError::Invalid),
            [b'\\', ..] => {
                has_escapes = true;
                position += 2;
            }
            _ => position += 1,
        }
    }
}

/// Returns true if `byte` can be part of a *word*, which is a number or a literal such as `true`.
#[inline]
fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.')
}

/// Returns the end of the number or literal at `start`. If that is also the end of `text`, the
/// token may have been truncated.
#[inline(always)]
pub fn word_end(text: &[u8], start: usize) -> Result<usize> {
    let stop_mask =
        |lanes: u8x16| !lanes.max(u8x16::splat(b'0')).min(u8x16::splat(b'9')).simd_eq(lanes);
    let digits_end = find_stop_byte(text, start, stop_mask, |byte| !byte.is_ascii_digit());
    let is_plain_integer = matches!(text[start], b'1'..=b'9')
        && text.get(digits_end).is_none_or(|&next| next == b',' || !is_word_byte(next));
    if is_plain_integer { Ok(digits_end) } else { word_end_slow(text, start) }
}

/// The slow path of [`word_end`], for anything other than a positive integer.
fn word_end_slow(text: &[u8], start: usize) -> Result<usize> {
    let end = start + text[start..].iter().take_while(|&&byte| is_word_byte(byte)).count();
    let word = &text[start..end];
    if LITERALS.contains(&word) || is_number(word) {
        return Ok(end);
    }
    let may_continue = end == text.len()
        && (LITERALS.iter().any(|literal| literal.starts_with(word))
            || is_number(&[word, b"0"].concat()));
    Err(if may_continue { SyntaxError::Truncated } else { SyntaxError::Invalid })
}

fn is_number(word: &[u8]) -> bool {
    /// Skips the leading digits, or returns `None` if there are none.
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

/// Returns the end of the value whose first byte is at `start`.
#[inline(always)]
pub fn value_end(text: &[u8], start: usize) -> Result<usize> {
    match text[start] {
        b'"' => Ok(string_at(text, start)?.end),
        b'{' | b'[' => container_end(text, start),
        _ => word_end(text, start),
    }
}

fn container_end(text: &[u8], start: usize) -> Result<usize> {
    let mut position = start;
    Skipper::default().advance(text, &mut position)?;
    Ok(position)
}

/// A state machine that skips one value. The value may arrive in pieces, and may be nested to any
/// depth.
#[derive(Debug, Default)]
pub struct Skipper {
    closers: Closers,
    expected: Expected,
}

/// A stack with the closing bracket of each open object or array. It allocates memory only for
/// deeply nested values.
#[derive(Debug, Default)]
struct Closers {
    /// The innermost closers, one in each byte, starting with the lowest. Unused bytes are zero.
    inner: u64,
    /// The closers that do not fit in `inner`, from outermost to innermost.
    outer: Vec<u8>,
}

impl Closers {
    fn len(&self) -> usize {
        self.inner.to_le_bytes().iter().filter(|&&closer| closer != 0).count() + self.outer.len()
    }

    fn last(&self) -> Option<u8> {
        (self.inner != 0).then_some(self.inner as u8)
    }

    #[inline]
    fn push(&mut self, closer: u8) {
        let displaced = (self.inner >> 56) as u8;
        if displaced != 0 {
            self.outer.push(displaced);
        }
        self.inner = self.inner << 8 | u64::from(closer);
    }

    #[inline]
    fn pop(&mut self) {
        let restored = self.outer.pop().unwrap_or(0);
        self.inner = self.inner >> 8 | u64::from(restored) << 56;
    }
}

/// The tokens that are valid next. A *closer* is the closing bracket of the innermost container.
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
    /// Returns the number of open objects and arrays.
    pub fn depth(&self) -> usize {
        self.closers.len()
    }

    /// Advances `position` to the end of the value.
    ///
    /// After [`SyntaxError::Truncated`], `position` is at the start of the incomplete token, and
    /// the caller can resume by calling this again with more text.
    pub fn advance(&mut self, text: &[u8], position: &mut usize) -> Result<()> {
        use Expected::{Colon, CommaOrCloser, Name, NameOrCloser, Value, ValueOrCloser};
        loop {
            let Ok((byte, start)) = next_byte(text, *position) else {
                *position = text.len();
                return Err(SyntaxError::Truncated);
            };
            *position = start;
            let closer = self.closers.last();
            (*position, self.expected) = match (self.expected, byte) {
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
                    end if end == text.len() => return Err(SyntaxError::Truncated),
                    end => (end, CommaOrCloser),
                },
                (Name | NameOrCloser, b'"') => (string_at(text, start)?.end, Colon),
                (Colon, b':') => (start + 1, Value),
                (CommaOrCloser, b',') if closer == Some(b'}') => (start + 1, Name),
                (CommaOrCloser, b',') => (start + 1, Value),
                _ => return Err(SyntaxError::Invalid),
            };
            if self.closers.last().is_none() {
                return Ok(());
            }
        }
    }
}

/// Returns the offset of the first field or element of the object or array at `start`, or `None` if
/// it is empty.
#[inline]
pub fn first_item(text: &[u8], start: usize) -> Result<Option<usize>> {
    let (byte, position) = next_byte(text, start + 1)?;
    Ok((byte != closing_bracket(text[start])).then_some(position))
}

/// Returns the offset of the field or element after the one that ends at `end`, or `None` if the
/// container's closing bracket, `closer`, comes next.
#[inline(always)]
pub fn next_item(text: &[u8], end: usize, closer: u8) -> Result<Option<usize>> {
    match next_byte(text, end)? {
        (b',', position) => Ok(Some(next_byte(text, position + 1)?.1)),
        (byte, _) if byte == closer => Ok(None),
        _ => Err(SyntaxError::Invalid),
    }
}

#[inline]
fn closing_bracket(opener: u8) -> u8 {
    debug_assert!(matches!(opener, b'{' | b'['));
    if opener == b'{' { b'}' } else { b']' }
}

/// The name of an object's field, and the position of its value.
pub struct FieldStart<'a> {
    /// The name without its quotes. Escape sequences are not decoded.
    pub name: &'a [u8],
    pub has_escapes: bool,
    /// The offset of the first byte of the value.
    pub value_start: usize,
}

/// Scans the name and the colon of the field that begins at `start`.
#[inline(always)]
pub fn field_at(text: &[u8], start: usize) -> Result<FieldStart<'_>> {
    if text[start] != b'"' {
        return Err(SyntaxError::Invalid);
    }
    let StringToken { end, has_escapes } = string_at(text, start)?;
    let (_, value_start) = next_byte(text, expect(text, end, b':')?)?;
    Ok(FieldStart { name: &text[start + 1..end - 1], has_escapes, value_start })
}

/// Returns true if a line starts like a JSON object. The rest of the line is not checked, so it may
/// be truncated or invalid.
pub fn starts_with_object(line: &[u8]) -> bool {
    let Some(rest) = line.trim_ascii_start().strip_prefix(b"{") else { return false };
    matches!(rest.trim_ascii_start(), [b'"' | b'}', ..])
}

#[test]
fn closers_behave_like_a_vector() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut closers = Closers::default();
    let mut expected = Vec::new();
    for _ in 0..10_000 {
        if rng.usize(..16) >= expected.len() {
            let closer = rng.choice(*b"]}").unwrap();
            closers.push(closer);
            expected.push(closer);
        } else {
            closers.pop();
            expected.pop();
        }
        assert_eq!((closers.len(), closers.last()), (expected.len(), expected.last().copied()));
    }
}
