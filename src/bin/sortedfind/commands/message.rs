//! A note, warning or error about how an input is read, with the commands that would do better.
//!
//! ```text
//! sortedfind: blocked.conf: warning: read as text, but its lines hold host names
//!   try: sortedfind build --type domain --extract '^address=/(.+)/#$' blocked.conf blocked.bin  # gives ads.example
//! ```

use std::fmt;
use std::path::{Path, PathBuf};

use sortedfind::engine::display::{pluralize, quoted};
use sortedfind::engine::rows::Dialect;
use sortedfind::engine::sniff::{Field, InputOptions, LayoutError, LayoutWarning, RivalDelimiter};
use sortedfind::engine::suggest::{Goal, Problem, Suggester, Trial};

use super::try_line::{Flag, command_with, reading_flags, shell_word};
use crate::output::note;

/// The longest key that a `try:` line shows. One that was cut short could not be looked up.
const MAX_EXAMPLE_BYTES: usize = 130;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// Another reading may serve better.
    Note,
    /// Answers may be wrong.
    Warning,
    Error,
}

#[derive(Debug)]
pub struct Message {
    severity: Severity,
    /// The input or output that it is about.
    name: String,
    reason: String,
    try_lines: Vec<TryLine>,
    /// The one of a query's inputs that those are to read.
    only_input: Option<PathBuf>,
}

#[derive(Debug)]
struct TryLine {
    changed: Vec<Flag>,
    comment: String,
}

impl Message {
    pub fn new(severity: Severity, name: impl ToString, reason: impl Into<String>) -> Self {
        Self {
            severity,
            name: name.to_string(),
            reason: reason.into(),
            try_lines: Vec::new(),
            only_input: None,
        }
    }

    pub fn has_advice(&self) -> bool {
        !self.try_lines.is_empty()
    }

    pub fn without_advice(self) -> Self {
        Self { try_lines: Vec::new(), ..self }
    }

    /// Makes its commands read this input, and none of a query's others.
    pub fn only_for(self, input: &Path) -> Self {
        Self { only_input: Some(input.to_owned()), ..self }
    }

    /// Adds what the advisor offers.
    pub fn advised(self, suggester: &Suggester<'_>, problem: &Problem<'_>) -> Self {
        self.offering(suggester.options, &suggester.suggest(problem))
    }

    /// Adds a line for each trial. `own` is the user's reading.
    pub fn offering(mut self, own: &InputOptions, trials: &[Trial]) -> Self {
        let own_flags = reading_flags(own);
        for trial in trials {
            let mut changed = reading_flags(&trial.options);
            changed.retain(|flag| !own_flags.contains(flag));
            self.try_lines.push(TryLine { changed, comment: outcome(trial) });
        }
        self
    }

    /// Adds a line with one more flag, which is no part of a reading.
    pub fn offering_flag(mut self, name: &'static str) -> Self {
        let changed = vec![Flag::switch(name, true)];
        self.try_lines.push(TryLine { changed, comment: String::new() });
        self
    }

    pub fn tell(&self) {
        note!("{self}");
    }

    /// Gives advice to an error that is a [`LayoutError`], and passes any other on.
    pub fn from_refusal(
        error: anyhow::Error,
        options: &InputOptions,
        goal: Goal<'_>,
    ) -> anyhow::Error {
        let refusal = match error.downcast::<LayoutError>() {
            Ok(refusal) => refusal,
            Err(other) => return other,
        };
        let problem = match refusal.remedy {
            Some(remedy) => Problem::Ambiguous { record: b"", variants: vec![*remedy] },
            None => Problem::NoKeys,
        };
        let suggester = Suggester::new(options, goal, &refusal.excerpt);
        Self::new(Severity::Error, refusal.name, refusal.reason)
            .advised(&suggester, &problem)
            .into()
    }

    /// The warning that an input's keys may have been cut wrongly.
    pub fn of_caution(
        name: &str,
        dialect: &Dialect,
        warning: &LayoutWarning,
        suggester: &Suggester<'_>,
    ) -> Self {
        let (reason, problem) = match warning {
            LayoutWarning::AmbiguousDelimiter(RivalDelimiter { rival, own_key, other_key }) => {
                let own = dialect.splitter.delimiter;
                let reason = format!(
                    "columns are taken to be parted by {own}, which gives the key {}, but {rival} \
                     would give {}",
                    quoted(own_key),
                    quoted(other_key)
                );
                let with = |delimiter| InputOptions {
                    delimiter: Some(delimiter),
                    ..suggester.options.clone()
                };
                (
                    reason,
                    Problem::Ambiguous { record: b"", variants: vec![with(*rival), with(own)] },
                )
            }
            LayoutWarning::NoDots { example } => {
                let reason = format!(
                    "no name has a dot, as in {}, so this may be the wrong column",
                    quoted(example)
                );
                (reason, Problem::NoKeys)
            }
            LayoutWarning::NoValues { path, json_fields } => {
                let reason = format!(
                    "none of the first rows has a value at {} ({json_fields})",
                    quoted(path.as_bytes())
                );
                return Self::new(Severity::Warning, name, reason);
            }
        };
        Self::new(Severity::Warning, name, reason).advised(suggester, &problem)
    }

    /// The warning for an archive that `cat` has put among lines of text.
    pub fn archive_within(name: &str, line: u64, format: &str) -> Self {
        let reason = format!(
            "line {line}: a {format} archive begins in the middle of the text, and its keys are not \
             read; unpack each file before joining them, as `zcat -f` does"
        );
        Self::new(Severity::Warning, name, reason)
    }

    /// The warning for one of several fields, which may be the wrong one.
    pub fn keyless_field(name: &str, field: &Field) -> Self {
        Self::new(Severity::Warning, name, format!("no line has a key in --field {field}"))
    }

    /// The sentence for a row that two stray quotes may have made of several.
    pub fn joined_rows(line: u64) -> String {
        format!(
            "line {line}: a quoted field spans lines that each look like a row, and they were read as one"
        )
    }
}

/// A comment that says what a trial gave.
fn outcome(trial: &Trial) -> String {
    let mut remarks = Vec::new();
    if trial.dialect.is_list() && trial.bad > 0 {
        remarks.push(format!(
            "skips {} of the first {}",
            pluralize(trial.bad as u64, "row"),
            trial.rows + trial.bad
        ));
    }
    if let Some((key, is_found)) = trial.example().filter(|(key, _)| key.len() <= MAX_EXAMPLE_BYTES)
    {
        let verb = if trial.dialect.is_list() {
            "gives"
        } else if is_found {
            "finds"
        } else {
            "looks up"
        };
        // Not every shell takes `#` for a comment when it is pasted.
        remarks.push(format!("{verb} {}", shell_word(&key)));
    }
    if remarks.is_empty() { String::new() } else { format!("  # {}", remarks.join(", and ")) }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = if self.severity == Severity::Warning { "warning: " } else { "" };
        write!(f, "{}: {label}{}", self.name, self.reason)?;
        for TryLine { changed, comment } in &self.try_lines {
            write!(f, "\n  try: {}{comment}", command_with(changed, self.only_input.as_deref()))?;
        }
        Ok(())
    }
}

impl std::error::Error for Message {}
