//! `sortedfind._native`: the compiled half of the Python package, over the public library alone.
//!
//! The Python half turns any column into an iterator of [chunks](chunk), and an answer back into the
//! caller's kind of column. Between the two:
//!
//! | Modules | Job |
//! |---|---|
//! | `index`, `entries`, `building`, `merging` | what Python calls |
//! | `lookups`, `loading` | the work on one block of rows, for a lookup and for a build |
//! | `rounds` | cuts columns into blocks, and shares them among threads |
//! | `keys` | which key an element stands for |
//! | `chunk`, `answer`, `arrow_ffi` | columns in and out; the last has all the unsafe code |
//! | `errors`, `options`, `interrupt`, `fork` | exceptions, keyword arguments, Ctrl-C and `fork` |

mod answer;
mod arrow_ffi;
mod building;
mod chunk;
mod entries;
mod errors;
mod fork;
mod index;
mod interrupt;
mod keys;
mod loading;
mod lookups;
mod merging;
mod options;
mod rounds;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        answer::Answer,
        building::build,
        chunk::{ArrowChunks, Chunk},
        entries::Entries,
        errors::DamagedError,
        index::OpenFile,
        merging::merge,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::fork::register(module.py())
    }
}
