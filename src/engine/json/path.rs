//! The members of one record that a path such as `user.id` leads to.
//!
//! - In an object, a member whose own name is all the rest of the path comes first, dots and all.
//!   Of two members with one name, the first counts.
//! - In an array, a number picks an element, counted from 0. Any other name is tried in each element.
//! - A record may hold several values, parted by blanks or commas, and the path is tried in each.
//!
//! A record is read only as far as its members, so a line that is cut off after them keeps them.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use memchr::{memchr2_iter, memmem};

use super::string::unescape;
use super::syntax::{
    MemberStart, Result, SyntaxError, begins_object, first_item, is_blank, member_at, next_byte,
    next_item, value_end,
};

/// A path is followed through so many arrays, one within another. It bounds the recursion.
const MAX_ARRAYS: usize = 64;

/// Names and indexes, parted by dots. The empty path leads to a value itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Path(String);

impl Path {
    /// Takes the spellings of jq too, as in `.Records[].id`, unless `sample` has such a name.
    pub fn new(name: &str, sample: &[u8]) -> Self {
        let has_name =
            |name: &str| memmem::find(sample, format!("\"{name}\"").as_bytes()).is_some();
        let mut prefixes = name.match_indices('.').map(|(at, _)| &name[..at]).chain([name]);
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

/// What is left of a path after a name: `None` if it does not begin with that name.
#[inline]
pub(super) fn after_name<'p>(path: &'p [u8], name: &[u8]) -> Option<&'p [u8]> {
    // Most names differ at once, and that is found without a call.
    if name.first().is_some_and(|first| path.first() != Some(first)) {
        return None;
    }
    match path.strip_prefix(name)? {
        [] => Some(&[]),
        [b'.', rest @ ..] if !rest.is_empty() => Some(rest),
        _ => None,
    }
}

/// The index that a path begins with, and what is left after it.
pub(super) fn first_index(path: &[u8]) -> Option<(usize, &[u8])> {
    let digits = path.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let index = str::from_utf8(&path[..digits]).ok()?.parse().ok()?;
    Some((index, after_name(path, &path[..digits])?))
}

/// How far a path leads without a choice of elements.
#[derive(Clone, Copy, Debug)]
pub(super) enum Destination<'p> {
    /// To the value that begins at this offset.
    Value(usize),
    /// To an array, in each of whose elements the rest of the path is to be tried.
    Array {
        start: usize,
        rest: &'p [u8],
    },
    Nowhere,
}

#[inline]
fn follow<'p>(text: &[u8], start: usize, path: &'p [u8]) -> Result<Destination<'p>> {
    match text[start] {
        _ if path.is_empty() => Ok(Destination::Value(start)),
        b'{' => follow_in_object(text, start, path),
        b'[' => follow_in_array(text, start, path),
        _ => value_end(text, start).map(|_| Destination::Nowhere),
    }
}

#[inline(always)]
pub(super) fn follow_in_object<'p>(
    text: &[u8],
    start: usize,
    path: &'p [u8],
) -> Result<Destination<'p>> {
    let mut nested = Destination::Nowhere;
    let outcome = find_whole_name(text, start, path, &mut nested);
    match (outcome, nested) {
        (Ok(Some(value)), _) => Ok(Destination::Value(value)),
        (Err(error), Destination::Nowhere) => Err(error),
        // A break in the line after a nested member does not cost it that member.
        _ => Ok(nested),
    }
}

/// Finds the member whose name is all of `path`. On the way it notes in `nested` where the path
/// leads through a member whose name is its beginning.
#[inline(always)]
fn find_whole_name<'p>(
    text: &[u8],
    start: usize,
    path: &'p [u8],
    nested: &mut Destination<'p>,
) -> Result<Option<usize>> {
    let mut item = first_item(text, start)?;
    while let Some(at) = item {
        let member = member_at(text, at)?;
        match name_of(&member).and_then(|name| after_name(path, &name)) {
            Some([]) => return Ok(Some(member.value)),
            Some(rest) if matches!(nested, Destination::Nowhere) => {
                *nested = follow_nested(text, member.value, rest)?;
            }
            _ => {}
        }
        item = next_item(text, value_end(text, member.value)?, b'}')?;
    }
    Ok(None)
}

/// The recursion goes through here, so that the outermost object's loop can be inlined.
#[inline(never)]
fn follow_nested<'p>(text: &[u8], start: usize, path: &'p [u8]) -> Result<Destination<'p>> {
    follow(text, start, path)
}

#[inline]
pub(super) fn name_of<'a>(member: &MemberStart<'a>) -> Option<Cow<'a, [u8]>> {
    if member.has_escapes { unescape(member.name) } else { Some(member.name.into()) }
}

fn follow_in_array<'p>(text: &[u8], start: usize, path: &'p [u8]) -> Result<Destination<'p>> {
    let Some((index, rest)) = first_index(path) else {
        return Ok(Destination::Array { start, rest: path });
    };
    let mut item = first_item(text, start)?;
    for _ in 0..index {
        let Some(at) = item else { break };
        item = next_item(text, value_end(text, at)?, b']')?;
    }
    item.map_or(Ok(Destination::Nowhere), |at| follow_nested(text, at, rest))
}

/// The span of the value at `start` within a container. A number that nothing follows may have
/// lost digits, so it is no value.
#[inline]
fn inner_value(text: &[u8], start: usize) -> Result<Range<usize>> {
    let end = value_end(text, start)?;
    let is_word = !matches!(text[start], b'"' | b'{' | b'[');
    if is_word && !matches!(next_byte(text, end)?.0, b',' | b']' | b'}') {
        return Err(SyntaxError::Invalid);
    }
    Ok(start..end)
}

/// An element of an array that the key's path has gone into.
#[derive(Clone, Copy, Debug)]
struct Scope {
    element: usize,
    /// The bytes of the key's path that lead to the array, with the dot after them.
    prefix_length: usize,
}

/// One place at which the key's path was tried.
pub struct FieldMatch<'a> {
    /// The span of the value there, if there is one.
    pub span: Option<Range<usize>>,
    text: &'a [u8],
    key_path: &'a [u8],
    /// Where the outermost value begins.
    root: usize,
    /// From the outermost array inwards.
    scopes: &'a [Scope],
}

/// What a second path leads to, from where a key was found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sibling {
    Value(Range<usize>),
    Missing,
    /// It leaves the key's first array, or goes into one of its own, so no one value belongs.
    Unrelated,
}

impl FieldMatch<'_> {
    /// The value at another path that belongs with this key: the one in the same element of each
    /// array that the two paths share.
    pub fn sibling(&self, path: &Path) -> Result<Sibling> {
        let path = path.as_bytes();
        let is_shared = |scope: &&Scope| path.starts_with(&self.key_path[..scope.prefix_length]);
        let destination = match self.scopes.iter().rfind(is_shared) {
            Some(scope) => follow(self.text, scope.element, &path[scope.prefix_length..])?,
            None if self.scopes.is_empty() => follow(self.text, self.root, path)?,
            None => return Ok(Sibling::Unrelated),
        };
        Ok(match destination {
            Destination::Value(start) => Sibling::Value(inner_value(self.text, start)?),
            Destination::Nowhere => Sibling::Missing,
            Destination::Array { .. } => Sibling::Unrelated,
        })
    }
}

/// Gives `visit` each place in a record at which `path` is tried: one for each outermost value, or
/// for each element of the arrays on the way. An error comes after the places before it.
pub fn visit_fields(
    record: &[u8],
    path: &Path,
    visit: &mut dyn FnMut(FieldMatch<'_>),
) -> Result<()> {
    let mut walk =
        Walk { text: record, key_path: path.as_bytes(), root: 0, scopes: Vec::new(), visit };
    let mut next = Some(after_separators(record, 0).ok_or(SyntaxError::Cut)?);
    while let Some(root) = next {
        walk.root = root;
        walk.enter(root, path.as_bytes())?;
        next = if path.as_bytes().is_empty() {
            after_separators(record, value_end(record, root)?)
        } else {
            next_container(record, root)?
        };
    }
    Ok(())
}

struct Walk<'a> {
    text: &'a [u8],
    key_path: &'a [u8],
    root: usize,
    scopes: Vec<Scope>,
    visit: &'a mut dyn FnMut(FieldMatch<'_>),
}

impl Walk<'_> {
    fn enter(&mut self, start: usize, path: &[u8]) -> Result<()> {
        let Self { text, key_path, root, .. } = *self;
        let span = match follow(text, start, path)? {
            Destination::Value(at) if at == root => Some(at..value_end(text, at)?),
            Destination::Value(at) => Some(inner_value(text, at)?),
            Destination::Array { start, rest } if self.scopes.len() < MAX_ARRAYS => {
                let mut item = first_item(text, start)?;
                while let Some(element) = item {
                    self.scopes.push(Scope { element, prefix_length: key_path.len() - rest.len() });
                    self.enter(element, rest)?;
                    self.scopes.pop();
                    item = next_item(text, value_end(text, element)?, b']')?;
                }
                return Ok(());
            }
            Destination::Array { .. } | Destination::Nowhere => None,
        };
        (self.visit)(FieldMatch { span, text, key_path, root, scopes: &self.scopes });
        Ok(())
    }
}

/// Where the next outermost value begins, after any blanks and commas.
fn after_separators(record: &[u8], at: usize) -> Option<usize> {
    let separators =
        record[at..].iter().take_while(|&&byte| is_blank(byte) || byte == b',').count();
    (at + separators < record.len()).then_some(at + separators)
}

/// Where the next outermost object or array begins, after the value at `root`. What is no JSON ends
/// the search, as a remark after a value does.
fn next_container(record: &[u8], root: usize) -> Result<Option<usize>> {
    if !may_hold_another(record, root + 1) {
        return Ok(None);
    }
    let mut end = match value_end(record, root) {
        Err(SyntaxError::Cut) => return Ok(None),
        end => end?,
    };
    while let Some(start) = after_separators(record, end) {
        if begins_object(&record[start..]) {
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

/// Whether an outermost value may begin from `at` on. None does after `:` or `[`, and most lines
/// have no other opening bracket. That spares them a reading to their end.
#[inline]
pub(super) fn may_hold_another(record: &[u8], at: usize) -> bool {
    memchr2_iter(b'{', b'[', &record[at..]).any(|found| {
        let previous = record[..at + found].iter().rfind(|&&byte| !is_blank(byte));
        !matches!(previous, Some(b':' | b'['))
    })
}

/// The spans of the elements of an array, which must be valid.
pub fn elements(text: &[u8], array: usize) -> impl Iterator<Item = Range<usize>> {
    let mut item = first_item(text, array).ok().flatten();
    std::iter::from_fn(move || {
        let start = item.take()?;
        let end = value_end(text, start).ok()?;
        item = next_item(text, end, b']').ok().flatten();
        Some(start..end)
    })
}

/// Replaces `objects` with the spans of a record's whole outermost objects, and of those in an
/// outermost array.
pub fn objects(record: &[u8], objects: &mut Vec<Range<usize>>) {
    objects.clear();
    let mut end = 0;
    while let Some(start) = after_separators(record, end) {
        // The usual line is one object, whose end is found without reading it.
        let is_last = record[start] == b'{'
            && record.trim_ascii_end().ends_with(b"}")
            && !may_hold_another(record, start + 1);
        if is_last {
            objects.push(start..record.trim_ascii_end().len());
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
