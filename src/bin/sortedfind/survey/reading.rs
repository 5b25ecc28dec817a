//! What the user has said about the text.

use std::num::NonZeroUsize;
use std::str::FromStr;

use crate::input::{Charset, Delimiter};

/// A column, as the user names it.
#[derive(Clone, Debug)]
pub enum Field {
    Number(NonZeroUsize),
    Name(String),
}

impl FromStr for Field {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Self::Name(text.to_owned()));
        }
        text.parse().map(Self::Number).map_err(|_| "expected a name, or a number counted from 1")
    }
}

/// Whatever is left out is detected.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub field: Option<Field>,
    pub delimiter: Option<Delimiter>,
    pub header: Option<bool>,
    pub charset: Option<Charset>,
}
