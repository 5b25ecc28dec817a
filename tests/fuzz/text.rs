//! Reads any bytes as a list or a stream, with any flags. Nothing may panic or hang, and each key
//! must read back from its printed form.

#![no_main]
// The command's modules are compiled in whole, and only their reading is used.
#![allow(dead_code, unused_imports)]

#[path = "../../src/bin/sortedfind/input/mod.rs"]
mod input;
#[path = "../../src/bin/sortedfind/output.rs"]
mod output;
#[path = "../../src/bin/sortedfind/pipeline.rs"]
mod pipeline;
#[path = "../../src/bin/sortedfind/survey/mod.rs"]
mod survey;
#[path = "../../src/bin/sortedfind/system.rs"]
mod system;

use sortedfind::{KeyType, Schema};

use crate::input::{Chunk, Input, Picked, Rows, Sign};
use crate::survey::{Field, Layout, Poll, Reading, advice};

/// What the flags would have said.
fn reading([keys, others, cuts, switches]: [usize; 4]) -> Reading {
    let field = |at: usize| {
        ["1", "2", "id", "a.b", "a.0"].get(at).map(|name| name.parse::<Field>().unwrap())
    };
    let key: Vec<Field> = field(keys % 8).into_iter().chain(field(keys / 8)).collect();
    let is_on = |bit: usize| switches >> bit & 1 == 1;
    let is_anywhere = switches >> 6 == 3;
    Reading {
        fields: Picked {
            end: field(others % 16).filter(|_| !key.is_empty() && !is_anywhere),
            values: field(others / 16).filter(|_| !key.is_empty()).into_iter().collect(),
            key,
        },
        delimiter: [",", " ", "tab"].get(cuts % 8).map(|delimiter| delimiter.parse().unwrap()),
        header: [true, false].get(cuts / 8 % 4).copied(),
        charset: ["latin1", "shift_jis"].get(cuts / 32).map(|label| label.parse().unwrap()),
        drops_comments: is_on(0),
        keeps_comments: is_on(1),
        no_quotes: is_on(2),
        is_anywhere,
    }
}

fn read([kind, flags @ ..]: [u8; 5], text: &[u8]) -> anyhow::Result<()> {
    let (reading, is_on) = (reading(flags.map(usize::from)), |bit: u8| kind >> bit & 1 == 1);
    let (asked, is_list) = (KeyType::ALL.get(usize::from(kind % 16)).copied(), !is_on(4));
    let bytes = Box::new(std::io::Cursor::new(text.to_vec()));
    let mut input =
        Input::new("text", bytes, reading.opening(asked, is_list)?, &Default::default())?;
    let mut poll = Poll::new(asked);
    if !reading.is_anywhere {
        poll.add(&mut input, &reading)?;
    }
    poll.advice(is_on(5));
    let mut schema =
        if is_on(5) { poll.schema().ignoring_case().with_subdomains() } else { poll.schema() };
    if reading.fields.end.is_some()
        || is_on(6) && matches!(asked, Some(KeyType::Ipv4 | KeyType::Ipv6))
    {
        schema = schema.with_ranges();
    }
    if asked == Some(KeyType::Domain) && !is_list {
        // A file's schema reads URLs too.
        schema = *DOMAIN_FILE;
    }
    let layout = match is_list {
        true => Layout::of_list(&mut input, &reading, schema, asked.is_none())?,
        false => Layout::of_stream(&mut input, &reading, schema)?,
    };
    let (mut chunk, mut rows) = (Chunk::default(), Rows::default());
    while input.next(layout.format.splitter, &mut chunk)? {
        let (text, format) = (chunk.text(), layout.format.parse(chunk.text(), &mut rows));
        assert_eq!(rows.spans.len(), rows.keys.len());
        for end in (0..).map_while(|at| rows.keys.get(at)).flat_map(|key| key.ends()) {
            let mut printed = Vec::new();
            end.print(&mut printed);
            assert_eq!(format.schema.parse(&printed).unwrap(), end);
        }
        for (mark, row) in rows.marks.iter().zip(&rows.spans).filter(|_| !is_list) {
            assert!(row.start <= mark.start && mark.start < mark.end && mark.end <= row.end);
        }
        for bad in rows.bad.iter().take(5) {
            let record = Rows::line(text, &bad.span);
            assert!(!advice::describe(&format, record, bad.fault).contains(char::is_control));
            advice::better_type(&format, record, bad.fault);
            advice::key_within(&format, record);
        }
        for sign in Sign::ALL {
            let first = rows.seen(sign).first.as_ref();
            first.inspect(|span| _ = advice::explain_sign(&format, Rows::line(text, span), sign));
        }
    }
    Ok(())
}

static DOMAIN_FILE: std::sync::LazyLock<Schema> = std::sync::LazyLock::new(|| {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../fixtures/v1.1/domain.bin");
    sortedfind::Index::open(path).unwrap().schema()
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Some((&choice, text)) = data.split_first_chunk() {
        let _ = read(choice, text);
    }
});
