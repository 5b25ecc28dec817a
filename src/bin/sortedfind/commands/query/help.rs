//! The usage, examples and short help of `query`. `query -h` must fit on one screen, so it lists
//! only the most common flags, with one line for each.

use clap::Arg;

pub const USAGE: &str = "\
sortedfind query [OPTIONS] FILE [KEY|INPUT]...
       sortedfind query [OPTIONS] -f LIST [-f LIST]... [INPUT]...";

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
    ("file", "A file made by `build` or `merge`"),
    ("operands", "Keys; or files to filter, with -f, -k, -r or --anywhere"),
    ("lists", "Look in this sorted file; may be given again"),
    ("recursive", "Read the files in folders"),
    ("reload", "Go over to a list's new file when it is replaced"),
    ("anywhere", "Find keys anywhere in a line"),
    ("invert_match", "Select the lines whose key is absent"),
    ("max_count", "Stop after N selected lines of each input"),
    ("count", "Print only how many lines are selected"),
    ("files_with_matches", "Print only the inputs with a selected line"),
    ("quiet", "Print nothing"),
    ("no_filename", "Put no path before a line"),
    ("line_number", "Put its number before each line"),
    ("only_matching", "Print only the keys found"),
    ("json", "Say which file, line, key and list, as JSON"),
    ("passthru", "Print every line, selected or not"),
    ("value", "Append the key's values"),
    ("default", "The same, with TEXT where a key is absent"),
    ("field", "Take keys from this column or JSON member"),
    ("extract", "Take keys from this pattern's matches"),
    ("delimiter", "What parts the columns [default: detected]"),
    ("header", "The first row is a header"),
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
