//! Prints diagnostics with `try:` lines. A `try:` line repeats the current command with some flags
//! changed, and is quoted so that the user can paste it into a shell.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, CommandFactory};
use sortedfind::engine::diagnostics::{Flag, Message, Suggestion};
use sortedfind::engine::display::pluralize;
use sortedfind::engine::shell::{push_flag, shell_quote};

use super::Cli;
use crate::output::{note, print_stderr};

/// Prints a message, followed by a `try:` line for each of its suggestions.
pub fn print_message(message: &Message) {
    note!("{message}");
    for suggestion in &message.suggestions {
        let Some(command) = command_with(&suggestion.flags, message.only_input.as_deref()) else {
            continue;
        };
        print_stderr(format_args!("  try: {command}{}", comment_on(suggestion)));
    }
}

/// Returns a shell comment that describes the effect of a suggestion on the input's first rows.
fn comment_on(suggestion: &Suggestion) -> String {
    let mut remarks = Vec::new();
    if let Some((skipped, total)) = suggestion.skipped_rows {
        remarks.push(format!("skips {} of the first {total}", pluralize(skipped as u64, "row")));
    }
    if let Some((action, key)) = &suggestion.example {
        // The key is quoted because not every shell treats a pasted `#` as a comment.
        remarks.push(format!("{action} {}", shell_quote(key)));
    }
    if remarks.is_empty() { String::new() } else { format!("  # {}", remarks.join(", and ")) }
}

/// Rebuilds the current command line, with `changed` replacing the flags of the same names. If
/// `only_input` is given, it replaces all the inputs of a query. Returns `None` if the subcommand
/// does not have one of the flags.
fn command_with(changed: &[Flag], only_input: Option<&Path>) -> Option<String> {
    let mut cli = Cli::command();
    cli.build();
    let matches = cli.clone().get_matches();
    let (subcommand, matches) = matches.subcommand().expect("a subcommand is running");
    let command = cli.find_subcommand(subcommand).expect("the subcommand was parsed");
    let is_known =
        |flag: &Flag| command.get_arguments().any(|arg| arg.get_long() == Some(flag.name));
    if !changed.iter().all(|flag| flag.uses.is_empty() || is_known(flag)) {
        return None;
    }

    let mut words: Vec<OsString> = vec![program_name(), subcommand.into()];
    let mut operands: Vec<OsString> = Vec::new();
    for arg in command.get_arguments() {
        let is_changed = changed.iter().any(|flag| replaces(flag, arg));
        let is_input = || match arg.get_id().as_str() {
            "operands" | "input" | "recursive" => true,
            "include" | "exclude" | "exclude_dir" => true,
            id => id == "file" && (matches.contains_id("lists") || matches.contains_id("keys")),
        };
        if is_changed
            || only_input.is_some() && is_input()
            || matches.value_source(arg.get_id().as_str()) != Some(ValueSource::CommandLine)
        {
            continue;
        }
        if arg.is_positional() {
            operands.extend(given_values(matches, arg).map(OsStr::to_owned));
        } else {
            push_original_flag(matches, arg, &mut words);
        }
    }
    words.extend(changed.iter().flat_map(Flag::words));
    if let Some(path) = only_input.filter(|&path| path != "-") {
        push_flag("--input", Some(path.as_os_str()), false, &mut words);
    }
    let reads_stdin = match subcommand {
        "query" if only_input.is_some() => only_input == Some(Path::new("-")),
        "query" => matches.get_raw("input").is_none_or(|mut paths| paths.any(|path| path == "-")),
        "add" if operands.len() == 1 => true,
        _ => operands.iter().any(|operand| operand == "-"),
    };
    if operands.iter().any(|operand| operand.len() > 1 && operand.as_bytes().starts_with(b"-")) {
        words.push("--".into());
    }
    words.extend(operands);

    let mut quoted: Vec<String> = words.iter().map(|word| shell_quote(word.as_bytes())).collect();
    if reads_stdin && let Some(path) = stdin_path() {
        quoted.extend(["<".to_owned(), shell_quote(path.as_os_str().as_bytes())]);
    }
    Some(quoted.join(" "))
}

/// Whether a suggested flag takes the place of one that the user gave.
fn replaces(flag: &Flag, arg: &Arg) -> bool {
    match arg.get_long() {
        Some("word-regexp" | "line-regexp" | "fixed-strings") => {
            matches!(flag.name, "anywhere" | "extract" | "word-regexp")
        }
        long => long == Some(flag.name),
    }
}

fn given_values<'a>(
    matches: &'a ArgMatches,
    arg: &Arg,
) -> impl Iterator<Item = &'a OsStr> + use<'a> {
    matches.get_raw(arg.get_id().as_str()).into_iter().flatten()
}

/// Appends a flag with the values that the user gave for it.
fn push_original_flag(matches: &ArgMatches, arg: &Arg, words: &mut Vec<OsString>) {
    let name = match (arg.get_short(), arg.get_long()) {
        (Some(short), _) => format!("-{short}"),
        (None, long) => format!("--{}", long.expect("a flag has a name")),
    };
    if !arg.get_action().takes_values() {
        return push_flag(&name, None, false, words);
    }
    for value in given_values(matches, arg) {
        push_flag(&name, Some(value), arg.is_require_equals_set(), words);
    }
}

/// Returns the program's file name if a search of `PATH` finds this program, and otherwise the path
/// that it was started with.
fn program_name() -> OsString {
    let started_as = PathBuf::from(env::args_os().next().unwrap_or("sortedfind".into()));
    let Some(name) = started_as.file_name() else { return started_as.into() };
    let search_path = env::var_os("PATH").unwrap_or_default();
    let first_found = env::split_paths(&search_path)
        .find_map(|directory| fs::canonicalize(directory.join(name)).ok());
    let is_this_program =
        first_found.is_some() && first_found == fs::canonicalize(&started_as).ok();
    if is_this_program { name.to_owned() } else { started_as.into() }
}

/// Returns the path of the file that standard input is redirected from, if the system exposes it.
fn stdin_path() -> Option<PathBuf> {
    let path = fs::read_link("/proc/self/fd/0").ok().filter(|path| path.is_file())?;
    let directory = env::current_dir().ok()?;
    Some(path.strip_prefix(directory).map_or(path.clone(), Path::to_owned))
}
