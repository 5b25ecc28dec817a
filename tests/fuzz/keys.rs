//! Parses and scans any bytes as keys of every kind. The fast parser and the scanner must give only
//! keys that the general parser reads from the same bytes, and a line's keys must not depend on the
//! lines around it.

#![no_main]

use std::ops::Range;

use sortedfind::{Batch, Key, KeyType, Schema};

fn scanned(schema: Schema, text: &[u8]) -> Vec<Key> {
    let (mut batch, mut spans) = (Batch::new(schema), Vec::new());
    let _ = batch.scan(text, &mut spans);
    assert!(spans.len() == batch.len() && spans.is_sorted_by_key(|span| span.start));
    checked(&batch, text, &spans)
}

fn checked(batch: &Batch, text: &[u8], spans: &[Range<u32>]) -> Vec<Key> {
    let keys: Vec<Key> = (0..).map_while(|at| batch.get(at)).collect();
    for (key, span) in keys.iter().zip(spans) {
        assert_eq!(
            *key,
            batch.schema().parse(&text[span.start as usize..span.end as usize]).unwrap()
        );
    }
    keys
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[kind, options], text)) = data.split_first_chunk() else { return };
    let plain = Schema::from(KeyType::ALL[usize::from(kind) % KeyType::ALL.len()]);
    let plain = plain.with_digest_bytes(usize::from(options / 4));
    let schema = [plain, plain.with_ranges(), plain.ignoring_case(), plain.with_subdomains()]
        [usize::from(options % 4)];
    let (mut by_lines, mut start) = (Vec::new(), 0);
    for line in text.split(|&byte| byte == b'\n') {
        let (mut batch, span) = (Batch::new(schema), start..start + line.len() as u32);
        start = span.end + 1;
        let spans = std::slice::from_ref(&span);
        batch.parse_plain(text, spans);
        checked(&batch, text, spans);
        assert_eq!(schema.parse(line).is_ok(), batch.parse(line));
        batch.parse_range(&line[..line.len() / 2], &line[line.len() / 2..]);
        by_lines.extend(scanned(schema, line));
    }
    assert_eq!(scanned(schema, text), by_lines);
});
