//! The one reader of JSON. It builds no tree: all that it finds is a span of the text.
//!
//! It is our own because a key must not be lost to the rest of its line. Parsers that build values
//! refuse a lone surrogate, a very long number or deep nesting anywhere, and none can pass over a
//! part of a document that is larger than memory.
//!
//! | Module | Job |
//! |---|---|
//! | [`syntax`] | where a token or a value ends |
//! | [`string`] | undoing escapes |
//! | [`path`] | the members of one record that a path leads to |
//! | [`plain`] | the same for the usual line, and faster |
//! | [`shape`] | whether a text is JSON, and which paths it has |
//! | [`records`] | cutting a document of any size into records |

mod path;
mod plain;
mod records;
mod shape;
mod string;
mod syntax;
#[cfg(test)]
mod tests;

pub use path::{FieldMatch, Path, Sibling, elements, objects, visit_fields};
pub use plain::PlainField;
pub use records::Records;
pub use shape::{contains_objects, is_json_line, is_json_sequence, opens_document, paths};
pub use string::{unescape, unescape_loosely};
pub use syntax::begins_object;
