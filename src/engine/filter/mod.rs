//! Filters one chunk of a query's input through its indexes, in three steps.
//!
//! 1. [`ChunkRows`] parses the chunk into rows and keys, for every index.
//! 2. [`Searchers`] look the keys up, which gives [`Lookups`].
//! 3. A [`Selection`] decides which lines are printed.
//!
//! After the first step, a key is identified by its number in the order of the text.

mod chunk_rows;
mod lookup;
mod select;

pub use chunk_rows::{ChunkRows, KeyOrigin};
pub use lookup::{IndexAnswers, Indexes, Lookups, NamedIndex, Searchers, describe_key_types};
pub use select::{OutputLine, Role, Selection, SelectionRules, Tally, Unit};
