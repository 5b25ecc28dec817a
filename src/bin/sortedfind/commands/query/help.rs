//! The usage, examples and short help of `query`. `query -h` must fit on one screen, so it lists
//! only the most common flags, with one line for each.

use clap::Arg;

pub const USAGE: &str = "\
sortedfind query [OPTIONS] INDEX [KEY|INPUT]...
       sortedfind query [OPTIONS] -f INDEX [-f INDEX]... [INPUT]...";

pub const SHORT_EXAMPLES: &str = "\
Examples:
  sortedfind query ids.bin 12345 67890
  sortedfind query -k user_id ids.bin events.csv
  sortedfind query -rn --anywhere -f addresses.bin -f domains.bin /var/log";

pub const LONG_EXAMPLES: &str = "\
Examples:
  sortedfind query ids.bin 12345 67890
  sortedfind query -v seen.bin < candidates.txt
  sortedfind query -k src -k dst --default unknown countries.bin flows.csv
  sortedfind query -r --json --anywhere -f addresses.bin -f domains.bin logs
  tail -F auth.log | sortedfind query --anywhere --reload blocked.bin
  sortedfind query --cold --stats ids.bin 12345";

/// The description in `-h` for each argument ID. Other arguments appear only in `--help`.
const SHORT_HELP: [(&str, &str); 22] = [
    ("file", "An index created by `build` or `merge`"),
    ("operands", "Keys, or files to search with -f, -k, -r or --anywhere"),
    ("lists", "Search this index (can be repeated)"),
    ("recursive", "Search directories recursively"),
    ("reload", "Reload an index when its file is replaced"),
    ("anywhere", "Look for keys anywhere in a line"),
    ("invert_match", "Select lines whose key is not in the index"),
    ("max_count", "Stop after N selected lines per input"),
    ("count", "Print only the number of selected lines"),
    ("files_with_matches", "Print only the paths with a selected line"),
    ("quiet", "Print nothing; only set the exit status"),
    ("no_filename", "Never print the path before a line"),
    ("line_number", "Print line numbers"),
    ("only_matching", "Print only the keys that were found"),
    ("json", "Print the results as JSON Lines"),
    ("passthru", "Print every line, selected or not"),
    ("value", "Append the key's values to each line"),
    ("default", "Like --value, but print TEXT for absent keys"),
    ("field", "Read keys from this column or JSON field"),
    ("extract", "Use the matches of this pattern as keys"),
    ("delimiter", "Field delimiter [default: detected]"),
    ("header", "Treat the first row as a header"),
];

/// Gives an argument its short description and keeps the full one for `--help`. An argument without
/// a short description is hidden from `-h`.
pub fn shorten(arg: Arg) -> Arg {
    match SHORT_HELP.into_iter().find(|(id, _)| arg.get_id() == id) {
        Some((_, short_help)) => {
            let long_help = arg.get_help().cloned().unwrap_or_default();
            arg.long_help(long_help).help(short_help)
        }
        None => arg.hide_short_help(true),
    }
}
