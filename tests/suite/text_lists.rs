//! Tests of `query -f LIST` and `query -e KEY`, which need no built index.

use crate::harness::{TestDir, run, with_five_keys};

#[test]
fn a_list_is_read_as_build_reads_it_and_leaves_no_file() {
    let dir = TestDir::with_setup(
        r"printf '# ours\n192.0.2.0/24\n' > list; printf 'from 192.0.2.7\nfrom 10.0.0.1\n' > log",
    );
    for command in [
        "sortedfind query --anywhere -f list log",
        "sortedfind query --anywhere -f <(gzip < list) log",
        "cat list | sortedfind query --anywhere -f - log",
        "sortedfind query --anywhere -f - log < list",
    ] {
        dir.run(&format!("export TMPDIR=$PWD; {command}")).prints("from 192.0.2.7\n");
    }
    assert_eq!(dir.file_names(), ["list", "log"]);
    dir.run("mkfifo pipe; cat list > pipe & sortedfind query -of pipe log").prints("192.0.2.7\n");
    dir.run("TMPDIR=missing sortedfind query -f list log").fails(&["missing", "temporary index"]);
    dir.run("sortedfind query list 192.0.2.7").fails(&["not a sortedfind index"]);
    dir.run("sortedfind query -f - < list").fails(&["only once"]);
    dir.run("sortedfind query -f - -f - log < list").fails(&["only once"]);
}

#[test]
fn type_and_ignore_case_apply_to_lists() {
    run("echo 'GET http://cdn.evil.test/a' | sortedfind query -o -t domain -f <(echo .evil.test)")
        .prints("cdn.evil.test\n");
    run(r"printf '7\n007\n' | sortedfind query --type text -e 007").prints("007\n");
    run("echo ÉMILE | sortedfind query -if <(echo émile)").prints("ÉMILE\n");
    run("echo a | sortedfind query -i --type bytes -e A").fails(&["compared exactly"]);
    let dir = with_five_keys();
    dir.run("sortedfind query --type text k.bin 1").fails(&["k.bin", "only applies to text lists"]);
    dir.run("echo x | sortedfind query --type text -f k.bin -e x").prints("x\n");
}

#[test]
fn every_argument_of_e_is_a_key() {
    run("seq 5 > s; sortedfind query -e 2 -e 04 s").prints("2\n4\n");
    run("seq -3 3 | sortedfind query -e -2").prints("-2\n");
    run(r"seq 5 | sortedfind query -e $'2\n4'").prints("2\n4\n");
    run("echo '# a' | sortedfind query -e '# a'").prints("# a\n");
    run("echo a,b | sortedfind query -e a,b -e c,d").prints("a,b\n");
    run("echo id | sortedfind query -e id -e 1 -e 2 -e 3").fails(&["`id`"]).suggests("--type text");
}

#[test]
fn json_names_each_list_as_it_was_given() {
    let dir = with_five_keys();
    let outcome = dir.run("echo 3 > list; echo 3 | sortedfind query --json -f list -f k.bin -e 3");
    let hits = outcome.json()["hits"].as_array().unwrap().clone();
    assert_eq!(Vec::from_iter(hits.iter().map(|hit| &hit["list"])), ["list", "k.bin", "-e"]);
    assert_eq!(dir.run("seq 9 | sortedfind query --stats=json -f list").stats()["lookups"], 9);
}

#[test]
fn a_broken_index_or_another_binary_file_is_not_a_list() {
    let dir = TestDir::with_setup(
        r"seq 5000 | sortedfind build -q - i.bin; head -c 5000 i.bin > cut; head -c 4 i.bin > stub
        gzip < i.bin > compressed; tail -c +9 i.bin > headless; printf 'a\0b\n' > binary
        head -c 9000 /dev/zero > zeros; seq 3 > s; { seq 5000; cat zeros; seq 3; } > holed",
    );
    for list in
        ["cut", "stub", "compressed", "headless", "binary", "zeros", "holed", "<(cat i.bin)", "."]
    {
        for flags in ["", "-w", "-x"] {
            dir.run(&format!("sortedfind query {flags} -f {list} s")).fails(&[]);
        }
    }
}

#[test]
fn warnings_about_a_list_are_shown_and_fail_strict() {
    let dir = TestDir::with_setup(": > empty; seq 2 > s");
    for flags in ["", "-w", "-x", "--anywhere"] {
        let query = format!("sortedfind query {flags} -f empty s");
        dir.run(&query).exits(1).stderr_contains(&["empty: warning: the list is empty"]);
        dir.run(&format!("{query} -v")).prints("1\n2\n");
        dir.run(&format!("{query} -v --strict")).fails(&["--strict"]);
    }
    dir.run(r"printf 'id\n2\n' | sortedfind query -f - s")
        .prints("2\n")
        .stderr_contains(&["`id` was skipped"]);
}

#[test]
fn flags_of_build_are_not_suggested_for_a_query() {
    let outcome = run(r"printf 'id,name\n1,a\n2,b\n' > list; seq 2 | sortedfind query -f list")
        .fails(&["several columns", "sortedfind build"]);
    assert!(outcome.suggestions().iter().all(|command| command.contains("--type")));
}

#[test]
fn only_indexes_are_reloaded() {
    let dir = with_five_keys();
    dir.run("echo 7 > list; seq 9 | sortedfind query --reload -f list").fails(&["needs an index"]);
    dir.run("seq 5 9 | sortedfind query --reload -f k.bin -e 7").prints("5\n7\n");
}

#[test]
fn a_list_in_a_searched_directory_is_skipped_unless_it_is_read_as_in_grep() {
    let dir = TestDir::with_setup("echo 7 > list; echo 7 > log");
    dir.run("sortedfind query -rlf list").prints("log\n");
    dir.run("sortedfind query -rlwf list").prints("list\nlog\n");
}
