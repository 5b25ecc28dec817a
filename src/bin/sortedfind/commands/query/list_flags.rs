//! The flags of `query` that say how text lists are read, and grep's flags for how keys match.

use std::ffi::OsString;

use anyhow::{Result, ensure};
use sortedfind::KeyType;
use sortedfind::engine::filter::{Indexes, Origin};
use sortedfind::engine::rows::{Boundary, LiteralMatcher, Matcher};
use sortedfind::engine::sniff::InputOptions;

use crate::args;

#[derive(clap::Args, Debug, Default)]
#[command(next_help_heading = "Selection")]
pub struct ListArgs {
    /// Search for this key, as if it were a line of a text list. This flag can be repeated, and can
    /// be combined with -f
    #[arg(id = "keys", short = 'e', long = "regexp", value_name = "KEY")]
    #[arg(allow_hyphen_values = true)]
    pub keys: Vec<OsString>,
    /// The key type of the text lists given by -f and -e [default: detected as in `build`. With -w
    /// or -x and without -k, each line is a key exactly as written, as in grep]
    #[arg(short = 't', long = "type", value_name = "TYPE", ignore_case = true)]
    #[arg(value_parser = args::one_of(KeyType::ALL, KeyType::name))]
    pub key_type: Option<KeyType>,
    /// Match a text or bytes key wherever it has no letter, digit or underscore on either side. A
    /// text list has such keys, unless you pass --type or -k. For other key types, this is the same
    /// as --anywhere
    #[arg(short = 'w', long, conflicts_with_all = ["extract", "floor", "ceil"])]
    word_regexp: bool,
    /// Match only whole lines, or whole fields with -k. This flag overrides -w
    #[arg(short = 'x', long, conflicts_with_all = ["anywhere", "extract"])]
    line_regexp: bool,
    /// Accepted for compatibility with grep if -w, -x, -k, --anywhere or --extract is given. Keys
    /// are always fixed strings, but there is no substring search
    #[arg(short = 'F', long)]
    fixed_strings: bool,
}

impl ListArgs {
    pub fn matches_words(&self) -> bool {
        self.word_regexp && !self.line_regexp
    }

    pub fn matches_lines(&self) -> bool {
        self.line_regexp
    }

    /// Whether text lists and the inputs are read as grep reads them.
    pub fn reads_as_grep(&self, options: &InputOptions) -> bool {
        (self.word_regexp || self.line_regexp) && self.key_type.is_none() && !options.has_field()
    }

    /// Fails if `-F` asks for grep's substring search. `is_anywhere` is the flag `--anywhere`.
    pub fn check_fixed_strings(&self, options: &InputOptions, is_anywhere: bool) -> Result<()> {
        let locates_keys = self.word_regexp
            || self.line_regexp
            || is_anywhere
            || options.has_field()
            || matches!(options.matcher, Matcher::Extract(_));
        ensure!(
            !self.fixed_strings || locates_keys,
            "there is no substring search, so -F cannot be used alone; add -w to match whole \
             words, or -x to match whole lines"
        );
        Ok(())
    }

    /// Fails if `--type` has no list to apply to, and contradicts an index.
    pub fn check_type(&self, indexes: &Indexes) -> Result<()> {
        let Some(key_type) = self.key_type else { return Ok(()) };
        let has_list = indexes.iter().any(|named| named.origin != Origin::Index);
        for named in indexes.iter().filter(|_| !has_list) {
            ensure!(
                named.index.key_type() == key_type,
                "{}: --type only applies to text lists, and this is an index of {} keys",
                named.path.display(),
                named.index.key_type()
            );
        }
        Ok(())
    }

    /// Returns the matcher that `-w` or `-x` needs for these indexes, unless the usual one will do.
    pub fn literal_matcher(&self, indexes: &Indexes) -> Option<Matcher> {
        let has_strings = indexes.iter().any(|named| !named.index.key_type().is_typed());
        let boundary = if self.matches_words() && has_strings {
            Boundary::Word
        } else if indexes.iter().any(|named| named.has_exact_lines()) {
            Boundary::Line
        } else {
            return None;
        };
        Some(Matcher::Literal(LiteralMatcher::new(boundary)))
    }
}
