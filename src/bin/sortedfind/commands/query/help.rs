//! The usage, examples and short help of `query`.

use clap::{Arg, ArgAction};

pub const USAGE: &str = "\
sortedfind query [OPTIONS] INDEX [KEY|INPUT]...
       sortedfind query [OPTIONS] -f INDEX [-f INDEX]... [INPUT]...";

pub const EXAMPLES: &str = "\
Examples:
  sortedfind query ids.bin 12345 67890
  sortedfind query -v seen.bin < candidates.txt
  sortedfind query -k src -k dst --default unknown countries.bin flows.csv
  sortedfind query -r --json --anywhere -f addresses.bin -f domains.bin logs
  tail -F auth.log | sortedfind query --anywhere --reload blocked.bin
  sortedfind query --cold --stats ids.bin 12345";

/// The output of `query -h`. It must fit in 50 lines of 80 columns, so it lists only the most
/// common flags, and puts related ones on one line.
pub const SHORT_HELP: &str = "\
Look up keys in an index, or filter lines by the keys they contain

Usage: sortedfind query [OPTIONS] INDEX [KEY|INPUT]...
       sortedfind query [OPTIONS] {-f LIST|-e KEY}... [INPUT]...

Keys:
  -f, --file LIST       Look for the keys of this index or text list
  -e, --regexp KEY      Look for this key (it is not a regular expression)
  --type TYPE           The key type of a text list [default: detected]
  --except LIST         Ignore the keys of this index or text list
  --reload              Reload an index when its file is replaced

Matching:
  -k, --field N|NAME    Read keys from this column or JSON field
  -d C, --header        Set the field delimiter; treat the first row as a header
  --anywhere            Look for addresses, domains or IDs anywhere in a line
  --extract REGEX       Use the matches of this pattern as keys
  -w, -x                Match whole words; whole lines (-F is accepted too)
  -i, --ignore-case     Ignore case in a text list
  -v, --invert-match    Select the lines that do not match
  -m, --max-count N     Stop after N selected lines per input

Inputs:
  -r, --recursive       Search directories recursively
  --include GLOB        Search only these files (also --exclude, --exclude-dir)
  --pre COMMAND         Search COMMAND's output for each file (also --pre-glob)
  -a, --text            Search binary files as if they were text

Output:
  -c, -l, -L            Print only counts; paths with a match; paths without one
  -q, -s                Print no output; no errors about unreadable files
  -n, -H, -h, -Z        Print line numbers; paths; no paths; NUL after paths
  -o, --only-matching   Print only the keys that were found
  -A N, -B N, -C N      Print N lines after; before; around each selected line
  --passthru            Print every line, selected or not
  --value               Append the key's values to each line
  --default TEXT        Like --value, but print TEXT for absent keys
  --json                Print the results as JSON Lines
  --summary             Print each entry that matched, how often, and where
  --unmatched           Print the entries that no line matched

Examples:
  sortedfind query ids.bin 12345 67890
  sortedfind query -k user_id ids.bin events.csv
  sortedfind query -rnFwf indicators.txt /var/log
  sortedfind query -r --anywhere --summary -f ips.bin -f domains.bin /var/log

Run `sortedfind query --help` for all the flags.
";

/// Returns `--help` without clap's short form, because `-h` has the same meaning as in grep.
pub fn flag() -> Arg {
    Arg::new("help")
        .long("help")
        .help_heading(None)
        .action(ArgAction::HelpLong)
        .help("Print this help. With no other argument, -h prints a summary")
}
