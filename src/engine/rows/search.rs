//! Searches for keys within a line or a field, for `--anywhere` and `--extract`.

use std::borrow::Cow;
use std::ops::Range;

use regex::bytes::Regex;

use super::cells::Cell;
use super::comments::without_trailing_comment;
use super::dialect::{Dialect, RowError};
use super::indicator::Indicator;
use super::result::{Anomaly, FoundKeys};
use crate::engine::text::Delimiter;
use crate::key::scan::find_wildcard_blocks;
use crate::{Batch, Schema};

/// The text of a cell with its quoting or escapes undone, in which keys are searched for.
pub(super) struct Haystack<'a> {
    pub text: Cow<'a, [u8]>,
    /// The cell's offset in the record.
    cell_start: usize,
    /// Maps each offset in `text` to an offset in the cell. It is `None` if they are the same.
    origins: Option<Vec<u32>>,
}

impl<'a> Haystack<'a> {
    #[inline]
    pub fn new(record: &'a [u8], cell: &Cell) -> Self {
        let cell_start = cell.span.start;
        match cell.text_with_origins(record) {
            Some((text, origins)) => Self { text: text.into(), cell_start, origins: Some(origins) },
            None => Self { text: record[cell.span.clone()].into(), cell_start, origins: None },
        }
    }

    /// Converts a span of `text` to a span of the record.
    #[inline]
    pub fn in_record(&self, span: Range<usize>) -> Range<usize> {
        let in_cell = |offset: usize| match &self.origins {
            Some(origins) => origins[offset] as usize,
            None => offset,
        };
        self.cell_start + in_cell(span.start)..self.cell_start + in_cell(span.end)
    }
}

/// Appends every key that occurs in `text` to `keys`, and its span to `spans`.
pub(super) fn scan(keys: &mut Batch, text: &[u8], spans: &mut Vec<Range<u32>>) {
    keys.scan(text, spans).expect("the key type supports scanning, and a chunk is under 2 GiB");
}

/// Calls `visit` with the span of each match, or of its first capture group if the pattern has one.
/// Empty matches are skipped.
pub fn for_each_match(pattern: &Regex, text: &[u8], visit: impl FnMut(Range<usize>)) {
    if pattern.captures_len() > 1 {
        let groups = pattern.captures_iter(text).filter_map(|groups| groups.get(1));
        groups.filter(|group| !group.is_empty()).map(|group| group.range()).for_each(visit);
    } else {
        let matches = pattern.find_iter(text).filter(|whole| !whole.is_empty());
        matches.map(|whole| whole.range()).for_each(visit);
    }
}

/// Adds the keys that `--anywhere` finds in a cell of a list.
///
/// This is more selective than the scan for a lookup, which tries every candidate. A CIDR block is
/// one key, and `setup.exe` in the path of a URL is not a host name.
pub(super) fn add_listed_keys(
    dialect: &Dialect,
    haystack: &Haystack<'_>,
    found: &mut FoundKeys<'_>,
) -> Result<(), RowError> {
    let text = &*haystack.text;
    // Only the spans of the scan are needed. The candidates that are kept are parsed again below.
    let mut spans = Vec::new();
    let keys_before = found.len();
    scan(&mut found.rows.keys, text, &mut spans);
    found.rows.keys.truncate(keys_before);

    let is_address = dialect.key_type().is_address();
    if is_address {
        let blocks = find_wildcard_blocks(text);
        if !blocks.is_empty() && !dialect.schema.has_ranges() {
            return Err(RowError::NeedsWiderType);
        }
        spans.extend(blocks);
        spans.sort_by_key(|span| span.start);
    }
    let skipped_fields = check_other_types(dialect, text, found);
    spans.retain(|span| {
        let next = skipped_fields.partition_point(|field| field.end <= span.start as usize);
        skipped_fields.get(next).is_none_or(|field| field.start > span.start as usize)
    });
    let mut previous_end = 0;
    let mut is_in_path = false;
    for span in spans {
        let mut span = span.start as usize..span.end as usize;
        // A candidate can lie within the previous one, like `192.0.2.1` in `64:ff9b::192.0.2.1`.
        let overlaps = span.start < previous_end;
        let gap = &text[previous_end.min(span.start)..span.start];
        if is_address && previous_end > 0 && gap.trim_ascii() == b"-" {
            found.report_anomaly(Anomaly::DashedRange, text);
        }
        previous_end = span.end;

        let is_url_host = gap.ends_with(b"//") || gap.ends_with(b"@");
        if let Some(&separator) = gap.iter().rfind(|byte| b"/ \t,;\"'<>|".contains(byte)) {
            is_in_path = separator == b'/' && !is_url_host;
        }
        if is_in_path && dialect.key_type().is_host_name() {
            continue;
        }
        // After the host of a URL, `/9` is a path rather than a prefix length.
        let may_be_block = is_address && !is_url_host;
        match may_be_block.then(|| block_end(dialect.schema, text, span.clone())).flatten() {
            Some(_) if !dialect.schema.has_ranges() => return Err(RowError::NeedsWiderType),
            Some(end) => span.end = end,
            None if is_address && overlaps => continue,
            None => {}
        }
        if found.rows.keys.parse(&text[span.clone()]) {
            found.push_span(haystack.in_record(span));
        }
    }
    Ok(())
}

/// Finds the fields of `text` that are whole indicators of another type. Returns their spans if
/// they are to be skipped. Otherwise it reports the URLs and email addresses in a search for host
/// names, because a feed that lists `bob@mail.example` does not mean all of `mail.example`.
fn check_other_types(
    dialect: &Dialect,
    text: &[u8],
    found: &mut FoundKeys<'_>,
) -> Vec<Range<usize>> {
    let reports_hosts = dialect.key_type().is_host_name()
        && !dialect.skips_other_types
        && !found.has_anomaly(Anomaly::HostOfIndicator);
    let mut skipped_fields = Vec::new();
    if !dialect.skips_other_types && !reports_hosts {
        return skipped_fields;
    }
    // Whole lines are searched without knowing their delimiter, so any strong one ends a field.
    let is_one_field = !dialect.is_free_text() && Indicator::of(text).is_some();
    let is_delimiter = |&byte: &u8| !is_one_field && Delimiter::Byte(byte).is_strong();
    let mut start = 0;
    for field in text.split(is_delimiter) {
        let cell = without_trailing_comment(field);
        if found.skip_if_other_type(dialect, cell) {
            skipped_fields.push(start..start + cell.len());
        } else if reports_hosts
            && cell.iter().any(|byte| b"/@[".contains(byte))
            && matches!(Indicator::of(cell), Some(Indicator::Url | Indicator::Email))
        {
            found.report_anomaly(Anomaly::HostOfIndicator, cell);
        }
        start += field.len() + 1;
    }
    skipped_fields
}

/// Returns the end offset of the CIDR block that starts with the address at `address`. Returns
/// `None` if there is no valid prefix length, or if the block has host bits set or only one
/// address.
fn block_end(schema: Schema, text: &[u8], address: Range<usize>) -> Option<usize> {
    let schema = schema.with_ranges();
    let after_slash = text[address.end..].strip_prefix(b"/")?;
    let prefix_digits = after_slash.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    let is_netmask = matches!(after_slash[prefix_digits..], [b'.', b'0'..=b'9', ..]);
    let end = address.end + 1 + prefix_digits;
    let [first, last] = schema.parse(&text[address.start..end]).ok()?.ends();
    let has_host_bits = first != schema.parse(&text[address]).ok()?;
    (!is_netmask && !has_host_bits && first != last).then_some(end)
}

/// Adds every key that occurs in the haystack, with its span converted to offsets in the chunk.
pub(super) fn scan_whole(haystack: &Haystack<'_>, found: &mut FoundKeys<'_>) {
    let spans_before = found.rows.spans.len();
    scan(&mut found.rows.keys, &haystack.text, &mut found.rows.spans);
    let record_start = found.record.start;
    for span in &mut found.rows.spans[spans_before..] {
        let in_record = haystack.in_record(span.start as usize..span.end as usize);
        *span = record_start + in_record.start as u32..record_start + in_record.end as u32;
    }
}
