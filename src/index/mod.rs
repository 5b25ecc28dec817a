//! The open file: lookups, batches, ranges and verification. From the top down:
//!
//! | Modules | Job |
//! |---|---|
//! | `file`, `searcher`, `trace`, `keys` | the public types |
//! | `lookup`, `order`, `positions`, `values`, `verify` | the reader's work |
//! | `reader` | the file's sections, and which of them a key belongs in |
//! | `section`, `guide_cache`, `scan` | one section: searching it, and reading it in order |
//! | `pager` | fetching pages, and checking each before its first use |
//! | `thread_buffers` | memory for the lookup of one key |

mod file;
mod guide_cache;
mod keys;
mod lookup;
mod order;
mod pager;
mod positions;
mod reader;
mod scan;
mod searcher;
mod section;
mod thread_buffers;
mod trace;
mod values;
mod verify;

pub use file::{Index, Info};
pub use keys::Keys;
pub use lookup::LookupBuffers;
pub use reader::Reader;
pub use scan::Scan;
pub use searcher::{Answers, Searcher};
pub use section::KeyOrder;
pub use trace::{Probe, Search, Trace};
