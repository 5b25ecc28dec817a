//! What a build says of its inputs. A warning says that answers may be wrong, and a note that
//! another reading may serve better.

use std::path::Path;

use anyhow::Result;
use sortedfind::engine::display::{pluralize, quoted};
use sortedfind::engine::rows::comments::{looks_like_comment, without_trailing_comment};
use sortedfind::engine::rows::{Anomaly, Matcher, RowError};
use sortedfind::engine::sniff::InputOptions;
use sortedfind::engine::suggest::{Goal, Problem, Suggester, Trial};
use sortedfind::engine::text::Input;
use sortedfind::{Index, KeyType, Schema};

use super::lists::{Lists, Origin};
use super::load::{Findings, Occurrence};
use crate::commands::message::{Message, Severity};

pub fn window_warning(input: &Input, memory: usize) -> Option<Message> {
    let reason = format!(
        "the zstd archive's window of {} MiB is more than --memory allows, and comes on top of it; \
         to need less, compress it again without --long",
        input.zstd_window >> 20
    );
    (input.zstd_window > memory as u64)
        .then(|| Message::new(Severity::Warning, &input.name, reason))
}

pub fn layout_warnings(origin: &Origin, options: &InputOptions) -> Vec<Message> {
    let mut warnings = Vec::new();
    let suggester = origin.suggester(options);
    if let Some(warning) = &origin.sniffed.layout().warning {
        warnings.push(Message::of_caution(
            &origin.name,
            &origin.sniffed.layout().dialect,
            warning,
            &suggester,
        ));
    }
    let guessed_headers = &origin.sniffed.layout().guessed_headers;
    if guessed_headers.len() > 1 {
        let lines: Vec<String> = guessed_headers
            .iter()
            .map(|(line, text)| format!("line {line}: {}", quoted(text)))
            .collect();
        let reason = format!(
            "{} rows of words above the keys were skipped as titles or headers ({})",
            guessed_headers.len(),
            lines.join(", ")
        );
        let problem = Problem::Ambiguous { record: b"", variants: vec![as_text(options)] };
        warnings.push(
            Message::new(Severity::Warning, &origin.name, reason).advised(&suggester, &problem),
        );
    }
    warnings
}

pub fn header_note(origin: &Origin) -> Option<Message> {
    let [(line, text)] = &origin.sniffed.layout().guessed_headers[..] else { return None };
    let reason = format!("line {line}: {} was skipped as a title or header", quoted(text));
    Some(Message::new(Severity::Note, &origin.name, reason))
}

fn as_text(options: &InputOptions) -> InputOptions {
    InputOptions { key_type: Some(KeyType::Text), has_subdomains: false, ..options.clone() }
}

/// A build whose inputs have all been read.
pub struct Report<'a> {
    pub options: &'a InputOptions,
    pub lists: &'a Lists<'a>,
    pub findings: &'a Findings,
    pub output: &'a Path,
}

impl Report<'_> {
    fn is_type_detected(&self) -> bool {
        self.options.known_type().is_none()
    }

    pub fn first_input(&self) -> &Origin {
        self.lists.kept.first().expect("a build has an input")
    }

    /// A list with no keys is empty only if it has no rows at all.
    pub fn refuse_if_misread(&self) -> Result<()> {
        let findings = self.findings;
        if findings.keys > 0 {
            return Ok(());
        }
        let mut first_bad = findings.skipped.first.as_ref().or(findings.error_cells.first.as_ref());
        if self.options.has_field() {
            first_bad = first_bad.or(findings.unmatched.first.as_ref());
        }
        let (origin, reason) = if let Some(bad) = first_bad {
            let error = String::from_utf8_lossy(&bad.detail);
            (
                &*bad.origin,
                format!(
                    "no line is a key, so check --field and --type; line {}: {error}",
                    bad.line
                ),
            )
        } else if let Matcher::Extract(pattern) = &self.options.matcher {
            (
                self.first_input(),
                format!("--extract {} matches no line", quoted(pattern.as_str().as_bytes())),
            )
        } else if let Some(origin) = &self.lists.first_with_titles {
            let (line, text) = &origin.sniffed.layout().guessed_headers[0];
            let reason = format!(
                "line {line}: {} is no {} key, and none follows it; check --field and --type, or \
                 pass --header if the list is empty",
                quoted(text),
                self.lists.schema.key_type()
            );
            (&**origin, reason)
        } else {
            return Ok(());
        };
        let error = Message::new(Severity::Error, &origin.name, reason);
        Err(error.advised(&origin.suggester(self.options), &Problem::NoKeys).into())
    }

    /// The warnings, but for those that each input's layout has had.
    pub fn warnings(&self) -> Vec<Message> {
        let mut warnings = Vec::new();
        // The pattern that it offers drops comments too.
        warnings.extend(self.buried_keys().or_else(|| self.kept_comments()));
        warnings.extend(self.missing_end());
        warnings.extend(self.wrong_family());
        warnings.extend(self.dashed_ranges());
        warnings.extend(self.joined_rows());
        warnings.extend(self.keyless_field().or_else(|| self.stray_fields()));
        warnings.extend(self.skipped_lines());
        if let Some(first) = &self.findings.archives.first {
            warnings.push(Message::archive_within(
                &first.origin.name,
                first.line,
                &String::from_utf8_lossy(&first.detail),
            ));
        }
        if self.findings.keys == 0 {
            let reason = "the list is empty, so every key will be absent";
            warnings.push(Message::new(Severity::Warning, self.output.display(), reason));
        } else {
            warnings.extend(self.changed_type());
        }
        warnings
    }

    pub fn notes(&self) -> Vec<Message> {
        let mut notes = Vec::new();
        notes.extend(self.padded_numbers());
        notes.extend(self.host_bits());
        notes.extend(self.decimal_addresses());
        // The warning on comments has offered that type already.
        if self.findings.of_sign(Anomaly::KeptComment).first.is_none() {
            notes.extend(self.better_than_text().or_else(|| self.mixed_kinds()));
        }
        notes
    }

    /// A message about the first input, if some reading does better there.
    fn if_advised(
        &self,
        severity: Severity,
        problem: &Problem<'_>,
        reason: impl FnOnce(&Trial) -> String,
    ) -> Option<Message> {
        let origin = self.first_input();
        let trials = origin.advisor_among(&self.lists.kept, self.options).suggest(problem);
        let message = Message::new(severity, &origin.name, reason(trials.first()?));
        Some(message.offering(self.options, &trials))
    }

    /// A message about one line, with the readings that would settle the matter.
    fn about(
        &self,
        severity: Severity,
        first: &Occurrence,
        reason: String,
        variants: Vec<InputOptions>,
    ) -> Message {
        let problem = Problem::Ambiguous { record: &first.record, variants };
        Message::new(severity, &first.origin.name, reason)
            .advised(&first.origin.suggester(self.options), &problem)
    }

    fn is_detected_text(&self) -> bool {
        self.is_type_detected()
            && self.lists.schema.key_type() == KeyType::Text
            && self.findings.keys > 0
    }

    fn buried_keys(&self) -> Option<Message> {
        if !self.is_detected_text() || self.options.has_field() {
            return None;
        }
        let reason =
            |trial: &Trial| format!("read as text, but its lines hold {}", kind_of_keys(trial));
        self.if_advised(Severity::Warning, &Problem::EmbeddedKeys, reason)
    }

    fn better_than_text(&self) -> Option<Message> {
        if !self.is_detected_text() {
            return None;
        }
        self.if_advised(Severity::Note, &Problem::ReadAsText, |trial| {
            if trial.options.fields != self.options.fields {
                "read as text, but one of its columns looks like e-mail addresses".to_owned()
            } else {
                format!(
                    "read as text, which is found only as it is spelled, but it looks like {}",
                    kind_of_keys(trial)
                )
            }
        })
    }

    /// A feed of indicators may have addresses, domains and digests, one to a line.
    fn mixed_kinds(&self) -> Option<Message> {
        if !self.is_detected_text() || self.options.matcher.searches() {
            return None;
        }
        let origin = self.first_input();
        let try_reading =
            |options: &InputOptions| Trial::run(options, Goal::List, &origin.sniffed.excerpt);
        let gather = |key_type| {
            let matcher = Matcher::Anywhere;
            try_reading(&InputOptions { matcher, key_type: Some(key_type), ..self.options.clone() })
        };
        let kinds = [KeyType::Ipv6, KeyType::Domain, KeyType::Hex].into_iter().filter_map(gather);
        let trials: Vec<Trial> = kinds.filter(|trial| trial.rows > 0).collect();
        let rows = try_reading(self.options)?.rows;
        let is_nearly_all = |some: usize| 10 * some >= 9 * rows;
        let is_mixed = is_nearly_all(trials.iter().map(|trial| trial.rows).sum())
            && !trials.iter().any(|trial| is_nearly_all(trial.rows));
        let reason = "read as text, which is found only as it is spelled, but it mixes kinds of \
                        keys; build a file of each kind, and give each to `query -f`";
        is_mixed.then(|| {
            Message::new(Severity::Note, &origin.name, reason).offering(self.options, &trials)
        })
    }

    fn kept_comments(&self) -> Option<Message> {
        let kept = self.findings.of_sign(Anomaly::KeptComment);
        let first = kept.first.as_ref()?;
        let suggester = first.origin.suggester(self.options);
        let mut variants = Vec::new();
        if self.is_detected_text() {
            let typed = suggester
                .suggest(&Problem::ReadAsText)
                .into_iter()
                .filter(|trial| trial.options.key_type.is_some());
            variants
                .extend(typed.take(1).filter(|trial| trial.bad == 0).map(|trial| trial.options));
        }
        variants.push(InputOptions { drops_comments: true, ..self.options.clone() });
        if self.is_detected_text() {
            variants.push(as_text(self.options));
        }
        let remedy = if looks_like_comment(&first.record)
            || without_trailing_comment(&first.record) == first.record
        {
            "drop".to_owned()
        } else {
            format!("read as {}", quoted(without_trailing_comment(&first.record).trim_ascii()))
        };
        let reason = format!(
            "keys were taken from what looks like a comment on {}; the first is line {}: {}, which \
             --comments would {remedy}",
            pluralize(kept.count, "line"),
            first.line,
            quoted(&first.record)
        );
        Some(self.about(Severity::Warning, first, reason, variants))
    }

    fn missing_end(&self) -> Option<Message> {
        let is_address = self.lists.schema.key_type().is_address();
        if !is_address || !self.options.has_field() || self.options.fields.end.is_some() {
            return None;
        }
        let reason =
            "its rows look like ranges, but without --end only the first address of each is stored";
        self.if_advised(Severity::Warning, &Problem::MissingEnd, |_| reason.to_owned())
    }

    fn wrong_family(&self) -> Option<Message> {
        if self.lists.schema.key_type() != KeyType::Ipv6 || self.options.fields.end.is_none() {
            return None;
        }
        // The type may have been detected in another input.
        let options = InputOptions { key_type: Some(KeyType::Ipv6), ..self.options.clone() };
        let origin = self.lists.kept.iter().find(|origin| {
            let suggester = Suggester::new(&options, Goal::List, &origin.sniffed.excerpt);
            !suggester.suggest(&Problem::WrongFamily).is_empty()
        })?;
        let trials =
            origin.advisor_among(&self.lists.kept, &options).suggest(&Problem::WrongFamily);
        let mut reason = "its decimal numbers were read as IPv6 addresses, but all are small \
                            enough to be IPv4"
            .to_owned();
        if trials.is_empty() {
            reason.push_str("; build it on its own with --type ipv4, and merge the two files");
        }
        Some(Message::new(Severity::Warning, &origin.name, reason).offering(self.options, &trials))
    }

    fn decimal_addresses(&self) -> Option<Message> {
        let is_detected_u64 =
            self.is_type_detected() && self.lists.schema.key_type() == KeyType::U64;
        if !is_detected_u64 || self.options.fields.end.is_none() {
            return None;
        }
        let origin = self.first_input();
        let suggester = origin.advisor_among(&self.lists.kept, self.options);
        let mut trials = suggester.suggest(&Problem::WrongFamily);
        trials.retain(Trial::are_addresses_usable);
        if trials.is_empty() {
            return None;
        }
        let reason = "read as integers; if they are IPv4 addresses, as in a GeoIP table, say so";
        Some(Message::new(Severity::Note, &origin.name, reason).offering(self.options, &trials))
    }

    fn dashed_ranges(&self) -> Option<Message> {
        let first = self.findings.of_sign(Anomaly::DashedRange).first.as_ref()?;
        let reason = format!(
            "line {}: {} seems to hold a range, of which --anywhere takes only the two ends",
            first.line,
            quoted(&first.detail)
        );
        let warning = Message::new(Severity::Warning, &first.origin.name, reason);
        Some(warning.advised(
            &first.origin.suggester(self.options),
            &Problem::DashedRange { record: &first.record },
        ))
    }

    fn joined_rows(&self) -> Option<Message> {
        let first = self.findings.of_sign(Anomaly::JoinedRows).first.as_ref()?;
        let unquoted = InputOptions { no_quotes: true, ..self.options.clone() };
        Some(self.about(Severity::Warning, first, Message::joined_rows(first.line), vec![unquoted]))
    }

    fn keyless_field(&self) -> Option<Message> {
        let field = self.findings.keyed_fields.first_keyless(&self.options.fields.key)?;
        Some(Message::keyless_field(&self.first_input().name, field))
    }

    fn stray_fields(&self) -> Option<Message> {
        let strays = self.findings.of_sign(Anomaly::InvalidField);
        let first = strays.first.as_ref()?;
        let reason = format!(
            "on {}, a field that is no {} key was left out; the first is line {}: {}",
            pluralize(strays.count, "line"),
            self.lists.schema.key_type(),
            first.line,
            quoted(&first.detail)
        );
        Some(Message::new(Severity::Warning, &first.origin.name, reason))
    }

    fn skipped_lines(&self) -> Vec<Message> {
        let mut warnings = Vec::new();
        let Findings { skipped, error_cells, .. } = self.findings;
        for (lines, why) in
            [(skipped, "as invalid"), (error_cells, "for a spreadsheet's error value")]
        {
            let Some(first) = &lines.first else { continue };
            let reason = format!(
                "{} skipped {why}; the first is line {}: {}",
                pluralize(lines.count, "line"),
                first.line,
                String::from_utf8_lossy(&first.detail)
            );
            let mut warning = Message::new(Severity::Warning, &first.origin.name, reason);
            // The user has asked for a few bad rows to be skipped, but hardly for most.
            if lines.count > self.findings.keys {
                let error = sortedfind::engine::rows::row_error(
                    &first.origin.sniffed.layout().dialect,
                    &first.record,
                )
                .unwrap_or(RowError::NotAKey);
                let problem = Problem::BadRow { record: &first.record, error };
                warning = warning.advised(&first.origin.suggester(self.options), &problem);
            }
            warnings.push(warning);
        }
        warnings
    }

    /// A download that has returned an error page is a list of text, in place of a blocklist.
    fn changed_type(&self) -> Option<Message> {
        if !self.is_type_detected() {
            return None;
        }
        let old = Index::open(self.output).ok()?;
        let new = self.lists.schema;
        // `-i` is the user's own word, and no part of what was detected.
        let old_schema =
            if new.ignores_case() { old.schema().ignoring_case() } else { old.schema() };
        if old.is_empty() || old_schema.merges_with(new) {
            return None;
        }
        let reason = format!(
            "it held {} keys, but the new list is detected as {new}; if that is right, say so with --type {}",
            old.schema(),
            new.key_type()
        );
        Some(Message::new(Severity::Warning, self.output.display(), reason))
    }

    fn padded_numbers(&self) -> Option<Message> {
        let first = self.findings.of_sign(Anomaly::PaddedNumber).first.as_ref()?;
        if !self.is_type_detected() {
            return None;
        }
        let key_type = self.lists.schema.key_type();
        let side = if key_type.is_float() { "trailing" } else { "leading" };
        let number = [key_type, KeyType::I64]
            .iter()
            .find_map(|&key_type| Schema::from(key_type).parse(&first.detail).ok())?;
        let reason = format!(
            "line {}: {} has {side} zeros, so it is the same key as {number}",
            first.line,
            quoted(&first.detail)
        );
        Some(self.about(Severity::Note, first, reason, vec![as_text(self.options)]))
    }

    fn host_bits(&self) -> Option<Message> {
        let first = self.findings.of_sign(Anomaly::HostBits).first.as_ref()?;
        let block = Schema::from(KeyType::Ipv6).with_ranges().parse(&first.detail).ok()?;
        let reason = format!(
            "line {}: {} has host bits, which were masked: it stands for {block}",
            first.line,
            quoted(&first.detail)
        );
        Some(Message::new(Severity::Note, &first.origin.name, reason))
    }
}

fn kind_of_keys(trial: &Trial) -> &'static str {
    match trial.dialect.key_type() {
        KeyType::Ipv4 | KeyType::Ipv6 => "addresses",
        KeyType::Domain => "host names",
        KeyType::Uuid => "UUIDs",
        KeyType::Hex => "hex",
        _ => "e-mail addresses",
    }
}
