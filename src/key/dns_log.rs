//! Parsing host names as Windows DNS debug logs write them: `(3)www(7)example(3)com(0)`.
//!
//! This is the DNS wire format in text. Each label follows its length, and an empty label ends the
//! name. Where the packet had a compression pointer, the log shows it as `[C00C]`, followed by the
//! labels that it points to.

use super::unescape::{Unescaped, is_name_byte, parse_digits};

/// The empty label at the end of every name.
pub const ROOT_LABEL: &[u8] = b"(0)";

/// Returns the dotted form of `text`, if it is exactly one name.
pub fn to_dotted(text: &[u8]) -> Option<Vec<u8>> {
    if !text.ends_with(b")") {
        return None;
    }
    // The scanner decodes escape sequences before it looks for names, so the parser must too.
    let unescaped = Unescaped::host_name_escapes(text);
    let text = unescaped.as_ref().map_or(text, |unescaped| &unescaped.text);
    let mut labels = Vec::new();
    let rest = read_labels(text, |label| labels.push(label));
    (rest == ROOT_LABEL).then(|| labels.join(&b'.'))
}

/// Calls `visit` with each of the non-empty labels at the start of `text`, and returns the rest. If
/// the labels are a complete name, the rest starts with [`ROOT_LABEL`].
pub fn read_labels<'a>(mut text: &'a [u8], mut visit: impl FnMut(&'a [u8])) -> &'a [u8] {
    loop {
        if let Some(rest) = strip_pointer(text) {
            text = rest;
        } else if let Some((label, rest)) = split_label(text) {
            visit(label);
            text = rest;
        } else {
            return text;
        }
    }
}

/// Removes a leading compression pointer: 16 bits in hex, of which the highest two are set.
fn strip_pointer(text: &[u8]) -> Option<&[u8]> {
    let ([b'[', digits @ .., b']'], rest) = text.split_first_chunk::<6>()? else { return None };
    (parse_digits(digits, 16)? >= 0xc000).then_some(rest)
}

/// Splits `(3)www...` into `www` and the rest. Returns `None` if the length is wrong.
fn split_label(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let (digits, rest) = match text {
        [b'(', b'1'..=b'9', b')', rest @ ..] => (&text[1..2], rest),
        [b'(', b'1'..=b'9', _, b')', rest @ ..] => (&text[1..3], rest),
        _ => return None,
    };
    let length = rest.iter().take_while(|&&byte| is_name_byte(byte) && byte != b'.').count();
    (length == parse_digits(digits, 10)? as usize).then(|| rest.split_at(length))
}
