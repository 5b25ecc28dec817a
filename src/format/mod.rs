//! The file format: the only code that knows byte offsets. `man/sortedfind.5` specifies it.
//!
//! A file is a header page, data pages, value pages, guide pages, then hash pages. The data pages
//! are one [`Section`] in the simple layout, and may be several otherwise.

pub mod hashes;
mod header;
mod page;
pub mod samples;
mod section;
pub mod separators;
pub mod value;

pub use header::{Extras, Header, VERSION, has_magic};
pub use page::{BODY, FIRST_DATA_PAGE, PAGE, Page, Seal, extend_digest, mark};
pub use section::{Section, Stored};
