//! Enforces the rule that a suggestion never loses or invents keys.
//!
//! That a command succeeds proves little, because any word is a valid text key and any line can be
//! declared a header. So every trial is judged here by the keys that it produces.

use std::collections::HashSet;

use super::candidates::{Candidates, is_column_name};
use super::tokens::{has_clock_time, is_in_url_or_email, surroundings};
use super::trial::{Confidence, Trial, TrialKey, is_name};
use crate::engine::display::format_key;
use crate::engine::rows::comments::{looks_like_comment, trailing_comment_start};
use crate::engine::rows::{KeyLocation, LineKind, Matcher};
use crate::engine::sniff::{InputOptions, SampleTable, looks_like_words};
use crate::engine::text::Delimiter;
use crate::engine::text::cell::{has_content, is_address, is_convincing, is_horizontal_rule};

/// A reason not to suggest a set of input options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// The input does not contain the delimiter, or contains it only inside its values.
    WrongDelimiter,
    /// A key that the user's options read correctly is dropped.
    LosesKey,
    StoresComment,
    StoresHeader,
    /// The keys are parts of longer values, or words from free text.
    StoresFragments,
    /// The lines are rules, and the keys are not exactly those of the main kind of rule.
    MixesRules,
}

impl Flaw {
    /// Returns `options` with the flag that may remove this flaw, if there is one.
    pub fn remedy(self, options: &InputOptions) -> Option<InputOptions> {
        match self {
            Self::StoresComment if !options.drops_comments => {
                Some(InputOptions { drops_comments: true, ..options.clone() })
            }
            Self::StoresHeader if options.header.is_none() => {
                Some(InputOptions { header: Some(true), ..options.clone() })
            }
            _ => None,
        }
    }
}

/// Compares one trial with the input, and with the user's own reading of it.
pub struct Judge<'a> {
    pub input: &'a Candidates<'a>,
    pub trial: &'a Trial,
}

impl Judge<'_> {
    /// Returns the first flaw of the trial.
    pub fn flaw(&self) -> Option<Flaw> {
        if self.has_wrong_delimiter() {
            return Some(Flaw::WrongDelimiter);
        }
        // A query stores nothing, and the fields of JSON are explicit.
        let may_invent_keys = self.trial.dialect.is_list() && !self.trial.dialect.is_json();
        let invented = may_invent_keys.then(|| self.invented_keys()).flatten();
        let loses_keys = || self.loses_key() || self.drops_hashtag() || self.drops_rows_as_titles();
        invented.or_else(|| loses_keys().then_some(Flaw::LosesKey))
    }

    fn invented_keys(&self) -> Option<Flaw> {
        self.stored_non_row()
            .or_else(|| self.apparent_non_row())
            .or_else(|| self.stores_fragments().then_some(Flaw::StoresFragments))
            .or_else(|| self.mixes_rules().then_some(Flaw::MixesRules))
    }

    /// Returns the first flaw of a trial that is one reading of an ambiguous `record`. Whether that
    /// record is data is for the user to decide, so keeping it or dropping it is no flaw.
    pub fn flaw_as_alternative(&self, record: &[u8]) -> Option<Flaw> {
        if self.lacks_delimiter() || self.splits_values_at_colons() {
            return Some(Flaw::WrongDelimiter);
        }
        let baseline = self.input.baseline?;
        let is_about_row = baseline.first_keys().any(|key| *key.record == *record);
        let changes_type = self.trial.options.key_type != self.input.options.key_type;
        self.stored_non_row().filter(|_| is_about_row && changes_type)
    }

    /// Returns whether the trial looks for keys in another part of each record than the user does.
    fn is_relocated(&self) -> bool {
        let (own, given) = (&self.trial.options, self.input.options);
        own.fields.key != given.fields.key
            || own.delimiter != given.delimiter
            || own.matcher != given.matcher
    }

    /// Returns the trial of the user's options if they read the same fields, and read most rows.
    fn reliable_baseline(&self) -> Option<&Trial> {
        let baseline = self.input.baseline?;
        let reads_same_fields = baseline.options.fields.key == self.trial.options.fields.key;
        (reads_same_fields && baseline.rows >= baseline.bad.max(1)).then_some(baseline)
    }

    /// Returns the delimiter if the trial splits records into columns.
    fn delimiter(&self) -> Option<Delimiter> {
        let dialect = &self.trial.dialect;
        let has_columns = matches!(dialect.location, KeyLocation::Columns(_));
        Some(dialect.splitter.delimiter).filter(|&found| has_columns && found != Delimiter::None)
    }

    fn has_named_column(&self) -> bool {
        self.trial.options.fields.key.iter().any(|field| field.name().is_some())
    }

    fn has_wrong_delimiter(&self) -> bool {
        let splits_cells_of_table = || {
            self.delimiter().is_some_and(Delimiter::is_weak)
                && self.trial.confidence() != Confidence::Typed
                && self.trial.found() == 0
                && self.input.is_table()
        };
        self.lacks_delimiter()
            || self.splits_values_at_colons()
            || self.is_relocated() && splits_cells_of_table()
    }

    fn lacks_delimiter(&self) -> bool {
        let Some(delimiter) = self.trial.options.delimiter else { return false };
        self.is_relocated()
            && SampleTable::new(self.input.sample, delimiter).multi_field_rows() == 0
    }

    /// Returns whether the delimiter is the colon of a clock time or of an IPv6 address.
    fn splits_values_at_colons(&self) -> bool {
        self.delimiter() == Some(Delimiter::COLON)
            && self.is_relocated()
            && self.trial.most_rows_match(|row| has_clock_time(row) || is_address(row))
    }

    fn loses_key(&self) -> bool {
        let Some(baseline) = self.input.baseline else { return false };
        let key_type = baseline.dialect.key_type();
        let is_list = baseline.dialect.is_list();
        // If the user's options have no bad rows, then the doubt is about the keys themselves.
        let has_keys_in_doubt = baseline.bad == 0 || baseline.dialect.matcher.is_search();
        if has_keys_in_doubt || baseline.options.fields != self.trial.options.fields {
            return false;
        }
        let mut kept = HashSet::new();
        for key in &self.trial.keys {
            kept.extend([key.written().to_vec(), format_key(&key.key)]);
        }
        let is_reliable = is_list && self.reliable_baseline().is_some();
        let is_data = |key: &&TrialKey| {
            is_reliable || key_type.is_typed() && is_convincing(key_type, key.written())
        };
        let is_kept = |key: &TrialKey| {
            let [first, last] = key.key.ends();
            // As text, a range would no longer match the keys inside it.
            let keeps_meaning = first == last || self.trial.dialect.key_type().is_typed();
            keeps_meaning && (kept.contains(key.written()) || kept.contains(&format_key(&key.key)))
        };
        !baseline.keys.iter().filter(is_data).all(is_kept)
    }

    /// Returns whether another key type would turn the first keys into titles above a header.
    fn drops_rows_as_titles(&self) -> bool {
        let Some(baseline) = self.reliable_baseline() else { return false };
        let is_title = |key: &TrialKey| {
            self.trial.non_rows.get(&*key.record) == Some(&LineKind::Title)
                && !is_horizontal_rule(&key.record)
        };
        !self.is_relocated() && baseline.first_keys().any(is_title)
    }

    /// Returns whether an added `--comments` also drops a text key such as `#rust`.
    fn drops_hashtag(&self) -> bool {
        let adds_flag = self.trial.options.drops_comments && !self.input.options.drops_comments;
        let dialect = &self.trial.dialect;
        let was_dropped = |line: &[u8]| {
            self.reliable_baseline().is_some_and(|baseline| baseline.non_rows.contains_key(line))
        };
        let may_be_row = |(line, kind): (&Vec<u8>, &LineKind)| {
            *kind == LineKind::Comment && !looks_like_comment(line) && !was_dropped(line)
        };
        adds_flag
            && dialect.is_list()
            && !dialect.key_type().is_typed()
            && self.trial.non_rows.iter().any(may_be_row)
    }

    /// Finds a key in a header or a comment that the user's options recognized.
    fn stored_non_row(&self) -> Option<Flaw> {
        let baseline = self.reliable_baseline()?;
        let strips_comments = |trial: &Trial| trial.dialect.comments.strips_trailing;
        let keeps_trailing = strips_comments(baseline) && !strips_comments(self.trial);
        self.trial.first_keys().find_map(|key| match baseline.non_rows.get(&*key.record) {
            Some(LineKind::Comment) => Some(Flaw::StoresComment),
            Some(_) => Some(Flaw::StoresHeader),
            None if keeps_trailing && trailing_comment_start(key.written()).is_some() => {
                Some(Flaw::StoresComment)
            }
            None => None,
        })
    }

    /// Finds a key that looks like a comment or a header, if the user's options are no guide.
    fn apparent_non_row(&self) -> Option<Flaw> {
        if !self.is_relocated() && self.reliable_baseline().is_some() {
            return None;
        }
        let (first, rest) = self.trial.keys.split_first()?;
        // Below the first row, a line that has all the columns may be data even if it starts with
        // a comment marker.
        let width = |key: &TrialKey| self.trial.dialect.splitter.fields(&key.record).count();
        let first_width = width(first);
        let is_comment = |key: &TrialKey| {
            looks_like_comment(&key.record) && (first_width == 1 || width(key) != first_width)
        };
        if looks_like_comment(&first.record) || self.trial.first_keys().any(is_comment) {
            return Some(Flaw::StoresComment);
        }
        let mut cells = self.trial.dialect.splitter.fields(&first.record);
        let is_words = cells.all(|cell| !has_content(cell) || looks_like_words(cell));
        let is_word_above_names = !rest.is_empty()
            && !is_name(first.written())
            && rest.iter().all(|key| is_name(key.written()));
        let is_header = is_words && (is_column_name(first.written()) || is_word_above_names);
        let has_header = self.has_named_column() || self.trial.options.header == Some(false);
        (is_header && !has_header).then_some(Flaw::StoresHeader)
    }

    fn stores_fragments(&self) -> bool {
        let trial = self.trial;
        let key_type = trial.dialect.key_type();
        if !self.is_relocated() {
            // Any line is valid text, so `--type text` would also accept a remark or an error page.
            let was_typed =
                self.input.baseline.is_some_and(|baseline| baseline.dialect.key_type().is_typed());
            let is_phrase = |key: &TrialKey| key.written().iter().any(u8::is_ascii_whitespace);
            let has_rules = || self.input.template().is_some_and(|found| found.keys.is_some());
            let drops_type = was_typed && !key_type.is_typed();
            return drops_type && (trial.keys.iter().any(is_phrase) || has_rules());
        }
        if trial.options.matcher != self.input.options.matcher {
            let takes_any_number = trial.options.matcher == Matcher::Anywhere
                && trial.confidence() != Confidence::Typed;
            return takes_any_number
                || key_type.is_host_name() && trial.keys.iter().any(is_in_link);
        }
        self.delimiter().is_some_and(|delimiter| !self.is_real_column(delimiter))
    }

    /// Returns whether the keys are the cells of a column, and not pieces of identifiers or prose
    /// that happen to contain the delimiter.
    fn is_real_column(&self, delimiter: Delimiter) -> bool {
        let trial = self.trial;
        if self.has_named_column() {
            return true;
        }
        let is_constant = trial.rows > 1 && trial.distinct_keys() == 1;
        let starts_line = |key: &TrialKey| !has_content(&key.record[..key.span.start]);
        let is_first_column = trial.keys.iter().all(starts_line);
        // A bad row may have its key in another column, after a name that contains a space.
        if delimiter == Delimiter::Spaces && !is_first_column && trial.bad > 0 {
            return false;
        }
        if trial.confidence() == Confidence::Typed {
            // This is not the key if it hardly varies, like the addresses in a hosts file.
            return !is_constant && trial.keys.len() < 100 * trial.distinct_keys();
        }
        let fields = |record| trial.dialect.splitter.fields(record);
        let widths: HashSet<usize> =
            trial.first_keys().map(|key| fields(&key.record).count()).collect();
        let has_other_cells = trial
            .first_keys()
            .any(|key| fields(&key.record).filter(|cell| has_content(cell)).nth(1).is_some());
        let is_number = trial.dialect.key_type().is_numeric();
        let has_names = trial.confidence() == Confidence::Names;
        if is_constant || !has_other_cells || !is_number && widths.contains(&1) {
            return false;
        }
        if delimiter == Delimiter::COLON {
            // The user's type rules out the whole line as a key. Otherwise, an identifier such as
            // `chr1:123:A:G` cannot be told from a row.
            return has_names || self.input.options.key_type.is_some() && is_number;
        }
        if delimiter == Delimiter::Spaces {
            // The last column may be a description with any number of words.
            return widths.len() == 1 || is_first_column && (is_number || has_names);
        }
        true
    }

    fn mixes_rules(&self) -> bool {
        let trial = self.trial;
        // A user who searches the lines has already chosen which of them count.
        let was_searching = self.input.options.matcher.is_search();
        if !self.is_relocated() || trial.options.reads_whole_lines() || was_searching {
            return false;
        }
        let Some(template) = self.input.template() else { return false };
        // A header makes the input a table, unless it may be one of the lines above the rules.
        let has_titles = trial.non_rows.values().any(|&kind| kind == LineKind::Title);
        let may_be_rule = self.delimiter().is_some_and(Delimiter::is_weak) || has_titles;
        let has_header = !(may_be_rule && template.has_rules) || self.input.starts_with_header();
        if self.has_named_column() && has_header {
            return false;
        }
        if let Some(delimiter) = self.delimiter().filter(|delimiter| delimiter.is_strong()) {
            match trial.confidence() {
                Confidence::Numbers => return false,
                Confidence::Words if template.is_configuration => return true,
                // Rules also contain semicolons and bars, and tabs align their parts.
                Confidence::Words if delimiter != Delimiter::Byte(b',') => {}
                _ if delimiter == Delimiter::TAB => {}
                _ => return false,
            }
        }
        let stored = || trial.keys.iter().map(|key| format_key(&key.key)).collect::<HashSet<_>>();
        template.keys.as_ref().is_some_and(|keys| *keys != stored())
    }
}

/// Returns whether a key is only the host of a URL or an email address that fills a line or a cell.
/// That whole text is the entry of the list, and its host may serve many others.
fn is_in_link(key: &TrialKey) -> bool {
    let is_boundary = |byte: &u8| b"\t,;|\"".contains(byte);
    let (before, after) = surroundings(&key.record, &key.span);
    let before = before.rsplit(is_boundary).next().unwrap_or_default();
    let after = after.split(is_boundary).next().unwrap_or_default();
    let is_in_sentence =
        before.trim_ascii_start().contains(&b' ') || after.trim_ascii_end().contains(&b' ');
    !is_in_sentence && is_in_url_or_email(before, after)
}
