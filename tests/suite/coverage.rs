//! Tests of the rule that "no match" means that the input was searched.

use crate::harness::{TestDir, gzip, lines, utf16};

/// Returns a directory with the index `k` of the address 192.0.2.1.
fn with_address() -> TestDir {
    TestDir::with_setup("echo 192.0.2.1 | sortedfind build - k")
}

/// Returns a binary file that ends with `content`.
fn binary(content: &[u8]) -> Vec<u8> {
    let all_bytes = Vec::from_iter(0..=255);
    [b"ElfFile\0", &all_bytes.repeat(4)[..], b" ", content].concat()
}

/// Each round searches some ordinary logs, and usually one more file that has the stored address in
/// some form. The query must find the address or name that file. It must not warn without it.
#[test]
fn a_file_with_a_stored_key_is_either_matched_or_named() {
    let line = "from 192.0.2.1 port 22\n";
    let tar = [&b"a.log"[..], &[0; 252], b"ustar", &[0; 250], line.as_bytes()].concat();
    let forms = [
        line.into(),
        gzip(line.as_bytes()),
        utf16(&format!("\u{feff}{line}"), u16::to_le_bytes),
        [&[0; 5000], line.as_bytes()].concat(),
        binary(line.as_bytes()),
        binary(&utf16(line, u16::to_le_bytes)),
        binary(&gzip(line.repeat(9).as_bytes())),
        gzip(&binary(&utf16(line, u16::to_be_bytes))),
        [b"PK\x03\x04", line.as_bytes()].concat(),
        gzip(&tar),
        tar,
    ];
    let dir = with_address();
    dir.run("echo evil.test | sortedfind build -t domain - hosts").exits(0);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        dir.run("rm -rf logs; mkdir logs").exits(0);
        for number in 0..rng.u8(1..4) {
            let log = lines((0..rng.u8(1..9)).map(|_| format!("from 10.0.0.{}", rng.u8(..))));
            dir.write(&format!("logs/{}{number}", rng.lowercase()), log);
        }
        let form = forms.get(rng.usize(..forms.len() + 2));
        form.inspect(|bytes| dir.write("logs/marked", bytes));
        let flags = rng.choice(["", "-c", "-l", "-L", "-q", "-o", "--json", "-m 1"]).unwrap();
        let indexes = rng.choice(["-f k", "-f hosts -f k"]).unwrap();
        let inputs = rng.choice(["-r logs", "logs/*"]).unwrap();
        let query = format!("sortedfind query --anywhere {flags} {indexes} {inputs}");
        let outcome = dir.run(&query);
        if form.is_none() {
            assert_eq!(outcome.exits(1).err, "");
        } else if outcome.status != 0 {
            outcome.stderr_contains(&["logs/marked: "]);
            dir.run(&format!("{query} --strict")).exits(2);
        }
    }
}

#[test]
fn skipped_files_get_one_warning_that_fails_a_strict_query() {
    let dir = with_address();
    dir.write("log", "from 192.0.2.1\n");
    // Neither the query's own index nor a link is a gap in the search.
    dir.run("ln -s log link; sortedfind query -rc --strict --anywhere k")
        .prints("log:1\n")
        .stderr_omits("warning");
    for number in 10..22 {
        dir.write(&format!("bin{number}"), binary(b""));
    }
    let outcome = dir.run("rm link; sortedfind query -rc --anywhere k").prints("log:1\n");
    assert_eq!(outcome.err.lines().count(), 1);
    outcome.stderr_contains(&["bin10, bin11", "bin19, ...: warning: skipped 12 archive or binary"]);
    dir.run("sortedfind query -rc --strict --anywhere k").exits(2).stdout_is("log:1\n");
}

#[test]
fn a_named_binary_file_gets_a_warning_unless_it_has_a_hit() {
    let dir = with_address();
    dir.write("hit", binary(b"192.0.2.1"));
    dir.write("miss", binary(b"10.0.0.1"));
    dir.run("sortedfind query -l --anywhere k hit miss")
        .prints("hit\n")
        .stderr_contains(&["miss: warning", "binary"])
        .stderr_omits("hit");
    dir.run("sortedfind query -cv --anywhere k < miss").exits(0).stderr_contains(&["binary"]);
}

#[test]
fn a_search_that_sees_no_key_of_the_type_gets_one_warning() {
    let dir = with_address();
    dir.run("echo evil.test | sortedfind build -t domain - hosts; cp k k2; mkdir logs").exits(0);
    dir.write("logs/a", "src=C0000201\n");
    dir.write("logs/b", "src=C0000202\n");
    dir.write("logs/empty", "");
    for flags in ["", "-c", "-l", "-L", "-q", "-o", "--json", "--passthru"] {
        let query = format!("sortedfind query -r --anywhere {flags} -f k -f hosts -f k2 logs");
        let outcome = dir.run(&query).exits(1).stderr_contains(&[
            "logs/a and 1 other input: warning",
            "ipv4 (the key type of k) or domain (the key type of hosts),",
        ]);
        assert_eq!(outcome.err.lines().count(), 1);
    }
    dir.write("other", "see good.test\n");
    dir.write("blank", "\n \n");
    for (arguments, status) in [
        ("-f k -f hosts logs/a other", 1),
        ("-v k logs/a", 0),
        ("-m 0 k logs/a", 1),
        ("k logs/empty blank", 1),
        ("--strict k logs/empty", 1),
    ] {
        let outcome = dir.run(&format!("sortedfind query --anywhere {arguments}"));
        assert_eq!(outcome.exits(status).err, "");
    }
}

/// The last row of the table is in the list, in which its fields are joined by some separator.
#[test]
fn fields_that_the_index_joins_in_another_way_get_a_warning() {
    type Column = fn(u32) -> String;
    let columns: [Column; 5] = [
        |id| format!("F{id}"),
        |id| format!("user.{id}@example.org"),
        |id| format!("2024-05-{id}"),
        |id| format!("/home/u{id}"),
        |id| format!("Zoë van {id}"),
    ];
    let dir = TestDir::new();
    let mut rng = fastrand::Rng::with_seed(2);
    for separator in [" ", ",", ":", ";", "|", "_", "-", "/", ".", ", ", "  ", "::"].repeat(2) {
        let chosen = Vec::from_iter((0..rng.u8(2..4)).map(|_| rng.choice(columns).unwrap()));
        let row =
            |id, separator| Vec::from_iter(chosen.iter().map(|cell| cell(id))).join(separator);
        dir.write("table", lines((1..=300).map(|id| row(id, "\t"))));
        let fields = ["-k 1", "-k 2", "-k 3"][..chosen.len()].join(" ");
        let script = format!(
            "sortedfind build -t text list k 2> /dev/null
             sortedfind query -c -d tab {fields} k table"
        );
        dir.write("list", lines((300..330).map(|id| row(id, separator))));
        dir.run(&script).exits(1).stderr_contains(&["k: warning", "joined by"]);
        dir.run(&format!("{script} -v --strict")).exits(2);

        // A list of single fields that are all absent is an ordinary negative result.
        dir.write("list", lines((301..330).map(chosen[0])));
        assert_eq!(dir.run(&script).exits(1).err, "");
    }
}
