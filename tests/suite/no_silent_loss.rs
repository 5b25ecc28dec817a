//! Seeded tests of the rule that a guess never silently discards a line that could be data.

use csv::{QuoteStyle, Terminator, WriterBuilder};
use fastrand::Rng;

use crate::harness::{Outcome, TestDir, build_and_dump, lines};

/// Pieces of text that some rule about comments, titles, quotes or other formats reacts to.
const PIECES: [&str; 28] = [
    "#",
    "# ",
    "##",
    ";",
    "; ",
    "//",
    "!",
    "-",
    "---",
    "*",
    "=",
    "|",
    ",",
    "\t",
    ":",
    " ",
    "\"",
    "\n",
    "\r\n",
    "{",
    "[",
    "#N/A",
    "2 rows in set",
    "(2 rows)",
    "id",
    "Intro",
    "7",
    "é",
];

/// Returns the key with this number, for each kind of key in turn.
fn key(kind: u64, number: usize) -> (String, &'static str) {
    match kind % 4 {
        0 => (format!("{}", 1000 + number), ""),
        1 => (format!("192.0.2.{}", 100 + number), ""),
        2 => (format!("host{}.example", 100 + number), "-t domain"),
        _ => (format!("user{}@example.com", 100 + number), "-t text"),
    }
}

fn random_text(rng: &mut Rng) -> String {
    (0..rng.usize(..4)).map(|_| rng.choice(PIECES).unwrap()).collect()
}

/// Writes a table that has `keys` in a column named `key`, and arbitrary text in its other columns.
fn random_table(rng: &mut Rng, keys: &[String]) -> Vec<u8> {
    let mut writer = WriterBuilder::new()
        .delimiter(rng.choice(*b",,;\t|").unwrap())
        .terminator(if rng.bool() { Terminator::CRLF } else { Terminator::Any(b'\n') })
        .quote_style(if rng.u8(..4) == 0 { QuoteStyle::Always } else { QuoteStyle::Necessary })
        .from_writer(Vec::new());
    let width = rng.usize(2..5);
    let key_column = rng.usize(..width);
    let mut header = ["title", "note", "author", "remark"][..width].to_vec();
    header[key_column] = "key";
    writer.write_record(header).unwrap();
    for key in keys {
        let mut row: Vec<String> = (0..width).map(|_| random_text(rng)).collect();
        row[key_column].clone_from(key);
        writer.write_record(row).unwrap();
    }
    writer.into_inner().unwrap()
}

fn has_warning(outcome: &Outcome) -> bool {
    outcome.err.contains("warning")
}

#[test]
fn a_table_from_a_csv_library_loses_no_row() {
    let mut warned_builds = 0;
    for seed in 0..200 {
        let mut rng = Rng::with_seed(seed);
        let keys: Vec<String> = (0..rng.usize(1..8)).map(|number| key(seed, number).0).collect();
        let flags = key(seed, 0).1;
        let table = random_table(&mut rng, &keys);
        let context = format!("seed {seed}: {}", table.escape_ascii());
        let dir = TestDir::new();
        dir.write("table", &table);
        dir.write("keys", lines(&keys));
        let run = |script: &str| {
            let outcome = dir.run(script);
            assert_eq!(outcome.status, 0, "{context}\n{script}\n{}", outcome.err);
            outcome
        };

        let found =
            run(&format!("sortedfind build -q {flags} keys k; sortedfind query -c -k key k table"));
        assert_eq!(found.out, format!("{}\n", keys.len()), "{context}");

        let build = |extra: &str| {
            run(&format!(
                "sortedfind build -q {flags} {extra} -k key table t; sortedfind range t || test $? = 1"
            ))
        };
        let built = build("");
        if built.out != lines(&keys) {
            assert!(has_warning(&built) && built.err.contains("--no-comments"), "{context}");
            assert_eq!(build("--no-comments").out, lines(&keys), "{context}");
            warned_builds += 1;
        }
    }
    assert!(warned_builds > 0);
}

/// Whatever the first line of a list is, it is stored, or the build warns or fails.
#[test]
fn a_key_of_any_kind_on_the_first_line_is_never_dropped_silently() {
    let mut rng = Rng::with_seed(1);
    for kind in 0..3 {
        for _ in 0..10 {
            let word: String = (0..rng.usize(3..8)).map(|_| rng.alphabetic()).collect();
            let mut candidates = vec![
                format!("{word}.test"),
                format!("https://{word}.test/a"),
                format!("{word}@mail.test"),
                format!("{:032x}", rng.u128(..)),
                format!("198.51.100.{}", rng.u8(..)),
            ];
            if kind == 2 {
                candidates.push(word);
            }
            let first = rng.choice(candidates).unwrap();
            let rest = lines((0..4).map(|number| key(kind, number).0));
            let outcome =
                build_and_dump(format!("{first}\n{rest}"), &format!("-q {}", key(kind, 0).1));
            let is_stored = outcome.out.lines().count() == 5;
            assert!(is_stored || has_warning(&outcome) || outcome.status == 2, "{first}\n{rest}");
        }
    }
}

#[test]
fn a_first_hex_key_that_looks_like_a_word_gets_a_warning() {
    // A list whose start was cut off can begin with the end of a digest.
    let digest = "9e107d9d372bb6826bd81d3542a419d6";
    for flags in ["-q", "-q -t hex"] {
        let build = |first: &str| build_and_dump(format!("{first}\n{digest}\n{digest}\n"), flags);
        build("face").exits(0).stderr_contains(&["warning", "`face`", "--no-header"]);
        build("md5").exits(0).stderr_omits("warning");
    }
}
