//! Parses integers and floats from text that has already been trimmed of spaces and quotes.

/// The sign and digits of a whole number of any size.
pub struct WholeNumber<'a> {
    is_negative: bool,
    /// One or more decimal digits.
    pub digits: &'a [u8],
}

impl<'a> WholeNumber<'a> {
    /// Parses forms such as `42`, `+42` and `-0042`. It also accepts `42.0`, which is how a column
    /// of floats writes an integer.
    #[inline]
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let is_negative = text.starts_with(b"-");
        let unsigned = match text {
            [b'-' | b'+', rest @ ..] => rest,
            _ => text,
        };
        let digit_count = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, fraction) = unsigned.split_at(digit_count);
        let is_whole = match fraction {
            [] => true,
            [b'.', zeros @ ..] => !zeros.is_empty() && zeros.iter().all(|&byte| byte == b'0'),
            _ => false,
        };
        if is_whole && !digits.is_empty() { Some(Self { is_negative, digits }) } else { None }
    }
}

/// Parses a whole number whose magnitude fits in 64 bits.
#[inline]
pub fn parse_integer(text: &[u8]) -> Option<i128> {
    let number = WholeNumber::parse(text)?;
    let mut magnitude: u64 = 0;
    for digit in number.digits {
        magnitude = magnitude.checked_mul(10)?.checked_add(u64::from(digit - b'0'))?;
    }
    let magnitude = i128::from(magnitude);
    Some(if number.is_negative { -magnitude } else { magnitude })
}

/// Parses an `f64`, which may be NaN. An explicit infinity such as `inf` is accepted, but a finite
/// number that overflows is rejected.
pub fn parse_float(text: &[u8]) -> Option<f64> {
    let value: f64 = str::from_utf8(text).ok()?.parse().ok()?;
    let has_overflowed = value.is_infinite() && text.iter().any(u8::is_ascii_digit);
    if has_overflowed { None } else { Some(value) }
}
