//! What a build says of its inputs. A warning says that answers may be wrong, and a note that
//! another reading may serve better.

use std::path::Path;

use anyhow::Result;
use sortedfind::{Index, KeyType, Schema};

use super::lists::{Lists, Origin};
use super::load::{Findings, Occurrence};
use crate::commands::message::{Message, Severity};
use sortedfind::engine::advice::{Advisor, Concern, Goal, Trial};
use sortedfind::engine::display::{counted, quoted};
use sortedfind::engine::rows::comments::{is_remark, without_trailing_comment};
use sortedfind::engine::rows::{Fault, Matcher, Sign};
use sortedfind::engine::sniff::Reading;
use sortedfind::engine::text::Input;

pub fn window_warning(input: &Input, memory: usize) -> Option<Message> {
    let sentence = format!(
        "the zstd archive's window of {} MiB is more than --memory allows, and comes on top of it; \
         to need less, compress it again without --long",
        input.zstd_window >> 20
    );
    (input.zstd_window > memory as u64)
        .then(|| Message::new(Severity::Warning, &input.name, sentence))
}

pub fn layout_warnings(origin: &Origin, reading: &Reading) -> Vec<Message> {
    let mut warnings = Vec::new();
    let advisor = origin.advisor(reading);
    if let Some(caution) = &origin.layout.caution {
        warnings.push(Message::of_caution(&origin.name, &origin.layout.dialect, caution, &advisor));
    }
    let presumed = &origin.layout.presumed;
    if presumed.len() > 1 {
        let lines: Vec<String> =
            presumed.iter().map(|(line, text)| format!("line {line}: {}", quoted(text))).collect();
        let sentence = format!(
            "{} rows of words above the keys were skipped as titles or headers ({})",
            presumed.len(),
            lines.join(", ")
        );
        let concern = Concern::Doubt { record: b"", readings: vec![as_text(reading)] };
        warnings.push(
            Message::new(Severity::Warning, &origin.name, sentence).advised(&advisor, &concern),
        );
    }
    warnings
}

pub fn header_note(origin: &Origin) -> Option<Message> {
    let [(line, text)] = &origin.layout.presumed[..] else { return None };
    let sentence = format!("line {line}: {} was skipped as a title or header", quoted(text));
    Some(Message::new(Severity::Note, &origin.name, sentence))
}

fn as_text(reading: &Reading) -> Reading {
    Reading { key_type: Some(KeyType::Text), has_subdomains: false, ..reading.clone() }
}

/// A build whose inputs have all been read.
pub struct Report<'a> {
    pub reading: &'a Reading,
    pub lists: &'a Lists<'a>,
    pub findings: &'a Findings,
    pub output: &'a Path,
}

impl Report<'_> {
    fn is_type_detected(&self) -> bool {
        self.reading.known_type().is_none()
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
        if self.reading.has_field() {
            first_bad = first_bad.or(findings.unmatched.first.as_ref());
        }
        let (origin, sentence) = if let Some(bad) = first_bad {
            let fault = String::from_utf8_lossy(&bad.detail);
            (
                &*bad.origin,
                format!(
                    "no line is a key, so check --field and --type; line {}: {fault}",
                    bad.line
                ),
            )
        } else if let Matcher::Extract(pattern) = &self.reading.matcher {
            (
                self.first_input(),
                format!("--extract {} matches no line", quoted(pattern.as_str().as_bytes())),
            )
        } else if let Some(origin) = &self.lists.first_with_titles {
            let (line, text) = &origin.layout.presumed[0];
            let sentence = format!(
                "line {line}: {} is no {} key, and none follows it; check --field and --type, or \
                 pass --header if the list is empty",
                quoted(text),
                self.lists.schema.key_type()
            );
            (&**origin, sentence)
        } else {
            return Ok(());
        };
        let error = Message::new(Severity::Error, &origin.name, sentence);
        Err(error.advised(&origin.advisor(self.reading), &Concern::NoKeys).into())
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
            let sentence = "the list is empty, so every key will be absent";
            warnings.push(Message::new(Severity::Warning, self.output.display(), sentence));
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
        if self.findings.of_sign(Sign::KeptComment).first.is_none() {
            notes.extend(self.better_than_text().or_else(|| self.mixed_kinds()));
        }
        notes
    }

    /// A message about the first input, if some reading does better there.
    fn if_advised(
        &self,
        severity: Severity,
        concern: &Concern<'_>,
        sentence: impl FnOnce(&Trial) -> String,
    ) -> Option<Message> {
        let origin = self.first_input();
        let trials = origin.advisor_among(&self.lists.kept, self.reading).advise(concern);
        let message = Message::new(severity, &origin.name, sentence(trials.first()?));
        Some(message.offering(self.reading, &trials))
    }

    /// A message about one line, with the readings that would settle the matter.
    fn about(
        &self,
        severity: Severity,
        first: &Occurrence,
        sentence: String,
        readings: Vec<Reading>,
    ) -> Message {
        let concern = Concern::Doubt { record: &first.record, readings };
        Message::new(severity, &first.origin.name, sentence)
            .advised(&first.origin.advisor(self.reading), &concern)
    }

    fn is_detected_text(&self) -> bool {
        self.is_type_detected()
            && self.lists.schema.key_type() == KeyType::Text
            && self.findings.keys > 0
    }

    fn buried_keys(&self) -> Option<Message> {
        if !self.is_detected_text() || self.reading.has_field() {
            return None;
        }
        let sentence =
            |trial: &Trial| format!("read as text, but its lines hold {}", kind_of_keys(trial));
        self.if_advised(Severity::Warning, &Concern::BuriedKeys, sentence)
    }

    fn better_than_text(&self) -> Option<Message> {
        if !self.is_detected_text() {
            return None;
        }
        self.if_advised(Severity::Note, &Concern::ReadAsText, |trial| {
            if trial.reading.fields != self.reading.fields {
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
        if !self.is_detected_text() || self.reading.matcher.searches() {
            return None;
        }
        let origin = self.first_input();
        let try_reading =
            |reading: &Reading| Trial::run(reading, Goal::List, &origin.layout.excerpt);
        let gather = |key_type| {
            let matcher = Matcher::Anywhere;
            try_reading(&Reading { matcher, key_type: Some(key_type), ..self.reading.clone() })
        };
        let kinds = [KeyType::Ipv6, KeyType::Domain, KeyType::Hex].into_iter().filter_map(gather);
        let trials: Vec<Trial> = kinds.filter(|trial| trial.rows > 0).collect();
        let rows = try_reading(self.reading)?.rows;
        let is_nearly_all = |some: usize| 10 * some >= 9 * rows;
        let is_mixed = is_nearly_all(trials.iter().map(|trial| trial.rows).sum())
            && !trials.iter().any(|trial| is_nearly_all(trial.rows));
        let sentence = "read as text, which is found only as it is spelled, but it mixes kinds of \
                        keys; build a file of each kind, and give each to `query -f`";
        is_mixed.then(|| {
            Message::new(Severity::Note, &origin.name, sentence).offering(self.reading, &trials)
        })
    }

    fn kept_comments(&self) -> Option<Message> {
        let kept = self.findings.of_sign(Sign::KeptComment);
        let first = kept.first.as_ref()?;
        let advisor = first.origin.advisor(self.reading);
        let mut readings = Vec::new();
        if self.is_detected_text() {
            let typed = advisor
                .advise(&Concern::ReadAsText)
                .into_iter()
                .filter(|trial| trial.reading.key_type.is_some());
            readings
                .extend(typed.take(1).filter(|trial| trial.bad == 0).map(|trial| trial.reading));
        }
        readings.push(Reading { drops_comments: true, ..self.reading.clone() });
        if self.is_detected_text() {
            readings.push(as_text(self.reading));
        }
        let remedy = if is_remark(&first.record)
            || without_trailing_comment(&first.record) == first.record
        {
            "drop".to_owned()
        } else {
            format!("read as {}", quoted(without_trailing_comment(&first.record).trim_ascii()))
        };
        let sentence = format!(
            "keys were taken from what looks like a comment on {}; the first is line {}: {}, which \
             --comments would {remedy}",
            counted(kept.count, "line"),
            first.line,
            quoted(&first.record)
        );
        Some(self.about(Severity::Warning, first, sentence, readings))
    }

    fn missing_end(&self) -> Option<Message> {
        let is_address = self.lists.schema.key_type().is_address();
        if !is_address || !self.reading.has_field() || self.reading.fields.end.is_some() {
            return None;
        }
        let sentence =
            "its rows look like ranges, but without --end only the first address of each is stored";
        self.if_advised(Severity::Warning, &Concern::MissingEnd, |_| sentence.to_owned())
    }

    fn wrong_family(&self) -> Option<Message> {
        if self.lists.schema.key_type() != KeyType::Ipv6 || self.reading.fields.end.is_none() {
            return None;
        }
        // The type may have been detected in another input.
        let reading = Reading { key_type: Some(KeyType::Ipv6), ..self.reading.clone() };
        let origin = self.lists.kept.iter().find(|origin| {
            let advisor = Advisor::new(&reading, Goal::List, &origin.layout.excerpt);
            !advisor.advise(&Concern::WrongFamily).is_empty()
        })?;
        let trials = origin.advisor_among(&self.lists.kept, &reading).advise(&Concern::WrongFamily);
        let mut sentence = "its decimal numbers were read as IPv6 addresses, but all are small \
                            enough to be IPv4"
            .to_owned();
        if trials.is_empty() {
            sentence.push_str("; build it on its own with --type ipv4, and merge the two files");
        }
        Some(
            Message::new(Severity::Warning, &origin.name, sentence).offering(self.reading, &trials),
        )
    }

    fn decimal_addresses(&self) -> Option<Message> {
        let is_detected_u64 =
            self.is_type_detected() && self.lists.schema.key_type() == KeyType::U64;
        if !is_detected_u64 || self.reading.fields.end.is_none() {
            return None;
        }
        let origin = self.first_input();
        let advisor = origin.advisor_among(&self.lists.kept, self.reading);
        let mut trials = advisor.advise(&Concern::WrongFamily);
        trials.retain(Trial::are_addresses_usable);
        if trials.is_empty() {
            return None;
        }
        let sentence = "read as integers; if they are IPv4 addresses, as in a GeoIP table, say so";
        Some(Message::new(Severity::Note, &origin.name, sentence).offering(self.reading, &trials))
    }

    fn dashed_ranges(&self) -> Option<Message> {
        let first = self.findings.of_sign(Sign::DashedRange).first.as_ref()?;
        let sentence = format!(
            "line {}: {} seems to hold a range, of which --anywhere takes only the two ends",
            first.line,
            quoted(&first.detail)
        );
        let warning = Message::new(Severity::Warning, &first.origin.name, sentence);
        Some(warning.advised(
            &first.origin.advisor(self.reading),
            &Concern::DashedRange { record: &first.record },
        ))
    }

    fn joined_rows(&self) -> Option<Message> {
        let first = self.findings.of_sign(Sign::JoinedRows).first.as_ref()?;
        let unquoted = Reading { no_quotes: true, ..self.reading.clone() };
        Some(self.about(Severity::Warning, first, Message::joined_rows(first.line), vec![unquoted]))
    }

    fn keyless_field(&self) -> Option<Message> {
        let field = self.findings.keyed_fields.first_keyless(&self.reading.fields.key)?;
        Some(Message::keyless_field(&self.first_input().name, field))
    }

    fn stray_fields(&self) -> Option<Message> {
        let strays = self.findings.of_sign(Sign::StrayField);
        let first = strays.first.as_ref()?;
        let sentence = format!(
            "on {}, a field that is no {} key was left out; the first is line {}: {}",
            counted(strays.count, "line"),
            self.lists.schema.key_type(),
            first.line,
            quoted(&first.detail)
        );
        Some(Message::new(Severity::Warning, &first.origin.name, sentence))
    }

    fn skipped_lines(&self) -> Vec<Message> {
        let mut warnings = Vec::new();
        let Findings { skipped, error_cells, .. } = self.findings;
        for (lines, why) in
            [(skipped, "as invalid"), (error_cells, "for a spreadsheet's error value")]
        {
            let Some(first) = &lines.first else { continue };
            let sentence = format!(
                "{} skipped {why}; the first is line {}: {}",
                counted(lines.count, "line"),
                first.line,
                String::from_utf8_lossy(&first.detail)
            );
            let mut warning = Message::new(Severity::Warning, &first.origin.name, sentence);
            // The user has asked for a few bad rows to be skipped, but hardly for most.
            if lines.count > self.findings.keys {
                let fault =
                    first.origin.layout.dialect.fault(&first.record).unwrap_or(Fault::NotAKey);
                let concern = Concern::BadRow { record: &first.record, fault };
                warning = warning.advised(&first.origin.advisor(self.reading), &concern);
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
        let sentence = format!(
            "it held {} keys, but the new list is detected as {new}; if that is right, say so with --type {}",
            old.schema(),
            new.key_type()
        );
        Some(Message::new(Severity::Warning, self.output.display(), sentence))
    }

    fn padded_numbers(&self) -> Option<Message> {
        let first = self.findings.of_sign(Sign::PaddedNumber).first.as_ref()?;
        if !self.is_type_detected() {
            return None;
        }
        let key_type = self.lists.schema.key_type();
        let side = if key_type.is_float() { "trailing" } else { "leading" };
        let number = [key_type, KeyType::I64]
            .iter()
            .find_map(|&key_type| Schema::from(key_type).parse(&first.detail).ok())?;
        let sentence = format!(
            "line {}: {} has {side} zeros, so it is the same key as {number}",
            first.line,
            quoted(&first.detail)
        );
        Some(self.about(Severity::Note, first, sentence, vec![as_text(self.reading)]))
    }

    fn host_bits(&self) -> Option<Message> {
        let first = self.findings.of_sign(Sign::HostBits).first.as_ref()?;
        let block = Schema::from(KeyType::Ipv6).with_ranges().parse(&first.detail).ok()?;
        let sentence = format!(
            "line {}: {} has host bits, which were masked: it stands for {block}",
            first.line,
            quoted(&first.detail)
        );
        Some(Message::new(Severity::Note, &first.origin.name, sentence))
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
