//! Reads an open index: lookups, batches, ordered queries and verification.
//!
//! Each module uses only modules in the same row or in the rows below it:
//!
//! | Modules | Job |
//! |---|---|
//! | `file`, `searcher`, `trace`, `keys` | the public types |
//! | `entries`, `lookup`, `order`, `positions`, `sample`, `verify` | the operations on a whole index |
//! | `reader` | opens an index, and selects the section (sorted array) for a key |
//! | `section`, `scan`, `guide_cache` | search one section, or read it in order |
//! | `values` | reads the values that are stored with the keys |
//! | `pager` | fetches pages, and checks each one before its first use |
//! | `thread_buffers` | thread-local buffers for single lookups |

#[cfg(feature = "engine")]
mod entries;
mod file;
mod guide_cache;
mod keys;
mod lookup;
mod order;
mod pager;
mod positions;
mod reader;
#[cfg(feature = "engine")]
mod sample;
mod scan;
mod searcher;
mod section;
mod thread_buffers;
mod trace;
mod values;
mod verify;

#[cfg(feature = "engine")]
pub use entries::EntryNumbers;
pub use file::{Index, Info};
pub use keys::Keys;
pub use lookup::LookupBuffers;
pub use reader::Reader;
pub use scan::Scan;
pub use searcher::{Answers, Searcher};
pub use section::{KeyOrder, SectionReader};
pub use trace::{Probe, Search, Trace};
