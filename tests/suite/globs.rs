//! Tests of `--include`, `--exclude` and `--exclude-dir`.

use crate::harness::{TestDir, report_skipped};

/// Returns a directory with the index `k` of the key 7, and a tree `d` of files that contain it.
fn with_tree() -> TestDir {
    TestDir::with_setup(
        r#"echo 7 | sortedfind build - k; mkdir -p d/old/x d/a.dir; cd d
          for name in a.log b.txt c1.log .h.log old/e.log old/x/old a.dir/f 'x[1' '{a,b}' -n ']' \
                      $'\xff\n.log'; do echo 7 > "./$name"; done"#,
    )
}

#[test]
fn the_last_matching_flag_decides_and_the_first_flag_sets_the_default() {
    let dir = with_tree();
    for (flags, found) in [
        ("--include 'a*'", "d/a.log\n"),
        ("--include '*.log' --exclude 'a*'", "d/c1.log\n"),
        ("--exclude '*.log' --include 'a*'", "d/a.log\nd/b.txt\n"),
        ("--include 'a*' --exclude '*.log' --include 'c*'", "d/c1.log\n"),
    ] {
        dir.run(&format!("sortedfind query -l {flags} k d/a.log d/b.txt d/c1.log")).prints(found);
    }
    // If every input is excluded, standard input is not read instead.
    dir.run("sortedfind query --exclude '*' k d/a.log < d/a.log").exits(1).stdout_is("");
}

#[test]
fn globs_select_the_same_files_as_in_gnu_grep() {
    let dir = with_tree();
    if !dir.run("grep --version").out.contains("(GNU grep)") {
        return report_skipped("GNU grep is not installed");
    }
    let globs = Vec::from_iter(
        r"* *.log a* ?.log .* d d/ old old/ old/* d/old */e.log o*g ld/e.log **/a.log x x[1 {a,b}
          *.{log,txt} [ab].* [!a]* [^a-c]* []] [!]]* *[[:digit:]]* [[:punct:]]* a\.log \* -n"
            .split_whitespace(),
    );
    let inputs =
        ["d", "d/", "./d/old d/a.log", "d/old/e.log d/old/x -", "d/a.dir d/b.txt missing", ".", ""];
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..150 {
        let mut arguments = rng.choice(inputs).unwrap().to_owned();
        for _ in 0..rng.u8(1..4) {
            let flag = rng.choice(["--include", "--exclude", "--exclude-dir"]).unwrap();
            arguments += &format!(" {flag} '{}'", rng.choice(&globs).unwrap());
        }
        let search = |program: &str| {
            let outcome = dir.run(&format!("{program} -rl {arguments} <<< 7 | sort"));
            (outcome.status, outcome.out)
        };
        assert_eq!(search("sortedfind query k"), search("grep -x 7"), "{arguments}");
    }
}

#[test]
fn excluded_files_are_not_reported_as_skipped() {
    let dir = with_tree();
    dir.run("cd d; tar -cf old/a.tar a.log; cp old/a.tar .; ln -s a.log link; ln -s old older")
        .exits(0);
    let query = "sortedfind query -rc --strict k d";
    dir.run(query).exits(2).stderr_contains(&["2 archive", "2 files (link"]);
    let flags = "--exclude '*.tar' --exclude link --exclude-dir 'old*'";
    assert_eq!(dir.run(&format!("{query} {flags}")).exits(0).err, "");
}

#[test]
fn a_suggested_command_does_not_exclude_its_own_input() {
    let dir = with_tree();
    dir.write("d/t.csv", "n,id\nx,7\n");
    dir.run("sortedfind query -r --exclude '*' --include '*.csv' k d")
        .exits(2)
        .suggests("--field id --input d/t.csv");
}

#[test]
fn an_invalid_glob_is_an_error() {
    with_tree().run("sortedfind query -r --include '[z-a]' k d").fails(&["--include", "range"]);
}
