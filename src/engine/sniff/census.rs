//! Counts the addresses, hashes and other indicators in the sample of a list that is read as text,
//! where they match only exactly as they are written.

use std::collections::BTreeMap;

use crate::engine::rows::indicator::Indicator;
use crate::engine::rows::{self, Dialect, Entry};

#[derive(Clone, Debug, Default)]
pub struct Census {
    /// The number of key cells in the sample.
    pub cells: usize,
    /// For each kind, the number of cells and the first of them.
    kinds: BTreeMap<Indicator, (usize, Vec<u8>)>,
}

impl Census {
    /// Examines the key cells of `records`.
    pub(super) fn of<'a>(dialect: &Dialect, records: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut census = Self::default();
        let mut buffer = Entry::default();
        for record in records {
            rows::visit_entries(dialect, record, &mut buffer, |entry| {
                for cell in entry.iter().flat_map(|entry| &entry.keys) {
                    census.add(&cell.text(record));
                }
            });
        }
        census
    }

    fn add(&mut self, cell: &[u8]) {
        self.cells += 1;
        if let Some(kind) = Indicator::of(cell) {
            self.kinds.entry(kind).or_insert_with(|| (0, cell.to_vec())).0 += 1;
        }
    }

    /// Returns the number of cells that are of any of these kinds.
    pub fn count(&self, kinds: &[Indicator]) -> usize {
        kinds.iter().filter_map(|kind| self.kinds.get(kind)).map(|(count, _)| count).sum()
    }

    pub fn example(&self, kind: Indicator) -> Option<&[u8]> {
        self.kinds.get(&kind).map(|(_, example)| &example[..])
    }
}
