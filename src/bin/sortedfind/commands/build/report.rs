//! What a build says when it is done. A warning says that answers may be wrong, and a note names a
//! flag that may serve better.

use std::path::Path;

use anyhow::{Result, bail};
use sortedfind::Info;

use super::lists::Lists;
use super::load::Tally;
use crate::files;
use crate::input::Sign;
use crate::output::{counted, note};

/// A list with no keys is empty only if it has no rows at all.
pub fn refuse_if_misread(lists: &Lists<'_>, tally: &Tally) -> Result<()> {
    let (key_type, hint) = (lists.schema.key_type(), &lists.hint);
    match (
        tally.keys,
        tally
            .skipped
            .first()
            .or(tally.error_cells.first())
            .or(tally.keyless.first().filter(|_| lists.has_field())),
        lists.presumed.iter().flatten().next(),
    ) {
        (0, Some(first), _) => {
            bail!("{first}; no line is a key, so check --field and --type{hint}")
        }
        (0, _, Some(presumed)) => {
            bail!(
                "{presumed} is no {key_type} key, and none follows it; \
                 check --field and --type, or pass --header if the list is empty{hint}"
            )
        }
        _ => Ok(()),
    }
}

pub fn warn(output: &Path, lists: &Lists<'_>, tally: &Tally, info: &Info) {
    let hint = &lists.hint;
    lists.doubts.iter().for_each(|doubt| note!("warning: {doubt}{hint}"));
    for rows in lists.presumed.iter().filter(|rows| rows.len() > 1) {
        let count = rows.len();
        note!(
            "warning: {count} rows of words above the keys were skipped as titles or headers: \
             {}; if they are keys, pass --type text{hint}",
            rows.join(", ")
        );
    }
    for (lines, why) in
        [(&tally.skipped, "as invalid"), (&tally.error_cells, "for a spreadsheet's error value")]
    {
        if let Some(first) = lines.first() {
            note!(
                "warning: {} skipped {why}; the first is {first}{hint}",
                counted(lines.count, "line")
            );
        }
    }
    if let Some(first) = tally.seen(Sign::Joined).first() {
        note!("warning: {first}");
    }
    if let Some(first) = tally.seen(Sign::Comment).first() {
        let lines = counted(tally.seen(Sign::Comment).count, "line");
        let better = lists
            .advice
            .as_ref()
            .filter(|advice| advice.contains("--type"))
            .map(|advice| format!("; {advice}"));
        note!(
            "warning: what looks like a comment was kept in the keys of {lines}; \
             the first is {first}{}{hint}. \
             Pass --comments to drop comments, or --type text if these are keys",
            better.unwrap_or_default()
        );
    }
    if info.keys == 0 {
        note!("{}: warning: the list is empty, so every key will be absent", output.display());
    }
}

pub fn summarise(output: &Path, lists: &Lists<'_>, tally: &Tally, info: &Info) {
    for presumed in lists.presumed.iter().filter(|rows| rows.len() == 1).flatten() {
        note!("{presumed} was skipped as a title or header");
    }
    let padded = tally.seen(Sign::Padded).first().filter(|_| lists.is_guessed());
    padded.into_iter().chain(tally.seen(Sign::Masked).first()).for_each(|first| note!("{first}"));
    if lists.is_guessed() && (lists.advice.is_some() || !lists.hint.is_empty()) {
        let advice = lists.advice.as_ref().map(|advice| format!(", but {advice}"));
        note!(
            "the list was read as {}{}{}",
            info.schema.key_type(),
            advice.unwrap_or_default(),
            lists.hint
        );
    }
    let mut remarks = Vec::new();
    remarks.extend((lists.is_guessed() && info.keys > 0).then(|| "type detected".to_owned()));
    remarks
        .extend(lists.detected_delimiter.map(|delimiter| format!("columns parted by {delimiter}")));
    let repeats = match &info.covered {
        Some(covered) => {
            remarks.push(format!("from {}, holding {covered} keys", counted(tally.keys, "row")));
            0
        }
        None => tally.keys - info.keys,
    };
    for (count, noun) in [(repeats, "repeat"), (tally.comments + lists.comments, "comment")] {
        remarks.extend((count > 0).then(|| format!("{} dropped", counted(count, noun))));
    }
    let remarks =
        if remarks.is_empty() { String::new() } else { format!(" ({})", remarks.join("; ")) };
    note!("{}: {}{remarks}", output.display(), files::contents(info));
}
