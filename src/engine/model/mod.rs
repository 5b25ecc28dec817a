//! A reference implementation of how text is parsed, and the checks that compare the engine with
//! it.
//!
//! The reference implementation, or *model*, is written to be simple rather than fast. It has its
//! own code for splitting records, selecting fields and parsing JSON. The seeded tests and the fuzz
//! targets run the same checks.

pub mod checks;
mod lines;
mod records;
#[cfg(test)]
mod tests;
mod tree;
