//! The open file: lookups, batches, ranges and verification.

mod checked;
mod file;
mod info;
mod keys;
mod lookup;
mod order;
mod pager;
mod reader;
mod scan;
mod searcher;
mod section;
mod sweep;
mod trace;
mod verify;

pub use file::Index;
pub use info::Info;
pub use keys::Keys;
pub use lookup::LookupBuffers;
pub use reader::Reader;
pub use scan::Scan;
pub use searcher::{Answers, Searcher};
pub use trace::{Probe, Search, Trace};
