//! Command-line options and value parsers that several subcommands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use regex::bytes::Regex;
use sortedfind::engine::pipeline::default_threads;
use sortedfind::engine::rows::{Fields, Matcher};
use sortedfind::engine::sniff::{FINGERPRINT_BITS, Field, InputOptions};
use sortedfind::engine::text::{Charset, Delimiter};
use sortedfind::{BuildOptions, Duplicates};

#[derive(Args, Debug, Default)]
#[command(next_help_heading = "Input options")]
pub struct TextArgs {
    /// Read keys from this column or JSON field. Give a column number starting at 1, a name from
    /// the header, or a JSON field such as user.id. If this flag is repeated, the columns are
    /// joined with tabs into one text key. Each column has its own key instead if the key type is
    /// not text or bytes, or if `query` searches an index whose keys have no tabs
    #[arg(short = 'k', long, value_name = "N|NAME")]
    field: Vec<Field>,
    /// Use each match of this regular expression as a key. It is matched against the whole line, or
    /// against the column given by -k. If it has a capture group, the first group is the key
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true)]
    extract: Option<Regex>,
    /// The field delimiter: a single character, `tab`, or `space` for runs of spaces [default:
    /// detected]
    #[arg(short, long, value_name = "C")]
    delimiter: Option<Delimiter>,
    /// Treat the first row as a header
    #[arg(long, overrides_with = "no_header")]
    header: bool,
    /// Do not treat any row as a header or title
    #[arg(long)]
    no_header: bool,
    /// Ignore comments: lines that start with #, ;, // or !, and, without -k, the rest of a line
    /// from a # or ; that follows whitespace
    #[arg(long)]
    comments: bool,
    /// Do not treat any line as a comment
    #[arg(long, conflicts_with = "comments")]
    no_comments: bool,
    /// Treat double quotes as ordinary characters instead of as field quoting
    #[arg(long)]
    no_quotes: bool,
    /// The text encoding of the input, such as latin1 or shift_jis [default: UTF-8, or UTF-16 if
    /// detected]
    #[arg(long, value_name = "LABEL")]
    encoding: Option<Charset>,
}

impl TextArgs {
    /// Returns the input options set by the flags that `build` and `query` have in common.
    pub fn options(&self, is_anywhere: bool) -> InputOptions {
        let matcher = match &self.extract {
            Some(pattern) => Matcher::Extract(pattern.clone()),
            None if is_anywhere => Matcher::Anywhere,
            None => Matcher::Whole,
        };
        InputOptions {
            matcher,
            fields: Fields { key: self.field.clone(), ..Fields::default() },
            delimiter: self.delimiter,
            header: (self.header || self.no_header).then_some(self.header),
            charset: self.encoding,
            drops_comments: self.comments,
            no_comments: self.no_comments,
            no_quotes: self.no_quotes,
            ..InputOptions::default()
        }
    }
}

/// The flags that make a new index smaller.
#[derive(Args, Debug, Default)]
pub struct CompactArgs {
    /// Store integers or IPv4 addresses in a few bits each. The index is smaller, and gives the
    /// same answers. It cannot have ranges or values
    #[arg(long)]
    pack: bool,
    /// Store a hash of each text, bytes, domain, hex or uuid key instead of the key, which may then
    /// have any length. A stored key is always found. With N keys, any other key is found with
    /// probability N / 2^BITS. The keys cannot be listed again. BITS is 24 to 64, and must follow
    /// an `=` [default: 64]
    #[arg(long, value_name = "BITS", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "64", value_parser = parse_fingerprint_bits)]
    fingerprint: Option<u32>,
}

impl CompactArgs {
    pub fn apply_to(&self, options: InputOptions) -> InputOptions {
        InputOptions { is_packed: self.pack, fingerprint_bits: self.fingerprint, ..options }
    }
}

fn parse_fingerprint_bits(text: &str) -> Result<u32, String> {
    let (min, max) = FINGERPRINT_BITS.into_inner();
    let bits = text.parse().ok().filter(|bits| FINGERPRINT_BITS.contains(bits));
    bits.ok_or_else(|| format!("expected a number of bits from {min} to {max}"))
}

#[derive(Args, Debug, Default)]
pub struct Threads {
    /// The number of threads to use [default: one per core, up to 16]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

impl Threads {
    pub fn count(&self) -> usize {
        self.threads.map_or_else(default_threads, |threads| threads.get().min(256))
    }

    /// Returns the count for [`BuildOptions::threads`], without asking the system for its default.
    pub fn requested(&self) -> usize {
        self.threads.map_or(0, NonZeroUsize::get)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Resources")]
pub struct ResourceArgs {
    /// The amount of memory to use for the keys, such as 64M or 2G, and at least 1M. Keys that do
    /// not fit are written to temporary files [default: 1G, or less under a container limit or
    /// ulimit]
    #[arg(long, value_name = "SIZE", value_parser = parse_memory_size)]
    memory: Option<usize>,
    /// The directory for temporary files [default: the directory of the index that is written]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
}

impl ResourceArgs {
    pub fn build_options(&self) -> BuildOptions {
        let mut options = BuildOptions::default().threads(self.threads.count());
        if let Some(bytes) = self.memory {
            options = options.memory(bytes);
        }
        if let Some(directory) = &self.temp_dir {
            options = options.temp_dir(directory);
        }
        options
    }
}

#[derive(Args, Debug, Default)]
pub struct DuplicatesArg {
    /// Which value to keep, in input order, when a key appears more than once. `join` keeps all the
    /// distinct values, separated by | [default: conflicting values are an error]
    #[arg(long, value_name = "WHICH")]
    #[arg(value_parser = one_of(DUPLICATES_RULES, duplicates_name))]
    pub duplicates: Option<Duplicates>,
}

const DUPLICATES_RULES: &[Duplicates] = &[Duplicates::First, Duplicates::Last, Duplicates::Join];

fn duplicates_name(rule: Duplicates) -> &'static str {
    match rule {
        Duplicates::First => "first",
        Duplicates::Last => "last",
        Duplicates::Join => "join",
        _ => unreachable!("the flag offers no other rule"),
    }
}

#[derive(Args, Debug, Default)]
pub struct MaxChangeArg {
    /// Fail and keep OUTPUT if its number of keys would grow or shrink by more than this
    /// percentage. For ranges, compare the number of addresses or integers that are covered,
    /// separately for IPv4 and IPv6
    #[arg(long, value_name = "PERCENT", value_parser = parse_percentage)]
    #[arg(allow_negative_numbers = true)]
    max_change: Option<f64>,
}

impl MaxChangeArg {
    pub fn apply_to(&self, options: BuildOptions) -> BuildOptions {
        match self.max_change {
            Some(percent) => options.max_change(percent),
            None => options,
        }
    }
}

/// Parses a number that is not negative, with an optional `%` after it.
fn parse_percentage(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).parse::<f64>().ok();
    number
        .filter(|number| number.is_finite() && number.is_sign_positive())
        .ok_or("expected a percentage of 0 or more, such as 20, 2.5 or 20%")
}

/// Returns a parser that accepts the name of any of the enum values in `all`.
pub fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(|&value| name(value))).try_map(move |given| {
        all.iter().copied().find(|&value| name(value).eq_ignore_ascii_case(&given)).ok_or("unknown")
    })
}

/// Parses a number with an optional suffix K, M, G or T, which multiplies it by the first to fourth
/// power of `unit`.
fn parse_with_suffix(text: &str, unit: u64) -> Option<u64> {
    let (digits, factor) = match "KMGT".chars().position(|suffix| text.ends_with(suffix)) {
        Some(suffix) => (&text[..text.len() - 1], unit.pow(suffix as u32 + 1)),
        None => (text, 1),
    };
    let digits = digits.replace('_', "");
    match digits.parse::<u64>() {
        Ok(whole) => whole.checked_mul(factor),
        Err(_) => {
            let value = digits.parse::<f64>().ok()? * factor as f64;
            (1.0..1e18).contains(&value).then(|| value.round() as u64)
        }
    }
}

/// Parses a count, in which the suffixes are powers of 1000.
pub fn parse_count(text: &str) -> Result<u64, &'static str> {
    parse_with_suffix(&text.to_ascii_uppercase(), 1000)
        .ok_or("expected a count such as 5000 or 50M")
}

pub fn parse_positive_count(text: &str) -> Result<u64, &'static str> {
    parse_count(text)
        .and_then(|count| if count > 0 { Ok(count) } else { Err("expected 1 or more") })
}

/// Parses a size of at least 1 MiB, in which the suffixes are powers of 1024.
pub fn parse_memory_size(text: &str) -> Result<usize, &'static str> {
    let text = text.to_ascii_uppercase();
    let bytes = parse_with_suffix(text.trim_end_matches("IB").trim_end_matches('B'), 1024);
    let bytes = bytes.and_then(|bytes| usize::try_from(bytes).ok());
    bytes
        .filter(|&bytes| bytes >= 1 << 20)
        .ok_or("expected a size of at least 1M, such as 64M or 2G")
}
