//! Every guess about a list, and the advice that follows from one.
//!
//! Guesses are made once, from the first rows. A [`Poll`] chooses the key type, and a [`Layout`]
//! says where the keys of one input are. Its `format` is the plain value that the reading follows.

pub mod advice;
mod columns;
mod detect;
mod layout;
mod looks;
pub mod misread;
mod names;
mod poll;
mod preamble;
mod reading;
mod sample;
mod source;
mod table;
#[cfg(test)]
mod tests;

pub use layout::{ARRAY_ADVICE, Layout};
pub use poll::Poll;
pub use reading::{Field, Reading};
