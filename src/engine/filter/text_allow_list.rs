//! Converts the lines of a text allow-list to keys for each index of a query.
//!
//! The list has no key type of its own, because it may mix addresses and host names. Instead, each
//! line is offered to every index. Indexes whose keys have the same form share a temporary index.

use std::path::Path;

use super::lookup::{Indexes, NamedIndex};
use crate::engine::allow_list::AllowList;
use crate::engine::rows::CaseRule;
use crate::engine::rows::comments::without_trailing_comment;
use crate::engine::rows::indicator::other_type;
use crate::key::Raw;
use crate::{Batch, BuildOptions, Builder, Index, KeyType, Result, Schema};

const BATCH_KEYS: usize = 4096;

pub struct TextAllowList {
    /// The allow-list for each index.
    pub by_index: Vec<AllowList>,
    /// The number of distinct lines that are no key of any index, and one of them.
    pub unused_lines: Option<(u64, Vec<u8>)>,
}

/// How lines are stored for one index.
#[derive(Clone, Copy, PartialEq)]
struct KeyForm {
    schema: Schema,
    /// Whether the lines are folded with [`CaseRule::SameUppercase`] first.
    folds_bytes: bool,
}

impl TextAllowList {
    /// Converts `lines`, which is a `text` or `bytes` index of the list at `path`.
    pub fn new(
        lines: &Index,
        path: &Path,
        indexes: &Indexes,
        options: &BuildOptions,
    ) -> Result<Self> {
        let forms: Vec<KeyForm> = indexes.iter().map(|named| KeyForm::of(named)).collect();
        let mut is_used = vec![false; lines.len() as usize];
        let mut by_index: Vec<AllowList> = Vec::new();
        for (number, form) in forms.iter().enumerate() {
            let list = match forms[..number].iter().position(|earlier| earlier == form) {
                Some(earlier) => by_index[earlier].clone(),
                None => AllowList::new(form.build(lines, &mut is_used, options)?.into_index(path)?),
            };
            by_index.push(list);
        }
        let mut unused_lines = None;
        if let Some(position) = is_used.iter().position(|&is_used| !is_used)
            && let Some(line) = lines.get(position as u64)?
        {
            let count = is_used.iter().filter(|&&is_used| !is_used).count();
            unused_lines = Some((count as u64, line.as_bytes().unwrap_or_default().to_vec()));
        }
        Ok(Self { by_index, unused_lines })
    }
}

impl KeyForm {
    fn of(named: &NamedIndex) -> Self {
        let own = named.index.schema();
        let schema = if own.key_type().is_address() {
            Schema::from(KeyType::Ipv6).with_ranges()
        } else {
            // The index's own schema would reduce a URL to its host, and so allow far too much.
            Schema { lengths: own.lengths, ignores_case: own.ignores_case, ..own.key_type().into() }
        };
        Self { schema, folds_bytes: named.has_folded_bytes() }
    }

    /// Returns a builder with the lines that are keys of this form, and marks those as used.
    fn build(self, lines: &Index, is_used: &mut [bool], options: &BuildOptions) -> Result<Builder> {
        let builder = Builder::temporary(self.schema, options)?;
        let mut batch = Batch::new(self.schema);
        let mut buffer = Vec::new();
        for (line, is_used) in lines.iter().zip(is_used) {
            *is_used |= self.add(line?.as_bytes().unwrap_or_default(), &mut batch, &mut buffer);
            if batch.len() == BATCH_KEYS {
                builder.add(&batch)?;
                batch.clear();
            }
        }
        builder.add(&batch)?;
        Ok(builder)
    }

    /// Adds a line to `batch`, or returns false if it is not a key of this form.
    fn add(self, line: &[u8], batch: &mut Batch, buffer: &mut Vec<u8>) -> bool {
        if self.folds_bytes {
            batch.push_span(Raw::Bytes(CaseRule::SameUppercase.fold(line, buffer)).into());
            return true;
        }
        if !self.schema.key_type().is_typed() {
            return batch.parse(line);
        }
        let cell = without_trailing_comment(line);
        other_type(self.schema, cell).is_none() && batch.parse(cell)
    }
}
