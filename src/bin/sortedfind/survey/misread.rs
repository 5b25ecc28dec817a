//! Signs that "absent" comes from asking the wrong thing. Any line is a valid `text` key, so for
//! that type no parser can tell.

use std::ffi::OsStr;
use std::path::Path;

use anyhow::Result;
use sortedfind::{Batch, Index, Key};

use super::layout::Layout;
use super::table::all_delimiters;
use crate::input::cell::is_typed;
use crate::input::{Delimiter, Splitter};
use crate::output::{note, quoted};

/// The rows of a stream, and the keys of a file, that are judged by.
pub const ROWS: usize = 16;
const FIELDS: usize = 16;

/// `grep`'s habit is to name the file to filter.
pub fn note_if_file(key: &OsStr) {
    if key == "-" || Path::new(key).is_file() {
        note!("{0} is taken as a key; to filter that file, pass --input {0}", key.display());
    }
}

/// The columns of lines that are looked up whole, if no key seems to hold their delimiter.
pub fn overlooked_table<'a>(index: &Index, layout: &'a Layout) -> Result<Option<&'a str>> {
    let Some((delimiter, columns)) = &layout.overlooked else { return Ok(None) };
    if index.is_empty() || matches!(*delimiter, Delimiter::Spaces | Delimiter::COLON) {
        return Ok(None);
    }
    for look in 0..ROWS as u64 {
        if let Some(key) =
            index.get(index.len() * look / ROWS as u64)?.as_ref().and_then(Key::as_bytes)
            && Splitter::from(*delimiter).fields(key).count() > 1
        {
            return Ok(None);
        }
    }
    Ok(Some(columns))
}

/// As much of a row as [`better_column`] can use.
pub fn excerpt(row: &[u8]) -> Vec<u8> {
    row[..row.len().min(4096)].to_vec()
}

/// Advice, if some way to cut these rows gives a text key that the file holds.
pub fn better_column(index: &Index, rows: &[Vec<u8>]) -> Result<Option<String>> {
    for row in rows.iter().filter(|_| !is_typed(index.key_type())) {
        for delimiter in
            all_delimiters().filter(|&delimiter| Splitter::from(delimiter).fields(row).count() > 1)
        {
            for (number, field) in (1..=FIELDS).zip(Splitter::from(delimiter).fields(row)) {
                if index.schema().accepts(field) && index.contains(field)? {
                    return Ok(Some(format!(
                        "{} is a key, in field {number} if columns are parted by {delimiter}; \
                         check --field and --delimiter",
                        quoted(field)
                    )));
                }
            }
        }
    }
    Ok(None)
}

/// Advice, if a text key that the file holds is a word in one of these rows.
pub fn held_word(index: &Index, rows: &[Vec<u8>]) -> Result<Option<String>> {
    let (mut words, mut searcher) = (Batch::new(index.schema()), index.searcher());
    if is_typed(index.key_type()) || words.scan(&rows.join(&b'\n'), &mut Vec::new()).is_err() {
        return Ok(None);
    }
    let held = searcher.find(&words)?.found().position(|found| found);
    Ok(held.and_then(|at| words.get(at)).map(|word| {
        format!("--anywhere would find {} within a line", quoted(word.to_string().as_bytes()))
    }))
}
