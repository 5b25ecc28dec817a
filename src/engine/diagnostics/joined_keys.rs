//! Detects an index whose keys are several fields joined by something other than a tab.
//!
//! With `-k a -k b`, such an index is searched for each field on its own, and can never match. The
//! evidence is the *punctuation* of a text: the runs of other characters between its letters and
//! digits. The key `ann@x.test,7` has the punctuation `@` `.` `,`. That is the punctuation of the
//! fields `bob@y.test` and `12` with a comma between them, and not that of either field alone.

use crate::engine::display::display_path;
use crate::engine::filter::NamedIndex;
use crate::engine::rows::Rows;
use crate::{Index, Result};

/// The number of an index's keys that are examined to see what they look like.
const PROBED_KEYS: u64 = 16;
/// The number of an input's rows that they are compared with.
const SAMPLED_ROWS: usize = 200;

type Punctuation = Vec<Vec<u8>>;

/// A stored key that looks like the joined fields of a row.
pub(super) struct JoinedKey {
    pub index_name: String,
    pub key: Vec<u8>,
    /// The text between its first two fields.
    pub separator: Vec<u8>,
}

/// The punctuation of each key field in the first rows of an input.
#[derive(Default)]
pub(super) struct FieldSample {
    rows: Vec<Vec<Punctuation>>,
}

impl FieldSample {
    /// Adds the rows that have one key in each of their `field_count` alternative fields.
    pub fn add(&mut self, rows: &Rows, field_count: usize) {
        let mut next_key = 0;
        for record in rows.records.chunk_by(|one, other| one == other) {
            if self.rows.len() == SAMPLED_ROWS {
                return;
            }
            let keys = next_key..next_key + record.len();
            next_key = keys.end;
            if keys.len() == field_count {
                let keys = keys.filter_map(|number| rows.keys.get(number));
                let fields = keys.map(|key| punctuation(key.as_bytes().unwrap_or_default()));
                self.rows.push(fields.collect());
            }
        }
    }

    /// Returns an example, if most of the index's keys look like joined fields.
    pub fn find_joined_key(&self, named: &NamedIndex) -> Result<Option<JoinedKey>> {
        let keys = probe_keys(&named.index)?;
        let mut joined = Vec::new();
        for key in &keys {
            joined.extend(self.separator_in(key).map(|separator| (key.clone(), separator)));
        }
        if 2 * joined.len() <= keys.len() {
            return Ok(None);
        }
        let (key, separator) = joined.swap_remove(0);
        Ok(Some(JoinedKey { index_name: display_path(&named.path), key, separator }))
    }

    /// Returns the key's first separator, if it looks like a whole row more often than like a
    /// single field.
    fn separator_in(&self, key: &[u8]) -> Option<Vec<u8>> {
        let key = punctuation(key);
        let like_field = self.rows.iter().filter(|fields| fields.contains(&key)).count();
        let like_row: Vec<_> = self.rows.iter().filter(|fields| is_join_of(&key, fields)).collect();
        (like_row.len() > like_field).then(|| key[like_row[0][0].len()].clone())
    }
}

/// Returns evenly spaced keys of an index. There are none unless it stores strings.
pub(super) fn probe_keys(index: &Index) -> Result<Vec<Vec<u8>>> {
    if index.schema().fingerprint_bits().is_some() {
        return Ok(Vec::new());
    }
    let count = index.len().min(PROBED_KEYS);
    let mut keys = Vec::new();
    for probe in 0..count {
        let key = index.get(index.len() * probe / count)?;
        keys.extend(key.and_then(|key| key.as_bytes().map(<[u8]>::to_vec)));
    }
    Ok(keys)
}

/// Punctuation at either end is left out, because in a joined key it is part of the separator.
fn punctuation(text: &[u8]) -> Punctuation {
    let is_word_byte = |byte: &u8| byte.is_ascii_alphanumeric() || !byte.is_ascii();
    let start = text.iter().position(is_word_byte).unwrap_or(0);
    let end = text.iter().rposition(is_word_byte).unwrap_or(0);
    text[start..end].split(is_word_byte).filter(|run| !run.is_empty()).map(<[u8]>::to_vec).collect()
}

/// Whether `key` consists of the punctuation of `fields`, with one separator between each two.
fn is_join_of(key: &[Vec<u8>], fields: &[Punctuation]) -> bool {
    match fields {
        [] => false,
        [last] => key == last,
        [first, others @ ..] => match key.strip_prefix(&first[..]) {
            Some([_separator, rest @ ..]) => is_join_of(rest, others),
            _ => false,
        },
    }
}
