//! `sortedfind._native`: the compiled half of the Python package, over the public library alone.
//!
//! The Python half turns any column into an iterator of [chunks](chunk), and an answer back into the
//! caller's kind of column. Between the two:
//!
//! | Modules | Job |
//! |---|---|
//! | `index`, `writing` | what Python calls |
//! | `lookups`, `loading` | the work on one block of rows, for a lookup and for a build |
//! | `rounds` | cuts columns into blocks, and shares them among threads |
//! | `keys` | which key an element stands for |
//! | `chunk`, `answer`, `arrow_ffi` | columns in and out; the last has all the unsafe code |
//! | `errors`, `options`, `fork` | exceptions, keyword arguments and `fork` |

mod answer;
mod arrow_ffi;
mod chunk;
mod errors;
mod fork;
mod index;
mod keys;
mod loading;
mod lookups;
mod options;
mod rounds;
mod writing;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        answer::Answer,
        chunk::{ArrowChunks, Chunk},
        errors::DamagedError,
        index::{Entries, OpenFile},
        writing::{build, merge},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::fork::register(module.py())
    }
}
