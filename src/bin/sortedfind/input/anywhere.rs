//! Keys that stand anywhere in a line, or in one field of it.

use std::ops::Range;

use sortedfind::{Batch, KeyType};

use super::comments::Comments;
use super::fault::Fault;
use super::format::{Format, Source};
use super::json;
use super::pick::Cells;
use super::rows::{Bad, Rows};

fn scan(keys: &mut Batch, text: &[u8], marks: &mut Vec<Range<u32>>) {
    keys.scan(text, marks).expect("the type has been tried, and a chunk is far shorter than 2 GiB");
}

impl Format {
    /// Whether a stream's lines need no thought one by one.
    pub(super) fn scans_whole_chunks(&self) -> bool {
        matches!(self.source, Source::Line)
            && self.comments == Comments::default()
            && !self.splitter.returns
            && !self.is_list
    }

    pub(super) fn scan_chunk(text: &[u8], rows: &mut Rows) {
        let Rows { keys, marks, spans, bad, lines, has_groups, .. } = rows;
        scan(keys, text, marks);
        lines.split(text);
        let last = lines.spans.last().map_or(0, |line| line.end)..text.len() as u32;
        for line in lines.spans.iter().chain((!last.is_empty()).then_some(&last)) {
            let after = spans.len();
            let own = marks[after..].iter().take_while(|mark| mark.start < line.end);
            spans.extend(own.map(|_| line.clone()));
            if spans.len() == after {
                bad.push(Bad { span: line.clone(), after, fault: Fault::NoKey });
            }
        }
        *has_groups = true;
    }

    /// Adds the keys in a record's field, and for a stream leaves their spans in `cells`.
    pub(super) fn scan_record(
        &self,
        record: &[u8],
        cells: &mut Cells,
        keys: &mut Batch,
    ) -> Result<(), Fault> {
        if !matches!(self.source, Source::Line) {
            self.pick(record, cells)
                .or_else(|fault| if fault == Fault::NotScalar { Ok(()) } else { Err(fault) })?;
        }
        if matches!(self.source, Source::Json(_)) && json::objects(record).nth(1).is_some() {
            return Err(Fault::SeveralObjects);
        }
        let (field, before) = (self.field(record).ok_or(Fault::NoKey)?, keys.len());
        let unescaped = matches!(self.source, Source::Json(_))
            .then(|| json::unescape(&record[field.clone()]))
            .flatten();
        let text = unescaped.as_ref().map_or(&record[field.clone()], |(text, _)| text);
        cells.marks.clear();
        scan(keys, text, &mut cells.marks);
        if self.is_list && self.schema.key_type() != KeyType::Text {
            keys.truncate(before);
            gather(text, &cells.marks, keys)?;
        }
        let place = |at: u32| {
            field.start as u32 + unescaped.as_ref().map_or(at, |(_, origins)| origins[at as usize])
        };
        cells.marks.iter_mut().for_each(|mark| *mark = place(mark.start)..place(mark.end));
        if keys.len() == before { Err(Fault::NoKey) } else { Ok(()) }
    }
}

/// Adds the keys that a text means to list, given the spans of all that a lookup would try.
fn gather(text: &[u8], marks: &[Range<u32>], keys: &mut Batch) -> Result<(), Fault> {
    let (schema, mut done, mut is_in_path) = (keys.schema(), 0, false);
    let is_address = matches!(schema.key_type(), KeyType::Ipv4 | KeyType::Ipv6);
    for Range { start, end } in marks.iter().map(|mark| mark.start as usize..mark.end as usize) {
        let (gap, key) = (&text[done.min(start)..start], &text[start..end]);
        let is_url_s_host = gap.ends_with(b"//") || gap.ends_with(b"@");
        if let Some(last) = gap.iter().rfind(|byte| b"/ \t,;\"'<>|".contains(byte)) {
            is_in_path = *last == b'/' && !is_url_s_host;
        }
        // `setup.exe` in the path of a URL is no host, and `/9` there is no prefix length.
        match (is_address && !is_url_s_host).then(|| block(keys, key, &text[start..])).flatten() {
            _ if is_in_path && schema.key_type() == KeyType::Domain => {}
            Some(_) if !schema.has_ranges() => return Err(Fault::NeedsType),
            // The end of `64:ff9b::192.0.2.1`.
            None if is_address && start < done => {}
            block => _ = keys.parse(block.unwrap_or(key)),
        }
        done = end;
    }
    Ok(())
}

/// The block of several addresses that `text` begins with, if its `address` is the first of them.
fn block<'a>(keys: &Batch, address: &[u8], text: &'a [u8]) -> Option<&'a [u8]> {
    let (schema, length) = (keys.schema().with_ranges(), text[address.len()..].strip_prefix(b"/")?);
    let digits = length.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count();
    let block = &text[..address.len() + 1 + digits];
    let [first, last] = schema.parse(block).ok()?.ends();
    let is_ended = !matches!(length[digits..], [b'.', b'0'..=b'9', ..]);
    (is_ended && first != last && first == schema.parse(address).ok()?).then_some(block)
}
