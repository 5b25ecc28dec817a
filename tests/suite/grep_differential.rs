//! Compares the output and exit status of `query -w` and `query -x` with GNU grep's, on random
//! lists, inputs and flags.

use std::process::{Command, Output};

use fastrand::Rng;

use crate::harness::{TestDir, lines, report_skipped};

const LOCALE: &str = "C.UTF-8";

/// A command line has one entry from each row. An entry may be empty, or have several words.
const FLAG_TABLE: &[&[&str]] = &[
    &["-w", "-w", "-w", "-x", "-wx"],
    &["", "", "-v", "-o", "-o"],
    &["", "-i"],
    &["", "-n"],
    &["", "", "", "", "", "", "-c", "-l", "-L", "-q"],
    &["", "", "", "-m1", "-m3"],
    &["", "", "--color=always"],
    &["", "", "-H", "-h", "-HZ"],
    &["", "", "", "", "-A1", "-B2", "-C1", "-C0", "-A2 --no-group-separator"],
    &["-f list", "-f list", "-f list -f list2", "-f list -e a.b -e -"],
    &["input", "input", "input input2"],
];

/// Keys and lines are concatenations of these. They are few, so that matches overlap and nest.
const PIECES: &[&str] = &[
    "a", "a", "A", "b", "B", "ab", "0", "07", "_", " ", " ", " ", "-", "-", ".", "/", "\t", ",",
    "\"", "#", "é", "É", "σ", "ς", "日", "٣", "²", "€", "\u{a0}",
];
/// Inputs contain these too.
const INVALID_UTF8: &[&[u8]] = &[b"\xff", b"\xc3", b"\xe2\x82"];

struct Case {
    rng: Rng,
    keys: Vec<String>,
}

impl Case {
    fn new(seed: u64) -> Self {
        let mut case = Self { rng: Rng::with_seed(seed), keys: Vec::new() };
        for _ in 0..case.rng.usize(2..30) {
            let length = case.rng.usize(1..5);
            let key = (0..length).map(|_| case.piece()).collect();
            case.keys.push(key);
        }
        case
    }

    fn piece(&mut self) -> &'static str {
        PIECES[self.rng.usize(..PIECES.len())]
    }

    /// With `-wi`, grep uses one of two matchers, and each has a bug in finding the later matches of
    /// a line. A non-ASCII letter selects the one that only fails if a key starts with another.
    fn write_lists(&self, flags: &[&str], dir: &TestDir) {
        let mut keys = self.keys.clone();
        if flags.contains(&"-i") && shows_matches(flags) {
            let mut kept = Vec::from(["ÉÉ", "A.B", "-"].map(String::from));
            keys.retain(|key| {
                let key = key.to_uppercase();
                let is_nested =
                    kept.iter().any(|other| key.starts_with(other) || other.starts_with(&key));
                kept.extend((!is_nested).then_some(key));
                !is_nested
            });
        }
        let (first, second) = keys.split_at(keys.len() / 2);
        dir.write("list", lines(first) + "éé\n");
        dir.write("list2", lines(second) + "éé");
    }

    fn input(&mut self, line_count: usize) -> Vec<u8> {
        let mut text = b"first\n".to_vec();
        for _ in 0..line_count {
            let max_parts = if self.rng.bool() { 2 } else { 12 };
            for _ in 0..self.rng.usize(..max_parts) {
                let key = &self.keys[self.rng.usize(..self.keys.len())];
                match self.rng.u8(..20) {
                    0 => text.extend(INVALID_UTF8[self.rng.usize(..INVALID_UTF8.len())]),
                    1..3 => text.extend(key.to_uppercase().bytes()),
                    3..10 => text.extend(key.bytes()),
                    _ => text.extend(self.piece().bytes()),
                }
            }
            text.push(b'\n');
        }
        if self.rng.bool() {
            text.pop();
        }
        text
    }

    fn flags(&mut self) -> Vec<&'static str> {
        let entries = FLAG_TABLE.iter().map(|row| row[self.rng.usize(..row.len())]);
        let flags: Vec<&str> = entries.flat_map(str::split_whitespace).collect();
        // With `-wxo`, grep takes the line ending for a part of the match.
        if flags.contains(&"-wx") && shows_matches(&flags) { self.flags() } else { flags }
    }
}

fn shows_matches(flags: &[&str]) -> bool {
    flags.contains(&"-o") || flags.contains(&"--color=always")
}

fn run_in(dir: &TestDir, command: &[&str], flags: &[&str]) -> Output {
    let mut process = Command::new(command[0]);
    process.args(&command[1..]).args(flags).current_dir(dir.path(""));
    process.env("LC_ALL", LOCALE).env_remove("GREP_COLORS").env_remove("GREP_COLOR");
    process.output().unwrap()
}

fn has_gnu_grep() -> bool {
    let probe = format!("grep -V | grep GNU; echo É | LC_ALL={LOCALE} grep -Fi é");
    let is_usable = TestDir::new().run(&probe).status == 0;
    if !is_usable {
        report_skipped("GNU grep or a UTF-8 locale is not installed");
    }
    is_usable
}

/// Runs both programs with several random command lines on the files of one seed.
fn compare(seed: u64, line_count: usize, command_lines: usize) {
    let dir = TestDir::new();
    let mut case = Case::new(seed);
    dir.write("input", case.input(line_count));
    dir.write("input2", case.input(3));
    for _ in 0..command_lines {
        let flags = case.flags();
        case.write_lists(&flags, &dir);
        let expected = run_in(&dir, &["grep", "-aF"], &flags);
        let actual = run_in(&dir, &[env!("CARGO_BIN_EXE_sortedfind"), "query", "-F"], &flags);
        let context = format!("seed {seed}, {}, keys {:?}", flags.join(" "), case.keys);
        assert_eq!(String::from_utf8_lossy(&actual.stderr), "", "{context}");
        let [actual_lines, expected_lines] = [&actual, &expected].map(|output| {
            output.stdout.split(|&byte| byte == b'\n').map(|line| line.escape_ascii().to_string())
        });
        let difference = actual_lines.zip(expected_lines).find(|(ours, theirs)| ours != theirs);
        assert_eq!(difference, None, "{context}");
        assert_eq!(actual.stdout.len(), expected.stdout.len(), "{context}");
        assert_eq!(actual.status.code(), expected.status.code(), "{context}");
    }
}

#[test]
fn short_inputs_give_the_same_output_as_grep() {
    if has_gnu_grep() {
        (0..40).for_each(|seed| compare(seed, 60, 10));
    }
}

#[test]
fn inputs_of_many_chunks_give_the_same_output_as_grep() {
    if has_gnu_grep() {
        (100..102).for_each(|seed| compare(seed, 80_000, 3));
    }
}
