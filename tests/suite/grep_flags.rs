//! Tests of the small flags that `query` shares with grep, and of its exit status after an error.

use crate::harness::TestDir;

/// Returns a directory with the index `k` of the key 7, the file `a` that contains the key, and the
/// file `b` that does not.
fn with_inputs() -> TestDir {
    TestDir::with_setup("echo 7 | sortedfind build - k; echo 7 > a; echo 8 > b; mkdir d")
}

#[test]
fn text_searches_binary_files_and_archives() {
    let dir = with_inputs();
    dir.write("d/program", b"\x7fELF\x01\x02\0\0\x03\n7\n");
    dir.write("d/other", b"\x7fELF\x01\x02\0\0\x03\n8\n");
    dir.run("printf '\\n7\\n' > log; tar -cf d/a.tar log; tar -czf d/b.tgz log").exits(0);
    dir.run("sortedfind query -rl --anywhere k d").exits(1).stderr_contains(&["skipped 4"]);
    for flag in ["-a", "--text", "--binary-files=text"] {
        let outcome = dir.run(&format!("sortedfind query -rl --anywhere {flag} k d"));
        assert_eq!(outcome.prints("d/a.tar\nd/b.tgz\nd/program\n").err, "");
    }
    dir.run("sortedfind query -f k d/a.tar").fails(&["tar archive"]);
    dir.run("sortedfind query -ac k d/a.tar").prints("1\n");
}

#[test]
fn no_messages_hides_only_missing_and_unreadable_inputs() {
    let dir = with_inputs();
    // The name `5` would get a hint that it may be a key. Reading `mem` fails at its start.
    let outcome = dir.run("sortedfind query -s -f k missing 5 d a/x /proc/self/mem a");
    assert_eq!(outcome.exits(2).stdout_is("a:7\n").err, "");
    dir.run("sortedfind query --no-messages -f missing a").fails(&["missing"]);
    dir.run("seq 9000 | gzip > z; head -c 999 z > cut; sortedfind query -sc -f k cut")
        .fails(&["cut: "]);
    dir.run("sortedfind query -s k 7").prints("7\n");
}

#[test]
fn null_replaces_the_character_after_a_path() {
    let dir = with_inputs();
    for (flags, out) in [
        ("-Z", "a|7\n"),
        ("-Zn", "a|1:7\n"),
        ("-Zo", "a|7\n"),
        ("-Zc", "a|1\nb|0\n"),
        ("-Zl", "a|"),
        ("--null -L", "b|"),
        ("-Zn --passthru", "a|1:7\nb|1-8\n"),
        ("-Zn --no-filename", "1:7\n"),
    ] {
        dir.run(&format!("sortedfind query {flags} -f k a b")).prints(&out.replace('|', "\0"));
    }
    dir.run("sortedfind query -Z --json -f k a").fails(&["--null", "--json"]);
}

#[test]
fn a_quiet_match_overrides_an_error_unless_all_the_input_matters() {
    let dir = with_inputs();
    for (arguments, status) in [
        ("-q missing a", 0),
        ("-q a missing", 0),
        ("-qv d b", 0),
        ("-q missing b", 2),
        ("-l missing a", 2),
        ("-q --strict missing a", 2),
        ("-q --all missing a", 2),
        ("-q --all a missing", 2),
    ] {
        dir.run(&format!("sortedfind query -f k {arguments}")).exits(status);
    }
}

#[test]
fn a_failed_write_is_an_error_in_every_output_mode() {
    let dir = with_inputs();
    for flags in ["", "-s", "-c", "-l", "-L", "-o", "-m 1", "--json", "--passthru", "--rank"] {
        for redirection in ["> /dev/full", ">&-"] {
            let script = format!("sortedfind query {flags} -f k a b {redirection}");
            assert_eq!(dir.run(&script).exits(2).err.lines().count(), 1);
        }
    }
}

#[test]
fn h_hides_paths_unless_it_is_the_only_argument() {
    let dir = with_inputs();
    for (flags, out) in [
        ("-h", "7\n"),
        ("-hch", "1\n0\n"),
        ("-hH", "a:7\n"),
        ("-Hh", "7\n"),
        ("-h --no-filename -H", "a:7\n"),
        ("-H -h --no-filename", "7\n"),
    ] {
        dir.run(&format!("sortedfind query {flags} k a b")).prints(out);
    }
    dir.run("sortedfind query -h k < a; sortedfind query -h k - < a").prints("7\n7\n");
    dir.run("sortedfind query -h k a missing").exits(2).stdout_is("7\n");
    dir.run("sortedfind query -qh k 7").prints("");
    dir.run("sortedfind query -qh k 8").exits(1).stdout_is("");
    dir.run("sortedfind query -qh").fails(&["INDEX", "--help"]);
    assert!(dir.run("sortedfind query -h").exits(0).out.contains("Usage:"));
}

#[test]
fn long_names_and_repeated_flags_work_as_in_grep() {
    let dir = with_inputs();
    for (flags, out) in [
        ("--silent --quiet -q", ""),
        ("--color --colour --colour=never", "a:7\n"),
        ("-nn -ss -aa --line-buffered", "a:1:7\n"),
        ("-m 0 --max-count=1", "a:7\n"),
        ("-lL", "b\n"),
        ("-Llc", "a\n"),
    ] {
        dir.run(&format!("sortedfind query --file=k {flags} a b")).prints(out);
    }
    dir.run("echo x | sortedfind build - words; sortedfind query -i --no-ignore-case words x")
        .prints("x\n");
}

#[test]
fn an_unsupported_flag_of_grep_gets_one_line() {
    let dir = with_inputs();
    for (flags, flag, advice) in [
        ("-rnE", "-E", "--extract"),
        ("-Pn", "-P", "--extract"),
        ("--basic-regexp", "--basic-regexp", "--extract"),
        ("-Rl", "-R", "-r"),
        ("-rI", "-I", "binary"),
        ("-ob", "-b", "-n"),
        ("--label=x", "--label", "standard input"),
        ("--exclude-from x", "--exclude-from", "--exclude"),
        ("--binary-files=without-match", "--binary-files=without-match", "-a"),
        ("-d recurse", "-d recurse", "-r"),
        ("--directories=skip", "--directories", "-r"),
        ("-12", "-NUM", "-C"),
        ("-n3", "-NUM", "-C"),
    ] {
        let outcome = dir.run(&format!("sortedfind query {flags} -f k a"));
        let outcome = outcome.fails(&[&format!("grep's {flag} is not supported"), advice]);
        assert_eq!(outcome.err.lines().count(), 1);
    }
    dir.run("sortedfind query -f k a -rnE").fails(&["grep's -E"]);
    dir.run("sortedfind query --recursiv k").fails(&["--recursive"]).stderr_omits("grep");
    dir.run("sortedfind build -E a out").exits(2).stderr_omits("grep");
}

/// Returns the words of a help page that are flags.
fn flags_in(page: &str) -> Vec<&str> {
    let words = page.split(|character: char| !character.is_alphanumeric() && character != '-');
    let is_flag = |word: &&str| word.len() == 2 || word.len() > 2 && word.starts_with("--");
    words.filter(|word| word.starts_with('-') && *word != "--").filter(is_flag).collect()
}

#[test]
fn every_flag_in_the_short_help_and_in_grep_is_known() {
    let dir = TestDir::new();
    let parse = |flag| dir.run(&format!("sortedfind query {flag} --no-such-flag=")).err;
    for flag in flags_in(&dir.run("sortedfind query -h").out) {
        let error = parse(flag.to_owned());
        assert!(!error.contains(&format!("unexpected argument '{flag}'")), "{error}");
        assert!(!error.contains("not supported"), "{error}");
    }
    for flag in flags_in(&dir.run("grep --help").out) {
        let error = parse(flag.to_owned());
        assert!(!error.contains(&format!("unexpected argument '{flag}'")), "{error}");
    }
}
