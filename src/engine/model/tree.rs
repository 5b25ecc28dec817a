//! Valid JSON as a tree, and what a path leads to in it. `serde_json` judges each string and number.

use serde_json::Value;

const MAX_DEPTH: usize = 40;

pub struct JsonNode<'a> {
    pub written: &'a [u8],
    pub kind: JsonKind<'a>,
}

pub enum JsonKind<'a> {
    Null,
    /// A string's text, or a number or truth value as it is written.
    Scalar(Vec<u8>),
    Array(Vec<JsonNode<'a>>),
    Object(Vec<(Vec<u8>, JsonNode<'a>)>),
}

/// The values of a text, between which there may be blanks and commas. `None` unless all is valid.
pub fn parse(mut text: &[u8]) -> Option<Vec<JsonNode<'_>>> {
    let mut values = Vec::new();
    loop {
        while take(&mut text, b',') {}
        if text.is_empty() {
            return Some(values);
        }
        values.push(value(&mut text, 0)?);
    }
}

fn skip_blanks(text: &mut &[u8]) {
    while let [b' ' | b'\t' | b'\r' | b'\n', rest @ ..] = text {
        *text = rest;
    }
}

fn take(text: &mut &[u8], mark: u8) -> bool {
    skip_blanks(text);
    text.strip_prefix(&[mark]).map(|rest| *text = rest).is_some()
}

fn value<'a>(text: &mut &'a [u8], depth: usize) -> Option<JsonNode<'a>> {
    skip_blanks(text);
    let start = *text;
    let kind = if depth > MAX_DEPTH {
        return None;
    } else if take(text, b'[') {
        JsonKind::Array(items(text, b']', |text| value(text, depth + 1))?)
    } else if take(text, b'{') {
        JsonKind::Object(items(text, b'}', |text| {
            let JsonNode { written: [b'"', ..], kind: JsonKind::Scalar(name) } =
                value(text, depth + 1)?
            else {
                return None;
            };
            take(text, b':').then_some(())?;
            Some((name, value(text, depth + 1)?))
        })?)
    } else {
        scalar(text)?
    };
    Some(JsonNode { written: &start[..start.len() - text.len()], kind })
}

fn items<'a, T>(
    text: &mut &'a [u8],
    closer: u8,
    item: impl Fn(&mut &'a [u8]) -> Option<T>,
) -> Option<Vec<T>> {
    let mut items = Vec::new();
    while !take(text, closer) {
        if !items.is_empty() && !take(text, b',') {
            return None;
        }
        items.push(item(text)?);
    }
    Some(items)
}

fn scalar<'a>(text: &mut &'a [u8]) -> Option<JsonKind<'a>> {
    let mut values = serde_json::Deserializer::from_slice(text).into_iter();
    let value: Value = values.next()?.ok()?;
    let written = text.split_off(..values.byte_offset())?;
    Some(match value {
        Value::Null => JsonKind::Null,
        Value::String(text) => JsonKind::Scalar(text.into_bytes()),
        _ => JsonKind::Scalar(written.to_vec()),
    })
}

pub enum Reach<'t, 'a> {
    Value(&'t JsonNode<'a>),
    /// These elements, in each of which so many of the path's last bytes are still to be followed.
    Elements(&'t [JsonNode<'a>], usize),
    Nothing,
}

/// How far a path leads without a choice of elements.
pub fn reach<'t, 'a>(node: &'t JsonNode<'a>, path: &[u8]) -> Reach<'t, 'a> {
    match &node.kind {
        _ if path.is_empty() => Reach::Value(node),
        JsonKind::Object(json_fields) => {
            if let Some((_, whole)) = json_fields.iter().find(|(name, _)| name == path) {
                return Reach::Value(whole);
            }
            let through = |(name, inner): &'t (Vec<u8>, JsonNode<'a>)| {
                let rest = path
                    .strip_prefix(&name[..])?
                    .strip_prefix(b".")
                    .filter(|rest| !rest.is_empty())?;
                Some(reach(inner, rest)).filter(|reached| !matches!(reached, Reach::Nothing))
            };
            json_fields.iter().find_map(through).unwrap_or(Reach::Nothing)
        }
        JsonKind::Array(elements) => {
            let first = path.split(|&byte| byte == b'.').next().unwrap();
            let rest = path.get(first.len() + 1..).unwrap_or_default();
            match String::from_utf8_lossy(first).parse::<usize>() {
                Ok(index) => {
                    elements.get(index).map_or(Reach::Nothing, |element| reach(element, rest))
                }
                Err(_) => Reach::Elements(elements, path.len()),
            }
        }
        JsonKind::Null | JsonKind::Scalar(_) => Reach::Nothing,
    }
}

/// Whether some object in it has two members that one path could name.
pub fn has_ambiguous_names(node: &JsonNode<'_>) -> bool {
    match &node.kind {
        JsonKind::Array(elements) => elements.iter().any(has_ambiguous_names),
        JsonKind::Object(json_fields) => {
            json_fields.iter().enumerate().any(|(at, (name, inner))| {
                let is_repeated = json_fields[..at].iter().any(|(earlier, _)| earlier == name);
                name.is_empty() || name.contains(&b'.') || is_repeated || has_ambiguous_names(inner)
            })
        }
        JsonKind::Null | JsonKind::Scalar(_) => false,
    }
}
