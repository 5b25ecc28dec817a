//! Detects `text` keys that `--anywhere` cannot find, because they contain a separator.

use super::message::Message;
use crate::engine::display::quoted;
use crate::key::scan::find_part_separator;
use crate::{Index, Result};

/// The number of pages (32 MiB) that are examined for keys with several parts. The limit keeps the
/// start-up time of a query independent of the size of the index.
const MAX_SAMPLE_PAGES: u64 = 8192;
const WORD_SEPARATORS: &str = "whitespace or one of |,;\"'()[]{}<>=";
const PART_SEPARATORS: &str = r"one of :/\&?";

/// Returns a warning if `--anywhere` may miss some keys of `index`, whose name is `name`.
pub fn unfindable_keys_warning(index: &Index, name: impl ToString) -> Result<Option<Message>> {
    if !index.key_type().is_scanned_by_word() {
        return Ok(None);
    }
    let problem = if index.holds_phrases()? {
        format!(
            "--anywhere cannot find some keys in this index, because they contain a word delimiter \
             ({WORD_SEPARATORS}), and inside a longer word it also misses any key that contains \
             {PART_SEPARATORS}"
        )
    } else if let Some(traits) = index.reader.header().key_traits {
        if !traits.has_part_separator {
            return Ok(None);
        }
        format!(
            "--anywhere cannot find some keys in this index inside a longer word, such as a URL or \
             a path, because they contain {PART_SEPARATORS}"
        )
    } else {
        // A damaged page is an error only for the lookups that need it.
        let Ok(Some(key)) = index.reader.find_in_sample(MAX_SAMPLE_PAGES, find_part_separator)
        else {
            return Ok(None);
        };
        format!(
            "--anywhere cannot find keys such as {} inside a longer word, such as a URL or a path, \
             because they contain {PART_SEPARATORS}",
            quoted(key.to_string().as_bytes())
        )
    };
    let has_fingerprints = index.schema().fingerprint_bits().is_some();
    let flags = if has_fingerprints { "-k or --extract" } else { "-w, -k or --extract" };
    Ok(Some(Message::warning(name, format!("{problem}; use {flags} to match them"))))
}
