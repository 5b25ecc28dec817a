//! Explains the flags of GNU grep that `query` does not support.

use clap::error::{ContextKind, ErrorKind};

const USE_EXTRACT: &str =
    "keys are fixed strings; use --extract REGEX to choose the part of a line to look up";

/// The spellings of each flag, and what to do instead.
const UNSUPPORTED: [(&[&str], &str); 17] = [
    (&["-E", "--extended-regexp"], USE_EXTRACT),
    (&["-G", "--basic-regexp"], USE_EXTRACT),
    (&["-P", "--perl-regexp"], USE_EXTRACT),
    (&["--fixed-regexp"], "use -F"),
    (&["-y"], "use -i"),
    (&["-z", "--null-data"], "convert the input with `tr '\\0' '\\n'`"),
    (&["-V", "--version"], "run `sortedfind --version`"),
    (&["-b", "--byte-offset", "-u", "--unix-byte-offsets"], "use -n for line numbers"),
    (&["--label"], "standard input is always called `(standard input)`"),
    (&["-T", "--initial-tab"], "use --json for output with separate fields"),
    (&["-I"], "-r already skips binary files, and --exclude avoids the warning about them"),
    (&["--binary-files"], "-r skips binary files, and -a searches them"),
    (&["--directories"], "use -r to search directories, or --exclude-dir '*' to skip them"),
    (&["-D", "--devices"], "-r skips devices and pipes, and reads those that are named"),
    (&["-R", "--dereference-recursive"], "use -r, which follows only the links that are named"),
    (&["--exclude-from"], "pass each glob with --exclude"),
    (&["-U", "--binary"], "lines are always printed with their original line endings"),
];

/// Returns a one-line explanation if a usage error was caused by a flag of grep.
pub fn explain_grep_flag(error: &clap::Error) -> Option<String> {
    // For a known flag, clap appends the name of its value.
    let argument = error.get(ContextKind::InvalidArg)?.to_string();
    let flag = argument.split([' ', '=']).next()?;
    let value = error.get(ContextKind::InvalidValue).map(ToString::to_string).unwrap_or_default();
    let advice_for = |flag| {
        UNSUPPORTED.into_iter().find(|(names, _)| names.contains(&flag)).map(|(_, advice)| advice)
    };
    let (written, advice) = match (error.kind(), flag.as_bytes(), value.as_str()) {
        (ErrorKind::UnknownArgument, [b'-', b'0'..=b'9', ..], _) => ("-NUM".into(), "use -C NUM"),
        (ErrorKind::UnknownArgument, ..) => (flag.into(), advice_for(flag)?),
        (ErrorKind::InvalidValue, _, "binary" | "without-match") => {
            (format!("{flag}={value}"), advice_for(flag)?)
        }
        (ErrorKind::ValueValidation, b"--delimiter", "read" | "recurse" | "skip") => {
            (format!("-d {value}"), advice_for("--directories")?)
        }
        _ => return None,
    };
    Some(format!("grep's {written} is not supported; {advice}"))
}
