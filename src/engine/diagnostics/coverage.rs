//! Enforces the rule that "no match" means that the input was searched.
//!
//! A query can find nothing because it never had a chance: a file was skipped, its keys are encoded
//! in a way that the scanner cannot see, or the index writes its keys differently. Each such *gap*
//! gets a warning when the query ends, and is an error under `--strict`.
//!
//! An input without any text is not a gap, because it cannot hide a key.

use std::path::PathBuf;

use super::joined_keys::JoinedKey;
use super::message::Message;
use crate::engine::display::{display_paths, pluralize, quoted};
use crate::engine::filter::{Indexes, Tally, describe_key_types};

/// What the search of one input has seen.
#[derive(Default)]
pub struct InputCoverage {
    pub(super) name: String,
    /// Whether the input is binary and was read to its end without a hit.
    pub(super) is_binary_without_hit: bool,
    /// Whether the input has any text that was scanned with `--anywhere`.
    pub(super) has_scanned_text: bool,
    /// Whether it has a key of some index's type, stored or not.
    pub(super) has_key: bool,
    pub(super) joined_key: Option<JoinedKey>,
}

/// What the search of all the inputs has seen.
#[derive(Default)]
pub struct Coverage {
    skipped: Vec<PathBuf>,
    binary_without_hit: Vec<String>,
    /// The number of inputs with scanned text, and the name of the first.
    scanned: Option<(u64, String)>,
    has_key: bool,
    has_failed_input: bool,
    joined_key: Option<JoinedKey>,
}

impl Coverage {
    pub fn add_searched(&mut self, input: InputCoverage) {
        self.has_key |= input.has_key;
        self.joined_key = self.joined_key.take().or(input.joined_key);
        if input.is_binary_without_hit {
            self.binary_without_hit.push(input.name);
        } else if input.has_scanned_text {
            self.scanned.get_or_insert((0, input.name)).0 += 1;
        }
    }

    /// Records a file in a directory that was not searched because it is not text.
    pub fn add_skipped(&mut self, path: PathBuf) {
        self.skipped.push(path);
    }

    /// Records an input that ended with an error.
    pub fn add_failed(&mut self) {
        self.has_failed_input = true;
    }

    pub fn has_failed_input(&self) -> bool {
        self.has_failed_input
    }

    /// Returns a warning for each gap. `tally` is the total of all the inputs.
    pub fn warnings(&self, tally: &Tally, indexes: &Indexes) -> Vec<Message> {
        let mut warnings = Vec::from_iter(self.skipped_warning());
        warnings.extend(self.binary_without_hit.iter().map(|name| binary_warning(name)));
        // A failed input may have had keys and hits before its error.
        if self.has_failed_input {
            return warnings;
        }
        if tally.selected_lines == 0 && !self.has_key {
            warnings.extend(self.no_key_warning(indexes));
        }
        if !tally.has_stored_key() {
            warnings.extend(self.joined_key.as_ref().map(joined_key_warning));
        }
        warnings
    }

    fn skipped_warning(&self) -> Option<Message> {
        if self.skipped.is_empty() {
            return None;
        }
        let text = format!(
            "skipped {}; pass --pre COMMAND to convert such files to text, or -a to search their \
             bytes as they are",
            pluralize(self.skipped.len() as u64, "archive or binary file")
        );
        Some(Message::warning(display_paths(&self.skipped), text))
    }

    fn no_key_warning(&self, indexes: &Indexes) -> Option<Message> {
        let subject = match self.scanned.as_ref()? {
            (1, name) => name.clone(),
            (count, name) => format!("{name} and {}", pluralize(count - 1, "other input")),
        };
        let text = format!(
            "no line has a key of type {}, so nothing was looked up; the input may write such \
             keys in another form",
            describe_key_types(indexes)
        );
        Some(Message::warning(subject, text))
    }
}

fn binary_warning(name: &str) -> Message {
    let text = "nothing was found, but the file is binary and may store keys in another form, such \
                as UTF-16 or compressed data; convert it to text first";
    Message::warning(name, text)
}

fn joined_key_warning(JoinedKey { index_name, key, separator }: &JoinedKey) -> Message {
    let text = format!(
        "nothing was found, and keys such as {} look like several fields joined by {}, but each \
         field was looked up on its own; to match the fields together, build the index with one \
         --field for each of them",
        quoted(key),
        quoted(separator)
    );
    Message::warning(index_name, text)
}
