//! The checks, on seeded texts that are made of the pieces that the rules are about.

use std::panic::{catch_unwind, resume_unwind};

use fastrand::Rng;

use super::checks::{self, Choice};
use crate::engine::rows::LineKind;

const CELLS: [&str; 44] = [
    "7",
    "42",
    "007",
    "-5",
    "2.5",
    "18446744073709551615",
    "9007199254740993",
    "1.2.3.4",
    "10.0.0.0/8",
    "::1",
    "a.test",
    "ann@b.test",
    "0.0.0.0 localhost",
    "0.0.0.0 c.test d.test",
    "id",
    "name",
    "x",
    "k=9",
    "é",
    "",
    " ",
    " 7 ",
    "\"7\"",
    "\"a,b\"",
    "\"a\nb\"",
    "\"a\"\"b\"",
    "\"open",
    "#",
    "#1002",
    "# note",
    "7 # why",
    ";",
    "!",
    "// c",
    "#N/A",
    "---",
    "(2 rows)",
    "2 rows in set",
    "\u{a0}",
    "\r",
    "\0",
    "#fields\tid",
    "deny 1.2.3.4;",
    "00:00:5e:00:53:01",
];

fn json_value(rng: &mut Rng, depth: usize, gap: &str) -> String {
    const SCALARS: [&str; 10] = [
        "7",
        "42",
        "-1.5e3",
        "null",
        "true",
        "\"9\"",
        "\"a.test\"",
        "\"x\\n\\\"{\\u00e9\"",
        "\"1.2.3.4\"",
        "\"k=8 }{\"",
    ];
    let kind = if depth == 0 {
        rng.usize(..5).min(2) + 3
    } else {
        rng.usize(..5).min(if depth > 3 { 0 } else { 4 })
    };
    let items: Vec<String> =
        (0..rng.usize(..4)).filter(|_| kind > 2).map(|_| json_value(rng, depth + 1, gap)).collect();
    let comma = format!(",{gap}");
    match kind {
        0..=2 => rng.choice(SCALARS).unwrap().to_owned(),
        3 => format!("[{gap}{}{gap}]", items.join(&comma)),
        _ => {
            let mut names = ["id", "a", "b", "i\\u0064", "a.b", "a rather long name"];
            let usual = if rng.u8(..8) == 0 { names.len() } else { 3 };
            rng.shuffle(&mut names[..usual]);
            let json_fields: Vec<String> = names
                .iter()
                .zip(items)
                .map(|(name, item)| format!("\"{name}\":{gap}{item}"))
                .collect();
            format!("{{{gap}{}{gap}}}", json_fields.join(&comma))
        }
    }
}

fn json_values(rng: &mut Rng, gap: &str) -> String {
    let values: Vec<String> =
        (0..rng.usize(..8).saturating_sub(5) + 1).map(|_| json_value(rng, 0, gap)).collect();
    values.join(rng.choice(["", ",", "  ", gap]).unwrap())
}

/// A table, a list or lines of JSON, in which most rows are alike.
fn text(rng: &mut Rng) -> Vec<u8> {
    let is_json = rng.u8(..4) == 0;
    let delimiter = rng.choice([",", ",", "\t", " ", ";", "|"]).unwrap();
    let usual_cells: Vec<&str> =
        (0..rng.usize(1..4)).map(|_| rng.choice(&CELLS[..18]).copied().unwrap()).collect();
    let mut lines = Vec::new();
    if !is_json && rng.bool() {
        lines.push(["id", "a.b", "a.0"][..usual_cells.len()].join(delimiter));
    }
    for _ in 0..rng.usize(..12) {
        let mut cell = |usual| if rng.u8(..4) == 0 { rng.choice(CELLS).unwrap() } else { usual };
        let mut cells: Vec<&str> = usual_cells.iter().copied().map(&mut cell).collect();
        cells.extend([cell("")].into_iter().filter(|extra| !extra.is_empty()));
        let mut line = cells.join(delimiter);
        if is_json && rng.u8(..8) > 0 {
            line = json_values(rng, if rng.clone().bool() { "" } else { " " });
        }
        if rng.u8(..12) == 0 {
            line.truncate(line.floor_char_boundary(rng.usize(..=line.len())));
        }
        // Long enough to cross a block of the fast path.
        lines.push(if rng.u8(..30) == 0 { "z".repeat(70) + &line } else { line });
    }
    let line_end = rng.choice(["\n", "\n", "\r\n", "\r"]).unwrap();
    let text = lines.join(line_end) + if rng.bool() { line_end } else { "" };
    match rng.u8(..16) {
        0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        1 => zstd::encode_all(text.as_bytes(), 1).unwrap(),
        _ => text.into_bytes(),
    }
}

/// Runs a check many times, and names the case that fails.
fn on_many<T>(rounds: u64, make: fn(&mut Rng) -> Vec<u8>, check: fn(Choice, &[u8]) -> T) -> Vec<T> {
    let one = |seed: u64| {
        let mut rng = Rng::with_seed(seed);
        let choice: Choice = std::array::from_fn(|_| rng.u8(..));
        let text = make(&mut rng);
        catch_unwind(|| check(choice, &text)).unwrap_or_else(|panic| {
            eprintln!("seed {seed}: {choice:?} on {}", text.escape_ascii());
            resume_unwind(panic)
        })
    };
    (0..rounds).map(one).collect()
}

#[test]
fn the_bytes_decide() {
    let outcomes = on_many(6000, text, checks::the_bytes_decide);
    let asked_for_flag = outcomes.iter().filter(|&&asked| asked).count();
    assert!((1..150).contains(&asked_for_flag), "{asked_for_flag}");
}

#[test]
fn every_line_is_accounted_for() {
    use LineKind::{Blank, Comment, Header, Row, Title};
    let kinds = on_many(30_000, text, checks::every_line_is_accounted_for).concat();
    for kind in [Some(Row), None, Some(Header), Some(Title), Some(Comment), Some(Blank)] {
        assert!(kinds.iter().filter(|&&seen| seen == kind).count() > 100, "{kind:?}");
    }
}

#[test]
fn a_document_gives_its_tree_s_keys() {
    let document = |rng: &mut Rng| {
        let gap = rng.choice(["", " ", "\n  ", "\r\n"]).unwrap();
        let mut text = json_values(rng, gap).into_bytes();
        if rng.u8(..8) == 0 {
            text.truncate(rng.usize(..=text.len()));
        }
        text
    };
    let keys: usize =
        on_many(30_000, document, checks::a_document_gives_its_tree_s_keys).iter().sum();
    assert!(keys > 1000, "{keys}");
}

#[test]
fn advice_was_tried() {
    let offered: usize = on_many(4000, text, checks::advice_was_tried).iter().sum();
    assert!(offered > 100, "{offered}");
}
