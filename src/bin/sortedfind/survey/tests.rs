//! The rows of a text must not depend on how it is cut into reads, nor on which parser took them.

use std::io::{self, Read};

use fastrand::Rng;
use sortedfind::{KeyType, Schema};

use super::{Layout, Reading};
use crate::input::{Chunk, Delimiter, Input, Picked, Rows};

/// Gives at most so many bytes a read.
struct Trickle(io::Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let most = into.len().min(self.1);
        self.0.read(&mut into[..most])
    }
}

/// Each row's line number and key, or `None` if it has none.
fn rows_of(
    text: &[u8],
    step: usize,
    reading: &Reading,
    key_type: KeyType,
) -> Vec<(u64, Option<String>)> {
    let bytes = Box::new(Trickle(io::Cursor::new(text.to_vec()), step));
    let mut input = Input::new("text", bytes, Default::default(), &Default::default()).unwrap();
    let format = Layout::of_stream(&mut input, reading, key_type.into()).unwrap().format;
    let (mut chunk, mut rows, mut all) = (Chunk::default(), Rows::default(), Vec::new());
    while input.next(format.splitter, &mut chunk).unwrap() {
        format.parse(chunk.text(), &mut rows);
        let line = |start| chunk.line_at(start);
        let keys = (0..).map_while(|at| rows.keys.get(at)).zip(&rows.spans);
        all.extend(keys.map(|(key, span)| (line(span.start), Some(key.to_string()))));
        all.extend(rows.bad.iter().map(|bad| (line(bad.span.start), None)));
    }
    all.sort();
    all
}

#[test]
fn any_size_of_read_gives_the_same_rows() {
    let pieces = ["1", "23", ",", ",", "\"", "\"\"", "\n", "\n", "\r\n", "\r", " ", "x", "#"];
    let mut rng = Rng::with_seed(1);
    for round in 0..3000 {
        let text: String = (0..rng.usize(..40)).map(|_| rng.choice(pieces).unwrap()).collect();
        let key =
            ["1", "2"].get(round % 3).map(|field| field.parse().unwrap()).into_iter().collect();
        let reading = Reading {
            fields: Picked { key, ..Picked::default() },
            delimiter: Some(Delimiter::Byte(b',')),
            header: Some(false),
            ..Reading::default()
        };
        let whole = rows_of(text.as_bytes(), usize::MAX, &reading, KeyType::U64);
        for step in [1, 2, 7] {
            assert_eq!(
                rows_of(text.as_bytes(), step, &reading, KeyType::U64),
                whole,
                "{text:?} by {step}"
            );
        }
    }
}

#[test]
fn utf16_may_be_cut_inside_a_character() {
    let text: Vec<u8> = "\u{feff}🦀\r\né\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected = [(1, Some("🦀".to_owned())), (2, Some("é".to_owned()))];
    for step in 1..9 {
        assert_eq!(rows_of(&text, step, &Reading::default(), KeyType::Text), expected);
    }
}

/// A last line with no line end never takes the fast path.
#[test]
fn the_fast_path_reads_rows_as_the_general_one_does() {
    let pieces = [
        "7", "42", "a.b", "1.2.3.4", "9", "x", ",", ",", "\t", " ", " ", "\"", "#", ";", "!", "\r",
        "(1 row)", "é",
    ];
    let mut rng = Rng::with_seed(3);
    let mut line = |_| match rng.usize(..4) {
        0 => format!(
            "{{\"a\":{},\"b\":\"{}\"}}",
            rng.choice(pieces).unwrap(),
            rng.choice(pieces).unwrap()
        ),
        _ => {
            (0..rng.usize(..7)).map(|_| rng.choice(pieces).unwrap()).collect::<String>()
                + &"z".repeat(rng.usize(..40) / 39 * 70)
        }
    };
    let lines: Vec<String> =
        (0..1500).map(&mut line).filter(|line| !line.ends_with('\r')).collect();
    let cuts = [
        (None, None),
        (Some("1"), Some(",")),
        (Some("b"), Some(",")),
        (Some("2"), Some("tab")),
        (Some("2"), Some(" ")),
        (Some("a"), None),
        (Some("b"), None),
    ];
    for key_type in [KeyType::U64, KeyType::Ipv4, KeyType::Text, KeyType::Bytes, KeyType::Domain] {
        for ((field, delimiter), drops_comments) in
            cuts.into_iter().flat_map(|cut| [(cut, false), (cut, true)])
        {
            let fields = Picked {
                key: field.map(|field| field.parse().unwrap()).into_iter().collect(),
                ..Picked::default()
            };
            let reading = Reading {
                fields,
                delimiter: delimiter.map(|text| text.parse().unwrap()),
                drops_comments,
                no_quotes: true,
                ..Reading::default()
            };
            let top = io::Cursor::new(if delimiter.is_some() { "a,b,c\n" } else { "{\"a\":1}\n" });
            let opening = reading.opening(Some(key_type), false).unwrap();
            let mut input =
                Input::new("text", Box::new(top), opening, &Default::default()).unwrap();
            let format = Layout::of_stream(&mut input, &reading, key_type.into()).unwrap().format;
            let read = |text: &str| {
                let mut rows = Rows::default();
                format.parse(text.as_bytes(), &mut rows);
                (
                    (0..).map_while(|at| rows.keys.get(at)).collect::<Vec<_>>(),
                    rows.bad.len(),
                    rows.comments.len(),
                )
            };
            let mut expected = (Vec::new(), 0, 0);
            for (keys, bad, comments) in lines.iter().map(|line| read(line)) {
                expected = ([expected.0, keys].concat(), expected.1 + bad, expected.2 + comments);
            }
            for end in ["\n", "\r\n"] {
                assert_eq!(read(&lines.join(end)), expected, "{format:?}");
            }
        }
    }
}

#[test]
fn the_fast_path_reads_integers_as_the_general_parser_does() {
    let odd = [
        "18446744073709551615",
        "18446744073709551616",
        "99999999999999999999",
        "9223372036854775807",
        "9223372036854775808",
        "100000000000000000000",
        "0",
        "007",
        "-5",
        "1/",
        "1:",
        "1\u{e9}",
        "4 2",
    ];
    let mut rng = Rng::with_seed(2);
    let line = |_| match rng.usize(..8) {
        0 => rng.choice(odd).unwrap().to_owned(),
        _ => (rng.u64(..) >> rng.u32(..64)).to_string(),
    };
    let lines: Vec<String> = (0..3000).map(line).collect();
    let reading = Reading { header: Some(false), ..Reading::default() };
    for (key_type, end) in [(KeyType::U64, "\n"), (KeyType::U64, "\r\n"), (KeyType::I64, "\n")] {
        let general = |line: &String| {
            Schema::from(key_type).parse(line.as_bytes()).ok().map(|key| key.to_string())
        };
        let expected: Vec<_> = (1..).zip(lines.iter().map(general)).collect();
        assert_eq!(rows_of(lines.join(end).as_bytes(), usize::MAX, &reading, key_type), expected);
    }
}
