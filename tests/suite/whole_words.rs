//! Tests of `-w`, `-x` and `-F`. `grep_differential` compares them with grep.

use crate::harness::{TestDir, build_and_query, lines, run};

#[test]
fn words_are_found_with_a_built_index() {
    let stream = "paid ACME CORP. today\npaid acme corp\nACME Corp.x\n";
    build_and_query(("Acme Corp.\n", "-i"), stream, "-wo").prints("ACME CORP.\n");
    build_and_query(("kelvin\n", "-i"), "1 \u{212a}ELVIN\n", "-wc").prints("1\n");
    build_and_query((" a\n", "--type bytes"), "b a\nb  a\n", "-w").prints("b  a\n");
    build_and_query(("7\n", ""), "id=007\nid=17\n", "-w").prints("id=007\n");
    build_and_query(("1.5\n", ""), "1.5\n", "-w").fails(&["f64"]);
    let owners = ("new york,NY\nyork,UK\n", "-k 1 --value 2");
    build_and_query(owners, "new york, york\n", "-wo --value").prints("new york\tNY\nyork\tUK\n");
}

#[test]
fn words_are_found_in_one_field() {
    let list = ("new york\n", "");
    let table = "from,to\nnew york,rome\n\nrome,\"in new york, NY\"\n";
    build_and_query(list, table, "-wk to").prints("from,to\nrome,\"in new york, NY\"\n");
    build_and_query(list, table, "-vwk to").prints("from,to\nnew york,rome\n");
    build_and_query(list, table, "-cw -k from -k to").prints("2\n");
    build_and_query(list, "from,to\nnew york,rome\n", "-cwk to --strict").exits(1);
    build_and_query(list, table, "-wk 3 -d ,").fails(&["field 3"]);
    build_and_query(list, r#"{"to":"x\nnew york"}"#, "-owk to").prints("new york\n");
}

#[test]
fn the_arguments_are_inputs_with_w_and_keys_with_x() {
    let dir = TestDir::with_setup("echo a | sortedfind build - k.bin; echo 'a b' > log");
    dir.run("sortedfind query -w k.bin log").prints("a b\n");
    dir.run("sortedfind query -x k.bin a").prints("a\n");
    dir.run("seq 3 | sortedfind query -xo --type u64 -e 02").prints("2\n");
}

#[test]
fn lists_combine_with_indexes_of_other_types() {
    let dir = TestDir::with_setup(
        r"echo 192.0.2.0/24 | sortedfind build - ip.bin; echo 'B C' | sortedfind build -i - text.bin
        printf 'a b c 192.0.2.7\nb c\n192.0.2.9\na b\nx\n' > log",
    );
    dir.run("sortedfind query -wo -f ip.bin -f text.bin -e 'a b' log")
        .prints("a b\n192.0.2.7\nb c\n192.0.2.9\na b\n");
    dir.run("sortedfind query -x -f ip.bin -f text.bin -e 'a b' log")
        .prints("b c\n192.0.2.9\na b\n");
}

#[test]
fn json_reports_the_overlapping_hits_of_different_lists() {
    let line =
        run("echo 'in new york' | sortedfind query --json -w -e york -f <(echo new york)").json();
    assert_eq!([&line["hits"][0]["key"], &line["hits"][1]["key"]], ["new york", "york"]);
    let line = run("echo x | sortedfind query --json --passthru -w -e york").json();
    assert!(line["hits"].as_array().unwrap().is_empty() && line.get("error").is_none());
}

#[test]
fn blank_list_lines_crlf_and_encodings_are_handled() {
    run(r"printf 'a\r\n\r\n' > list; printf 'a\r\n\r\nb\r\n' | gzip | sortedfind query -xf list")
        .prints("a\r\n");
    run(r"printf 'caf\xe9 x\n' | sortedfind query -cw --encoding latin1 -e café").prints("1\n");
    run(r"printf 'CAF\xe9 x\n' | sortedfind query -ciw -e $'caf\xe9'").prints("1\n");
}

#[test]
fn a_list_ignores_case_as_grep_does() {
    run("printf '%s\\n' ſ ı İ ẞ \u{212a} | sortedfind query -xi -e S -e i -e ß -e k")
        .prints("ſ\nı\n");
}

#[test]
fn a_key_over_the_length_limit_is_an_error() {
    let dir = TestDir::new();
    let longest = "Ⱥ".repeat(1000);
    dir.write("fits", lines(["a", &longest]));
    dir.write("long", lines(["a", &format!("{longest}x")]));
    for flags in ["-w", "-x", "-wi", "-xi"] {
        dir.run(&format!("sortedfind query -c {flags} -f fits fits long"))
            .prints("fits:2\nlong:1\n");
        dir.run(&format!("sortedfind query {flags} -f long fits")).fails(&["line 2", "2000"]);
    }
}

#[test]
fn fixed_strings_needs_a_way_to_find_keys() {
    for flags in ["-F", "-Fo", "-Fi"] {
        run(&format!("echo hello | sortedfind query {flags} -e ell")).fails(&["substring", "-w"]);
    }
    for flags in ["-w", "-x", "-k 1", "--anywhere"] {
        run(&format!("echo 5 | sortedfind query -F {flags} -e 5")).prints("5\n");
    }
}

#[test]
fn a_suggestion_replaces_the_flags_that_it_conflicts_with() {
    run("echo 'from 192.0.2.1 x' | sortedfind query -Fx --type ipv4 -e 192.0.2.1")
        .suggests("-t ipv4 --anywhere");
}

#[test]
fn a_line_of_a_million_words_takes_linear_time() {
    let dir = TestDir::new();
    dir.write("list", lines((1..=100).map(|words| vec!["a"; words].join(" "))));
    dir.write("line", "a ".repeat(1_000_000) + "b\n");
    dir.run("sortedfind query -wof list line | wc -l | tr -d ' '").prints("10000\n");
    dir.run("sortedfind query -wo -e 'a b' line").prints("a b\n");
    dir.run("sortedfind query -wvc -e 'a c' line").prints("1\n");
    dir.run("sortedfind query -xvc -e a line").prints("1\n");
}

#[test]
fn an_endless_chain_of_overlapping_hits_is_printed_without_overlaps() {
    let dir = TestDir::with_setup("echo 192.0.2.1 | sortedfind build - ip.bin");
    dir.write("line", "a ".repeat(300_000));
    let query = "sortedfind query -w -e 'a a a' -f ip.bin line";
    dir.run(&format!("{query} -o | wc -l | tr -d ' '")).prints("100000\n");
    assert_eq!(dir.run(&format!("{query} --color=always")).out.matches("31m").count(), 100_000);
}

#[test]
fn the_warning_about_unfindable_keys_names_w() {
    build_and_query(("a b\n", ""), "a b\n", "--anywhere").stderr_contains(&["use -w"]);
    build_and_query(("a b\n", ""), "a b\n", "-w").prints("a b\n").stderr_omits("warning");
}
