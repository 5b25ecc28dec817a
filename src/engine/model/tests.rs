//! Runs the checks on seeded random inputs, which are assembled from fragments that exercise the
//! parsing rules.

use std::collections::BTreeSet;
use std::panic::{catch_unwind, resume_unwind};

use fastrand::Rng;

use super::checks::{self, OptionBytes};
use crate::KeyType;
use crate::engine::rows::LineKind;
use crate::engine::sniff::InputOptions;

/// The cells that lines are made of. The first 18 are ordinary data, and the rest are edge cases.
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

/// Returns a random JSON value, with `whitespace` between its tokens.
fn random_json_value(rng: &mut Rng, depth: usize, whitespace: &str) -> String {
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
    // Kinds 0 to 2 are scalars, 3 is an array, and higher kinds are objects. A top-level value is
    // never a scalar, and a deeply nested one always is.
    let kind = if depth == 0 {
        rng.usize(..5).min(2) + 3
    } else {
        rng.usize(..5).min(if depth > 3 { 0 } else { 4 })
    };
    let items: Vec<String> = (0..rng.usize(..4))
        .filter(|_| kind > 2)
        .map(|_| random_json_value(rng, depth + 1, whitespace))
        .collect();
    let separator = format!(",{whitespace}");
    match kind {
        0..=2 => rng.choice(SCALARS).unwrap().to_owned(),
        3 => format!("[{whitespace}{}{whitespace}]", items.join(&separator)),
        _ => {
            let mut names = ["id", "a", "b", "i\\u0064", "a.b", "a rather long name"];
            let shuffled_len = if rng.u8(..8) == 0 { names.len() } else { 3 };
            rng.shuffle(&mut names[..shuffled_len]);
            let fields: Vec<String> = names
                .iter()
                .zip(items)
                .map(|(name, item)| format!("\"{name}\":{whitespace}{item}"))
                .collect();
            format!("{{{whitespace}{}{whitespace}}}", fields.join(&separator))
        }
    }
}

fn random_json_values(rng: &mut Rng, whitespace: &str) -> String {
    let values: Vec<String> = (0..rng.usize(..8).saturating_sub(5) + 1)
        .map(|_| random_json_value(rng, 0, whitespace))
        .collect();
    values.join(rng.choice(["", ",", "  ", whitespace]).unwrap())
}

/// Returns a table, a list or JSON lines. Most rows are alike, so that a layout can be detected.
fn random_text(rng: &mut Rng) -> Vec<u8> {
    let is_json = rng.u8(..4) == 0;
    let delimiter = rng.choice([",", ",", "\t", " ", ";", "|"]).unwrap();
    let typical_cells: Vec<&str> =
        (0..rng.usize(1..4)).map(|_| rng.choice(&CELLS[..18]).copied().unwrap()).collect();
    let mut lines = Vec::new();
    if !is_json && rng.bool() {
        lines.push(["id", "a.b", "a.0"][..typical_cells.len()].join(delimiter));
    }
    for _ in 0..rng.usize(..12) {
        let mut cell =
            |typical| if rng.u8(..4) == 0 { rng.choice(CELLS).unwrap() } else { typical };
        let mut cells: Vec<&str> = typical_cells.iter().copied().map(&mut cell).collect();
        cells.extend([cell("")].into_iter().filter(|extra| !extra.is_empty()));
        let mut line = cells.join(delimiter);
        if is_json && rng.u8(..8) > 0 {
            line = random_json_values(rng, if rng.clone().bool() { "" } else { " " });
        }
        if rng.u8(..12) == 0 {
            line.truncate(line.floor_char_boundary(rng.usize(..=line.len())));
        }
        // Some lines are long enough to cross a 64-byte block of the fast path.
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

/// Runs a check on one generated input for each seed, and returns the results. If the check panics,
/// this prints the seed and the input.
fn run_seeded<T>(
    rounds: u64,
    generate: fn(&mut Rng) -> Vec<u8>,
    check: fn(OptionBytes, &[u8]) -> T,
) -> Vec<T> {
    let run_one = |seed: u64| {
        let mut rng = Rng::with_seed(seed);
        let option_bytes: OptionBytes = std::array::from_fn(|_| rng.u8(..));
        let text = generate(&mut rng);
        catch_unwind(|| check(option_bytes, &text)).unwrap_or_else(|panic| {
            eprintln!("seed {seed}: {option_bytes:?} on {}", text.escape_ascii());
            resume_unwind(panic)
        })
    };
    (0..rounds).map(run_one).collect()
}

#[test]
fn arrival_does_not_change_the_result() {
    let outcomes = run_seeded(6000, random_text, checks::arrival_does_not_change_the_result);
    let asked_for_flag = outcomes.iter().filter(|&&asked| asked).count();
    assert!((1..150).contains(&asked_for_flag), "{asked_for_flag}");
}

#[test]
fn every_record_matches_the_model() {
    use LineKind::{Blank, Comment, Header, Row, Title};
    let kinds = run_seeded(30_000, random_text, checks::every_record_matches_the_model).concat();
    for kind in [Some(Row), None, Some(Header), Some(Title), Some(Comment), Some(Blank)] {
        assert!(kinds.iter().filter(|&&seen| seen == kind).count() > 100, "{kind:?}");
    }
}

#[test]
fn json_document_matches_its_tree() {
    let document = |rng: &mut Rng| {
        let whitespace = rng.choice(["", " ", "\n  ", "\r\n"]).unwrap();
        let mut text = random_json_values(rng, whitespace).into_bytes();
        if rng.u8(..8) == 0 {
            text.truncate(rng.usize(..=text.len()));
        }
        text
    };
    let key_count: usize =
        run_seeded(30_000, document, checks::json_document_matches_its_tree).iter().sum();
    assert!(key_count > 1000, "{key_count}");
}

#[test]
fn every_suggestion_works() {
    let suggestion_count: usize =
        run_seeded(4000, random_text, checks::every_suggestion_works).iter().sum();
    assert!(suggestion_count > 100, "{suggestion_count}");
}

/// A generated list, with the sets of keys that its author could have meant.
struct KnownList {
    lines: Vec<String>,
    key_type: Option<KeyType>,
    meanings: Vec<Vec<String>>,
}

type ListGenerator = fn(&mut Rng) -> KnownList;

fn random_word(rng: &mut Rng) -> String {
    // These letters spell no number, digest or usual column name.
    (0..rng.usize(3..8)).map(|_| char::from(rng.choice(*b"gjkmqsvwxz").unwrap())).collect()
}

/// Returns `count` distinct host names or addresses.
fn random_keys(rng: &mut Rng, key_type: KeyType, count: usize) -> Vec<String> {
    let key = |number| match key_type {
        KeyType::Domain => format!("{}{number}.test", random_word(rng)),
        _ => format!("198.51.{}.{number}", rng.u8(..)),
    };
    (0..count).map(key).collect()
}

/// Returns rules in an invented syntax, with a header and with exceptions that differ in one word.
fn random_rules(rng: &mut Rng) -> KnownList {
    const SYNTAXES: [&str; 9] = [
        "VERB KEY;",
        "VERB=/KEY/#",
        "KEY IN VERB .",
        "KEY\tIN\tVERB\t.",
        "  zone: \"KEY\" VERB",
        "-A IN -s KEY -p NUMBER -j VERB",
        "add to=KEY comment=WORD list=VERB",
        "VERB ip KEY any (msg:\"WORD WORD\"; sid:NUMBER;)",
        "KEY VERB",
    ];
    const HEADER: [&str; 5] =
        ["$TTL 2h", "@ SOA ns.home.test. (1 6h)", "server:", "# by home.test", "  IN NS here."];
    let key_type = rng.choice([KeyType::Domain, KeyType::Ipv4]).unwrap();
    let syntax = rng.choice(SYNTAXES).unwrap();
    let (block, allow) = (random_word(rng), random_word(rng) + "y");
    let blocked_count = rng.usize(3..12);
    let key_count = blocked_count + rng.usize(..=blocked_count);
    let mut keys = random_keys(rng, key_type, key_count);
    let mut lines = Vec::new();
    for (position, key) in keys.iter().enumerate() {
        let verb = if position < blocked_count { &block } else { &allow };
        let line = syntax.replace("VERB", verb).replace("KEY", key);
        lines.push(
            line.replace("WORD", &random_word(rng)).replace("NUMBER", &rng.u8(2..).to_string()),
        );
    }
    rng.shuffle(&mut lines);
    lines.splice(..0, HEADER.into_iter().filter(|_| rng.u8(..3) == 0).map(String::from));
    keys.truncate(blocked_count);
    KnownList { lines, key_type: rng.bool().then_some(key_type), meanings: vec![keys] }
}

/// Returns a table with a header, which may be in a comment or below a title.
fn random_table(rng: &mut Rng) -> KnownList {
    let count = rng.usize(3..9);
    let mut columns = vec![
        ("name", (0..count).map(|_| random_word(rng) + " " + &random_word(rng)).collect()),
        ("seen", (0..count).map(|row| format!("09:{row:02}")).collect()),
        ("from", (0..count).map(|_| random_word(rng) + "@a.test").collect()),
        ("peer", random_keys(rng, KeyType::Ipv4, count)),
        ("site", random_keys(rng, KeyType::Domain, count)),
    ];
    rng.shuffle(&mut columns);
    columns.truncate(rng.usize(2..=columns.len()));
    let (names, meanings): (Vec<&str>, Vec<Vec<String>>) = columns.into_iter().unzip();
    let delimiter = rng.choice([",", ";", "\t", "|"]).unwrap();
    let above = rng.choice(["", "Weekly export\n", "# Terms: none, really\n", "#\n# "]).unwrap();
    let mut lines = vec![above.to_owned() + &names.join(delimiter)];
    for row in 0..count {
        let cells: Vec<&str> = meanings.iter().map(|column| column[row].as_str()).collect();
        lines.push(cells.join(delimiter));
    }
    KnownList { lines, key_type: None, meanings }
}

/// Returns a plain list with a remark, which may mention another key.
fn random_list_with_remark(rng: &mut Rng) -> KnownList {
    let key_type = rng.choice([KeyType::Domain, KeyType::Ipv4]).unwrap();
    let count = rng.usize(4..9);
    let mut keys = random_keys(rng, key_type, count);
    let mentioned = keys.pop().filter(|_| rng.bool()).unwrap_or("this".to_owned());
    let mut lines = keys.clone();
    lines.insert(rng.usize(1..=keys.len()), format!("do not block {mentioned}"));
    KnownList { lines, key_type: Some(key_type), meanings: vec![keys] }
}

/// Returns identifiers whose parts are joined by colons.
fn random_identifiers(rng: &mut Rng) -> KnownList {
    let (prefix, parts) = (random_word(rng), rng.usize(1..6));
    let identifier = |rng: &mut Rng| {
        (0..parts).fold(prefix.clone(), |text, _| format!("{text}:{}", rng.u16(100..)))
    };
    let lines: Vec<String> = (0..rng.usize(2..9)).map(|_| identifier(rng)).collect();
    KnownList { lines: lines.clone(), key_type: None, meanings: vec![lines] }
}

#[test]
fn no_suggestion_loses_or_invents_keys() {
    const ROUNDS: u64 = 300;
    // Each generator comes with the number of its lists that must get a suggestion.
    let generators: [(ListGenerator, u64); 4] = [
        (random_rules, ROUNDS / 2),
        (random_table, ROUNDS * 9 / 10),
        (random_list_with_remark, 0),
        (random_identifiers, ROUNDS),
    ];
    for (generate, min_helped) in generators {
        let mut helped = 0;
        for seed in 0..ROUNDS {
            let KnownList { lines, key_type, meanings } = generate(&mut Rng::with_seed(seed));
            let text = lines.join("\n") + "\n";
            let options = InputOptions { key_type, ..InputOptions::default() };
            let suggested = checks::suggested_keys(&options, text.as_bytes());
            for keys in &suggested {
                let is_meant = |meant: &Vec<String>| BTreeSet::from_iter(meant.clone()) == *keys;
                assert!(meanings.iter().any(is_meant), "seed {seed}: {keys:?} from\n{text}");
            }
            helped += u64::from(!suggested.is_empty());
        }
        assert!(helped >= min_helped, "{helped} of {ROUNDS}");
    }
}
