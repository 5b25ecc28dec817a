//! Finds the fields of a JSON record that a path, such as `user.id`, selects.
//!
//! - In an object, a field whose name equals the entire remaining path, including any dots, takes
//!   precedence over a nested field. If two fields have the same name, the first one is used.
//! - In an array, a number selects an element, counting from 0. Any other name is looked up in
//!   every element.
//! - A record may contain several top-level values, separated by whitespace, commas or NULs. The
//!   path is applied to each of them.
//!
//! A record is scanned only as far as necessary, so the selected fields are still found if the line
//! is truncated after them.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use memchr::{memchr2_iter, memmem};

use super::string::unescape;
use super::syntax::{
    FieldStart, Result, SyntaxError, expect, field_at, first_item, has_opening_bracket,
    is_whitespace, next_byte, next_item, starts_with_object, value_end,
};

/// The maximum number of nested arrays on the way to a key. This bounds the recursion. Fields that
/// are only skipped may be nested more deeply.
pub const MAX_ARRAY_DEPTH: usize = 64;

/// A sequence of field names and array indexes, separated by dots. The empty path selects the
/// top-level value itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Path(String);

impl Path {
    /// Parses a path. The jq syntax, as in `.RecordReader[].id`, is also accepted, unless `sample`
    /// contains a name that literally includes the leading dot or the brackets.
    pub fn new(name: &str, sample: &[u8]) -> Self {
        let has_name =
            |name: &str| memmem::find(sample, format!("\"{name}\"").as_bytes()).is_some();
        let mut prefixes =
            name.match_indices('.').map(|(position, _)| &name[..position]).chain([name]);
        let mut path = name.to_owned();
        if name.starts_with('.') && !prefixes.any(|prefix| prefix.len() > 1 && has_name(prefix)) {
            path.remove(0);
        }
        if !name.split('.').any(|part| part.contains('[') && has_name(part)) && path.contains('[') {
            path = path.replace("[]", "").replace('[', ".").replace(']', "");
            path = path.trim_start_matches('.').to_owned();
        }
        Self(path)
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_empty() { "." } else { &self.0 })
    }
}

/// Removes `name` and the dot after it from the start of `path`. Returns `None` if the path does
/// not start with that name.
#[inline]
pub(super) fn strip_name<'p>(path: &'p [u8], name: &[u8]) -> Option<&'p [u8]> {
    // Most names differ in their first byte, and checking it avoids a call to `memcmp`.
    if name.first().is_some_and(|first| path.first() != Some(first)) {
        return None;
    }
    match path.strip_prefix(name)? {
        [] => Some(&[]),
        [b'.', rest @ ..] if !rest.is_empty() => Some(rest),
        _ => None,
    }
}

/// If `path` starts with an array index, returns the index and the rest of the path.
pub(super) fn split_index(path: &[u8]) -> Option<(usize, &[u8])> {
    let digits = path.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let index = str::from_utf8(&path[..digits]).ok()?.parse().ok()?;
    Some((index, strip_name(path, &path[..digits])?))
}

/// The result of following a path until it ends or reaches an array for which it has no index.
#[derive(Clone, Copy, Debug)]
pub(super) enum Destination<'p> {
    /// The path selects the value that begins at this offset.
    Value(usize),
    /// The path reaches the array at `start`, and `rest` must be applied to each of its elements.
    Array { start: usize, rest: &'p [u8] },
    /// The path selects nothing.
    Missing,
}

/// Follows `path` from the value that begins at `start`.
#[inline]
fn follow<'p>(text: &[u8], start: usize, path: &'p [u8]) -> Result<Destination<'p>> {
    match text[start] {
        _ if path.is_empty() => Ok(Destination::Value(start)),
        b'{' => follow_in_object(text, start, path),
        b'[' => follow_in_array(text, start, path),
        _ => value_end(text, start).map(|_| Destination::Missing),
    }
}

#[inline(always)]
pub(super) fn follow_in_object<'p>(
    text: &[u8],
    start: usize,
    path: &'p [u8],
) -> Result<Destination<'p>> {
    let mut nested = Destination::Missing;
    let result = find_exact_name(text, start, path, &mut nested);
    match (result, nested) {
        (Ok(Some(value)), _) => Ok(Destination::Value(value)),
        (Err(error), Destination::Missing) => Err(error),
        // A nested match is kept even if there is a syntax error later in the line.
        _ => Ok(nested),
    }
}

/// Returns the offset of the value of the field whose name equals all of `path`.
///
/// While searching, this also follows the path into fields whose names are a prefix of it, and
/// stores the first match in `nested` as a fallback.
#[inline(always)]
fn find_exact_name<'p>(
    text: &[u8],
    start: usize,
    path: &'p [u8],
    nested: &mut Destination<'p>,
) -> Result<Option<usize>> {
    let mut item = first_item(text, start)?;
    while let Some(position) = item {
        let field = field_at(text, position)?;
        match decoded_name(&field).and_then(|name| strip_name(path, &name)) {
            Some([]) => return Ok(Some(field.value_start)),
            Some(rest) if matches!(nested, Destination::Missing) => {
                *nested = follow_nested(text, field.value_start, rest)?;
            }
            _ => {}
        }
        item = next_item(text, value_end(text, field.value_start)?, b'}')?;
    }
    Ok(None)
}

/// Recursive calls go through this function, so that the loop over the top-level object can be
/// inlined.
#[inline(never)]
fn follow_nested<'p>(text: &[u8], start: usize, path: &'p [u8]) -> Result<Destination<'p>> {
    follow(text, start, path)
}

/// Returns the decoded name of a field, or `None` if it contains an invalid escape sequence.
#[inline]
pub(super) fn decoded_name<'a>(field: &FieldStart<'a>) -> Option<Cow<'a, [u8]>> {
    if field.has_escapes { unescape(field.name) } else { Some(field.name.into()) }
}

fn follow_in_array<'p>(text: &[u8], start: usize, path: &'p [u8]) -> Result<Destination<'p>> {
    let Some((index, rest)) = split_index(path) else {
        return Ok(Destination::Array { start, rest: path });
    };
    let mut item = first_item(text, start)?;
    for _ in 0..index {
        let Some(position) = item else { break };
        item = next_item(text, value_end(text, position)?, b']')?;
    }
    item.map_or(Ok(Destination::Missing), |position| follow_nested(text, position, rest))
}

/// Returns the span of the value at `start`, which is inside an object or an array.
///
/// A number or a literal must be followed by a comma or a closing bracket. Otherwise it is an
/// error, because the line may have been truncated in the middle of a number.
#[inline]
fn inner_value(text: &[u8], start: usize) -> Result<Range<usize>> {
    let end = value_end(text, start)?;
    let is_word = !matches!(text[start], b'"' | b'{' | b'[');
    if is_word && !matches!(next_byte(text, end)?.0, b',' | b']' | b'}') {
        return Err(SyntaxError::Invalid);
    }
    Ok(start..end)
}

/// An array element that was entered while following the key's path.
#[derive(Clone, Copy, Debug)]
struct Scope {
    /// The offset of the element.
    element: usize,
    /// The length of the prefix of the key's path that selects the array, including the dot after
    /// it.
    prefix_length: usize,
}

/// The result of applying the key's path to one top-level value or one array element.
pub struct FieldMatch<'a> {
    /// The span of the selected value, or `None` if the field is missing.
    pub span: Option<Range<usize>>,
    /// Whether the field was not searched for, because that would exceed [`MAX_ARRAY_DEPTH`].
    pub is_too_deep: bool,
    text: &'a [u8],
    key_path: &'a [u8],
    /// The offset of the enclosing top-level value.
    root: usize,
    /// The enclosing array elements, from outermost to innermost.
    scopes: &'a [Scope],
}

/// The result of looking up another path relative to a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sibling {
    Value(Range<usize>),
    Missing,
    /// No single value corresponds to the key, because the path enters an array that does not
    /// contain it.
    Unrelated,
}

/// The place from which another path is followed for a key. Keys that have the same origin for a
/// path have the same [`Sibling`] there.
#[derive(Clone, Copy, Debug)]
pub struct Origin<'p> {
    /// The offset of a top-level value or an array element.
    pub start: usize,
    /// The part of the path that remains to be followed.
    rest: &'p [u8],
}

impl FieldMatch<'_> {
    /// Returns true if the key is in an array, and so may share its siblings with other keys.
    pub fn is_in_array(&self) -> bool {
        !self.scopes.is_empty()
    }

    /// Returns the origin of `path` for this key, which is the innermost array element that both
    /// paths pass through. Returns `None` if the path is outside the arrays that contain the key.
    pub fn origin<'p>(&self, path: &'p Path) -> Option<Origin<'p>> {
        let path = path.as_bytes();
        if !self.is_in_array() {
            return Some(Origin { start: self.root, rest: path });
        }
        let is_shared = |scope: &&Scope| path.starts_with(&self.key_path[..scope.prefix_length]);
        let scope = self.scopes.iter().rfind(is_shared)?;
        Some(Origin { start: scope.element, rest: &path[scope.prefix_length..] })
    }

    /// Finds the value that corresponds to this key. This may scan the whole of the origin.
    pub fn sibling(&self, origin: Origin<'_>) -> Result<Sibling> {
        let destination = follow(self.text, origin.start, origin.rest)?;
        Ok(match destination {
            Destination::Value(start) => Sibling::Value(inner_value(self.text, start)?),
            Destination::Missing => Sibling::Missing,
            Destination::Array { .. } => Sibling::Unrelated,
        })
    }
}

/// Applies `path` to a record, and calls `visit` once for each top-level value, or once for each
/// element of the arrays that the path passes through.
///
/// If the record has a syntax error, the matches before it are visited before the error is
/// returned.
pub fn visit_fields(
    record: &[u8],
    path: &Path,
    visit: &mut dyn FnMut(FieldMatch<'_>),
) -> Result<()> {
    let mut walk =
        Walk { text: record, key_path: path.as_bytes(), root: 0, scopes: Vec::new(), visit };
    let mut next = Some(skip_separators(record, 0).ok_or(SyntaxError::Truncated)?);
    while let Some(root) = next {
        walk.root = root;
        walk.enter(root, path.as_bytes())?;
        next = if path.as_bytes().is_empty() {
            skip_separators(record, value_end(record, root)?)
        } else {
            next_container(record, root)?
        };
    }
    Ok(())
}

/// The state of the recursive traversal in [`visit_fields`].
struct Walk<'a> {
    text: &'a [u8],
    key_path: &'a [u8],
    root: usize,
    scopes: Vec<Scope>,
    visit: &'a mut dyn FnMut(FieldMatch<'_>),
}

impl Walk<'_> {
    /// Visits the matches of `path` in the value at `start`. Returns the end of that value if it was
    /// reached, so that nested arrays are not scanned again at each level.
    fn enter(&mut self, start: usize, path: &[u8]) -> Result<Option<usize>> {
        let Self { text, key_path, root, .. } = *self;
        let destination = follow(text, start, path)?;
        let span = match destination {
            Destination::Value(position) if position == root => {
                Some(position..value_end(text, position)?)
            }
            Destination::Value(position) => Some(inner_value(text, position)?),
            Destination::Array { start: array, rest } if self.scopes.len() < MAX_ARRAY_DEPTH => {
                let end = self.enter_elements(array, rest)?;
                return Ok((array == start).then_some(end));
            }
            Destination::Array { .. } | Destination::Missing => None,
        };
        let is_too_deep = matches!(destination, Destination::Array { .. });
        (self.visit)(FieldMatch { span, is_too_deep, text, key_path, root, scopes: &self.scopes });
        Ok(None)
    }

    /// Visits the matches of `path` in each element of an array, and returns the array's end.
    fn enter_elements(&mut self, array: usize, path: &[u8]) -> Result<usize> {
        let text = self.text;
        let prefix_length = self.key_path.len() - path.len();
        let mut end = array + 1;
        let mut item = first_item(text, array)?;
        while let Some(element) = item {
            self.scopes.push(Scope { element, prefix_length });
            end = match self.enter(element, path)? {
                Some(end) => end,
                None => value_end(text, element)?,
            };
            self.scopes.pop();
            item = next_item(text, end, b']')?;
        }
        expect(text, end, b']')
    }
}

/// Returns true if `element`, which is an element of an array, starts with so many nested arrays
/// that the total exceeds [`MAX_ARRAY_DEPTH`].
pub fn is_too_deep(element: &[u8]) -> bool {
    let tokens = element.iter().filter(|&&byte| !is_whitespace(byte)).take(MAX_ARRAY_DEPTH);
    tokens.take_while(|&&byte| byte == b'[').count() == MAX_ARRAY_DEPTH
}

/// Skips whitespace, commas and NULs, and returns the offset of the next top-level value, if there
/// is one.
fn skip_separators(record: &[u8], position: usize) -> Option<usize> {
    let is_separator = |&&byte: &&u8| is_whitespace(byte) || byte == b',' || byte == 0;
    let separators = record[position..].iter().take_while(is_separator).count();
    (position + separators < record.len()).then_some(position + separators)
}

/// Returns the offset of the next top-level object or array after the value at `root`. The search
/// stops at text that is not JSON, such as a trailing comment.
fn next_container(record: &[u8], root: usize) -> Result<Option<usize>> {
    if !may_have_another_root(record, root + 1) {
        return Ok(None);
    }
    let mut end = match value_end(record, root) {
        Err(SyntaxError::Truncated) => return Ok(None),
        end => end?,
    };
    while let Some(start) = skip_separators(record, end) {
        if starts_with_object(&record[start..]) {
            return Ok(Some(start));
        }
        match value_end(record, start) {
            Ok(_) if record[start] == b'[' => return Ok(Some(start)),
            Ok(scalar_end) => end = scalar_end,
            Err(_) => break,
        }
    }
    Ok(None)
}

/// Returns true if another top-level object or array might begin at or after `position`.
///
/// An opening bracket that follows `:` or `[` is always nested. Most lines have no other opening
/// brackets, so this check avoids parsing them to the end.
#[inline(always)]
pub(super) fn may_have_another_root(record: &[u8], position: usize) -> bool {
    /// Up to this length, searching inline is faster than a call to `memchr`.
    const MAX_INLINE_BYTES: usize = 128;
    let is_short = record.len() - position <= MAX_INLINE_BYTES;
    if is_short && !has_opening_bracket(record, position) {
        return false;
    }
    has_unnested_bracket(record, position)
}

/// Returns true if an opening bracket at or after `position` follows neither `:` nor `[`.
fn has_unnested_bracket(record: &[u8], position: usize) -> bool {
    memchr2_iter(b'{', b'[', &record[position..]).any(|found| {
        let previous = record[..position + found].iter().rfind(|&&byte| !is_whitespace(byte));
        !matches!(previous, Some(b':' | b'['))
    })
}

/// Returns the spans of the elements of the array at offset `array`, which must be valid JSON.
pub fn elements(text: &[u8], array: usize) -> impl Iterator<Item = Range<usize>> {
    let mut item = first_item(text, array).ok().flatten();
    std::iter::from_fn(move || {
        let start = item.take()?;
        let end = value_end(text, start).ok()?;
        item = next_item(text, end, b']').ok().flatten();
        Some(start..end)
    })
}

/// Replaces the contents of `objects` with the spans of the complete top-level objects in a record,
/// and of the objects directly inside a top-level array.
pub fn objects(record: &[u8], objects: &mut Vec<Range<usize>>) {
    objects.clear();
    let record = record.trim_ascii_end();
    let mut end = 0;
    while let Some(start) = skip_separators(record, end) {
        // Most lines are a single object, whose end can be found without parsing it.
        let is_last = record[start] == b'{'
            && record.ends_with(b"}")
            && !may_have_another_root(record, start + 1);
        if is_last {
            objects.push(start..record.len());
            break;
        }
        let Ok(value_end) = value_end(record, start) else { break };
        end = value_end;
        match record[start] {
            b'{' => objects.push(start..end),
            b'[' => {
                objects.extend(elements(record, start).filter(|span| record[span.start] == b'{'))
            }
            _ => {}
        }
    }
}
