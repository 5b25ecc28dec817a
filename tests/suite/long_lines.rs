//! Tests of `query` on lines with very many keys, and on output that is much larger than its input.
//! Neither may be stored whole.

use serde_json::{Value, json};

use crate::harness::{TestDir, lines};

const INDEXES: &str = "-f ips -f hosts -f words -f nets";

/// Returns a directory with the `INDEXES`, which all have values, and a text of 540 KB with hits
/// for each of them. The text is in pieces that are short enough to be ordinary lines.
fn with_pieces() -> (TestDir, Vec<String>) {
    let dir = TestDir::with_setup(
        "index() { printf \"$1\" | sortedfind build -t $2 -k 1 --value 2 --no-header - $3; }
         index '192.0.2.9,a\\n192.0.2.7,b\\n' ipv4 ips; index '192.0.2.7,c\\n' ipv4 nets
         index '*.evil.test,d\\n' domain hosts; index 'x/a.evil.test,e\\nbob,f\\n' text words",
    );
    let words = ["192.0.2.9", "10.0.0.1", "x/a.evil.test", "to:bob", "good.test", "192.0.2.7:80"];
    let mut rng = fastrand::Rng::with_seed(1);
    let mut word = || format!("{:40}", rng.choice(words).unwrap());
    (dir, Vec::from_iter((0..135).map(|_| String::from_iter((0..100).map(|_| word())))))
}

#[test]
fn a_long_line_has_the_hits_of_its_pieces() {
    let (dir, pieces) = with_pieces();
    dir.write("short", lines(&pieces));
    dir.write("long", pieces.concat());
    let query = |flags: &str, input: &str| {
        dir.run(&format!("sortedfind query --anywhere {flags} {INDEXES} {input}")).exits(0).out
    };
    assert!(query("-o --default -", "long") == query("-o --default -", "short"));
    let colored = query("--color=always", "short").replace('\n', "");
    assert!(query("--color=always", "long") == colored + "\n");
    let hits = |input: &str| {
        let hits_of = |line| serde_json::from_str::<Value>(line).unwrap()["hits"].take();
        let output = query("--json", input);
        Vec::from_iter(output.lines().flat_map(|line| hits_of(line).as_array().unwrap().clone()))
    };
    assert!(hits("long") == hits("short"));
    dir.run(&format!("sortedfind query -v --json --anywhere {INDEXES} long"))
        .exits(1)
        .stdout_is("");
}

#[test]
fn a_long_line_gets_the_values_of_the_first_hit_in_each_index() {
    let (dir, pieces) = with_pieces();
    let filler = format!("{:40}", "10.0.0.1 192.0.2.9").repeat(14_000);
    dir.write("long", filler + "192.0.2.7 bob x/a.evil.test");
    dir.run(&format!("sortedfind query --anywhere --value {INDEXES} long | cut -f 2-"))
        .prints("a\td\tf\tc\n");

    // In JSON, each object gets its own values.
    let objects = Vec::from_iter(pieces.iter().map(|piece| json!({"m": piece}).to_string()));
    dir.write("short", lines(&objects));
    dir.write("long", objects.concat());
    let query = format!("sortedfind query --anywhere -k m --value {INDEXES}");
    dir.run(&format!("cmp <({query} short | tr -d '\\n'; echo) <({query} long)")).exits(0);
}

#[test]
fn all_the_keys_of_a_long_line_are_present_if_each_is_in_some_index() {
    let (dir, _) = with_pieces();
    for (last_word, status) in [("bob", 0), ("eve", 1)] {
        dir.write("long", format!("{:40}", "to:bob 192.0.2.9").repeat(14_000) + last_word);
        dir.run(&format!("sortedfind query -q --all --anywhere {INDEXES} long")).exits(status);
    }
}

/// Each command prints 70 MB. A buffer that doubles until that fits would exceed the memory limit.
#[test]
fn large_output_is_written_as_a_stream() {
    let dir = TestDir::new();
    dir.write("list", format!("7,{}\n", "v".repeat(50_000)));
    dir.run("sortedfind build -k 1 --value 2 list k").exits(0);
    dir.write("lines", "7\n".repeat(1400));
    dir.write("line", "7 ".repeat(1400));
    dir.write("long", format!("{:400}", 7).repeat(1400));
    dir.write("objects", r#"{"id":7}"#.repeat(1400));
    for (arguments, line_count) in [
        ("--value -f k lines", 1400),
        ("--json --anywhere k line", 1),
        ("--json --anywhere k long", 1),
        ("-o --value k long", 1400),
        ("--value -k id k objects", 1),
    ] {
        let script = format!("ulimit -v 100000; sortedfind query --threads 1 {arguments} | wc -l");
        dir.run(&script).prints(&format!("{line_count}\n"));
    }
}

/// Threads wait when their output cannot be queued, and must not all wait for one another.
#[test]
fn large_output_of_several_inputs_is_in_order() {
    let dir = TestDir::new();
    dir.write("list", format!("7,{}\n", "v".repeat(50_000)));
    dir.run("sortedfind build -k 1 --value 2 list k; mkdir logs").exits(0);
    let mut expected = Vec::new();
    for (number, count) in [200, 1, 700, 700, 0].into_iter().enumerate() {
        dir.write(&format!("logs/{number}"), "7\n".repeat(count) + &"8\n".repeat(9000));
        expected.extend((1..=count).map(|line| format!("logs/{number}:{line}")));
    }
    for threads in [2, 3] {
        let query = format!("timeout 100 sortedfind query -rn --value --threads {threads} k logs");
        dir.run(&format!("{query} | cut -b -20 | cut -d : -f 1,2")).prints(&lines(&expected));
        dir.run(&format!("{query} | head -c 9")).prints("logs/0:1:");
    }
}
