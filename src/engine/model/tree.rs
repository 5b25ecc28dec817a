//! The reference implementation of JSON: parses valid JSON into a tree, and follows paths through
//! it. Strings and numbers are parsed by `serde_json`.

use serde_json::Value;

/// The model treats JSON that is nested more deeply than this as invalid.
const MAX_DEPTH: usize = 40;

pub struct JsonNode<'a> {
    /// The value's text as it appears in the input.
    pub source: &'a [u8],
    pub kind: JsonKind<'a>,
}

pub enum JsonKind<'a> {
    Null,
    /// The unescaped text of a string, or the source text of a number or a boolean.
    Scalar(Vec<u8>),
    Array(Vec<JsonNode<'a>>),
    Object(Vec<(Vec<u8>, JsonNode<'a>)>),
}

/// Parses a sequence of JSON values, which may be separated by whitespace and commas. Returns
/// `None` if any part of the text is invalid.
pub fn parse(mut text: &[u8]) -> Option<Vec<JsonNode<'_>>> {
    let mut values = Vec::new();
    loop {
        while consume(&mut text, b',') {}
        if text.is_empty() {
            return Some(values);
        }
        values.push(parse_value(&mut text, 0)?);
    }
}

fn skip_whitespace(text: &mut &[u8]) {
    while let [b' ' | b'\t' | b'\r' | b'\n', rest @ ..] = text {
        *text = rest;
    }
}

/// Skips whitespace, and then skips `byte` if it comes next. Returns whether it did come next.
fn consume(text: &mut &[u8], byte: u8) -> bool {
    skip_whitespace(text);
    let Some(rest) = text.strip_prefix(&[byte]) else { return false };
    *text = rest;
    true
}

fn parse_value<'a>(text: &mut &'a [u8], depth: usize) -> Option<JsonNode<'a>> {
    skip_whitespace(text);
    let start = *text;
    let kind = if depth > MAX_DEPTH {
        return None;
    } else if consume(text, b'[') {
        JsonKind::Array(parse_items(text, b']', |text| parse_value(text, depth + 1))?)
    } else if consume(text, b'{') {
        JsonKind::Object(parse_items(text, b'}', |text| {
            let JsonNode { source: [b'"', ..], kind: JsonKind::Scalar(name) } =
                parse_value(text, depth + 1)?
            else {
                return None;
            };
            if !consume(text, b':') {
                return None;
            }
            Some((name, parse_value(text, depth + 1)?))
        })?)
    } else {
        parse_scalar(text)?
    };
    Some(JsonNode { source: &start[..start.len() - text.len()], kind })
}

/// Parses the comma-separated contents of an array or an object, and its closing bracket.
fn parse_items<'a, T>(
    text: &mut &'a [u8],
    closing_bracket: u8,
    parse_item: impl Fn(&mut &'a [u8]) -> Option<T>,
) -> Option<Vec<T>> {
    let mut items = Vec::new();
    while !consume(text, closing_bracket) {
        if !items.is_empty() && !consume(text, b',') {
            return None;
        }
        items.push(parse_item(text)?);
    }
    Some(items)
}

fn parse_scalar<'a>(text: &mut &'a [u8]) -> Option<JsonKind<'a>> {
    let mut values = serde_json::Deserializer::from_slice(text).into_iter();
    let value: Value = values.next()?.ok()?;
    let source = text.split_off(..values.byte_offset())?;
    Some(match value {
        Value::Null => JsonKind::Null,
        Value::String(text) => JsonKind::Scalar(text.into_bytes()),
        _ => JsonKind::Scalar(source.to_vec()),
    })
}

/// The result of following a path.
pub enum PathTarget<'t, 'a> {
    Value(&'t JsonNode<'a>),
    /// The path reached an array without naming an index, so it continues in each of these
    /// elements. The number is the length of the path's remaining suffix.
    Elements(&'t [JsonNode<'a>], usize),
    Nothing,
}

/// Follows a dotted path until it ends, fails, or branches into all the elements of an array.
pub fn follow_path<'t, 'a>(node: &'t JsonNode<'a>, path: &[u8]) -> PathTarget<'t, 'a> {
    match &node.kind {
        _ if path.is_empty() => PathTarget::Value(node),
        JsonKind::Object(fields) => {
            if let Some((_, value)) = fields.iter().find(|(name, _)| name == path) {
                return PathTarget::Value(value);
            }
            let follow_field = |(name, value): &'t (Vec<u8>, JsonNode<'a>)| {
                let rest = path
                    .strip_prefix(&name[..])?
                    .strip_prefix(b".")
                    .filter(|rest| !rest.is_empty())?;
                Some(follow_path(value, rest))
                    .filter(|target| !matches!(target, PathTarget::Nothing))
            };
            fields.iter().find_map(follow_field).unwrap_or(PathTarget::Nothing)
        }
        JsonKind::Array(elements) => {
            let first_segment = path.split(|&byte| byte == b'.').next().unwrap();
            let rest = path.get(first_segment.len() + 1..).unwrap_or_default();
            match String::from_utf8_lossy(first_segment).parse::<usize>() {
                Ok(index) => elements
                    .get(index)
                    .map_or(PathTarget::Nothing, |element| follow_path(element, rest)),
                Err(_) => PathTarget::Elements(elements, path.len()),
            }
        }
        JsonKind::Null | JsonKind::Scalar(_) => PathTarget::Nothing,
    }
}

/// Whether a path could match more than one field somewhere in a value. That is possible if a field
/// name is empty, contains a dot, or is repeated.
pub fn has_ambiguous_names(node: &JsonNode<'_>) -> bool {
    match &node.kind {
        JsonKind::Array(elements) => elements.iter().any(has_ambiguous_names),
        JsonKind::Object(fields) => fields.iter().enumerate().any(|(index, (name, value))| {
            let is_repeated = fields[..index].iter().any(|(earlier, _)| earlier == name);
            name.is_empty() || name.contains(&b'.') || is_repeated || has_ambiguous_names(value)
        }),
        JsonKind::Null | JsonKind::Scalar(_) => false,
    }
}
