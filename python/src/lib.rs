//! `sortedfind._native`, the compiled part of the Python package. It uses the public API of the
//! `sortedfind` library, and its engine for the rules about text that the command also follows.
//!
//! The Python code converts any column into an iterator of [chunks](chunk), and passes batches of
//! such columns to this extension. It then converts the result back into the kind of column that the caller passed.
//!
//! | Modules | Job |
//! |---|---|
//! | `index`, `writing`, `text_file`, `adding` | the classes and functions that the Python code calls |
//! | `lookups`, `loading` | process blocks of rows, for reading and for writing an index respectively |
//! | `rounds` | splits columns into blocks of rows and distributes the blocks among threads |
//! | `keys`, `bytes`, `composite` | convert an element, or one from each of several columns, to a key |
//! | `values` | converts values to and from their stored text |
//! | `chunk`, `answer` | input columns and result columns |
//! | `arrow_ffi` | the Arrow C data interface; contains all the unsafe code |
//! | `errors`, `options`, `fork`, `interrupt` | exceptions, keyword arguments, fork safety and Ctrl-C |

mod adding;
mod answer;
mod arrow_ffi;
mod bytes;
mod chunk;
mod composite;
mod errors;
mod fork;
mod index;
mod interrupt;
mod keys;
mod loading;
mod lookups;
mod options;
mod rounds;
mod text_file;
mod values;
mod writing;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        adding::add,
        answer::Answer,
        chunk::{ArrowBatches, Chunk},
        errors::DamagedError,
        index::{Entries, OpenFile},
        text_file::build_from_file,
        writing::{build, merge},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::fork::register_hooks(module.py())
    }
}
