//! Tests that the examples in the README and the docs run and print what the pages show.

use crate::harness::TestDir;

const README: &str = include_str!("../../README.md");

/// Returns a directory in which the examples find `fixtures`, as they do in a checkout.
fn with_fixtures() -> TestDir {
    TestDir::with_setup(&format!("ln -s '{}/fixtures' fixtures", env!("CARGO_MANIFEST_DIR")))
}

#[test]
fn the_first_command_line_works() {
    let line = README.lines().find(|line| line.starts_with("cargo build --release && ")).unwrap();
    let script = line
        .replace("cargo build --release && ", "")
        .replace("target/release/", "")
        .replace("target/", "");
    with_fixtures().run(&script).prints("12345\n").stderr_contains(&["pages touched  2 "]);
}

#[test]
fn each_console_example_prints_what_is_shown() {
    assert!(check_examples(README) >= 8);
    assert!(check_examples(include_str!("../../docs/guide.md")) >= 30);
    assert!(check_examples(include_str!("../../docs/input.md")) >= 2);
}

/// Runs the console examples of a page in one directory, and returns their number.
fn check_examples(page: &str) -> usize {
    let (dir, mut commands) = (with_fixtures(), 0);
    for block in page.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap()) {
        for example in block.split("\n$ ").skip(1) {
            let (command, shown) = example.split_once('\n').unwrap_or((example, ""));
            let outcome = dir.run(command);
            assert_eq!((outcome.err + &outcome.out).trim_end(), shown.trim_end(), "{command}");
            assert!(outcome.status == 0 || shown.contains("try: "), "{command}");
            commands += 1;
        }
    }
    commands
}

#[test]
fn shell_completions_include_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            with_fixtures()
                .run(&format!("sortedfind completions {shell}"))
                .exits(0)
                .out
                .contains("skip-invalid")
        );
    }
}
