//! What each line is, and which keys it holds.

use std::ops::Range;

use super::records::{PlainRecord, records};
use super::tree::{self, JsonKind, JsonNode, Reach, reach};
use crate::engine::json::Path;
use crate::engine::rows::comments::{CommentRule, after_fields_marker};
use crate::engine::rows::{Columns, Decoration, Dialect, Fields, KeyLocation, LineKind, Matcher};
use crate::engine::text::Delimiter;
use crate::engine::text::cell::{
    has_content, is_address, is_footer, is_horizontal_rule, is_spreadsheet_error, trim_start,
    trimmed,
};
use crate::{Batch, Key, KeyType, Schema};

/// A record's kind, where `None` is a bad row, and its keys.
pub type KindAndKeys = (Option<LineKind>, Vec<Key>);

/// Each record's place and verdict. There is no verdict on what this definition leaves open: JSON
/// that is not valid, the keys that a build gathers from prose, and a list's row in which one of
/// several fields is at fault.
pub fn read(dialect: &Dialect, text: &[u8]) -> Vec<(Range<usize>, Option<KindAndKeys>)> {
    records(dialect.splitter, text)
        .iter()
        .map(|record| (record.span.clone(), verdict(dialect, record)))
        .collect()
}

fn verdict(dialect: &Dialect, record: &PlainRecord<'_>) -> Option<KindAndKeys> {
    let no_row = |kind| Some((Some(kind), Vec::new()));
    if let Some(&(_, kind)) =
        dialect.preamble.iter().find(|&&(start, _)| start == record.span.start as u64)
    {
        return no_row(kind);
    }
    if is_comment(dialect, record)? {
        return if moves_columns(dialect, record) {
            Some((None, Vec::new()))
        } else {
            no_row(LineKind::Comment)
        };
    }
    let is_drawn = is_horizontal_rule(record.line) || is_footer(record.line);
    if is_drawn && dialect.decoration == Decoration::Always {
        return no_row(LineKind::Title);
    }
    let row = if record.has_unclosed_quote {
        Row { is_bad: true, ..Row::default() }
    } else {
        as_row(dialect, record)?
    };
    let is_blank = match dialect.key_type() {
        _ if dialect.is_free_text() && !dialect.is_list() => false,
        KeyType::Bytes => record.line.is_empty(),
        _ => !record.fields.iter().any(|field| has_content(field)),
    };
    match row {
        Row { is_bad: false, .. } if !row.keys.is_empty() => Some((Some(LineKind::Row), row.keys)),
        Row { is_bad: false, .. } => {
            no_row(if dialect.is_json() { LineKind::Blank } else { LineKind::Comment })
        }
        _ if is_blank => no_row(LineKind::Blank),
        _ if is_drawn && dialect.decoration == Decoration::IfKeyless => no_row(LineKind::Title),
        _ => Some((None, row.keys)),
    }
}

fn is_comment(dialect: &Dialect, record: &PlainRecord<'_>) -> Option<bool> {
    let line = trim_start(record.line);
    let rule = match line {
        [mark, ..] if dialect.splitter.delimiter == Delimiter::Byte(*mark) => CommentRule::Never,
        [b'#', ..] if is_spreadsheet_error(line) => CommentRule::Never,
        [b'#', next, ..]
            if !b" \t".contains(next)
                && dialect.comments.row_width == Some(record.fields.len()) =>
        {
            CommentRule::Never
        }
        [b'#', ..] => dialect.comments.hash,
        [b';' | b'!', ..] | [b'/', b'/', ..] => dialect.comments.other_marks,
        _ => CommentRule::Never,
    };
    // A list's key counts even if its type must be widened for it.
    let has_key = || {
        let mut schemas = vec![dialect.schema];
        if dialect.is_type_detected() {
            schemas.extend(dialect.schema.with_wider_type());
        }
        if dialect.is_list() && matches!(dialect.key_type(), KeyType::Ipv4 | KeyType::Ipv6) {
            schemas.extend(schemas.clone().into_iter().map(Schema::with_ranges));
        }
        let rows: Option<Vec<Row>> = schemas
            .into_iter()
            .map(|schema| as_row(&dialect.with_schema(schema), record))
            .collect();
        Some(rows?.iter().any(|row| !row.is_bad || row.needs_type))
    };
    let is_tagged = matches!(dialect.splitter.delimiter, Delimiter::Byte(_))
        && line.get(1).is_some_and(|next| !b" \t#".contains(next))
        && record.fields.len() > 1;
    Some(match (rule, &dialect.location) {
        (CommentRule::Never, _) => false,
        (CommentRule::IfShort, KeyLocation::Columns(columns)) => {
            columns.fields.all().any(|&at| at >= record.fields.len())
        }
        (CommentRule::IfShort, _) => false,
        (CommentRule::IfKeyless, _) => !has_key()?,
        (CommentRule::UnlessTagged, _) => !is_tagged || !has_key()?,
        (CommentRule::Always, _) => true,
    })
}

fn moves_columns(dialect: &Dialect, record: &PlainRecord<'_>) -> bool {
    let KeyLocation::Columns(Columns { fields, marked_header: Some(first), .. }) =
        &dialect.location
    else {
        return false;
    };
    let Some(later) = after_fields_marker(record.line) else { return false };
    fields
        .all()
        .any(|&at| dialect.splitter.fields(first).nth(at) != dialect.splitter.fields(later).nth(at))
}

/// The texts of one row of a record. Of JSON, a key that has members of its own is no scalar.
#[derive(Default)]
struct Texts {
    keys: Vec<Vec<u8>>,
    has_container: bool,
    is_joined: bool,
    end: Option<Vec<u8>>,
    values: Vec<Vec<u8>>,
}

enum Lack {
    FieldMatch,
    Other,
}

#[derive(Default)]
struct Row {
    keys: Vec<Key>,
    is_bad: bool,
    needs_type: bool,
}

fn as_row(dialect: &Dialect, record: &PlainRecord<'_>) -> Option<Row> {
    let is_gathered = dialect.is_list()
        && dialect.matcher == Matcher::Anywhere
        && dialect.key_type() != KeyType::Text;
    if is_gathered {
        return None;
    }
    let key_fields = match &dialect.location {
        KeyLocation::Line => 1,
        KeyLocation::Columns(columns) => columns.fields.key.len(),
        KeyLocation::Json(paths) => paths.key.len(),
    };
    let is_whole_text = matches!(dialect.key_type(), KeyType::Text | KeyType::Bytes)
        && dialect.matcher == Matcher::Whole;
    if key_fields > 1 && !is_whole_text {
        return as_row_of_alternatives(dialect, key_fields, record);
    }
    let entries = match &dialect.location {
        KeyLocation::Line => vec![Ok(line_texts(dialect, record.line))],
        KeyLocation::Columns(columns) => {
            vec![column_texts(dialect, columns, &record.fields).ok_or(Lack::Other)]
        }
        KeyLocation::Json(paths) => json_texts(dialect, paths, record.line)?,
    };
    let mut row = Row::default();
    for entry in entries {
        match entry {
            Ok(texts) => {
                let own = keys_of(dialect, texts);
                // A bad row of a list gives no key at all.
                if !(own.is_bad && dialect.is_list()) {
                    row.keys.extend(own.keys);
                }
                row.is_bad |= own.is_bad;
                row.needs_type |= own.needs_type;
            }
            Err(Lack::FieldMatch) if dialect.matcher.searches() => {}
            Err(_) => row.is_bad = true,
        }
    }
    if !dialect.is_list() {
        row.is_bad = row.keys.is_empty();
    }
    row.is_bad |= row.keys.is_empty() && dialect.matcher.searches();
    Some(row)
}

/// The keys that each field would give alone. Which of a list's faults a key in another field makes
/// up for is left open.
fn as_row_of_alternatives(
    dialect: &Dialect,
    count: usize,
    record: &PlainRecord<'_>,
) -> Option<Row> {
    let mut row = Row::default();
    for field in 0..count {
        let mut alone = dialect.clone();
        match &mut alone.location {
            KeyLocation::Line => unreachable!("a line has no fields"),
            KeyLocation::Columns(columns) => columns.fields.key = vec![columns.fields.key[field]],
            KeyLocation::Json(paths) => paths.key = vec![paths.key[field].clone()],
        }
        let own = as_row(&alone, record).filter(|own| !(own.is_bad && dialect.is_list()))?;
        row.keys.extend(own.keys);
    }
    Some(Row { is_bad: row.keys.is_empty() && !dialect.is_list(), ..row })
}

fn keys_of(dialect: &Dialect, mut texts: Texts) -> Row {
    let schema = dialect.schema;
    let mut row = Row { is_bad: texts.has_container, ..Row::default() };
    if texts.is_joined {
        let parts: Vec<Vec<u8>> =
            texts.keys.iter().map(|part| schema.trim(part).to_vec()).collect();
        if texts.has_container || parts[0].is_empty() || parts[parts.len() - 1].is_empty() {
            return Row { is_bad: true, ..row };
        }
        texts.keys = vec![parts.join(&b'\t')];
    }
    let mut batch = Batch::new(schema);
    for text in &texts.keys {
        let spellings: Vec<&[u8]> = match &dialect.matcher {
            Matcher::Whole => vec![text],
            Matcher::Anywhere => {
                batch.scan(text, &mut Vec::new()).unwrap();
                Vec::new()
            }
            Matcher::Extract(pattern) => {
                let group = usize::from(pattern.captures_len() > 1);
                let groups = pattern.captures_iter(text).filter_map(|groups| groups.get(group));
                groups.map(|group| group.as_bytes()).filter(|group| !group.is_empty()).collect()
            }
        };
        for escaping in spellings {
            let is_key = match &texts.end {
                Some(end) => batch.parse_range(escaping, end),
                None => batch.parse(escaping),
            };
            row.needs_type |=
                is_key && dialect.is_type_detected() && loses_something(schema, escaping);
            row.is_bad |= !is_key || row.needs_type;
        }
    }
    row.is_bad |= batch.attach(&texts.values).is_err();
    Row { keys: (0..).map_while(|at| batch.get(at)).collect(), ..row }
}

/// IPv6's spelling of an IPv4 address, or a whole number that a double rounds.
fn loses_something(schema: Schema, text: &[u8]) -> bool {
    let text = String::from_utf8_lossy(&schema.trim(text)).into_owned();
    let (whole, zeros) = text
        .trim_start_matches(['+', '-'])
        .split_once('.')
        .unwrap_or((text.trim_start_matches(['+', '-']), "0"));
    let is_whole = !zeros.is_empty()
        && zeros.bytes().all(|byte| byte == b'0')
        && whole.bytes().all(|byte| byte.is_ascii_digit());
    match (schema.key_type(), whole.parse::<f64>()) {
        (KeyType::Ipv4, _) => text.contains(':'),
        (KeyType::F64, Ok(double)) if is_whole => {
            format!("{double:.0}").trim_start_matches('0') != whole.trim_start_matches('0')
        }
        _ => false,
    }
}

fn line_texts(dialect: &Dialect, mut line: &[u8]) -> Texts {
    let is_trailing_mark = |&at: &usize| {
        b"#;".contains(&line[at])
            && b" \t".contains(&line[at - 1])
            && !line[..at].trim_ascii().is_empty()
    };
    if dialect.comments.are_trailing_dropped
        && let Some(at) = (1..line.len()).find(is_trailing_mark)
    {
        line = line[..at].trim_ascii_end();
    }
    let entry = line.split(|&byte| byte == b'#').next().unwrap();
    let words: Vec<&[u8]> =
        entry.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    let is_hosts_line = dialect.key_type() == KeyType::Domain
        && !dialect.matcher.searches()
        && words.len() > 1
        && is_address(words[0].split(|&byte| byte == b'%').next().unwrap());
    let keys = if is_hosts_line { &words[1..] } else { &[line][..] };
    let is_left_out = |name: &[u8]| is_hosts_line && dialect.is_list() && is_stock_host(name);
    Texts {
        keys: keys.iter().filter(|name| !is_left_out(name)).map(|name| name.to_vec()).collect(),
        ..Texts::default()
    }
}

fn is_stock_host(name: &[u8]) -> bool {
    let name = String::from_utf8_lossy(name);
    let localhost =
        ["", "4", "6"].map(|n| [format!("localhost{n}"), format!("localhost{n}.localdomain{n}")]);
    let others = ["local", "broadcasthost", "0.0.0.0", "loopback", "localdomain"].map(String::from);
    let is_listed =
        localhost.iter().flatten().chain(&others).any(|stock| name.eq_ignore_ascii_case(stock));
    is_listed || name.starts_with("ip6-") && !name.contains('.')
}

fn column_texts(dialect: &Dialect, columns: &Columns, fields: &[&[u8]]) -> Option<Texts> {
    let unquoted = |field: &[u8]| {
        let field = &field[trimmed(field, 0..field.len())];
        let [b'"', inner @ .., b'"'] = field else { return field.to_vec() };
        // As Latin-1, any bytes are a string.
        let inner: String = inner.iter().map(|&byte| char::from(byte)).collect();
        let is_quoted = dialect.splitter.has_quoting && !inner.replace("\"\"", "").contains('"');
        if is_quoted {
            inner.replace("\"\"", "\"").chars().map(|c| c as u8).collect()
        } else {
            field.to_vec()
        }
    };
    if fields.iter().skip(columns.max_fields.unwrap_or(usize::MAX)).any(|field| has_content(field))
    {
        return None;
    }
    let picked = columns.fields.try_map(|&at| fields.get(at).copied().ok_or(())).ok()?;
    let key_text =
        |field: &&[u8]| if dialect.matcher.searches() { unquoted(field) } else { field.to_vec() };
    Some(Texts {
        keys: picked.key.iter().map(key_text).collect(),
        has_container: false,
        is_joined: picked.key.len() > 1,
        end: picked.end.map(<[u8]>::to_vec),
        values: picked.values.iter().map(|field| unquoted(field)).collect(),
    })
}

fn json_texts(
    dialect: &Dialect,
    paths: &Fields<Path>,
    line: &[u8],
) -> Option<Vec<Result<Texts, Lack>>> {
    let values = tree::parse(line)?;
    if values.is_empty() {
        return Some(vec![Err(Lack::Other)]);
    }
    // Where a container is searched, its escapes are undone in a way that is not defined here.
    if dialect.matcher.searches() && line.contains(&b'\\') {
        return None;
    }
    let key_path = paths.key[0].as_bytes();
    let mut entries = Vec::new();
    for (at, root) in values.iter().enumerate() {
        let is_container = matches!(root.kind, JsonKind::Array(_) | JsonKind::Object(_));
        if at == 0 || is_container || key_path.is_empty() {
            walk(dialect, paths, &mut vec![(root, key_path.len())], &mut entries);
        }
    }
    Some(entries)
}

/// `scopes` are the outermost value and the elements entered since, each with the bytes of the key's
/// path that were left there.
fn walk<'t, 'a>(
    dialect: &Dialect,
    paths: &Fields<Path>,
    scopes: &mut Vec<(&'t JsonNode<'a>, usize)>,
    entries: &mut Vec<Result<Texts, Lack>>,
) {
    let key_path = paths.key[0].as_bytes();
    let (node, left) = scopes[scopes.len() - 1];
    match reach(node, &key_path[key_path.len() - left..]) {
        Reach::Nothing => entries.push(Err(Lack::FieldMatch)),
        Reach::Value(key) => entries.push(member_texts(dialect, paths, scopes, key)),
        Reach::Elements(elements, left) => {
            for element in elements {
                scopes.push((element, left));
                walk(dialect, paths, scopes, entries);
                scopes.pop();
            }
        }
    }
}

fn member_texts(
    dialect: &Dialect,
    paths: &Fields<Path>,
    scopes: &[(&JsonNode<'_>, usize)],
    key: &JsonNode<'_>,
) -> Result<Texts, Lack> {
    let key_path = paths.key[0].as_bytes();
    // Once an array has been entered, the outermost value is no longer a place for other members.
    let scopes = if scopes.len() > 1 { &scopes[1..] } else { scopes };
    let sibling = |path: &Path| {
        let within = |&(node, left): &(_, usize)| {
            Some((node, path.as_bytes().strip_prefix(&key_path[..key_path.len() - left])?))
        };
        let (node, rest) = scopes.iter().rev().find_map(within).ok_or(Lack::Other)?;
        match reach(node, rest) {
            Reach::Value(JsonNode { kind: JsonKind::Null, .. }) | Reach::Nothing => Ok(None),
            Reach::Value(node) => Ok(Some(node)),
            Reach::Elements(..) => Err(Lack::Other),
        }
    };
    let text = |node: &JsonNode<'_>| match &node.kind {
        JsonKind::Scalar(text) => text.clone(),
        _ => node.written.to_vec(),
    };
    let mut texts = Texts { is_joined: paths.key.len() > 1, ..Texts::default() };
    let mut keys: Vec<&JsonNode<'_>> = match &key.kind {
        JsonKind::Null => return Err(Lack::FieldMatch),
        JsonKind::Array(elements) if !texts.is_joined => {
            elements.iter().filter(|element| !matches!(element.kind, JsonKind::Null)).collect()
        }
        _ => vec![key],
    };
    for path in &paths.key[1..] {
        keys.push(sibling(path)?.ok_or(Lack::FieldMatch)?);
    }
    for key in keys {
        let is_container = !matches!(key.kind, JsonKind::Scalar(_)) && !dialect.matcher.searches();
        texts.has_container |= is_container;
        if !is_container || texts.is_joined {
            texts.keys.push(text(key));
        }
    }
    if let Some(path) = &paths.end {
        texts.end = Some(text(sibling(path)?.ok_or(Lack::FieldMatch)?));
    }
    for path in &paths.values {
        texts.values.push(sibling(path)?.map(text).unwrap_or_default());
    }
    Ok(texts)
}

/// The keys that a whole document of JSON gives a list, and whether it has a bad row.
pub fn read_document(dialect: &Dialect, document: &[u8]) -> Option<(Vec<Key>, bool)> {
    let record = PlainRecord {
        span: 0..document.len(),
        line: document,
        fields: Vec::new(),
        has_unclosed_quote: false,
    };
    as_row(dialect, &record).map(|row| (row.keys, row.is_bad))
}
