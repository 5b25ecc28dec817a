//! The plain definition of how text is read, and the checks that hold the real reader to it.
//!
//! The definition is short and slow, and shares no splitting, picking or JSON code with the reader.
//! The seeded tests and the fuzz targets run the same checks.

pub mod checks;
mod lines;
mod records;
#[cfg(test)]
mod tests;
mod tree;
