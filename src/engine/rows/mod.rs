//! Parses records into rows and keys, for `build` and `query` alike. Nothing here guesses.
//!
//! A [`Dialect`] says how one input is parsed. [`read()`] parses a chunk and accounts for each of
//! its records in [`Rows`]. The tests compare it with the reference implementation in `model/`.
//!
//! Each module imports only those above it in this table, except that a dialect may contain a
//! [`LiteralMatcher`].
//!
//! | Module | Job |
//! |---|---|
//! | `comments` | decides whether a line, or the end of one, is a comment |
//! | `indicator` | recognizes addresses, hashes, host names, URLs and email addresses |
//! | `sized_range` | computes the last key of a range from its size |
//! | `words`, `prefix_filter` | find word boundaries, and rule out words that start no key |
//! | `dialect` | describes how an input is parsed |
//! | `cells` | finds the cells of a record that contain keys and values |
//! | `plain_lines` | the fast path, which finds the key cells of many simple lines at once |
//! | `result` | stores the parsed rows |
//! | `search`, `literal`, `keys` | find keys within a cell, and parse them |
//! | `classify` | decides what kind of line a record is |
//! | `read`, `long_record` | parse a whole chunk, or one very long record in parts |

mod cells;
mod classify;
pub mod comments;
mod dialect;
pub mod indicator;
mod keys;
mod literal;
mod long_record;
mod plain_lines;
mod prefix_filter;
mod read;
mod result;
mod search;
pub mod sized_range;
mod words;

pub use cells::{Entry, visit_entries};
pub use classify::is_comment;
pub use dialect::{
    Columns, Decoration, Dialect, Fields, KeyLocation, LineKind, Matcher, Purpose, RowError,
};
pub use keys::{KeyJoiner, invalid_entry, parse_row, row_error};
pub use literal::{ABSENT_KEY, Boundary, LiteralMatcher, Overlaps};
pub use long_record::LongRecord;
pub use read::{read, read_reusing_lines};
pub use result::{Anomaly, BadRow, Rows, without_line_end};
pub use search::for_each_match;
pub use words::CaseRule;
