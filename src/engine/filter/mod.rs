//! Filters one chunk of a query's input through its indexes, in three steps.
//!
//! 1. [`ChunkRows`] parses the chunk into rows and keys, for every index.
//! 2. [`Searchers`] look the keys up, which gives [`Lookups`].
//! 3. A [`Selection`] decides which lines are printed.
//!
//! After the first step, a key is identified by its number in the order of the text. A chunk that
//! is one [`LongLine`] goes through the first two steps in parts.

mod chunk_rows;
mod context;
mod literal_matchers;
mod long_line;
mod lookup;
mod matches;
mod select;
mod text_allow_list;

pub use chunk_rows::{ChunkRows, Group};
pub use context::ContextSize;
pub use literal_matchers::LiteralMatchers;
pub use long_line::LongLine;
pub use lookup::Origin;
pub use lookup::{Indexes, Lookups, NamedIndex, Searchers, describe_key_types, ensure_unchanged};
pub use matches::{FoundKeyNumbers, Match, Matches, entry_starts};
pub use select::{OutputLine, Role, Selection, SelectionRules, Tally, Unit};
pub use text_allow_list::TextAllowList;
