//! The open file: lookups, batches, ranges and verification. From the top down:
//!
//! | Modules | Job |
//! |---|---|
//! | `file`, `searcher`, `trace`, `keys`, `info` | the public types |
//! | `lookup`, `batch_lookup`, `order`, `positions`, `values`, `verify` | the reader's work |
//! | `reader` | the file's sections, and which of them a key belongs in |
//! | `section`, `plan`, `warm`, `scan` | one section: searching it, and reading it in order |
//! | `pager`, `sweep`, `checked` | fetching pages, and checking each before its first use |
//! | `clip`, `thread_buffers` | cutting ranges to bounds; memory for the lookup of one key |

mod batch_lookup;
mod checked;
mod clip;
mod file;
mod info;
mod keys;
mod lookup;
mod order;
mod pager;
mod plan;
mod positions;
mod reader;
mod scan;
mod searcher;
mod section;
mod sweep;
mod thread_buffers;
mod trace;
mod values;
mod verify;
mod warm;

pub use batch_lookup::LookupBuffers;
pub use file::Index;
pub use info::Info;
pub use keys::Keys;
pub use reader::Reader;
pub use scan::Scan;
pub use searcher::{Answers, Searcher};
pub use section::KeyOrder;
pub use trace::{Probe, Search, Trace};
