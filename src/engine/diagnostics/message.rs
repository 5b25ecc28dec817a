//! A note, warning or error about how an input is read, with any flags that would do better.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::{Path, PathBuf};

use crate::engine::display::quoted;
use crate::engine::rows::{Boundary, Matcher};
use crate::engine::shell::push_flag;
use crate::engine::sniff::{
    InputOptions, LayoutError, LayoutWarning, RivalDelimiter, SniffedInput,
};
use crate::engine::suggest::{Goal, Problem, Suggester, Trial};

/// The longest key that a suggestion shows. A shortened key could not be looked up.
const MAX_EXAMPLE_BYTES: usize = 130;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// Other flags may give better results.
    Note,
    /// Answers may be wrong.
    Warning,
    Error,
}

/// It displays as one line, without its suggestions.
#[derive(Clone, Debug)]
pub struct Message {
    pub severity: Severity,
    /// The name of the input or output that the message is about.
    subject: String,
    text: String,
    pub suggestions: Vec<Suggestion>,
    /// If a query has several inputs, the one that the suggestions were tried on.
    pub only_input: Option<PathBuf>,
}

/// A change to the command line that was tried on a sample of the input.
#[derive(Clone, Debug)]
pub struct Suggestion {
    /// These replace the user's flags of the same names.
    pub flags: Vec<Flag>,
    /// How many rows of the sample would be skipped, and out of how many.
    pub skipped_rows: Option<(usize, usize)>,
    /// A key that shows the effect, after a verb that says what happened to it.
    pub example: Option<(&'static str, Vec<u8>)>,
}

/// A long flag of the command line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flag {
    pub name: &'static str,
    /// One entry for each time that the flag is given, with its value if it takes one.
    pub uses: Vec<Option<String>>,
}

impl Message {
    pub fn new(severity: Severity, subject: impl ToString, text: impl Into<String>) -> Self {
        let subject = subject.to_string();
        Self { severity, subject, text: text.into(), suggestions: Vec::new(), only_input: None }
    }

    pub fn note(subject: impl ToString, text: impl Into<String>) -> Self {
        Self::new(Severity::Note, subject, text)
    }

    pub fn warning(subject: impl ToString, text: impl Into<String>) -> Self {
        Self::new(Severity::Warning, subject, text)
    }

    pub fn error(subject: impl ToString, text: impl Into<String>) -> Self {
        Self::new(Severity::Error, subject, text)
    }

    /// Makes the suggested commands read only this input.
    pub fn only_for(self, input: &Path) -> Self {
        Self { only_input: Some(input.to_owned()), ..self }
    }

    /// Adapts a message about a list to a query, where the input options apply to the inputs and
    /// only `--type` and `-i` apply to the list. `keeps_suggestions` keeps those that set no other flag.
    pub fn for_list_of_query(mut self, keeps_suggestions: bool) -> Self {
        let had_suggestions = !self.suggestions.is_empty();
        self.suggestions.retain(|suggestion| {
            keeps_suggestions
                && suggestion.flags.iter().all(|flag| matches!(flag.name, "type" | "ignore-case"))
        });
        let mut named_flags = self.text.split(" --").skip(1);
        let names_other_flag = named_flags.any(|rest| !rest.starts_with("type"));
        if names_other_flag || had_suggestions && self.suggestions.is_empty() {
            self.text += " (in a query, only --type and -i apply to a list; for other options, \
                          make an index with `sortedfind build`)";
        }
        self
    }

    /// Adds whatever the suggester finds for a problem.
    pub(super) fn with_suggestions(self, suggester: &Suggester<'_>, problem: &Problem<'_>) -> Self {
        self.suggesting(suggester.options, &suggester.suggest(problem))
    }

    /// Adds a suggestion for each trial. `given` are the options that the user gave.
    pub(super) fn suggesting(mut self, given: &InputOptions, trials: &[Trial]) -> Self {
        let given_flags = flags_of(given);
        for trial in trials {
            let mut flags = flags_of(&trial.options);
            flags.retain(|flag| !given_flags.contains(flag));
            let is_list = trial.dialect.is_list();
            let skipped = trial.skipped_rows();
            let skipped_rows = (is_list && skipped > 0).then_some((skipped, trial.rows + skipped));
            let example = match trial.example() {
                Some((key, _)) if key.len() > MAX_EXAMPLE_BYTES => None,
                Some((key, _)) if is_list => Some(("gives", key)),
                Some((key, true)) => Some(("finds", key)),
                Some((key, false)) => Some(("looks up", key)),
                None => None,
            };
            self.suggestions.push(Suggestion { flags, skipped_rows, example });
        }
        self
    }

    /// Suggests a flag that is not an input option, and so needs no trial.
    pub(super) fn suggesting_flag(mut self, name: &'static str) -> Self {
        let flags = vec![Flag::switch(name, true)];
        self.suggestions.push(Suggestion { flags, skipped_rows: None, example: None });
        self
    }

    /// Turns a [`LayoutError`] into a message with suggestions. Other errors are returned unchanged.
    pub fn explain_layout_error(
        error: anyhow::Error,
        options: &InputOptions,
        goal: Goal<'_>,
    ) -> anyhow::Error {
        let LayoutError { name, reason, excerpt, suggested_options } = match error.downcast() {
            Ok(layout_error) => layout_error,
            Err(other) => return other,
        };
        let problem = match suggested_options {
            Some(suggested_options) => {
                Problem::Ambiguous { record: b"", variants: vec![*suggested_options] }
            }
            None => Problem::NoKeys,
        };
        let suggester = Suggester::new(options, goal, &excerpt);
        Self::error(name, reason).with_suggestions(&suggester, &problem).into()
    }

    /// Returns the warning that a line that could be data was taken for a title or a header.
    pub(super) fn for_doubtful_header(input: &SniffedInput) -> Option<Self> {
        let (line, text) = input.layout().doubtful_header.as_ref()?;
        let text = format!(
            "line {line}: {} was taken for a title or header, but it could be data; pass --header \
             if it is a header, or --no-header to read it as a row",
            quoted(text)
        );
        Some(Self::warning(&input.name, text))
    }

    /// Returns the warning that an input's keys or values may be in another place, if there is one.
    pub(super) fn for_layout(input: &SniffedInput, suggester: &Suggester<'_>) -> Option<Self> {
        let layout = input.layout();
        Some(match layout.warning.as_ref()? {
            LayoutWarning::AmbiguousDelimiter(RivalDelimiter { rival, chosen_key, rival_key }) => {
                let chosen = layout.dialect.splitter.delimiter;
                let text = format!(
                    "columns are assumed to be delimited by {chosen}, which gives the key {}, but \
                     {rival} would give {}",
                    quoted(chosen_key),
                    quoted(rival_key)
                );
                let with = |delimiter| InputOptions {
                    delimiter: Some(delimiter),
                    ..suggester.options.clone()
                };
                let problem =
                    Problem::Ambiguous { record: b"", variants: vec![with(*rival), with(chosen)] };
                Self::warning(&input.name, text).with_suggestions(suggester, &problem)
            }
            LayoutWarning::NoDots { example } => {
                let text = format!(
                    "no host name contains a dot (for example, {}), so this may be the wrong \
                     column",
                    quoted(example)
                );
                Self::warning(&input.name, text).with_suggestions(suggester, &Problem::NoKeys)
            }
            LayoutWarning::NoValues { path, json_fields } => {
                let path = quoted(path.as_bytes());
                Self::warning(
                    &input.name,
                    format!("none of the first rows has a value at {path} ({json_fields})"),
                )
            }
        })
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label = if self.severity == Severity::Warning { "warning: " } else { "" };
        write!(f, "{}: {label}{}", self.subject, self.text)
    }
}

impl std::error::Error for Message {}

impl Flag {
    /// Returns the arguments that give this flag, without any quoting.
    pub fn words(&self) -> Vec<OsString> {
        // `-d ,` reads better than its long form.
        let name =
            if self.name == "delimiter" { "-d".to_owned() } else { format!("--{}", self.name) };
        let mut words = Vec::new();
        for value in &self.uses {
            push_flag(&name, value.as_deref().map(OsStr::new), false, &mut words);
        }
        words
    }

    fn switch(name: &'static str, is_on: bool) -> Self {
        Self { name, uses: if is_on { vec![None] } else { Vec::new() } }
    }

    fn with_values(name: &'static str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { name, uses: values.into_iter().map(|value| Some(value.to_string())).collect() }
    }
}

/// Returns every flag that sets an input option, whether or not it is given.
fn flags_of(options: &InputOptions) -> Vec<Flag> {
    let pattern = match &options.matcher {
        Matcher::Extract(pattern) => Some(pattern.as_str()),
        _ => None,
    };
    vec![
        Flag::with_values("type", options.key_type),
        Flag::switch("ignore-case", options.ignores_case),
        Flag::switch("subdomains", options.has_subdomains),
        Flag::switch("anywhere", options.matcher == Matcher::Anywhere),
        Flag::switch("word-regexp", options.matcher.boundary() == Some(Boundary::Word)),
        Flag::with_values("extract", pattern),
        Flag::with_values("field", &options.fields.key),
        Flag::with_values("end", options.fields.end.iter().filter(|_| !options.end_is_size)),
        Flag::with_values("size", options.fields.end.iter().filter(|_| options.end_is_size)),
        Flag::with_values("value", &options.fields.values),
        Flag::with_values("delimiter", options.delimiter.map(|delimiter| delimiter.to_argument())),
        Flag::switch("header", options.header == Some(true)),
        Flag::switch("no-header", options.header == Some(false)),
        Flag::switch("comments", options.drops_comments),
        Flag::switch("no-comments", options.no_comments),
        Flag::switch("no-quotes", options.no_quotes),
        Flag::with_values("encoding", options.charset),
        Flag::switch("skip-invalid", options.skips_invalid),
        Flag::switch("skip-other-types", options.skips_other_types),
    ]
}
