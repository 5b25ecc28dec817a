//! Defines the command-line arguments of `query`, validates them, and converts them to a
//! [`Request`].

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::{ArgMatches, ColorChoice};
use sortedfind::engine::filter::NamedIndex;
use sortedfind::engine::sniff::InputOptions;

use super::color::Palette;
use super::columns::ValueColumns;
use super::help;
use super::reload::IndexWatcher;
use super::request::{OutputMode, Request, Summary};
use crate::args::{TextArgs, Threads};
use crate::cost::CostArgs;
use crate::output;

const INPUTS: &str = "Lists and inputs";
const SELECTING: &str = "Selecting";
const PRINTING: &str = "Printing";

#[derive(clap::Args, Debug, Default)]
#[command(override_usage = help::USAGE, mut_args = help::shorten)]
#[command(after_help = help::SHORT_EXAMPLES, after_long_help = help::LONG_EXAMPLES)]
#[command(group = clap::ArgGroup::new("ordered").conflicts_with("invert_match"))]
pub struct Args {
    /// A file made by `build` or `merge`. With -f, it is the first input
    #[arg(required_unless_present = "lists")]
    file: Option<PathBuf>,
    /// Keys to look up; put `--` before one such as `-inf`. With none, the lines of standard input
    /// are filtered. With -f, -k, -o, -r, -l, -L, -H, --no-filename, --anywhere or --extract, they
    /// are files to filter, and `-` is standard input
    #[arg(value_name = "KEY|INPUT", allow_negative_numbers = true)]
    operands: Vec<OsString>,

    /// A sorted file to look in, in place of FILE. It may be given again, with files of any types
    #[arg(id = "lists", short = 'f', long = "file", value_name = "LIST")]
    #[arg(help_heading = INPUTS)]
    indexes: Vec<PathBuf>,
    /// Filter this file in place of standard input. It may be given again
    #[arg(long, value_name = "PATH", help_heading = INPUTS)]
    input: Vec<PathBuf>,
    /// Read the files of text in each folder, in name order, and follow no links there. With no
    /// input, read the working folder
    #[arg(short, long, help_heading = INPUTS)]
    pub(super) recursive: bool,
    /// Go over to a list's new file once it has been replaced, if that is sound and of the same type
    /// and columns
    #[arg(long, help_heading = INPUTS)]
    reload: bool,
    #[command(flatten)]
    pub(super) threads: Threads,

    /// Find keys anywhere in a line, or in the column that -k names, and select it if any is
    /// present
    #[arg(long, conflicts_with = "extract", help_heading = SELECTING)]
    anywhere: bool,
    /// Select the lines whose key is absent
    #[arg(short = 'v', long, help_heading = SELECTING)]
    invert_match: bool,
    /// Accepted where the file ignores case already, as after `build -i`
    #[arg(short, long, help_heading = SELECTING)]
    ignore_case: bool,
    /// Stop after N selected lines of each input; -1 is no limit
    #[arg(short, long, value_name = "N", conflicts_with = "all", allow_negative_numbers = true)]
    #[arg(help_heading = SELECTING)]
    max_count: Option<i128>,
    /// Exit with 0 only if every key is present
    #[arg(long, help_heading = SELECTING)]
    pub(super) all: bool,
    /// Make a line that is not a key an error, where it is otherwise absent
    #[arg(long, help_heading = SELECTING)]
    strict: bool,

    /// Print only how many lines are selected in each input
    #[arg(short, long, help_heading = PRINTING)]
    count: bool,
    /// Print only the path of each input that has a selected line
    #[arg(short = 'l', long, overrides_with = "files_without_match", help_heading = PRINTING)]
    files_with_matches: bool,
    /// Print only the path of each input that has none
    #[arg(short = 'L', long, help_heading = PRINTING)]
    files_without_match: bool,
    /// Print nothing, and stop once the exit status is known
    #[arg(short, long, alias = "silent", help_heading = PRINTING)]
    quiet: bool,
    /// Put its input's path before each line [default: with several inputs, or -r]
    #[arg(short = 'H', long, overrides_with = "no_filename", help_heading = PRINTING)]
    with_filename: bool,
    /// Put no path before a line, and leave out a header that repeats the last
    #[arg(long, help_heading = PRINTING)]
    no_filename: bool,
    /// Put its line number before each line
    #[arg(short = 'n', long, help_heading = PRINTING)]
    line_number: bool,
    /// Print only the keys found, each on a line. Without --extract, it implies --anywhere
    #[arg(short, long, conflicts_with_all = ["invert_match", "ordered", "keep_comments"])]
    #[arg(help_heading = PRINTING)]
    only_matching: bool,
    /// Print an object for each selected line: its path, line, text and hits. A hit has its list,
    /// the key as written, the entry that holds it, and any values
    #[arg(long, conflicts_with_all = ["count", "files_with_matches", "files_without_match"])]
    #[arg(conflicts_with_all = ["ordered", "default", "escape_formulas"], help_heading = PRINTING)]
    json: bool,
    /// Print every line, selected or not. With --json, each is answered at once
    #[arg(long, alias = "passthrough", conflicts_with_all = ["ordered", "only_matching"])]
    #[arg(help_heading = PRINTING)]
    passthru: bool,
    /// Mark the keys found [default: auto with --anywhere or --extract, and else never]
    #[arg(long, alias = "colour", value_name = "WHEN", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "auto", help_heading = PRINTING)]
    color: Option<ColorChoice>,
    /// Append to each selected line the values of its first key found, for each list. With -o, each
    /// key gets its own
    #[arg(long, conflicts_with = "invert_match", help_heading = PRINTING)]
    value: bool,
    /// As --value, and print the other lines too, with TEXT for each value
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = PRINTING)]
    #[arg(conflicts_with_all = ["invert_match", "ordered"])]
    default: Option<String>,
    /// Put ' before each value that a spreadsheet would run as a formula
    #[arg(long, help_heading = PRINTING)]
    escape_formulas: bool,
    /// Pass comment lines through, as a header is
    #[arg(long, conflicts_with = "ordered", help_heading = PRINTING)]
    keep_comments: bool,
    /// Print each key found, a tab, and its position from 0
    #[arg(long, group = "ordered", help_heading = PRINTING)]
    rank: bool,
    /// Print each key, a tab, and the largest key held that is not above it
    #[arg(long, group = "ordered", help_heading = PRINTING)]
    floor: bool,
    /// Print each key, a tab, and the smallest key held that is not below it
    #[arg(long, group = "ordered", help_heading = PRINTING)]
    ceil: bool,
    /// Accepted as in grep. Output is always flushed before waiting for input
    #[arg(long, help_heading = PRINTING)]
    line_buffered: bool,

    #[command(flatten)]
    text: TextArgs,
    #[command(flatten)]
    pub(super) cost: CostArgs,

    /// The position on the command line of each positional argument.
    #[arg(skip)]
    operand_positions: Vec<usize>,
    /// The position on the command line of each `--input`.
    #[arg(skip)]
    input_positions: Vec<usize>,
}

/// What a query looks up: keys from the command line, or the lines of its inputs.
pub enum Operands<'a> {
    Keys(&'a [OsString]),
    /// The paths of the inputs, in command-line order. The vector may be empty.
    Inputs(Vec<PathBuf>),
}

impl Args {
    /// Parses `sortedfind query INDEX KEY...` without clap, or returns `None` for any other command
    /// line. Scripts run this form in loops, and setting up the full parser would take longer than
    /// the lookup.
    pub fn without_flags(words: impl Iterator<Item = OsString>) -> Option<Self> {
        let mut words = words.skip(1);
        if words.next()? != "query" {
            return None;
        }
        let file = words.next()?;
        let operands: Vec<OsString> = words.collect();
        let is_positional =
            |word: &OsString| word.as_bytes().first().is_some_and(|&byte| byte != b'-');
        if !is_positional(&file) || !operands.iter().all(is_positional) {
            return None;
        }
        Some(Self { file: Some(file.into()), operands, ..Self::default() })
    }

    /// Records where each input appeared on the command line. Positional inputs and `--input` may
    /// be mixed, and are read in the order given.
    pub fn with_order_of(self, matches: &ArgMatches) -> Self {
        let positions_of = |id: &str| matches.indices_of(id).into_iter().flatten();
        let operand_positions = positions_of("file").chain(positions_of("operands")).collect();
        Self { operand_positions, input_positions: positions_of("input").collect(), ..self }
    }

    pub(super) fn index_paths(&self) -> &[PathBuf] {
        if self.indexes.is_empty() { self.file.as_slice() } else { &self.indexes }
    }

    /// Decides whether the positional arguments are keys or inputs. Fails if keys are combined with
    /// a flag that only applies to inputs.
    pub(super) fn resolve_operands(&self) -> Result<Operands<'_>> {
        let options = self.options();
        let operands_are_inputs = !self.indexes.is_empty()
            || options.matcher.is_search()
            || options.has_field()
            || self.recursive
            || self.with_filename
            || self.no_filename
            || self.prints_paths_only();
        if let Some(key) = self.operands.first().filter(|_| !operands_are_inputs) {
            let stream_flags = [
                ("--input", !self.input.is_empty()),
                ("--reload", self.reload),
                ("--header", options.header == Some(true)),
                ("--encoding", options.charset.is_some()),
                ("--comments", options.drops_comments),
                ("--keep-comments", options.keeps_comments),
                ("--delimiter", options.delimiter.is_some()),
                ("--no-quotes", options.no_quotes),
            ];
            if let Some((flag, _)) = stream_flags.into_iter().find(|&(_, is_given)| is_given) {
                bail!(
                    "{flag} is for a stream, and cannot be used with a KEY; to filter a file, pass \
                     --input {}",
                    key.display()
                );
            }
            return Ok(Operands::Keys(&self.operands));
        }
        let positional = self.file.iter().cloned().chain(self.operands.iter().map(PathBuf::from));
        // Without `-f`, the first positional argument is the index.
        let index_operands = usize::from(self.indexes.is_empty());
        let mut inputs: Vec<(&usize, PathBuf)> =
            self.operand_positions.iter().zip(positional).skip(index_operands).collect();
        inputs.extend(self.input_positions.iter().zip(self.input.iter().cloned()));
        inputs.sort();
        Ok(Operands::Inputs(inputs.into_iter().map(|(_, path)| path).collect()))
    }

    fn options(&self) -> InputOptions {
        InputOptions {
            keeps_comments: self.keep_comments,
            is_interactive: self.json && self.passthru,
            ..self.text.options(self.anywhere || self.only_matching)
        }
    }

    fn prints_paths_only(&self) -> bool {
        self.files_with_matches || self.files_without_match
    }

    fn mode(&self) -> OutputMode {
        if self.json {
            OutputMode::Json
        } else if self.rank {
            OutputMode::Rank
        } else if self.floor {
            OutputMode::Floor
        } else if self.ceil {
            OutputMode::Ceil
        } else if self.only_matching {
            OutputMode::Keys
        } else {
            OutputMode::Lines
        }
    }

    fn summary(&self) -> Option<Summary> {
        if self.quiet {
            None
        } else if self.prints_paths_only() {
            Some(Summary::PathIf { has_selected: self.files_with_matches })
        } else {
            self.count.then_some(Summary::Count)
        }
    }

    /// Returns the maximum number of lines to select in each input.
    fn limit(&self) -> u64 {
        // A negative count means that there is no limit.
        let limit = self.max_count.and_then(|count| count.try_into().ok()).unwrap_or(u64::MAX);
        let stops_at_first_line = (self.quiet || self.prints_paths_only()) && !self.all;
        if stops_at_first_line { limit.min(1) } else { limit }
    }

    fn palette(&self, options: &InputOptions, shows_paths: bool) -> Palette {
        let uses_color = match self.color {
            _ if self.json => false,
            Some(ColorChoice::Always) => true,
            Some(ColorChoice::Never) => false,
            Some(ColorChoice::Auto) => output::wants_colour(),
            None => options.matcher.is_search() && output::wants_colour(),
        };
        if !uses_color {
            return Palette::default();
        }
        let settings = std::env::var("GREP_COLORS").unwrap_or_default();
        Palette::new(&settings, shows_paths, self.invert_match)
    }

    /// Fails if a flag cannot be used with this index.
    fn check_index(&self, named: &NamedIndex) -> Result<()> {
        let schema = named.index.schema();
        let file = named.path.display();
        ensure!(
            !self.rank || !schema.has_ranges(),
            "{file}: holds ranges, so a key has no rank in it"
        );
        ensure!(
            !self.ignore_case || schema.key_type().is_typed() || schema.ignores_case(),
            "{file}: tells letter cases apart; to ignore case, make it again as text with \
             `sortedfind build -i`"
        );
        Ok(())
    }

    /// Validates the flags, opens the indexes and builds the request.
    pub(super) fn request(&self, operands: &Operands<'_>) -> Result<Request<'_>> {
        let mode = self.mode();
        ensure!(
            !mode.selects_keys() || self.indexes.len() < 2,
            "--rank, --floor and --ceil go by the order of one list, so give -f once"
        );
        let wants_values = self.value || self.default.is_some();
        ensure!(
            wants_values || !self.escape_formulas,
            "--escape-formulas is for values, so it needs --value or --default"
        );
        if let Some(directory) =
            self.index_paths().first().filter(|path| self.recursive && path.is_dir())
        {
            bail!(
                "{}: is a folder, but the sorted file comes first, or after -f",
                directory.display()
            );
        }
        let indexes = IndexWatcher::open(self.index_paths(), self.reload, crate::files::open)?;
        indexes.current().iter().try_for_each(|named| self.check_index(named))?;
        let options = self.options();
        let columns = if wants_values {
            ValueColumns::new(&indexes.current(), &options, mode == OutputMode::Lines)?
        } else {
            ValueColumns::default()
        };
        let input_count = match operands {
            Operands::Keys(_) => 0,
            Operands::Inputs(paths) => paths.len(),
        };
        let has_several_inputs = input_count > 1 || self.recursive;
        let shows_paths = self.with_filename || has_several_inputs && !self.no_filename;
        Ok(Request {
            indexes,
            added_fields: columns.json_field_names(&options),
            cost: &self.cost,
            mode,
            prints: !self.quiet && self.summary().is_none(),
            summary: self.summary(),
            palette: self.palette(&options, shows_paths),
            is_inverted: self.invert_match,
            is_passthru: self.passthru,
            has_line_numbers: self.line_number,
            shows_paths,
            has_several_inputs,
            has_listed_inputs: has_several_inputs || input_count > self.input.len(),
            is_strict: self.strict,
            needs_all: self.all,
            is_quiet: self.quiet,
            limit: self.limit(),
            columns,
            default: self.default.as_deref(),
            escapes_formulas: self.escape_formulas,
            options,
        })
    }
}
