//! Defines the command-line arguments of `query`, validates them, and converts them to a
//! [`Request`].

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use clap::{ArgMatches, ColorChoice};
use sortedfind::engine::filter::{LiteralMatchers, NamedIndex};
use sortedfind::engine::rows::Boundary;
use sortedfind::engine::sniff::{Field, InputOptions};

use super::color::Palette;
use super::columns::ValueColumns;
use super::context::{ContextArgs, ContextRules};
use super::entry_report::{EntryReportArgs, OtherFlags};
use super::except::ExceptArgs;
use super::globs::GlobArgs;
use super::grep_flags::GrepArgs;
use super::help;
use super::list_flags::ListArgs;
use super::lists::{KeySource, ListOptions};
use super::preprocess::PreArgs;
use super::reload::{IndexWatcher, KeyNeeds};
use super::request::{OutputMode, Request, Summary};
use crate::args::{TextArgs, Threads};
use crate::cost::CostArgs;
use crate::output;

pub(super) const INPUTS: &str = "Indexes and inputs";
pub(super) const SELECTION: &str = "Selection";
pub(super) const OUTPUT: &str = "Output";

#[derive(clap::Args, Debug, Default)]
#[command(override_usage = help::USAGE, disable_help_flag = true, arg = help::flag())]
#[command(after_long_help = help::EXAMPLES)]
#[command(group = clap::ArgGroup::new("ordered").conflicts_with("invert_match"))]
pub struct Args {
    /// The index to search. With -f or -e, this argument is the first input instead
    #[arg(value_name = "INDEX", required_unless_present_any = ["lists", "keys"])]
    file: Option<PathBuf>,
    /// The keys to look up. Put `--` before a key that looks like a flag, such as `-inf`. If there
    /// are no keys, standard input is filtered. With -f, -e, -w, -k, -o, -r, -l, -L, -H, -a,
    /// --no-filename, --anywhere, --extract, --pre, --summary, --unmatched, a context flag or a glob
    /// flag, these arguments are files to search instead, and `-` means standard input
    #[arg(value_name = "KEY|INPUT", allow_negative_numbers = true)]
    operands: Vec<OsString>,

    /// Search this index or text list, instead of taking the index from the first argument. A list
    /// is indexed into a temporary file, and `-` reads it from standard input. This flag can be
    /// repeated, and the indexes may have different key types
    #[arg(id = "lists", short = 'f', long = "file", value_name = "INDEX")]
    #[arg(help_heading = INPUTS)]
    indexes: Vec<PathBuf>,
    /// Search this file instead of standard input. This flag can be repeated
    #[arg(long, value_name = "PATH", help_heading = INPUTS)]
    input: Vec<PathBuf>,
    /// Search the text files in each directory recursively, in name order. Symbolic links inside a
    /// directory are not followed. If no input is given, the current directory is searched
    #[arg(short, long, help_heading = INPUTS)]
    pub(super) recursive: bool,
    #[command(flatten)]
    pub(super) globs: GlobArgs,
    #[command(flatten)]
    pre: PreArgs,
    /// Reload an index when its file is replaced. The old index is kept if the new one is damaged,
    /// has a different key type or different value columns, or stores fingerprints although another
    /// flag needs the keys
    #[arg(long, help_heading = INPUTS)]
    reload: bool,
    #[command(flatten)]
    pub(super) threads: Threads,

    /// Look for keys anywhere in a line, or anywhere in the column given by -k. A line is selected
    /// if any of its keys is in the index
    #[arg(long, conflicts_with = "extract", help_heading = SELECTION)]
    anywhere: bool,
    /// Select the lines whose key is not in the index
    #[arg(short = 'v', long, help_heading = SELECTION)]
    invert_match: bool,
    /// Ignore case in a text list. The case sensitivity of an index is set when it is built, so
    /// this flag is an error with a text or bytes index that was built without -i. It has no effect
    /// on other indexes
    #[arg(short, long, help_heading = SELECTION)]
    ignore_case: bool,
    /// Stop reading each input after N selected lines. -1 means no limit
    #[arg(short, long, value_name = "N", conflicts_with = "all", allow_negative_numbers = true)]
    #[arg(help_heading = SELECTION)]
    max_count: Option<i128>,
    /// Exit with status 0 only if every key is in the index
    #[arg(long, help_heading = SELECTION)]
    pub(super) all: bool,
    /// Treat a line without a valid key as an error. By default, such a line counts as not found.
    /// Also exit with status 2 after a warning that some input was not searched, such as an archive
    /// that -r skipped
    #[arg(long, help_heading = SELECTION)]
    strict: bool,
    #[command(flatten)]
    pub(super) allow_lists: ExceptArgs,

    /// Print only the number of selected lines in each input
    #[arg(short, long, help_heading = OUTPUT)]
    count: bool,
    /// Print only the paths of the inputs that have at least one selected line
    #[arg(short = 'l', long, overrides_with = "files_without_match", help_heading = OUTPUT)]
    files_with_matches: bool,
    /// Print only the paths of the inputs that have no selected lines
    #[arg(short = 'L', long, help_heading = OUTPUT)]
    files_without_match: bool,
    /// Print nothing, and stop as soon as the exit status is known. If a line is selected, the
    /// status is 0 even if an input had an error, except with --all or --strict
    #[arg(short, long, alias = "silent", help_heading = OUTPUT)]
    quiet: bool,
    /// Print the input's path before each line. This is the default with multiple inputs or -r
    #[arg(short = 'H', long, overrides_with = "no_filename", help_heading = OUTPUT)]
    with_filename: bool,
    /// Never print the input's path before a line. A header is omitted if it is the same as the
    /// previous one
    #[arg(long, help_heading = OUTPUT)]
    no_filename: bool,
    /// Print the line number before each line
    #[arg(short = 'n', long, help_heading = OUTPUT)]
    line_number: bool,
    /// Print only the keys that were found, each on its own line. This implies --anywhere, unless
    /// --extract is given
    #[arg(short, long, conflicts_with_all = ["invert_match", "ordered", "keep_comments"])]
    #[arg(help_heading = OUTPUT)]
    only_matching: bool,
    /// Print a JSON object for each selected line, with the fields `path`, `line`, `text` and
    /// `hits`. Each hit has the path of the index (`list`), the `key` as it was written, the
    /// `entry` that it matched, and any `values`
    #[arg(long, conflicts_with_all = ["count", "files_with_matches", "files_without_match"])]
    #[arg(conflicts_with_all = ["ordered", "default", "escape_formulas"], help_heading = OUTPUT)]
    json: bool,
    /// Print every line, whether or not it is selected. With --json, each input line immediately
    /// produces one line of output
    #[arg(long, alias = "passthrough", conflicts_with_all = ["ordered", "only_matching"])]
    #[arg(help_heading = OUTPUT)]
    passthru: bool,
    /// When to highlight the keys that were found [default: auto with --anywhere, --extract, -w or
    /// -x, otherwise never]
    #[arg(long, alias = "colour", value_name = "WHEN", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "auto", help_heading = OUTPUT)]
    color: Option<ColorChoice>,
    /// Append values to each selected line. For each index, these are the values of the first key
    /// that was found in it. With -o, each key is printed with its own values
    #[arg(long, conflicts_with = "invert_match", help_heading = OUTPUT)]
    value: bool,
    /// Like --value, but also print the unselected lines, with TEXT in place of each value
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = OUTPUT)]
    #[arg(conflicts_with_all = ["invert_match", "ordered"])]
    default: Option<String>,
    /// Prefix a value with ' if a spreadsheet would run it as a formula
    #[arg(long, help_heading = OUTPUT)]
    escape_formulas: bool,
    /// Copy comment lines to the output, like a header
    #[arg(long, conflicts_with = "ordered", help_heading = OUTPUT)]
    #[arg(conflicts_with = "no_comments")]
    keep_comments: bool,
    /// Print each key that was found, a tab, and its zero-based position in the index
    #[arg(long, group = "ordered", help_heading = OUTPUT)]
    rank: bool,
    /// Print each key, a tab, and the largest key in the index that is less than or equal to it
    #[arg(long, group = "ordered", help_heading = OUTPUT)]
    floor: bool,
    /// Print each key, a tab, and the smallest key in the index that is greater than or equal to it
    #[arg(long, group = "ordered", help_heading = OUTPUT)]
    ceil: bool,
    /// Accepted for compatibility with grep, and has no effect. Output is always flushed before
    /// waiting for input
    #[arg(long, help_heading = OUTPUT)]
    line_buffered: bool,
    #[command(flatten)]
    entry_report: EntryReportArgs,

    #[command(flatten)]
    list: ListArgs,
    #[command(flatten)]
    grep: GrepArgs,

    #[command(flatten)]
    context: ContextArgs,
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

fn names_a_file(operand: &OsString) -> bool {
    operand == "-" || std::fs::symlink_metadata(operand).is_ok()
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
        let globs = self.globs.with_order_of(matches);
        Self { operand_positions, input_positions: positions_of("input").collect(), globs, ..self }
    }

    pub(super) fn index_paths(&self) -> &[PathBuf] {
        if self.has_index_operand() { self.file.as_slice() } else { &self.indexes }
    }

    /// Whether the first positional argument is the index.
    fn has_index_operand(&self) -> bool {
        self.indexes.is_empty() && self.list.keys.is_empty()
    }

    /// Returns the source of each index. All the keys of `-e` form one list, which comes last.
    fn key_sources(&self) -> Vec<KeySource<'_>> {
        if self.has_index_operand() {
            return self.file.iter().map(|path| KeySource::Index(path)).collect();
        }
        let files = self.indexes.iter().map(|path| KeySource::IndexOrList(path));
        let keys = &self.list.keys;
        files.chain((!keys.is_empty()).then_some(KeySource::Arguments(keys))).collect()
    }

    fn list_options(&self) -> ListOptions {
        ListOptions {
            key_type: self.list.key_type,
            ignores_case: self.ignore_case,
            reads_exact_lines: self.list.reads_as_grep(&self.options()),
            drops_comments: false,
            has_one_list: self.key_sources().len() == 1,
            is_strict: self.strict,
            is_quiet: self.quiet,
            threads: self.threads.requested(),
        }
    }

    /// Fails if standard input is both a list and something else.
    fn check_stdin(&self, operands: &Operands<'_>) -> Result<()> {
        let Operands::Inputs(inputs) = operands else { return Ok(()) };
        let is_stdin = |path: &&PathBuf| *path == "-";
        let is_input =
            inputs.is_empty() && !self.recursive || inputs.iter().any(|path| is_stdin(&path));
        ensure!(
            self.indexes.iter().chain(&self.allow_lists.except).filter(is_stdin).count()
                + usize::from(is_input)
                <= 1,
            "standard input can be read only once, so if a list is `-`, name the files to search"
        );
        Ok(())
    }

    /// Decides whether the positional arguments are keys or inputs. Fails if keys are combined with
    /// a flag that only applies to inputs.
    pub(super) fn resolve_operands(&self) -> Result<Operands<'_>> {
        let options = self.options();
        let operands_are_inputs = !self.has_index_operand()
            || self.only_matching
            || options.matcher.is_search()
            || options.has_field()
            || self.entry_report.flag().is_some()
            || self.context.has_any_flag()
            || self.recursive
            || !self.globs.is_empty()
            || self.pre.is_given()
            || self.grep.accepts_binary()
            || self.with_filename
            || self.no_filename
            || self.grep.hides_paths && self.operands.iter().any(names_a_file)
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
                    "{flag} only applies to an input stream, and cannot be used with a KEY; to \
                     filter a file, pass --input {}",
                    key.display()
                );
            }
            return Ok(Operands::Keys(&self.operands));
        }
        let positional = self.file.iter().cloned().chain(self.operands.iter().map(PathBuf::from));
        let index_operands = usize::from(self.has_index_operand());
        let mut inputs: Vec<(&usize, PathBuf)> =
            self.operand_positions.iter().zip(positional).skip(index_operands).collect();
        inputs.extend(self.input_positions.iter().zip(self.input.iter().cloned()));
        inputs.sort();
        Ok(Operands::Inputs(inputs.into_iter().map(|(_, path)| path).collect()))
    }

    fn options(&self) -> InputOptions {
        let searches_for_keys = self.only_matching && !self.list.matches_lines();
        InputOptions {
            keeps_comments: self.keep_comments,
            is_interactive: self.json && self.passthru,
            ..self.text.options(self.anywhere || searches_for_keys || self.list.matches_words())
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
        if self.quiet || self.entry_report.flag().is_some() {
            None
        } else if self.prints_paths_only() {
            Some(Summary::PathIf { has_selected: self.files_with_matches })
        } else {
            self.count.then_some(Summary::Count)
        }
    }

    /// Whether `-q` may stop the search early. `--unmatched` has to read every line.
    fn is_quiet(&self) -> bool {
        self.quiet && !self.entry_report.is_unmatched()
    }

    /// Returns the maximum number of lines to select in each input.
    fn limit(&self) -> u64 {
        // A negative count means that there is no limit.
        let limit = self.max_count.and_then(|count| count.try_into().ok()).unwrap_or(u64::MAX);
        let stops_at_first_line = (self.is_quiet() || self.prints_paths_only()) && !self.all;
        if stops_at_first_line { limit.min(1) } else { limit }
    }

    fn palette(&self, options: &InputOptions, shows_paths: bool) -> Palette {
        let uses_color = match self.color {
            _ if self.json => false,
            Some(ColorChoice::Always) => true,
            Some(ColorChoice::Never) => false,
            Some(ColorChoice::Auto) => output::should_use_color(),
            None => options.matcher.is_search() && output::should_use_color(),
        };
        if !uses_color {
            return Palette::default();
        }
        let settings = std::env::var("GREP_COLORS").unwrap_or_default();
        let has_context = self.context.size().is_some();
        if options.matcher.boundary().is_some() && self.list.reads_as_grep(options) {
            return Palette::like_grep(&settings, self.invert_match, has_context);
        }
        Palette::new(&settings, shows_paths, self.invert_match, has_context)
    }

    /// Returns `None` if no context is printed. Fails if context makes no sense with other flags.
    fn context_rules(&self, palette: &Palette) -> Result<Option<ContextRules>> {
        let Some(size) = self.context.size() else { return Ok(None) };
        ensure!(
            !self.passthru && self.default.is_none(),
            "-A, -B and -C cannot be used with --passthru or --default, which already print the \
             unselected lines"
        );
        ensure!(
            !self.mode().selects_keys(),
            "-A, -B and -C cannot be used with --rank, --floor or --ceil, which print keys instead \
             of lines"
        );
        // Every line of JSON output must be an object.
        let separator = if self.json { Vec::new() } else { self.context.separator_line(palette) };
        let prints = !self.quiet && self.summary().is_none();
        Ok(prints.then_some(ContextRules { size, separator }))
    }

    fn key_needs(&self) -> KeyNeeds {
        let flags = [
            ("--rank", self.rank),
            ("--floor", self.floor),
            ("--ceil", self.ceil),
            ("--unmatched", self.entry_report.is_unmatched()),
        ];
        let flag = flags.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag));
        KeyNeeds { flag, matches_words: self.list.matches_words() }
    }

    /// Fails if a flag cannot be used with this index.
    fn check_index(&self, named: &NamedIndex) -> Result<()> {
        let schema = named.index.schema();
        let file = named.path.display();
        ensure!(
            !self.rank || !schema.has_ranges(),
            "{file}: --rank cannot be used with an index that contains ranges"
        );
        ensure!(
            !self.ignore_case
                || schema.key_type().is_typed()
                || schema.ignores_case()
                || named.has_exact_lines(),
            "{file}: the index is case-sensitive; to ignore case, rebuild it as a text \
             index with `sortedfind build -i`"
        );
        Ok(())
    }

    /// Fails if `--summary` or `--unmatched` is given with a flag that makes no sense for it.
    fn check_entry_report(&self) -> Result<()> {
        self.entry_report.validate(&OtherFlags {
            line_output: &[
                ("--passthru", self.passthru),
                ("--default", self.default.is_some()),
                ("--keep-comments", self.keep_comments),
                ("-A, -B, -C or a group separator", self.context.has_any_flag()),
                ("-Z", self.grep.null),
                ("-o", self.only_matching),
                ("-l", self.files_with_matches),
                ("-L", self.files_without_match),
                ("--rank", self.rank),
                ("--floor", self.floor),
                ("--ceil", self.ceil),
            ],
            is_inverted: self.invert_match,
            reloads: self.reload,
            counts: self.count,
            has_limit: self.max_count.is_some_and(|count| count >= 0),
            needs_all: self.all,
            is_json: self.json,
        })
    }

    /// Validates the flags, opens the indexes and builds the request.
    pub(super) fn request(&self, operands: &Operands<'_>) -> Result<Request<'_>> {
        self.check_entry_report()?;
        let mode = self.mode();
        ensure!(
            !mode.selects_keys() || self.key_sources().len() < 2,
            "--rank, --floor and --ceil need a single index, so pass -f only once"
        );
        ensure!(
            self.allow_lists.except.is_empty() || !self.floor && !self.ceil,
            "--floor and --ceil print a neighbor whether or not a key is present, so --except \
             cannot be used with them"
        );
        let wants_values = self.value || self.default.is_some();
        ensure!(
            wants_values || !self.escape_formulas,
            "--escape-formulas only applies to values, so it needs --value or --default"
        );
        if let Some(directory) =
            self.index_paths().first().filter(|path| self.recursive && path.is_dir())
        {
            bail!(
                "{}: is a directory, not an index; pass the index as the first argument or with \
                 -f",
                directory.display()
            );
        }
        let mut options = self.options();
        self.list.check_fixed_strings(&options, self.anywhere)?;
        self.check_stdin(operands)?;
        let indexes = IndexWatcher::open(
            &self.key_sources(),
            &self.list_options(),
            self.reload,
            &options,
            self.key_needs(),
        )?;
        self.list.check_type(&indexes.current())?;
        if let Some(matcher) = self.list.literal_matcher(&indexes.current()) {
            options.matcher = matcher;
        }
        ensure!(
            !(self.floor || self.ceil) || options.matcher.boundary() != Some(Boundary::Line),
            "with -x, --floor and --ceil need the order of the list's keys, so pass --type"
        );
        // Each index reports its own hits, even where another index has an overlapping one.
        let needs_overlapping_hits = (self.json || wants_values) && indexes.current().len() > 1;
        // A hit within another still counts for a report, or if the other one is allowed.
        let needs_every_hit =
            self.entry_report.flag().is_some() || !self.allow_lists.except.is_empty();
        indexes.current().iter().try_for_each(|named| self.check_index(named))?;
        indexes.open_allow_lists(&self.allow_lists.except, &self.list_options())?;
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
        let hides_paths = self.no_filename || self.grep.hides_paths;
        let shows_paths = self.with_filename || has_several_inputs && !hides_paths;
        let palette = self.palette(&options, shows_paths);
        Ok(Request {
            adder: None,
            indexes,
            literal_matchers: LiteralMatchers::new(needs_overlapping_hits || needs_every_hit),
            added_fields: columns.names(&options, Field::to_string),
            cost: &self.cost,
            mode,
            prints: !self.quiet && self.summary().is_none() && self.entry_report.flag().is_none(),
            summary: self.summary(),
            entry_report: self.entry_report.kind(self.quiet, self.count),
            context: self.context_rules(&palette)?,
            palette,
            is_inverted: self.invert_match,
            is_passthru: self.passthru,
            has_line_numbers: self.line_number,
            shows_paths,
            ends_paths_with_nul: self.grep.null,
            preprocessor: self.pre.preprocessor()?,
            accepts_binary: self.grep.accepts_binary(),
            hides_unreadable: self.grep.no_messages,
            has_several_inputs,
            has_listed_inputs: has_several_inputs || input_count > self.input.len(),
            is_strict: self.strict,
            needs_all: self.all,
            is_quiet: self.is_quiet(),
            limit: self.limit(),
            columns,
            default: self.default.as_deref(),
            escapes_formulas: self.escape_formulas,
            options,
        })
    }
}
