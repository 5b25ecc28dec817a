//! Keys that stand within a line or a field: `--anywhere` and `--extract`.

use std::ops::Range;

use crate::{Batch, Schema};
use regex::bytes::Regex;

use super::dialect::{Dialect, Matcher};
use super::error::RowError;
use super::keys::{Anomaly, FoundKeys};
use super::pick::Cell;

/// A very long text is scanned in windows of this size, so that its keys need not all be held.
const WINDOW_BYTES: usize = 64 << 10;
/// The text on each side of a window that is scanned with it. It is longer than any key.
const MARGIN_BYTES: usize = 8 << 10;
/// A thinner is shown the keys each time that there are so many more.
const THINNING_KEYS: usize = 16 << 10;

/// The text of a cell, and the way back from it to the record.
struct Haystack<'a> {
    text: &'a [u8],
    cell_start: usize,
    /// For each offset in the text, that in the cell, unless the two are the same.
    origins: Option<&'a [u32]>,
}

impl Haystack<'_> {
    fn in_record(&self, span: Range<usize>) -> Range<usize> {
        let place =
            |at: usize| self.cell_start + self.origins.map_or(at, |origins| origins[at] as usize);
        place(span.start)..place(span.end)
    }
}

/// Adds the keys in `text`, and their spans.
pub(super) fn scan(keys: &mut Batch, text: &[u8], spans: &mut Vec<Range<u32>>) {
    keys.scan(text, spans).expect("the type has been tried, and a chunk is far shorter than 2 GiB");
}

/// Gives `visit` the span of each match, or of its first group if the pattern has one. An empty
/// match is none.
pub fn for_each_match(pattern: &Regex, text: &[u8], visit: impl FnMut(Range<usize>)) {
    if pattern.captures_len() > 1 {
        let groups = pattern.captures_iter(text).filter_map(|groups| groups.get(1));
        groups.filter(|group| !group.is_empty()).map(|group| group.range()).for_each(visit);
    } else {
        let matches = pattern.find_iter(text).filter(|whole| !whole.is_empty());
        matches.map(|whole| whole.range()).for_each(visit);
    }
}

impl Dialect {
    pub(super) fn search_cell(
        &self,
        record: &[u8],
        cell: &Cell,
        found: &mut FoundKeys<'_>,
    ) -> Result<(), RowError> {
        let unescaped = cell.text_with_origins(record);
        let haystack = Haystack {
            text: unescaped.as_ref().map_or(&record[cell.span.clone()], |(text, _)| text),
            cell_start: cell.span.start,
            origins: unescaped.as_ref().map(|(_, origins)| &origins[..]),
        };
        match &self.matcher {
            Matcher::Extract(pattern) => self.extract(pattern, &haystack, found),
            _ if self.is_list() && !self.key_type().is_scanned_by_word() => {
                self.gather(&haystack, found)
            }
            _ if found.thinner.is_some() && haystack.text.len() > WINDOW_BYTES => {
                scan_in_windows(&haystack, found);
                Ok(())
            }
            _ => {
                scan_whole(&haystack, found);
                Ok(())
            }
        }
    }

    fn extract(
        &self,
        pattern: &Regex,
        haystack: &Haystack<'_>,
        found: &mut FoundKeys<'_>,
    ) -> Result<(), RowError> {
        let mut outcome = Ok(());
        for_each_match(pattern, haystack.text, |span| {
            let taken =
                self.take_key(&haystack.text[span.clone()], haystack.in_record(span), found);
            outcome = outcome.and(taken);
            thin_if_many(found);
        });
        outcome
    }

    /// Adds the keys that a text means to list. That is not all that a lookup would try: a block is
    /// one key, and `setup.exe` in the path of a URL is no host.
    fn gather(&self, haystack: &Haystack<'_>, found: &mut FoundKeys<'_>) -> Result<(), RowError> {
        let text = haystack.text;
        let mut spans = Vec::new();
        let keys_before = found.len();
        scan(&mut found.rows.keys, text, &mut spans);
        found.rows.keys.truncate(keys_before);

        let is_address = self.key_type().is_address();
        let mut previous_end = 0;
        let mut is_in_path = false;
        for span in spans {
            let mut span = span.start as usize..span.end as usize;
            // As the `192.0.2.1` in `64:ff9b::192.0.2.1` does.
            let overlaps = span.start < previous_end;
            let gap = &text[previous_end.min(span.start)..span.start];
            if is_address && previous_end > 0 && gap.trim_ascii() == b"-" {
                found.note(Anomaly::DashedRange, text);
            }
            previous_end = span.end;

            let is_url_s_host = gap.ends_with(b"//") || gap.ends_with(b"@");
            if let Some(&separator) = gap.iter().rfind(|byte| b"/ \t,;\"'<>|".contains(byte)) {
                is_in_path = separator == b'/' && !is_url_s_host;
            }
            if is_in_path && self.key_type().is_host_name() {
                continue;
            }
            // After a URL's host, `/9` is a path and no prefix length.
            let may_be_block = is_address && !is_url_s_host;
            match may_be_block.then(|| block_end(self.schema, text, span.clone())).flatten() {
                Some(_) if !self.schema.has_ranges() => return Err(RowError::NeedsWiderType),
                Some(end) => span.end = end,
                None if is_address && overlaps => continue,
                None => {}
            }
            if found.rows.keys.parse(&text[span.clone()]) {
                found.mark(haystack.in_record(span));
            }
        }
        Ok(())
    }
}

/// The end of the block of several addresses whose first is at `address`, if there is such a block.
fn block_end(schema: Schema, text: &[u8], address: Range<usize>) -> Option<usize> {
    let schema = schema.with_ranges();
    let after_slash = text[address.end..].strip_prefix(b"/")?;
    let digits = after_slash.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    let is_netmask = matches!(after_slash[digits..], [b'.', b'0'..=b'9', ..]);
    let end = address.end + 1 + digits;
    let [first, last] = schema.parse(&text[address.start..end]).ok()?.ends();
    let has_host_bits = first != schema.parse(&text[address]).ok()?;
    (!is_netmask && !has_host_bits && first != last).then_some(end)
}

fn scan_whole(haystack: &Haystack<'_>, found: &mut FoundKeys<'_>) {
    let marks_before = found.rows.spans.len();
    scan(&mut found.rows.keys, haystack.text, &mut found.rows.spans);
    let record_start = found.record.start;
    for mark in &mut found.rows.spans[marks_before..] {
        let span = haystack.in_record(mark.start as usize..mark.end as usize);
        *mark = record_start + span.start as u32..record_start + span.end as u32;
    }
    thin_if_many(found);
}

/// Finds what [`scan_whole`] would. Each window gives the keys that begin in it, and those that
/// overlap them, so that all the readings of one word are thinned together.
fn scan_in_windows(haystack: &Haystack<'_>, found: &mut FoundKeys<'_>) {
    let text = haystack.text;
    let mut keys = Batch::new(found.rows.keys.schema());
    let mut spans = Vec::new();
    let mut window_start = 0;
    while window_start < text.len() {
        let mut window_end = window_start + WINDOW_BYTES;
        let scanned = window_start.saturating_sub(MARGIN_BYTES)
            ..text.len().min(window_end + 2 * MARGIN_BYTES);
        let last_end = window_end + MARGIN_BYTES;
        keys.clear();
        spans.clear();
        scan(&mut keys, &text[scanned.clone()], &mut spans);
        for (number, span) in spans.iter().enumerate() {
            let span = scanned.start + span.start as usize..scanned.start + span.end as usize;
            if (window_start..window_end).contains(&span.start) {
                window_end = window_end.max(span.end).min(last_end);
                let key = keys.get(number).expect("each span has a key");
                found.rows.keys.push(key).expect("the two batches have one schema");
                found.mark(haystack.in_record(span));
            }
        }
        thin_if_many(found);
        window_start = window_end;
    }
}

fn thin_if_many(found: &mut FoundKeys<'_>) {
    let rows = &mut *found.rows;
    if let Some(thinner) = &mut found.thinner
        && rows.keys.len() >= rows.keys_after_thinning + THINNING_KEYS
    {
        thinner(&mut rows.keys, &mut rows.spans);
        debug_assert!(!rows.keys.is_empty() && rows.keys.len() == rows.spans.len());
        rows.keys_after_thinning = rows.keys.len();
    }
}
