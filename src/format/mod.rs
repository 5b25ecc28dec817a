//! The file format of an index. This is the only module that knows byte offsets, and
//! `man/sortedfind.5` is the specification.
//!
//! An index is a sequence of 4096-byte pages, in this order:
//!
//! | Pages | Contents |
//! |---|---|
//! | header | the key type, the counts, and the root node of each guide |
//! | data | the keys, in *sections*: sorted arrays of keys of one width |
//! | value | the values that are too long to be stored beside their keys |
//! | guide | for each section, a small tree that leads a lookup to the right data pages |
//! | hash | in a large index of strings, a hash table from a key to its position |
//!
//! There are two layouts. The *simple* layout has exactly one [`Section`] and no optional features.
//! The *sectioned* layout has any number of sections, and may have ranges, values and hash pages.
//! In that layout, a section of numbers may have [`packed`] pages instead of fixed-width slots.

mod bits;
pub mod hashes;
mod header;
pub mod packed;
mod page;
pub mod samples;
mod section;
pub mod separators;
pub mod value;

pub use header::{Covered, Extras, Header, VERSION, has_magic};
pub use page::{BODY_BYTES, FIRST_DATA_PAGE, PAGE_BYTES, Page, Seal, extend_digest, mark};
pub use section::{Section, Stored};
