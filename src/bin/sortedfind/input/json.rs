//! One member of a JSON line, found without building a tree.

use std::ops::Range;
use std::sync::LazyLock;

use jiter::{Jiter, JiterError, JiterErrorType, JsonErrorType, Peek};

use memchr::memmem::Finder;

use super::fault::Fault;

/// How deep the parser goes into a member that it has to pass over.
pub const MOST_DEPTH: usize = 200;

impl From<JiterError> for Fault {
    fn from(error: JiterError) -> Self {
        match error.error_type {
            JiterErrorType::JsonError(JsonErrorType::RecursionLimitExceeded) => Self::TooDeep,
            _ => Self::Broken,
        }
    }
}

/// Python and others write NaN and Infinity, which are no reason to lose another member.
fn parser(text: &[u8]) -> Jiter<'_> {
    Jiter::new(text).with_allow_inf_nan()
}

/// Where the member at `path` begins, if there is one. One whose own name has the dots comes first.
#[inline]
pub fn locate(text: &[u8], path: &str) -> Result<Option<usize>, Fault> {
    let mut json = parser(text);
    let within = |at: usize, rest: Option<&str>| match rest {
        Some(rest) => locate(&text[at..], rest).map(|inner| inner.map(|inner| at + inner)),
        None => Ok(Some(at)),
    };
    match json.peek()? {
        Peek::Object => {
            let (mut name, mut nested) = (json.known_object()?, None);
            while let Some(rest) = name.map(|name| path.strip_prefix(name)) {
                match rest {
                    Some("") => return Ok(Some(json.current_index())),
                    Some(rest) if nested.is_none() && rest.starts_with('.') => {
                        nested = within(json.current_index(), Some(&rest[1..]))?
                    }
                    _ => {}
                }
                name = match json.next_skip().and_then(|()| json.next_key()) {
                    Err(_) if nested.is_some() => None,
                    next => next?,
                };
            }
            Ok(nested)
        }
        Peek::Array => {
            let (index, rest) =
                path.split_once('.').map_or((path, None), |(index, rest)| (index, Some(rest)));
            let (Ok(mut left), mut element) = (index.parse::<usize>(), json.known_array()?) else {
                return Ok(None);
            };
            while let Some(peek) = element.filter(|_| left > 0) {
                json.known_skip(peek)?;
                (element, left) = (json.array_step()?, left - 1);
            }
            element.map_or(Ok(None), |_| within(json.current_index(), rest))
        }
        _ => Ok(None),
    }
}

/// The span of the value at `start`. A number that the line's end may have cut off is no value.
pub(super) fn span(line: &[u8], start: usize) -> Result<Range<usize>, Fault> {
    let mut json = parser(&line[start..]);
    let (peek, first) = (json.peek()?, json.current_index());
    json.known_skip(peek)?;
    let end = start + json.current_index();
    let is_ended = match line[end..].trim_ascii_start().first() {
        _ if start > 0 && !peek.is_num() => true,
        Some(next) => start > 0 && b",]}".contains(next),
        None => start == 0,
    };
    if is_ended { Ok(start + first..end) } else { Err(Fault::Broken) }
}

/// The span of a member's value, quotes and all.
#[inline]
pub fn member(line: &[u8], path: &str) -> Option<Range<usize>> {
    span(line, locate(line, path).ok()??).ok()
}

/// A value with its escapes undone, if it has any, and the offset that each byte and the end came
/// from.
pub fn unescape(value: &[u8]) -> Option<(Vec<u8>, Vec<u32>)> {
    memchr::memchr(b'\\', value)?;
    let (mut text, mut origins, mut at) = (Vec::new(), Vec::new(), 0);
    while let Some(&byte) = value.get(at) {
        // The longest is a pair of surrogates.
        let escape = [2, 6, 12].into_iter().filter(|_| byte == b'\\').find_map(|length| {
            let quoted = [b"\"", value.get(at..at + length)?, b"\""].concat();
            text.extend_from_slice(parser(&quoted).next_str().ok()?.as_bytes());
            Some(length)
        });
        text.extend(escape.is_none().then_some(byte));
        origins.resize(text.len(), at as u32);
        at += escape.unwrap_or(1);
    }
    origins.push(at as u32);
    Some((text, origins))
}

/// The text of a member, if it is a number or a string with no escape.
#[inline]
pub fn plain_span(line: &[u8], path: &str) -> Option<Range<usize>> {
    let Range { start, end } = member(line, path)?;
    match &line[start..end] {
        [b'"', inner @ .., b'"'] if !inner.contains(&b'\\') => Some(start + 1..end - 1),
        [b'0'..=b'9', ..] => Some(start..end),
        _ => None,
    }
}

/// Gives `take` the text of a member, or with no path of the line's own value. An array gives each
/// of its elements if it `spreads`, and `null` gives nothing. What has members stays JSON, and
/// `take` hears that it is no scalar.
pub fn each(
    line: &[u8],
    path: Option<&str>,
    spreads: bool,
    take: &mut impl FnMut(&[u8], bool),
) -> Result<(), Fault> {
    let Some(start) = path.map_or(Ok(Some(0)), |path| locate(line, path))? else { return Ok(()) };
    let value = &line[span(line, start)?];
    let mut json = parser(value);
    match json.peek()? {
        Peek::Null => {}
        Peek::String => take(json.known_str()?.as_bytes(), true),
        Peek::Array if spreads => {
            let mut element = json.known_array()?;
            while let Some(peek) = element {
                let start = json.current_index();
                json.known_skip(peek)?;
                each(json.slice_to_current(start), None, false, take)?;
                element = json.array_step()?;
            }
        }
        peek => take(value, peek != Peek::Array && peek != Peek::Object),
    }
    Ok(())
}

/// Whether two objects may stand side by side in `text`, as when files with no last line end are
/// joined.
#[inline]
pub fn may_have_seam(text: &[u8]) -> bool {
    static SEAMS: LazyLock<[Finder<'static>; 2]> = LazyLock::new(|| ["}{", "} {"].map(Finder::new));
    SEAMS.iter().any(|seam| seam.find(text).is_some())
}

/// A line's objects. Nearly every line is one.
pub fn objects(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let (mut rest, has_seam) = (Some(line), may_have_seam(line));
    std::iter::from_fn(move || {
        let (text, mut json) = rest.take().map(|text| (text, parser(text)))?;
        if !has_seam || json.next_skip().is_err() || !is_object(&text[json.current_index()..]) {
            return Some(text);
        }
        let (object, others) = text.split_at(json.current_index());
        rest = Some(others);
        Some(object)
    })
}

/// Whether a row begins as a JSON object does.
pub fn is_object(row: &[u8]) -> bool {
    row.trim_ascii_start()
        .strip_prefix(b"{")
        .is_some_and(|rest| matches!(rest.trim_ascii_start(), [b'"' | b'}', ..]))
}

/// The paths of the first members of an object, to two levels, for a message.
pub fn members(row: &[u8]) -> Vec<String> {
    fn walk(text: &[u8], prefix: &str, paths: &mut Vec<String>) -> Result<(), JiterError> {
        let mut json = parser(text);
        let mut name = json.next_object()?;
        while let Some(path) =
            name.map(|name| format!("{prefix}{name}")).filter(|_| paths.len() < 12)
        {
            match json.peek()? {
                Peek::Object if prefix.is_empty() => {
                    walk(&text[json.current_index()..], &format!("{path}."), paths)?
                }
                _ => paths.push(path),
            }
            json.next_skip()?;
            name = json.next_key()?;
        }
        Ok(())
    }
    let mut paths = Vec::new();
    // Those before a fault are worth naming all the same.
    let _ = walk(row, "", &mut paths);
    paths
}

/// Whether `start` is one JSON array or, unless it `is_whole`, may be the start of one.
pub fn is_array(start: &[u8], is_whole: bool) -> bool {
    let mut json = parser(start);
    start.trim_ascii_start().starts_with(b"[")
        && match json.next_skip().and_then(|()| json.finish()) {
            Ok(()) => true,
            // A cut-off array is one too, and must be refused as such.
            Err(error) => {
                error.index + 8 >= start.len() && (!is_whole || error.index >= start.len())
                    || Fault::from(error) == Fault::TooDeep
            }
        }
}
