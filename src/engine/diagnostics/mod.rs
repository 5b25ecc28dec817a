//! Notes, warnings and errors about how an input was read. They are returned, never printed.
//!
//! `build` and `query` record what they see in the same collector, [`Diagnostics`]. [`BuildCheck`]
//! and [`QueryCheck`] contain the rules that turn those findings into [`Message`]s.
//! [`Coverage`] checks all the inputs of a query together.

mod build;
mod collector;
mod coverage;
mod joined_keys;
mod message;
mod missed_keys;
mod query;
mod unfindable_keys;

pub use build::{BuildCheck, input_messages};
pub use collector::{ChunkSource, Diagnostics, Finding};
pub use coverage::{Coverage, InputCoverage};
pub use message::{Flag, Message, Severity, Suggestion};
pub use missed_keys::MissedKeyFinder;
pub use query::{ChunkFindings, QueryCheck};
pub use unfindable_keys::unfindable_keys_warning;
