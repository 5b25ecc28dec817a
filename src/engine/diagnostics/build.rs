//! Produces the errors, warnings and notes about the inputs of a build.
//!
//! A warning means that the index may give wrong answers. A note means that other input options may
//! work better.

use std::path::Path;
use std::ptr;
use std::sync::Arc;

use super::collector::{Diagnostics, Finding, Occurrence};
use super::message::{Message, Severity};
use crate::engine::display::{pluralize, quoted};
use crate::engine::rows::comments::{looks_like_comment, without_trailing_comment};
use crate::engine::rows::indicator::{Indicator, other_type};
use crate::engine::rows::{Anomaly, Matcher, RowError};
use crate::engine::sniff::{InputOptions, Reader, SniffedInput};
use crate::engine::suggest::describe::{can_skip, find_invalid_key};
use crate::engine::suggest::{Goal, Problem, Suggester, Trial};
use crate::{Index, KeyType, Schema};

/// Returns the notes and warnings about a list that has just been opened. `earlier` are the lists
/// before it, which any suggestion must suit too.
pub fn input_messages(
    reader: &Reader,
    options: &InputOptions,
    earlier: &[Arc<SniffedInput>],
    memory_limit: usize,
) -> Vec<Message> {
    let input = reader.sniffed();
    let suggester = suggester_among(input, earlier, options);
    let mut messages = Vec::new();
    let memory_warning = reader.input.memory_warning(memory_limit);
    messages.extend(memory_warning.map(|text| Message::warning(&input.name, text)));
    messages.extend(Message::for_layout(input, &suggester));
    messages.extend(guessed_headers_message(input, &suggester));
    messages
}

/// Returns a suggester for `input` whose suggestions also suit the other `inputs`.
fn suggester_among<'a>(
    input: &'a SniffedInput,
    inputs: &'a [Arc<SniffedInput>],
    options: &'a InputOptions,
) -> Suggester<'a> {
    let mut suggester = Suggester::new(options, Goal::Build, &input.excerpt);
    let others = inputs.iter().filter(|other| !ptr::eq(input, &***other));
    suggester.other_inputs.extend(others.map(|other| &other.excerpt));
    suggester
}

/// Reports the lines that were skipped because they look like titles or headers.
fn guessed_headers_message(input: &SniffedInput, suggester: &Suggester<'_>) -> Option<Message> {
    let headers = &input.layout().guessed_headers;
    let lines: Vec<String> =
        headers.iter().map(|(line, text)| format!("line {line}: {}", quoted(text))).collect();
    match &lines[..] {
        [] => None,
        [line] => Message::for_doubtful_header(input).or_else(|| {
            Some(Message::note(&input.name, format!("{line} was skipped as a title or header")))
        }),
        _ => {
            let text = format!(
                "{} rows of text above the keys were skipped as titles or headers ({})",
                lines.len(),
                lines.join(", ")
            );
            let problem =
                Problem::Ambiguous { record: b"", variants: vec![as_text(suggester.options)] };
            Some(Message::warning(&input.name, text).with_suggestions(suggester, &problem))
        }
    }
}

fn as_text(options: &InputOptions) -> InputOptions {
    InputOptions { key_type: Some(KeyType::Text), has_subdomains: false, ..options.clone() }
}

/// Checks a build whose lists have been read.
pub struct BuildCheck<'a> {
    pub options: &'a InputOptions,
    pub schema: Schema,
    /// The first few lists.
    pub sampled: Vec<Arc<SniffedInput>>,
    /// The result of [`input_messages`] for every list.
    pub input_messages: Vec<Message>,
    pub diagnostics: Diagnostics,
}

impl BuildCheck<'_> {
    fn is_type_detected(&self) -> bool {
        self.options.known_type().is_none()
    }

    pub fn first_input(&self) -> &SniffedInput {
        &self.sampled[0]
    }

    /// Returns the number of keys that were read, including repeats.
    pub fn key_count(&self) -> u64 {
        self.diagnostics.count(Finding::Key)
    }

    fn first_anomaly(&self, anomaly: Anomaly) -> Option<&Occurrence> {
        self.diagnostics.first(Finding::Anomaly(anomaly))
    }

    /// Returns a suggester for `input` whose suggestions also suit the lists before it.
    fn suggester<'s>(&'s self, input: &'s SniffedInput) -> Suggester<'s> {
        let earlier = self.sampled.iter().take_while(|other| !ptr::eq(input, &***other)).count();
        suggester_among(input, &self.sampled[..earlier], self.options)
    }

    /// Returns the error that prevents the build, if there is one.
    pub fn error(&self) -> Option<Message> {
        self.fatal_row_error().or_else(|| self.no_keys_error())
    }

    /// Returns a warning that may explain the [error](Self::error).
    pub fn cause_of_error(&self) -> Option<Message> {
        let fatal_row = self.diagnostics.first(Finding::FatalRow)?;
        let compressed = self.diagnostics.first(Finding::UnreadableData)?;
        // Whether a later chunk was read at all depends on the timing of the threads.
        self.diagnostics
            .unreadable_data_warning()
            .filter(|_| compressed.chunk_number <= fatal_row.chunk_number)
    }

    fn fatal_row_error(&self) -> Option<Message> {
        let row = self.diagnostics.first(Finding::FatalRow)?;
        if let Some(error) = self.unstorable_row_error(row) {
            return Some(error);
        }
        let mut text = row.describe();
        let suggester = self.suggester(&row.input);
        if let Some((kind, options)) = self.options_to_skip(row) {
            let key_type = options.key_type?;
            text += &format!(
                ". To leave out keys of other types, such as {}, pass --type {key_type} \
                 --skip-other-types. To skip every invalid line, pass --skip-invalid",
                kind.description()
            );
            let problem = Problem::Ambiguous { record: &row.record, variants: vec![options] };
            let mut trials = suggester.suggest(&problem);
            trials.retain(|trial| trial.bad == 0);
            if !trials.is_empty() {
                return Some(
                    Message::error(&row.input.name, text).suggesting(self.options, &trials),
                );
            }
        } else if can_skip(&row.dialect(), &row.record, row.error?) {
            text += "; fix the line, or skip such lines with --skip-invalid";
        }
        text += row.fingerprint_hint();
        Some(Message::error(&row.input.name, text).with_suggestions(&suggester, &row.as_bad_row()))
    }

    /// Returns the error for a row that needs a wider schema than `--pack` allows.
    fn unstorable_row_error(&self, row: &Occurrence) -> Option<Message> {
        if row.error != Some(RowError::NeedsWiderType) {
            return None;
        }
        let reason = self.options.ensure_storable(row.dialect().schema).err()?;
        let text = format!(
            "line {}: {} has a key that is not a single IPv4 address: {reason}",
            row.line,
            quoted(&row.record)
        );
        Some(Message::error(&row.input.name, text))
    }

    /// If a bad row is clearly a key of another type, returns its kind and the options that skip it.
    fn options_to_skip(&self, row: &Occurrence) -> Option<(Indicator, InputOptions)> {
        let dialect = row.dialect();
        if row.error != Some(RowError::InvalidKey) || !dialect.key_type().is_typed() {
            return None;
        }
        let kind = other_type(dialect.schema, &find_invalid_key(&dialect, &row.record))?;
        // A list that was detected as IPv4 may have IPv6 addresses further down.
        let may_widen = dialect.key_type().is_address() && !self.options.is_packed;
        let detected = if may_widen { KeyType::Ipv6 } else { dialect.key_type() };
        let key_type = self.options.key_type.or(Some(detected));
        Some((kind, InputOptions { key_type, skips_other_types: true, ..self.options.clone() }))
    }

    /// A list without keys is accepted as empty only if it has no rows at all.
    fn no_keys_error(&self) -> Option<Message> {
        if self.key_count() > 0 {
            return None;
        }
        let first = |finding| self.diagnostics.first(finding);
        let first_unmatched = first(Finding::Unmatched).filter(|_| self.options.has_field());
        let first_bad =
            first(Finding::InvalidRow).or(first(Finding::SpreadsheetError)).or(first_unmatched);
        let (input, text) = if let Some(bad) = first_bad {
            (
                &*bad.input,
                format!("no line is a valid key, so check --field and --type; {}", bad.describe()),
            )
        } else if self.first_anomaly(Anomaly::OtherType).is_some() {
            return None;
        } else if let Matcher::Extract(pattern) = &self.options.matcher {
            (
                self.first_input(),
                format!("--extract {} matches no line", quoted(pattern.as_str().as_bytes())),
            )
        } else {
            let header = first(Finding::GuessedHeader)?;
            let text = format!(
                "line {}: {} is not a valid {} key, and no keys follow it; check --field and \
                 --type, or pass --header if the list is empty",
                header.line,
                quoted(&header.record),
                self.schema.key_type()
            );
            (&*header.input, text)
        };
        Some(
            Message::error(&input.name, text)
                .with_suggestions(&self.suggester(input), &Problem::NoKeys),
        )
    }

    /// Returns the warnings for a build that is about to replace `output`.
    pub fn warnings(&self, output: &Path) -> Vec<Message> {
        let mut warnings = Vec::new();
        // The pattern that is suggested for embedded keys drops comments too.
        warnings.extend(self.embedded_keys_warning().or_else(|| self.kept_comments_warning()));
        warnings.extend(self.dropped_rows_warning());
        warnings.extend(self.hosts_of_indicators_warning());
        warnings.extend(self.joined_hashes_warning());
        warnings.extend(self.missing_end_warning());
        warnings.extend(self.address_family_warning());
        warnings.extend(self.dashed_range_warning());
        warnings.extend(self.prefix_length_warning());
        warnings.extend(self.diagnostics.joined_rows_warning(|input| self.suggester(input)));
        let keyless_field = self
            .diagnostics
            .keyless_field_warning(&self.first_input().name, &self.options.fields.key)
            .filter(|_| self.first_anomaly(Anomaly::OtherType).is_none());
        warnings.extend(keyless_field.or_else(|| self.invalid_fields_warning()));
        warnings.extend(self.skipped_lines_warning(Finding::InvalidRow, "as invalid"));
        warnings.extend(self.skipped_lines_warning(
            Finding::SpreadsheetError,
            "because of a spreadsheet error value",
        ));
        warnings.extend(self.diagnostics.unreadable_data_warning());
        if self.key_count() == 0 {
            warnings.push(Message::warning(
                output.display(),
                "the list is empty, so every key will be absent",
            ));
        } else {
            warnings.extend(self.changed_type_warning(output));
        }
        warnings.extend(self.input_messages_of(Severity::Warning));
        warnings
    }

    pub fn notes(&self) -> Vec<Message> {
        let mut notes: Vec<Message> = self.input_messages_of(Severity::Note).collect();
        notes.extend(self.padded_number_note());
        notes.extend(self.host_bits_note());
        notes.extend(self.decimal_addresses_note());
        // The warning about comments has already suggested a better type.
        if self.first_anomaly(Anomaly::KeptComment).is_none() {
            let note = self.better_type_note().or_else(|| self.mixed_types_note());
            notes.extend(note.or_else(|| self.exact_spelling_note()));
        }
        notes
    }

    fn input_messages_of(&self, severity: Severity) -> impl Iterator<Item = Message> {
        self.input_messages.iter().filter(move |message| message.severity == severity).cloned()
    }

    /// Returns a message about the first input, but only if other input options solve `problem`.
    /// `text` receives the trial run of the first suggestion.
    fn message_if_improvable(
        &self,
        severity: Severity,
        problem: &Problem<'_>,
        text: impl FnOnce(&Trial) -> String,
    ) -> Option<Message> {
        let input = self.first_input();
        let trials = suggester_among(input, &self.sampled, self.options).suggest(problem);
        let message = Message::new(severity, &input.name, text(trials.first()?));
        Some(message.suggesting(self.options, &trials))
    }

    /// Returns a message about an ambiguous line. `variants` are the input options that would
    /// resolve the ambiguity.
    fn ambiguous_line_message(
        &self,
        severity: Severity,
        first: &Occurrence,
        text: String,
        variants: Vec<InputOptions>,
    ) -> Message {
        let problem = Problem::Ambiguous { record: &first.record, variants };
        Message::new(severity, &first.input.name, text)
            .with_suggestions(&self.suggester(&first.input), &problem)
    }

    fn is_detected_text(&self) -> bool {
        self.is_type_detected() && self.schema.key_type() == KeyType::Text && self.key_count() > 0
    }

    /// Warns if whole lines were read as text although they contain keys of a more specific kind.
    fn embedded_keys_warning(&self) -> Option<Message> {
        if !self.is_detected_text() || self.options.has_field() {
            return None;
        }
        let input = self.first_input();
        let suggester = suggester_among(input, &self.sampled, self.options);
        let keys = describe_keys(suggester.embedded_key_type()?);
        let text = format!("read as text, but its lines contain {keys}");
        Some(
            Message::warning(&input.name, text)
                .with_suggestions(&suggester, &Problem::EmbeddedKeys),
        )
    }

    /// Notes that a list that was detected as text would work better with another type or column.
    fn better_type_note(&self) -> Option<Message> {
        if !self.is_detected_text() {
            return None;
        }
        self.message_if_improvable(Severity::Note, &Problem::ReadAsText, |trial| {
            if trial.options.fields != self.options.fields {
                "read as text, but one of its columns looks like email addresses".to_owned()
            } else {
                format!(
                    "read as text, which matches only exactly as written, but it looks like {}",
                    describe_keys(trial.dialect.key_type())
                )
            }
        })
    }

    /// Notes that a text list mixes several key types. For example, a threat feed may contain
    /// addresses, domains and digests, one per line.
    fn mixed_types_note(&self) -> Option<Message> {
        use Indicator::{Email, Hash, HostName, Ipv4, Ipv6, Url, Uuid};
        const TYPES: [(KeyType, &[Indicator]); 5] = [
            (KeyType::Ipv6, &[Ipv4, Ipv6]),
            (KeyType::Domain, &[HostName]),
            (KeyType::Hex, &[Hash]),
            (KeyType::Uuid, &[Uuid]),
            (KeyType::Text, &[Url, Email]),
        ];
        let input = self.first_input();
        let census = &input.layout().census;
        let counts = TYPES.map(|(_, kinds)| census.count(kinds));
        let is_nearly_all = |count: usize| 10 * count >= 9 * census.cells;
        let is_mixed = is_nearly_all(counts.iter().sum()) && !counts.into_iter().any(is_nearly_all);
        if !self.is_detected_text() || !is_mixed {
            return None;
        }
        let mut trials = Vec::new();
        for (key_type, kinds) in TYPES {
            let key_type = Some(key_type);
            let options =
                InputOptions { key_type, skips_other_types: true, ..self.options.clone() };
            let trial = Trial::run(&options, Goal::Build, &input.excerpt);
            trials.extend(trial.filter(|trial| census.count(kinds) > 0 && trial.bad == 0));
        }
        let text = "read as text, which matches only exactly as written, but it mixes several key \
                    types; build one index for each type with --type and --skip-other-types, and \
                    pass each to `query -f`";
        Some(Message::note(&input.name, text).suggesting(self.options, &trials))
    }

    /// Notes that a text list has keys with several spellings, of which only one will match.
    fn exact_spelling_note(&self) -> Option<Message> {
        if self.options.ignores_case || self.joined_hashes_input().is_some() {
            return None;
        }
        self.sampled.iter().find_map(|input| {
            let (kind, example) =
                [Indicator::Hash, Indicator::Uuid, Indicator::Ipv6]
                    .into_iter()
                    .find_map(|kind| Some((kind, input.layout().census.example(kind)?)))?;
            let text = format!(
                "read as text, so {}, which looks like {}, matches only exactly as written and is \
                 case-sensitive; pass --ignore-case, or build such keys separately with --type {}",
                quoted(example),
                kind.description(),
                kind.key_type()
            );
            Some(Message::note(&input.name, text))
        })
    }

    /// Returns a list in which most of the fields that are joined into one key are hashes.
    fn joined_hashes_input(&self) -> Option<&SniffedInput> {
        let has_mostly_hashes = |input: &&SniffedInput| {
            let census = &input.layout().census;
            2 * census.count(&[Indicator::Hash]) > census.cells
        };
        let mut inputs = self.sampled.iter().map(|input| &**input);
        inputs.find(has_mostly_hashes).filter(|_| self.options.fields.key.len() > 1)
    }

    fn joined_hashes_warning(&self) -> Option<Message> {
        let input = self.joined_hashes_input()?;
        let text = "the hashes in each row are joined with tabs into one text key, so no single \
                    hash will match; pass --type hex to store each of them, or --type text to \
                    join them";
        let as_hex = InputOptions { key_type: Some(KeyType::Hex), ..self.options.clone() };
        let problem = Problem::Ambiguous { record: b"", variants: vec![as_hex] };
        Some(Message::warning(&input.name, text).with_suggestions(&self.suggester(input), &problem))
    }

    /// Warns if host names were taken from the URLs or email addresses that a feed lists.
    fn hosts_of_indicators_warning(&self) -> Option<Message> {
        let first = self.first_anomaly(Anomaly::HostOfIndicator)?;
        let kind = Indicator::of(&first.example)?.description();
        let text = format!(
            "line {}: {} is {kind}, and storing its host makes everything on that host match; pass \
             --skip-other-types to leave out URLs and email addresses, or select their hosts with \
             --extract",
            first.line,
            quoted(&first.example)
        );
        let variants = vec![InputOptions { skips_other_types: true, ..self.options.clone() }];
        Some(self.ambiguous_line_message(Severity::Warning, first, text, variants))
    }

    /// Warns if keys were read from text that looks like a comment.
    fn kept_comments_warning(&self) -> Option<Message> {
        let first = self.first_anomaly(Anomaly::KeptComment)?;
        let count = self.diagnostics.count(Finding::Anomaly(Anomaly::KeptComment));
        let suggester = self.suggester(&first.input);
        let mut variants = Vec::new();
        if self.is_detected_text() {
            let typed = suggester
                .suggest(&Problem::ReadAsText)
                .into_iter()
                .filter(|trial| trial.options.key_type.is_some());
            variants
                .extend(typed.take(1).filter(|trial| trial.bad == 0).map(|trial| trial.options));
        }
        // In a table, the line has the fields of a row, so it is more likely to be one.
        if self.options.has_field() {
            variants.push(InputOptions { no_comments: true, ..self.options.clone() });
        }
        variants.push(InputOptions { drops_comments: true, ..self.options.clone() });
        if self.is_detected_text() && !self.options.has_field() {
            variants.push(as_text(self.options));
        }
        let effect = if looks_like_comment(&first.record)
            || without_trailing_comment(&first.record) == first.record
        {
            "drop".to_owned()
        } else {
            format!("read as {}", quoted(without_trailing_comment(&first.record).trim_ascii()))
        };
        let text = format!(
            "keys were read from what looks like a comment on {}; the first is line {}: {}, which \
             --comments would {effect}; pass --no-comments if such lines are data",
            pluralize(count, "line"),
            first.line,
            quoted(&first.record)
        );
        Some(self.ambiguous_line_message(Severity::Warning, first, text, variants))
    }

    /// Warns if lines that could be rows of the table were dropped as comments.
    fn dropped_rows_warning(&self) -> Option<Message> {
        let first = self.first_anomaly(Anomaly::DroppedRow)?;
        let count = self.diagnostics.count(Finding::Anomaly(Anomaly::DroppedRow));
        let text = format!(
            "{} dropped as a comment despite having a valid key; the first is line {}: {}; pass \
             --no-comments to keep such lines, or --comments to drop them",
            pluralize(count, "line"),
            first.line,
            quoted(&first.record)
        );
        let variants = vec![InputOptions { no_comments: true, ..self.options.clone() }];
        Some(self.ambiguous_line_message(Severity::Warning, first, text, variants))
    }

    /// Warns if the rows look like address ranges but `--end` was not given.
    fn missing_end_warning(&self) -> Option<Message> {
        let is_address = self.schema.key_type().is_address();
        if !is_address || !self.options.has_field() || self.options.fields.end.is_some() {
            return None;
        }
        let text =
            "its rows look like ranges, but without --end only the first address of each is stored";
        self.message_if_improvable(Severity::Warning, &Problem::MissingEnd, |_| text.to_owned())
    }

    /// Warns if decimal numbers that are probably IPv4 addresses were read as IPv6 addresses.
    fn address_family_warning(&self) -> Option<Message> {
        if self.schema.key_type() != KeyType::Ipv6 || self.options.fields.end.is_none() {
            return None;
        }
        // The type may have been detected in another input.
        let options = InputOptions { key_type: Some(KeyType::Ipv6), ..self.options.clone() };
        let input = self.sampled.iter().find(|input| {
            let suggester = Suggester::new(&options, Goal::Build, &input.excerpt);
            !suggester.suggest(&Problem::MaybeIpv4).is_empty()
        })?;
        let trials = suggester_among(input, &self.sampled, &options).suggest(&Problem::MaybeIpv4);
        let mut text = "its decimal numbers were read as IPv6 addresses, but all are small \
                            enough to be IPv4"
            .to_owned();
        if trials.is_empty() {
            text.push_str("; build it separately with --type ipv4, and merge the two indexes");
        }
        Some(Message::warning(&input.name, text).suggesting(self.options, &trials))
    }

    /// Notes that ranges of integers may really be ranges of IPv4 addresses.
    fn decimal_addresses_note(&self) -> Option<Message> {
        let is_detected_u64 = self.is_type_detected() && self.schema.key_type() == KeyType::U64;
        if !is_detected_u64 || self.options.fields.end.is_none() {
            return None;
        }
        let input = self.first_input();
        let suggester = suggester_among(input, &self.sampled, self.options);
        let mut trials = suggester.suggest(&Problem::MaybeIpv4);
        trials.retain(Trial::has_plausible_addresses);
        if trials.is_empty() {
            return None;
        }
        let text = "read as integers; if they are IPv4 addresses, as in a GeoIP table, specify the \
                    key type";
        Some(Message::note(&input.name, text).suggesting(self.options, &trials))
    }

    fn dashed_range_warning(&self) -> Option<Message> {
        let first = self.first_anomaly(Anomaly::DashedRange)?;
        let text = format!(
            "line {}: {} seems to contain a range, but --anywhere stores only its first and last \
             address",
            first.line,
            quoted(&first.example)
        );
        let warning = Message::warning(&first.input.name, text);
        Some(warning.with_suggestions(
            &self.suggester(&first.input),
            &Problem::DashedRange { record: &first.record },
        ))
    }

    fn prefix_length_warning(&self) -> Option<Message> {
        let first = self.first_anomaly(Anomaly::PrefixLengthAsSize)?;
        let text = format!(
            "line {}: the size in {} was read as a number of addresses, but it may be a prefix \
             length, as in the IPv6 rows of the regional registries' files; write such rows as \
             CIDR blocks",
            first.line,
            quoted(&first.record)
        );
        Some(Message::warning(&first.input.name, text))
    }

    fn invalid_fields_warning(&self) -> Option<Message> {
        let first = self.first_anomaly(Anomaly::InvalidField)?;
        let count = self.diagnostics.count(Finding::Anomaly(Anomaly::InvalidField));
        let text = format!(
            "on {}, a field that is not a valid {} key was skipped; the first is line {}: {}",
            pluralize(count, "line"),
            self.schema.key_type(),
            first.line,
            quoted(&first.example)
        );
        Some(Message::warning(&first.input.name, text))
    }

    fn skipped_lines_warning(&self, finding: Finding, reason: &str) -> Option<Message> {
        let first = self.diagnostics.first(finding)?;
        let count = self.diagnostics.count(finding);
        let text = format!(
            "{} skipped {reason}; the first is {}",
            pluralize(count, "line"),
            first.describe()
        );
        let warning = Message::warning(&first.input.name, text);
        // The user asked to skip a few bad rows, but probably did not expect most to be bad.
        if count <= self.key_count() {
            return Some(warning);
        }
        Some(warning.with_suggestions(&self.suggester(&first.input), &first.as_bad_row()))
    }

    /// Warns if the detected type is incompatible with the index that is being replaced. This
    /// catches a failed download, where an error page is read as a text list and replaces a
    /// blocklist.
    fn changed_type_warning(&self, output: &Path) -> Option<Message> {
        if !self.is_type_detected() {
            return None;
        }
        let old = Index::open(output).ok()?;
        let new = self.schema;
        // `-i` and `--fingerprint` come from the user rather than from detection, so they do not
        // count as a change.
        let mut old_schema = Schema { fingerprint_bits: new.fingerprint_bits, ..old.schema() };
        if new.ignores_case() {
            old_schema = old_schema.ignoring_case();
        }
        if old.is_empty() || old_schema.merges_with(new) {
            return None;
        }
        let text = format!(
            "the existing index has {} keys, but the new list is detected as {new}; if that is \
             correct, confirm it with --type {}",
            old.schema(),
            new.key_type()
        );
        Some(Message::warning(output.display(), text))
    }

    /// Notes that a number has leading or trailing zeros, which are lost when it is parsed.
    fn padded_number_note(&self) -> Option<Message> {
        let first = self.first_anomaly(Anomaly::PaddedNumber)?;
        if !self.is_type_detected() {
            return None;
        }
        let key_type = self.schema.key_type();
        let side = if key_type.is_float() { "trailing" } else { "leading" };
        let number = [key_type, KeyType::I64]
            .iter()
            .find_map(|&key_type| Schema::from(key_type).parse(&first.example).ok())?;
        let text = format!(
            "line {}: {} has {side} zeros, so it is the same key as {number}",
            first.line,
            quoted(&first.example)
        );
        Some(self.ambiguous_line_message(Severity::Note, first, text, vec![as_text(self.options)]))
    }

    /// Notes that a CIDR block has bits set beyond its prefix length.
    fn host_bits_note(&self) -> Option<Message> {
        let first = self.first_anomaly(Anomaly::HostBits)?;
        let block = Schema::from(KeyType::Ipv6).with_ranges().parse(&first.example).ok()?;
        let text = format!(
            "line {}: {} has host bits set, which were masked, so it is read as {block}",
            first.line,
            quoted(&first.example)
        );
        Some(Message::note(&first.input.name, text))
    }
}

fn describe_keys(key_type: KeyType) -> &'static str {
    match key_type {
        KeyType::Ipv4 | KeyType::Ipv6 => "addresses",
        KeyType::Domain => "host names",
        KeyType::Uuid => "UUIDs",
        KeyType::Hex => "hex",
        _ => "email addresses",
    }
}
