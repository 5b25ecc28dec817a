//! Accumulates the [matches](super::filter::Matches) of a whole query by entry.
//!
//! Entries are identified by number, and no stored key is read until the report is printed. The
//! results do not depend on the order in which the chunks are added.

mod counts;
mod matched;

pub use counts::{EntryCounts, Location, SummaryRow};
pub use matched::MatchedEntries;
