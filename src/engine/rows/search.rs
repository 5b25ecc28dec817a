//! Searches for keys within a line or a field, for `--anywhere` and `--extract`.

use std::borrow::Cow;
use std::ops::Range;

use regex::bytes::Regex;

use super::cells::Cell;
use super::dialect::{Dialect, RowError};
use super::result::{Anomaly, FoundKeys};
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
