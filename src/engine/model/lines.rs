//! The reference implementation of deciding what kind each record is, and which keys it contains.
//!
//! Many functions here return an `Option`, in which `None` means that the model does not define the
//! result. [`read`] lists those cases.

use std::ops::Range;

use super::records::{SplitRecord, split_records};
use super::tree::{self, JsonKind, JsonNode, PathTarget, follow_path};
use crate::engine::json::Path;
use crate::engine::rows::comments::{CommentRule, after_fields_marker, has_comment_marker};
use crate::engine::rows::indicator::other_type;
use crate::engine::rows::sized_range::last_key;
use crate::engine::rows::{Columns, Decoration, Dialect, Fields, KeyLocation, LineKind, Matcher};
use crate::engine::text::Delimiter;
use crate::engine::text::cell::{
    has_content, is_address, is_convincing, is_footer, is_horizontal_rule, is_spreadsheet_error,
    trim_span, trim_start,
};
use crate::{Batch, Key, KeyType, Schema};

/// A record's kind, which is `None` for an invalid row, and its keys.
pub type KindAndKeys = (Option<LineKind>, Vec<Key>);

/// Returns the span of each record in `text`, with its kind and keys.
///
/// The kind and keys are `None` where the model does not define them: for invalid JSON, for JSON
/// with escapes that is searched, for a list that is searched with `--anywhere` for anything but
/// text, for a list's row in which one of several alternative fields is invalid, and for a keyless
/// comment that lacks one of them.
pub fn read(dialect: &Dialect, text: &[u8]) -> Vec<(Range<usize>, Option<KindAndKeys>)> {
    split_records(dialect.splitter, text)
        .iter()
        .map(|record| (record.span.clone(), classify(dialect, record)))
        .collect()
}

fn classify(dialect: &Dialect, record: &SplitRecord<'_>) -> Option<KindAndKeys> {
    let without_keys = |kind| Some((Some(kind), Vec::new()));
    if let Some(&(_, kind)) =
        dialect.preamble.iter().find(|&&(start, _)| start == record.span.start as u64)
    {
        return without_keys(kind);
    }
    let is_above_header =
        dialect.preamble.iter().any(|&(start, _)| start > record.span.start as u64);
    if is_above_header && has_comment_marker(record.line) || is_comment(dialect, record)? {
        return if changes_columns(dialect, record) {
            Some((None, Vec::new()))
        } else {
            without_keys(LineKind::Comment)
        };
    }
    let is_decoration = is_horizontal_rule(record.line) || is_footer(record.line);
    let skips_decoration = dialect.decoration == Decoration::Always
        || dialect.decoration == Decoration::IfUndelimited && record.fields.len() == 1;
    if is_decoration && skips_decoration {
        return without_keys(LineKind::Title);
    }
    let row = if record.has_unclosed_quote {
        Row { is_bad: true, ..Row::default() }
    } else {
        parse_row(dialect, record)?
    };
    let is_blank = match dialect.key_type() {
        _ if dialect.is_free_text() && !dialect.is_list() => false,
        KeyType::Bytes => record.line.is_empty(),
        _ => !record.fields.iter().any(|field| has_content(field)),
    };
    match row {
        Row { is_bad: false, .. } if !row.keys.is_empty() => Some((Some(LineKind::Row), row.keys)),
        Row { is_bad: false, .. } => {
            without_keys(if dialect.is_json() { LineKind::Blank } else { LineKind::Comment })
        }
        _ if is_blank => without_keys(LineKind::Blank),
        _ if is_decoration && dialect.decoration == Decoration::IfKeyless => {
            without_keys(LineKind::Title)
        }
        _ => Some((None, row.keys)),
    }
}

fn is_comment(dialect: &Dialect, record: &SplitRecord<'_>) -> Option<bool> {
    let line = trim_start(record.line);
    let rule = match line {
        [marker, ..] if dialect.splitter.delimiter == Delimiter::Byte(*marker) => {
            CommentRule::Never
        }
        [b'#', ..] if is_spreadsheet_error(line) => CommentRule::Never,
        [b'#', next, ..]
            if !b" \t".contains(next)
                && dialect.comments.row_width == Some(record.fields.len()) =>
        {
            CommentRule::Never
        }
        [b'#', ..] => dialect.comments.hash,
        [b';' | b'!', ..] | [b'/', b'/', ..] => dialect.comments.other_markers,
        _ => CommentRule::Never,
    };
    // A key in a list counts even if the schema has to be widened for it.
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
            .map(|schema| parse_row(&dialect.with_schema(schema), record))
            .collect();
        Some(rows?.iter().any(|row| !row.is_bad || row.needs_wider_type))
    };
    if !dialect.is_list()
        && dialect.comments.keyed_row_width == Some(record.fields.len())
        && is_convincing(dialect.key_type(), dialect.key_cell(record.line).unwrap_or(record.line))
        && has_key()?
    {
        return Some(false);
    }
    let is_tagged = matches!(dialect.splitter.delimiter, Delimiter::Byte(_))
        && line.get(1).is_some_and(|next| !b" \t#".contains(next))
        && record.fields.len() > 1;
    Some(match (rule, &dialect.location) {
        (CommentRule::Never, _) => false,
        (CommentRule::IfTooFewFields, KeyLocation::Columns(columns)) => {
            let has_too_few = columns.fields.all().any(|&column| column >= record.fields.len());
            if has_too_few && dialect.has_alternative_fields() {
                // The line is a row if one of the fields that it does have contains a key.
                return has_key()?.then_some(false);
            }
            has_too_few
        }
        (CommentRule::IfTooFewFields, _) => false,
        (CommentRule::IfKeyless, _) => !has_key()?,
        (CommentRule::UnlessHashtagRow, _) => !is_tagged || !has_key()?,
        (CommentRule::Always, _) => true,
    })
}

/// Whether a comment is a later header that gives a different name to a column that is read.
fn changes_columns(dialect: &Dialect, record: &SplitRecord<'_>) -> bool {
    let KeyLocation::Columns(Columns { fields, comment_header: Some(first), .. }) =
        &dialect.location
    else {
        return false;
    };
    let Some(later) = after_fields_marker(record.line) else { return false };
    let name = |header, column| dialect.splitter.fields(header).nth(column);
    fields.all().any(|&column| name(first, column) != name(later, column))
}

/// The unparsed text of an *entry*, which is a group of keys that share the same values. A JSON
/// record may have several entries, and any other record has one.
#[derive(Default)]
struct EntryTexts {
    keys: Vec<Vec<u8>>,
    /// Whether one of the keys is a JSON object or array where a scalar is required.
    has_container: bool,
    /// Whether `keys` are the parts of a single key.
    is_joined: bool,
    end: Option<Vec<u8>>,
    values: Vec<Vec<u8>>,
}

/// The reason why the text of an entry could not be found.
enum EntryError {
    MissingJsonField,
    Other,
}

/// The result of parsing a record, or one of its entries, as a row.
#[derive(Default)]
struct Row {
    keys: Vec<Key>,
    is_bad: bool,
    /// Whether a key is valid, but the detected key type cannot represent it exactly.
    needs_wider_type: bool,
    /// Whether a key of another type was left out.
    has_skipped_key: bool,
}

fn parse_row(dialect: &Dialect, record: &SplitRecord<'_>) -> Option<Row> {
    let is_selective_scan = dialect.is_list()
        && dialect.matcher == Matcher::Anywhere
        && dialect.key_type() != KeyType::Text;
    if is_selective_scan {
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
        return parse_alternatives(dialect, key_fields, record);
    }
    let entries = match &dialect.location {
        KeyLocation::Line => vec![Ok(line_texts(dialect, record.line))],
        KeyLocation::Columns(columns) => {
            vec![column_texts(dialect, columns, &record.fields).ok_or(EntryError::Other)]
        }
        KeyLocation::Json(paths) => json_texts(dialect, paths, record.line)?,
    };
    let mut row = Row::default();
    for entry in entries {
        match entry {
            Ok(texts) => {
                let entry_row = parse_entry(dialect, texts);
                // An invalid entry of a list contributes no keys at all.
                if !(entry_row.is_bad && dialect.is_list()) {
                    row.keys.extend(entry_row.keys);
                }
                row.is_bad |= entry_row.is_bad;
                row.needs_wider_type |= entry_row.needs_wider_type;
                row.has_skipped_key |= entry_row.has_skipped_key;
            }
            Err(EntryError::MissingJsonField) if dialect.matcher.is_search() => {}
            Err(_) => row.is_bad = true,
        }
    }
    if !dialect.is_list() {
        row.is_bad = row.keys.is_empty();
    }
    row.is_bad |= row.keys.is_empty() && (dialect.matcher.is_search() || row.has_skipped_key);
    Some(row)
}

/// Parses each key field on its own, and combines their keys. The model does not define which
/// errors in a list are ignored because another field has a key.
fn parse_alternatives(
    dialect: &Dialect,
    field_count: usize,
    record: &SplitRecord<'_>,
) -> Option<Row> {
    let mut row = Row::default();
    for field in 0..field_count {
        let mut field_dialect = dialect.clone();
        match &mut field_dialect.location {
            KeyLocation::Line => unreachable!("a line has no fields"),
            KeyLocation::Columns(columns) => columns.fields.key = vec![columns.fields.key[field]],
            KeyLocation::Json(paths) => paths.key = vec![paths.key[field].clone()],
        }
        let field_row = parse_row(&field_dialect, record)?;
        if field_row.is_bad && dialect.is_list() {
            return None;
        }
        row.keys.extend(field_row.keys);
    }
    Some(Row { is_bad: row.keys.is_empty() && !dialect.is_list(), ..row })
}

fn parse_entry(dialect: &Dialect, mut texts: EntryTexts) -> Row {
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
        let key_texts: Vec<&[u8]> = match &dialect.matcher {
            Matcher::Whole => vec![text],
            Matcher::Literal(_) => unreachable!("its keys depend on an index"),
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
        for key_text in key_texts {
            if dialect.skips_other_types && other_type(schema, key_text).is_some() {
                row.has_skipped_key = true;
                continue;
            }
            let is_key = match &texts.end {
                Some(size) if dialect.end_is_size => last_key(schema.key_type(), key_text, size)
                    .is_ok_and(|last| batch.parse_range(key_text, last.as_bytes())),
                Some(end) => batch.parse_range(key_text, end),
                None => batch.parse(key_text),
            };
            row.needs_wider_type |=
                is_key && dialect.is_type_detected() && is_lossy(schema, key_text);
            row.is_bad |= !is_key || row.needs_wider_type;
        }
    }
    row.is_bad |= batch.attach(&texts.values).is_err();
    Row { keys: (0..).map_while(|index| batch.get(index)).collect(), ..row }
}

/// Whether the key is an IPv4 address written in IPv6 form, or an integer that an `f64` rounds.
fn is_lossy(schema: Schema, text: &[u8]) -> bool {
    let text = String::from_utf8_lossy(&schema.trim(text)).into_owned();
    let unsigned = text.trim_start_matches(['+', '-']);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    let is_integer = !fraction.is_empty()
        && fraction.bytes().all(|byte| byte == b'0')
        && whole.bytes().all(|byte| byte.is_ascii_digit());
    match (schema.key_type(), whole.parse::<f64>()) {
        (KeyType::Ipv4, _) => text.contains(':'),
        (KeyType::F64, Ok(double)) if is_integer => {
            format!("{double:.0}").trim_start_matches('0') != whole.trim_start_matches('0')
        }
        _ => false,
    }
}

/// Returns the whole line as the key, or each name if it is a line of a hosts file.
fn line_texts(dialect: &Dialect, mut line: &[u8]) -> EntryTexts {
    let is_trailing_marker = |&offset: &usize| {
        b"#;".contains(&line[offset])
            && b" \t".contains(&line[offset - 1])
            && !line[..offset].trim_ascii().is_empty()
    };
    if dialect.comments.strips_trailing
        && let Some(offset) = (1..line.len()).find(is_trailing_marker)
    {
        line = line[..offset].trim_ascii_end();
    }
    let before_comment = line.split(|&byte| byte == b'#').next().unwrap();
    let words: Vec<&[u8]> =
        before_comment.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    let is_hosts_line = dialect.key_type() == KeyType::Domain
        && !dialect.matcher.is_search()
        && words.len() > 1
        && is_address(words[0].split(|&byte| byte == b'%').next().unwrap());
    let keys = if is_hosts_line { &words[1..] } else { &[line][..] };
    let is_left_out = |name: &[u8]| is_hosts_line && dialect.is_list() && is_default_host(name);
    EntryTexts {
        keys: keys.iter().filter(|name| !is_left_out(name)).map(|name| name.to_vec()).collect(),
        ..EntryTexts::default()
    }
}

/// Whether hosts files contain this name by default.
fn is_default_host(name: &[u8]) -> bool {
    let name = String::from_utf8_lossy(name);
    let localhost =
        ["", "4", "6"].map(|n| [format!("localhost{n}"), format!("localhost{n}.localdomain{n}")]);
    let others = ["local", "broadcasthost", "0.0.0.0", "loopback", "localdomain"].map(String::from);
    let is_listed =
        localhost.iter().flatten().chain(&others).any(|host| name.eq_ignore_ascii_case(host));
    is_listed || name.starts_with("ip6-") && !name.contains('.')
}

/// Returns the selected columns of a table row, or `None` if it has too few or too many fields.
fn column_texts(dialect: &Dialect, columns: &Columns, fields: &[&[u8]]) -> Option<EntryTexts> {
    let unquoted = |field: &[u8]| {
        let field = &field[trim_span(field, 0..field.len())];
        let [b'"', inner @ .., b'"'] = field else { return field.to_vec() };
        // Decoding as Latin-1 turns any bytes into a string, and can be reversed.
        let inner: String = inner.iter().map(|&byte| char::from(byte)).collect();
        let is_quoted = dialect.splitter.has_quoting && !inner.replace("\"\"", "").contains('"');
        if is_quoted {
            inner.replace("\"\"", "\"").chars().map(|c| c as u8).collect()
        } else {
            field.to_vec()
        }
    };
    let mut extra_fields = fields.iter().skip(columns.max_fields.unwrap_or(usize::MAX));
    if extra_fields.any(|field| has_content(field)) {
        return None;
    }
    let selected = columns.fields.try_map(|&column| fields.get(column).copied().ok_or(())).ok()?;
    let key_text =
        |field: &&[u8]| if dialect.matcher.is_search() { unquoted(field) } else { field.to_vec() };
    Some(EntryTexts {
        keys: selected.key.iter().map(key_text).collect(),
        has_container: false,
        is_joined: selected.key.len() > 1,
        end: selected.end.map(<[u8]>::to_vec),
        values: selected.values.iter().map(|field| unquoted(field)).collect(),
    })
}

fn json_texts(
    dialect: &Dialect,
    paths: &Fields<Path>,
    line: &[u8],
) -> Option<Vec<Result<EntryTexts, EntryError>>> {
    let values = tree::parse(line)?;
    if values.is_empty() {
        return Some(vec![Err(EntryError::Other)]);
    }
    // The model does not define how an object or an array is unescaped before it is searched.
    if dialect.matcher.is_search() && line.contains(&b'\\') {
        return None;
    }
    let key_path = paths.key[0].as_bytes();
    let mut entries = Vec::new();
    for (index, root) in values.iter().enumerate() {
        let is_container = matches!(root.kind, JsonKind::Array(_) | JsonKind::Object(_));
        if index == 0 || is_container || key_path.is_empty() {
            collect_json_entries(dialect, paths, &mut vec![(root, key_path.len())], &mut entries);
        }
    }
    Some(entries)
}

/// Follows the key's path from the last of `scopes`, and adds an entry for each match.
///
/// `scopes` contains the top-level value and each array element that has been entered since. Each
/// is paired with the length of the key path's suffix that remained at that point.
fn collect_json_entries<'t, 'a>(
    dialect: &Dialect,
    paths: &Fields<Path>,
    scopes: &mut Vec<(&'t JsonNode<'a>, usize)>,
    entries: &mut Vec<Result<EntryTexts, EntryError>>,
) {
    let key_path = paths.key[0].as_bytes();
    let (node, remaining_len) = scopes[scopes.len() - 1];
    match follow_path(node, &key_path[key_path.len() - remaining_len..]) {
        PathTarget::Nothing => entries.push(Err(EntryError::MissingJsonField)),
        PathTarget::Value(key) => entries.push(json_entry_texts(dialect, paths, scopes, key)),
        PathTarget::Elements(elements, remaining_len) => {
            for element in elements {
                scopes.push((element, remaining_len));
                collect_json_entries(dialect, paths, scopes, entries);
                scopes.pop();
            }
        }
    }
}

/// Returns the entry for one match of the key's path. Every other path is followed from the
/// innermost scope that it shares with the key's path.
fn json_entry_texts(
    dialect: &Dialect,
    paths: &Fields<Path>,
    scopes: &[(&JsonNode<'_>, usize)],
    key: &JsonNode<'_>,
) -> Result<EntryTexts, EntryError> {
    let key_path = paths.key[0].as_bytes();
    // Once the key's path has entered an array, the other fields must be within that array too.
    let scopes = if scopes.len() > 1 { &scopes[1..] } else { scopes };
    let sibling = |path: &Path| {
        let relative_path = |&(node, remaining_len): &(_, usize)| {
            Some((node, path.as_bytes().strip_prefix(&key_path[..key_path.len() - remaining_len])?))
        };
        let (node, rest) = scopes.iter().rev().find_map(relative_path).ok_or(EntryError::Other)?;
        match follow_path(node, rest) {
            PathTarget::Value(JsonNode { kind: JsonKind::Null, .. }) | PathTarget::Nothing => {
                Ok(None)
            }
            PathTarget::Value(node) => Ok(Some(node)),
            PathTarget::Elements(..) => Err(EntryError::Other),
        }
    };
    let text = |node: &JsonNode<'_>| match &node.kind {
        JsonKind::Scalar(text) => text.clone(),
        _ => node.source.to_vec(),
    };
    let mut texts = EntryTexts { is_joined: paths.key.len() > 1, ..EntryTexts::default() };
    let mut keys: Vec<&JsonNode<'_>> = match &key.kind {
        JsonKind::Null => return Err(EntryError::MissingJsonField),
        JsonKind::Array(elements) if !texts.is_joined => {
            elements.iter().filter(|element| !matches!(element.kind, JsonKind::Null)).collect()
        }
        _ => vec![key],
    };
    for path in &paths.key[1..] {
        keys.push(sibling(path)?.ok_or(EntryError::MissingJsonField)?);
    }
    for key in keys {
        let is_container = !matches!(key.kind, JsonKind::Scalar(_)) && !dialect.matcher.is_search();
        texts.has_container |= is_container;
        if !is_container || texts.is_joined {
            texts.keys.push(text(key));
        }
    }
    if let Some(path) = &paths.end {
        texts.end = Some(text(sibling(path)?.ok_or(EntryError::MissingJsonField)?));
    }
    for path in &paths.values {
        texts.values.push(sibling(path)?.map(text).unwrap_or_default());
    }
    Ok(texts)
}

/// Returns the keys of a list that is one JSON document, and whether it has an invalid row.
pub fn read_document(dialect: &Dialect, document: &[u8]) -> Option<(Vec<Key>, bool)> {
    let record = SplitRecord {
        span: 0..document.len(),
        line: document,
        fields: Vec::new(),
        has_unclosed_quote: false,
    };
    parse_row(dialect, &record).map(|row| (row.keys, row.is_bad))
}
