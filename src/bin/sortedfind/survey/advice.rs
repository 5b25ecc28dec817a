//! Records that have no key, or an odd one: what is wrong, and what would mend it.

use sortedfind::{Batch, Error, KeyType, Schema};

use super::detect::{is_grouped, is_range, is_rounded, shows_key};
use super::table::{all_delimiters, show_columns};
use crate::input::cell::{is_footer, is_typed, whole_digits};
use crate::input::comments::{is_remark, split_trailing};
use crate::input::{Cells, Delimiter, Fault, Format, Rows, Sign, Source, json};
use crate::output::quoted;

/// Why a cell is not a key.
pub fn refusal(schema: Schema, cell: &[u8]) -> String {
    let (key_type, bare) = (schema.key_type(), schema.trim(cell));
    let is_address = matches!(key_type, KeyType::Ipv4 | KeyType::Ipv6);
    // A bad block is told what is wrong with it, and not only that it is a block.
    let is_bad_anyway = is_address && !schema.with_ranges().accepts(cell);
    let judge = if is_bad_anyway { schema.with_ranges() } else { schema };
    let reason = match (key_type, judge.parse(cell)) {
        (KeyType::U64 | KeyType::I64, _) if is_rounded(&bare) => {
            "it looks like spreadsheet rounding, which loses digits; \
             export the column again as text"
                .into()
        }
        (KeyType::U64 | KeyType::I64 | KeyType::F64, _) if is_grouped(&bare) => {
            "a number must have no decimal comma or thousands separator".into()
        }
        (_, Err(Error::InvalidKey { reason, .. })) => reason,
        _ => String::new(),
    };
    format!("{} is not a valid {key_type} key: {reason}", quoted(cell))
}

/// The cell of a record that is no key, or else its first key's.
fn culprit(format: &Format, record: &[u8]) -> (Vec<u8>, Cells) {
    let mut cells = Cells::default();
    let _ = format.pick(record, &mut cells);
    let cell = cells.keys().find(|cell| !format.schema.accepts(cell)).or(cells.keys().next());
    (cell.unwrap_or(record).to_vec(), cells)
}

/// Whether a record is good and the guessed type is at fault, so that it must not be skipped.
pub fn blames_type(format: &Format, record: &[u8], fault: Fault) -> bool {
    let unsigned = if format.schema.has_ranges() {
        Schema::from(KeyType::U64).with_ranges()
    } else {
        KeyType::U64.into()
    };
    let is_unsigned = || {
        format.schema.key_type() == KeyType::I64
            && format.with_schema(unsigned).fault(record).is_none()
    };
    format.guessed && (fault == Fault::NeedsType || is_unsigned())
}

/// What is wrong with a record, and any way out that is particular to it.
pub fn describe(format: &Format, record: &[u8], fault: Fault) -> String {
    let (shown, (cell, cells)) = (quoted(record), culprit(format, record));
    match fault {
        _ if is_footer(record) => format!(
            "{shown} is a table's footer; pass --header, or give --field a name, and it is left out"
        ),
        Fault::Unclosed => format!(
            "{shown} has a quote that is never closed; if quotes are ordinary characters here, \
             pass --no-quotes"
        ),
        Fault::NoField(column) => format!(
            "{shown} has no field {}; parted by {}, its columns are {}",
            column + 1,
            format.splitter.delimiter,
            show_columns(format.splitter, record)
        ),
        Fault::TooManyFields => format!(
            "{shown} has more fields than the header, so its columns may have shifted; \
             quote any field that holds a delimiter, or give --field a number"
        ),
        Fault::EmptyPart => {
            format!("{shown} has nothing in the first or the last field of its key")
        }
        Fault::NeedsType => format!("{} has more digits than an f64 keeps", quoted(&cell)),
        Fault::ErrorCell => format!("{} is a spreadsheet's error value", quoted(&cell)),
        Fault::NotAKey => format!("{}{}", refusal(format.schema, &cell), hint(format, &cell)),
        Fault::NoKey => {
            let field = format.field(record).map_or(record, |field| &record[field]);
            format!("no {} key stands in {}", format.schema.key_type(), quoted(field))
        }
        Fault::NotARange => {
            let (end, mut batch) = (cells.end().unwrap_or_default(), Batch::new(format.schema));
            match [&cell[..], end].into_iter().find(|one| !batch.parse_range(one, one)) {
                Some(one) => refusal(format.schema, one),
                None if batch.parse_range(end, &cell) => {
                    format!("the range ends at {}, before its start {}", quoted(end), quoted(&cell))
                }
                None => {
                    format!("{} and {} are not of one address family", quoted(&cell), quoted(end))
                }
            }
        }
        Fault::BadValue => Batch::new(format.schema)
            .attach(cells.values())
            .map_or_else(|error| error.to_string(), |()| shown),
        Fault::NoMember | Fault::NotScalar => {
            let wanted = if let Source::Json(picked) = &format.source {
                picked.key.iter().chain(&picked.end).cloned().collect()
            } else {
                Vec::new()
            };
            let members =
                Some(json::members(record).join(", ")).filter(|members| !members.is_empty());
            let members = members.map(|members| {
                format!("; give --field one of its members, which are {}", members.escape_debug())
            });
            let place = if wanted.is_empty() {
                String::new()
            } else {
                format!(" at {}", quoted(wanted.join(", ").as_bytes()))
            };
            format!("{shown} has no string or number{place}{}", members.unwrap_or_default())
        }
        Fault::Broken => format!("{shown} is not valid JSON"),
        Fault::SeveralObjects => {
            format!("{shown} has several JSON objects; `jq -c` gives each a line")
        }
        Fault::TooDeep => format!(
            "{shown} is JSON that is nested more than {} deep; \
             take the member out first, as with `jq -c`",
            json::MOST_DEPTH
        ),
        Fault::NewColumns => format!(
            "{shown} is a second header, with the columns in other places; \
             read each part of the log by itself"
        ),
    }
}

fn hint(format: &Format, cell: &[u8]) -> String {
    let (schema, is_text) = (format.schema, format.schema.key_type() == KeyType::Text);
    if schema.key_type() != KeyType::Bytes && (str::from_utf8(cell).is_err() || cell.contains(&0)) {
        return "; if the text is not UTF-8, name its encoding with --encoding".to_owned();
    }
    let is_one_value =
        is_rounded(cell) || is_range(cell) || Schema::from(KeyType::Ipv6).accepts(cell);
    if !matches!(format.source, Source::Line)
        || is_one_value
        || is_text
        || !is_typed(schema.key_type())
    {
        return String::new();
    }
    let splitters = all_delimiters().map(|delimiter| format.splitter.with(delimiter));
    let mut splitters = splitters.filter(|splitter| {
        schema.key_type() != KeyType::Domain
            || splitter.delimiter != Delimiter::Byte(b'|')
            || !cell.contains(&b'^')
    });
    match splitters.find(|splitter| splitter.fields(cell).any(|field| shows_key(schema, field))) {
        Some(splitter) => format!(
            "; if these are columns ({}), choose one with --field",
            show_columns(splitter, cell)
        ),
        None => String::new(),
    }
}

/// A key that stands within some lines that are no keys themselves, for a message.
pub fn key_within(format: &Format, text: &[u8]) -> Option<String> {
    let (mut keys, mut marks) = (Batch::new(format.schema), Vec::new());
    keys.scan(text, &mut marks).ok().filter(|()| !format.is_anywhere)?;
    if format.is_list {
        let (gathering, mut rows) = (Format::lines(format.schema), Rows::default());
        Format { is_list: true, is_anywhere: true, ..gathering }.parse(text, &mut rows);
        return rows.keys.get(0).map(|key| quoted(key.to_string().as_bytes()));
    }
    marks.first().map(|mark| quoted(&text[mark.start as usize..mark.end as usize]))
}

/// The type that would take a record's key where this one does not, if one should be offered.
pub fn better_type(format: &Format, record: &[u8], fault: Fault) -> Option<KeyType> {
    let (cell, _) = culprit(format, record);
    let offers: &[KeyType] = match format.schema.key_type() {
        _ if fault == Fault::NeedsType => &[KeyType::F64],
        KeyType::Ipv4 if fault == Fault::NotAKey && is_range(&cell) => &[KeyType::Ipv6],
        _ if fault != Fault::NotAKey || is_range(&cell) || is_rounded(&cell) => &[],
        KeyType::I64 if whole_digits(&cell).is_some() => &[KeyType::Text],
        KeyType::U64 if whole_digits(&cell).is_some() => &[KeyType::I64, KeyType::Text],
        KeyType::U64 | KeyType::I64 if cell.len() >= 8 => {
            &[KeyType::Hex, KeyType::F64, KeyType::Text]
        }
        KeyType::U64 | KeyType::I64 => &[KeyType::F64, KeyType::Text],
        KeyType::Ipv4 => &[KeyType::Ipv6, KeyType::Text],
        KeyType::Text => &[KeyType::Bytes],
        KeyType::Domain => &[],
        _ => &[KeyType::Text],
    };
    offers.iter().copied().find(|&offer| Schema::from(offer).with_ranges().accepts(&cell))
}

/// What to say of a record that was read in spite of a sign.
pub fn explain_sign(format: &Format, record: &[u8], sign: Sign) -> String {
    let (cell, _) = culprit(format, record);
    let (shown, key) =
        (quoted(&cell), format.schema.parse(&cell).map(|key| key.to_string()).unwrap_or_default());
    match sign {
        Sign::Joined => {
            "a quoted field spans lines that each look like a row, and they were read as one; \
                         if quotes are ordinary characters here, pass --no-quotes"
                .to_owned()
        }
        Sign::Comment if is_remark(record) => {
            format!("{}, which --comments would drop", quoted(record))
        }
        Sign::Comment => format!(
            "{shown}, which --comments would read as {}",
            quoted(split_trailing(record).0.trim_ascii())
        ),
        Sign::Padded => {
            let side =
                if format.schema.key_type() == KeyType::F64 { "trailing" } else { "leading" };
            format!(
                "{shown} has {side} zeros, so it equals {key}; --type text would keep the two apart"
            )
        }
        Sign::Masked => format!("{shown} has host bits, which were masked: it stands for {key}"),
    }
}
