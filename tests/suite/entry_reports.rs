//! Tests of `query --summary` and `query --unmatched`.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use fastrand::Rng;
use serde_json::json;

use crate::harness::{TestDir, lines, with_five_keys};

/// An entry of the model, and a test for the words that match it.
struct Entry {
    index: &'static str,
    text: String,
    matches: Box<dyn Fn(&str) -> bool>,
}

/// Returns the entries of an index of blocks and of an index of domains, in report order.
fn random_entries(rng: &mut Rng) -> Vec<Entry> {
    let mut entries = Vec::new();
    // Adjacent blocks would be joined.
    for block in (0..200).step_by(2).filter(|_| rng.bool()) {
        let prefix = format!("10.0.{block}.");
        let text = format!("{prefix}0/24");
        let matches = Box::new(move |word: &str| word.starts_with(&prefix));
        entries.push(Entry { index: "blocks", text, matches });
    }
    let name = |_| format!("{}{}", if rng.u8(..8) == 0 { "." } else { "" }, random_name(rng));
    for text in (0..300).map(name).collect::<BTreeSet<_>>() {
        let name = text.clone();
        let matches = Box::new(move |word: &str| match name.strip_prefix('.') {
            Some(apex) => word == apex || word.ends_with(&name),
            None => word == name,
        });
        entries.push(Entry { index: "names", text, matches });
    }
    entries
}

/// The names differ enough in length to be stored in several sections.
fn random_name(rng: &mut Rng) -> String {
    let host = ["", "www.", "a-much-longer-label-than-any-of-the-others."][rng.usize(..3)];
    format!("{host}d{}.test", rng.u32(..400))
}

fn random_words(rng: &mut Rng) -> Vec<String> {
    let mut words = Vec::new();
    for _ in 0..rng.usize(..4) {
        let address = Ipv4Addr::new(10, 0, rng.u8(..150), rng.u8(..)).to_string();
        words.push(if rng.bool() { address } else { random_name(rng) });
        if rng.u8(..4) == 0 {
            words.push(words[0].clone());
        }
    }
    words
}

#[test]
fn reports_agree_with_a_model() {
    let mut rng = Rng::with_seed(1);
    let dir = TestDir::new();
    let entries = random_entries(&mut rng);
    for index in ["blocks", "names"] {
        let own = entries.iter().filter(|entry| entry.index == index);
        dir.write(&format!("{index}.txt"), lines(own.map(|entry| &entry.text)));
    }
    dir.run(
        "sortedfind build blocks.txt blocks; sortedfind build -t domain names.txt names
         echo 10.0.0.0/20 | sortedfind build - ok",
    )
    .exits(0);
    let is_allowed = |word: &str| word.parse().is_ok_and(|ip: Ipv4Addr| ip.octets()[2] < 16);

    // For each input, the number of each line and the entries that it matches.
    let mut inputs = Vec::new();
    for (path, padding) in [("a", 2500), ("b", 0), ("c", 100)] {
        let mut text = String::new();
        let mut hits = Vec::new();
        for line in 1..=500 {
            let words = random_words(&mut rng);
            let is_hit = |&entry: &usize| {
                words.iter().any(|word| !is_allowed(word) && (entries[entry].matches)(word))
            };
            hits.push((line, Vec::from_iter((0..entries.len()).filter(is_hit))));
            let line_end = if path == "c" { "\r\n" } else { "\n" };
            text += &format!("{}{}{line_end}", " ".repeat(padding), words.join(" "));
        }
        dir.write(path, text);
        hits.retain(|(_, matched)| !matched.is_empty());
        inputs.push((path, hits));
    }
    let locations = |limit: usize| {
        let mut by_entry = vec![Vec::new(); entries.len()];
        for (path, hits) in &inputs {
            for (line, matched) in hits.iter().take(limit) {
                matched.iter().for_each(|&entry| by_entry[entry].push(format!("{path}:{line}")));
            }
        }
        Vec::from_iter(entries.iter().zip(by_entry))
    };

    let query = "sortedfind query --anywhere --except ok -f blocks -f names a b c";
    for (flags, limit) in [("--threads 1", 500), ("--threads 4", 500), ("--threads 4 -m 150", 150)]
    {
        let mut rows = locations(limit);
        rows.retain(|(_, seen)| !seen.is_empty());
        rows.sort_by_key(|(_, seen)| Reverse(seen.len()));
        let rows = rows.iter().map(|(Entry { index, text, .. }, seen)| {
            format!("{}\t{index}\t{text}\t{}\t{}", seen.len(), seen[0], seen[seen.len() - 1])
        });
        dir.run(&format!("{query} --summary {flags}")).prints(&lines(rows));
    }
    let unmatched = locations(500).into_iter().filter(|(_, seen)| seen.is_empty());
    let rows =
        Vec::from_iter(unmatched.map(|(entry, _)| format!("{}\t{}", entry.index, entry.text)));
    dir.run(&format!("{query} --unmatched --threads 4")).prints(&lines(&rows));
    dir.run(&format!("{query} --unmatched -c")).prints(&format!("{}\n", rows.len()));
}

#[test]
fn summary_keeps_every_entry_as_its_table_grows() {
    let dir = TestDir::with_setup("seq 5000 | sortedfind build - k");
    let rows = (1..=5000).map(|key| format!("2\tk\t{key}\t-:{key}\t-:{}", key + 5000));
    dir.run("(seq 5000; seq 5000) | sortedfind query --summary k").prints(&lines(rows));
}

#[test]
fn a_name_matches_every_domain_that_covers_it() {
    let dir = TestDir::with_setup(
        "printf '%s\n' a.x.test .x.test b.x.test | sortedfind build -t domain - k; echo a.x.test > s",
    );
    for flags in ["", "--algorithm binary"] {
        dir.run(&format!("sortedfind query --summary {flags} k s"))
            .prints("1\tk\t.x.test\ts:1\ts:1\n1\tk\ta.x.test\ts:1\ts:1\n");
    }
    dir.run("sortedfind query --unmatched k s").prints("b.x.test\n");
}

#[test]
fn ranges_and_values_are_printed_as_elsewhere() {
    let dir = TestDir::with_setup(
        "printf '%s\n' 10.0.0.0/25,a 10.0.0.128/25,b 10.0.1.1-10.0.1.3,c 2001:db8::/32,d > list
         sortedfind build -k 1 --value 2 list k; echo 7 | sortedfind build - n; : > empty",
    );
    let all = dir.run("sortedfind range --value k").out;
    dir.run("sortedfind query --unmatched --value k empty").prints(&all);
    // A block in the input matches each stored range that it overlaps.
    dir.run("echo 10.0.0.0/24 | sortedfind query --unmatched --value -f k -f n")
        .prints("k\t10.0.1.1\tc\nk\t10.0.1.2/31\tc\nk\t2001:db8::/32\td\nn\t7\n");
    dir.run("printf '7\n10.0.1.2\n' | sortedfind query --summary --value -f k -f n")
        .prints("1\tk\t10.0.1.1-10.0.1.3\t-:2\t-:2\tc\n1\tn\t7\t-:1\t-:1\n");
    let object = dir.run("echo 2001:db8::1 | sortedfind query --summary --json k").json();
    let expected = json!({"count": 1, "list": "k", "entry": "2001:db8::/32", "first": "-:1",
        "last": "-:1", "values": {"value": "d"}});
    assert_eq!(object, expected);
}

#[test]
fn a_long_line_counts_once_for_each_of_its_entries() {
    let dir = with_five_keys();
    dir.write("s", format!("4\n1 {}3 9\n2\n", "2 ".repeat(300_000)));
    dir.run("sortedfind query --summary --anywhere k.bin s | cut -f 1,3-")
        .prints("2\t2\ts:2\ts:3\n1\t1\ts:2\ts:2\n1\t3\ts:2\ts:2\n1\t4\ts:1\ts:1\n");
    dir.run("sortedfind query --unmatched --anywhere k.bin s").prints("5\n");
}

#[test]
fn line_numbers_are_those_of_the_n_flag() {
    let dir = with_five_keys();
    dir.write("s", format!("x 1{}x 2\rx 3\r\nx 4\n", "\0".repeat(100_000)));
    let numbers = dir.run("sortedfind query -no k.bin s | cut -d : -f 1").out;
    dir.run("sortedfind query --summary --anywhere k.bin s | cut -d : -f 3").prints(&numbers);
}

#[test]
fn summary_quotes_fields_that_would_break_a_row() {
    let dir = TestDir::with_setup("printf 'a\\tb\\n' | sortedfind build -t text - $'k\\t1'");
    dir.write("s\n\"", "a\tb\n");
    dir.run("sortedfind query --summary k* s*")
        .prints("1\t\"k\t1\"\t\"a\tb\"\t\"s\n\"\":1\"\t\"s\n\"\":1\"\n");
}

#[test]
fn exit_status_reports_whether_there_are_any_rows() {
    let dir = with_five_keys();
    for (keys, flags, status, out) in [
        ("seq 6 9", "--summary", 1, ""),
        ("seq 2", "--summary -q", 0, ""),
        ("seq 5", "--unmatched", 1, ""),
        ("seq 5", "--unmatched -c", 1, "0\n"),
        ("seq 5", "--unmatched -q", 1, ""),
        ("seq 4", "--unmatched -q", 0, ""),
        ("seq 6 9", "--unmatched -c", 0, "5\n"),
    ] {
        dir.run(&format!("{keys} > s; sortedfind query {flags} k.bin s"))
            .exits(status)
            .stdout_is(out);
    }
}

#[test]
fn a_report_on_input_that_was_not_searched_does_not_pass_for_complete() {
    let dir = with_five_keys();
    dir.run("mkdir d; seq 4 > d/a; tar -cf d/b.tar d/a; printf '1\nx\n2\n' > bad").exits(0);
    dir.run("sortedfind query --unmatched k.bin d/a missing").fails(&["missing", "not reported"]);
    dir.run("sortedfind query --unmatched -r k.bin d")
        .prints("5\n")
        .stderr_contains(&["may occur"]);
    dir.run("sortedfind query --unmatched -r --strict k.bin d").fails(&["b.tar", "not reported"]);
    dir.run("sortedfind query --unmatched -qs k.bin d/a missing").fails(&["not reported"]);
    dir.run("sortedfind query --unmatched --pre false k.bin d/a").fails(&["not reported"]);
    dir.run("mkdir e; ln -s ../d/a e; sortedfind query --unmatched -r --strict k.bin e")
        .fails(&["link", "not reported"]);
    dir.run("sortedfind query --summary --strict k.bin bad")
        .exits(2)
        .stdout_is("1\tk.bin\t1\tbad:1\tbad:1\n")
        .stderr_contains(&["incomplete"]);
}

#[test]
fn senseless_combinations_are_errors() {
    let dir = with_five_keys();
    let common =
        ["-v", "--passthru", "-o", "-l", "-L", "--rank", "--default x", "--reload", "-A 1", "-Z"];
    for (report, own) in
        [("--summary", &["-c", "--unmatched"][..]), ("--unmatched", &["-m 1", "--all", "--json"])]
    {
        for flags in common.iter().chain(own) {
            let flag = flags.split(' ').next().unwrap();
            dir.run(&format!("sortedfind query {report} {flags} k.bin"))
                .fails(&[report, flag, ": "]);
        }
    }
}

#[test]
fn overlapping_phrases_each_match() {
    let dir = TestDir::with_setup("printf '%s\n' 'new york' new york x > list; echo new york > s");
    dir.run("sortedfind query -Fw --unmatched -f list s").prints("x\n");
    dir.run("sortedfind query -Fw --summary -f list s | cut -f 3").prints("new\nnew york\nyork\n");
}
