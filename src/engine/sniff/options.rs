//! The input options: what the user has specified about how to read an input.

use std::fmt;
use std::num::NonZeroUsize;
use std::str::FromStr;

use anyhow::{Context, Result, bail, ensure};

use crate::engine::rows::{Fields, Matcher};
use crate::engine::text::{Charset, Delimiter, NulPolicy, TextKind, TextOptions};
use crate::{Batch, Index, KeyType, Schema};

/// A table column or a JSON field, as the user selects it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Field {
    /// A column number, counted from 1.
    Number(NonZeroUsize),
    /// A column name or a JSON path.
    Name(String),
}

impl Field {
    /// Returns the column at a position that is counted from 0.
    pub fn at_index(index: usize) -> Self {
        Self::Number(NonZeroUsize::MIN.saturating_add(index))
    }

    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Name(name) => Some(name),
            Self::Number(_) => None,
        }
    }
}

impl FromStr for Field {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Self::Name(text.to_owned()));
        }
        text.parse()
            .map(Self::Number)
            .map_err(|_| "expected a name, or a column number starting at 1")
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Name(name) => f.write_str(name),
        }
    }
}

/// The flags that determine which keys are read from an input. Anything that they leave unspecified
/// is detected.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct InputOptions {
    pub matcher: Matcher,
    pub fields: Fields<Field>,
    pub delimiter: Option<Delimiter>,
    /// Whether the first row is a header.
    pub header: Option<bool>,
    pub charset: Option<Charset>,
    pub drops_comments: bool,
    /// Whether no line is a comment, whatever it starts with.
    pub no_comments: bool,
    pub no_quotes: bool,
    /// Whether comment lines are passed through to the output. Applies only to queries.
    pub keeps_comments: bool,
    /// Whether each line must be answered before the next is read. If so, no line is guessed to be
    /// a title. Applies only to queries.
    pub is_interactive: bool,
    // The remaining options apply only to builds. A query takes its key type from the index.
    pub key_type: Option<KeyType>,
    pub ignores_case: bool,
    pub has_subdomains: bool,
    pub skips_invalid: bool,
    pub skips_other_types: bool,
    /// Whether `fields.end` contains the size of a range instead of its last key.
    pub end_is_size: bool,
    /// Whether the index must be packed, which only some schemas allow.
    pub is_packed: bool,
    pub fingerprint_bits: Option<u32>,
}

/// What the reader of a query's input needs to know about one of its indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IndexTraits {
    pub schema: Schema,
    /// Whether several key fields are looked up separately although the keys are plain text. This
    /// is so if no stored key contains a tab, because then the joined fields could never match.
    pub separates_fields: bool,
}

impl IndexTraits {
    /// Examines an index. This may read all its keys, but only if `options` would join fields.
    pub fn of(index: &Index, options: &InputOptions) -> crate::Result<Self> {
        let key_type = index.key_type();
        let would_join =
            options.fields.key.len() > 1 && !options.has_alternative_fields(Some(key_type));
        // An empty index may be replaced by one with joined keys while the query runs.
        let separates_fields = would_join && !index.is_empty() && !has_key_with_tab(index)?;
        Ok(Self { schema: index.schema(), separates_fields })
    }
}

impl From<Schema> for IndexTraits {
    fn from(schema: Schema) -> Self {
        Self { schema, separates_fields: false }
    }
}

/// Returns whether any key could consist of joined fields. This may read all the keys.
pub fn has_key_with_tab(index: &Index) -> crate::Result<bool> {
    if let Some(traits) = index.reader.header().key_traits {
        return Ok(traits.has_tab);
    }
    // A tab separates words, and the header of a text index says whether any key has several.
    if index.key_type().is_scanned_by_word() && !index.holds_phrases()? {
        return Ok(false);
    }
    for key in index.iter() {
        if key?.as_bytes().is_some_and(|bytes| bytes.contains(&b'\t')) {
            return Ok(true);
        }
    }
    Ok(false)
}

impl InputOptions {
    pub fn has_field(&self) -> bool {
        !self.fields.key.is_empty()
    }

    /// Returns whether whole lines are searched for keys, so that there are no columns.
    pub fn is_free_text(&self) -> bool {
        self.matcher.is_search() && !self.has_field()
    }

    /// Whether each whole line is a key.
    pub fn reads_whole_lines(&self) -> bool {
        !self.has_field() && !self.matcher.is_search()
    }

    /// Returns whether there are several key fields that each contain their own keys. Otherwise,
    /// several key fields are joined into one key.
    pub fn has_alternative_fields(&self, key_type: Option<KeyType>) -> bool {
        self.fields.key.len() > 1
            && (self.matcher.is_search() || key_type.is_some_and(KeyType::is_typed))
    }

    /// Returns the key type of a build if the options determine it, so that it need not be
    /// detected.
    pub fn known_type(&self) -> Option<KeyType> {
        let is_joined = self.fields.key.len() > 1 && !self.matcher.is_search();
        self.key_type.or(is_joined.then_some(KeyType::Text))
    }

    /// Returns an error if the options are not a valid combination for a build.
    pub fn validate_for_build(&self) -> Result<()> {
        ensure!(
            !self.has_subdomains || self.key_type.is_some_and(KeyType::is_host_name),
            "--subdomains applies only to host names, so it needs --type domain"
        );
        ensure!(
            !self.ignores_case || !self.key_type.is_some_and(KeyType::is_exact),
            "bytes keys are compared exactly; to ignore case, use --type text"
        );
        ensure!(
            self.matcher != Matcher::Anywhere || self.key_type.is_some(),
            "--anywhere needs --type to specify which kind of key to search for"
        );
        ensure!(
            !self.skips_other_types || self.key_type.is_some(),
            "--skip-other-types needs --type to specify which kind of key to keep"
        );
        ensure!(
            !self.skips_other_types || self.key_type.is_some_and(KeyType::is_typed),
            "--skip-other-types cannot be used with text or bytes keys, because every kind of \
             indicator is a valid one"
        );
        let end_flag = if self.end_is_size { "--size" } else { "--end" };
        ensure!(
            !self.matcher.is_search() || self.fields.end.is_none(),
            "{end_flag} reads a range from two whole fields, so it cannot be used with --anywhere or \
             --extract"
        );
        ensure!(
            self.fields.key.len() < 2 || self.fields.end.is_none(),
            "{end_flag} needs a single field for the start of the range, so pass --field only once"
        );
        self.validate_compact_flags(end_flag)?;
        self.validate(self.known_type())
    }

    /// Returns an error if `--pack` or `--fingerprint` conflicts with another option.
    fn validate_compact_flags(&self, end_flag: &str) -> Result<()> {
        let has_values = !self.fields.values.is_empty();
        let has_end = self.fields.end.is_some();
        if let Some(bits) = self.fingerprint_bits {
            ensure!(
                !has_end,
                "--fingerprint cannot be used with {end_flag}, because a hash does not show which \
                 keys a range contains; remove --fingerprint"
            );
            ensure!(
                !self.has_subdomains,
                "--fingerprint cannot be used with --subdomains, because an index of fingerprints \
                 matches only whole names; remove one of them"
            );
            ensure!(
                !has_values || bits == u64::BITS,
                "--value needs fingerprints of 64 bits, because with {bits} bits different keys \
                 would get each other's values; pass --fingerprint without a number"
            );
        }
        ensure!(
            !self.is_packed || !has_end,
            "an index of ranges cannot be packed; remove --pack or {end_flag}"
        );
        ensure!(
            !self.is_packed || !has_values,
            "an index with values cannot be packed; remove --pack or --value"
        );
        self.known_type().map_or(Ok(()), |key_type| self.ensure_storable(key_type.into()))
    }

    /// Returns an error if `--pack` or `--fingerprint` cannot store keys of this schema.
    pub fn ensure_storable(&self, schema: Schema) -> Result<()> {
        let key_type = schema.key_type();
        let is_packable = schema.ensure_packable(0).is_ok();
        if self.fingerprint_bits.is_some() {
            let remedy = if is_packable {
                "replace it with --pack for a small index that is exact"
            } else {
                "remove it"
            };
            ensure!(
                key_type.can_have_fingerprints(),
                "--fingerprint needs text, bytes, domain, hex or uuid keys, but the key type is \
                 {key_type}; {remedy}, or pass --type text to hash the keys as they are written"
            );
        } else if self.is_packed {
            ensure!(!schema.has_ranges(), "an index of ranges cannot be packed; remove --pack");
            let remedy = if key_type.can_have_fingerprints() {
                "replace --pack with --fingerprint to store a short hash of each key"
            } else {
                "remove --pack"
            };
            ensure!(
                is_packable,
                "only integers and IPv4 addresses can be packed, but the key type is {key_type}; \
                 {remedy}"
            );
        }
        Ok(())
    }

    /// Returns an error if the options conflict with each other or with the key type.
    pub fn validate(&self, key_type: Option<KeyType>) -> Result<()> {
        let is_literal = self.matcher.boundary().is_some();
        ensure!(
            !key_type.is_some_and(KeyType::is_exact) || self.charset.is_none() || is_literal,
            "bytes keys are never decoded, so --encoding cannot be used with them"
        );
        if self.header == Some(false)
            && let Some(name) = self.fields.all().find_map(Field::name)
        {
            bail!(
                "--field {name} needs a header; with --no-header, pass a column number to --field"
            );
        }
        if let Some(key_type) = key_type
            && self.matcher.for_key_type(key_type) == Matcher::Anywhere
        {
            Batch::new(key_type).scan(b"", &mut Vec::new()).context("--anywhere")?;
        }
        Ok(())
    }

    /// Returns the options for opening and decoding an input, given its key type if that is known.
    pub fn text_options(&self, key_type: Option<KeyType>) -> TextOptions {
        let kind = if key_type.is_some_and(KeyType::is_exact) && self.charset.is_none() {
            TextKind::Raw
        } else if self.is_free_text() {
            TextKind::Log
        } else {
            TextKind::Rows
        };
        let nuls = match kind {
            _ if self.is_free_text() => NulPolicy::Trim,
            TextKind::Rows if !self.has_field() => NulPolicy::SplitAtAll,
            _ => NulPolicy::SplitAtHoles,
        };
        TextOptions { kind, nuls, charset: self.charset, ..TextOptions::default() }
    }
}
