//! What the user has said about the text.

use std::num::NonZeroUsize;
use std::str::FromStr;

use anyhow::{Context, Result, ensure};
use sortedfind::{Batch, KeyType};

use crate::input::cell::is_typed;
use crate::input::{Charset, Delimiter, Ends, Opening, Picked};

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
    pub fields: Picked<Field>,
    pub delimiter: Option<Delimiter>,
    pub header: Option<bool>,
    pub charset: Option<Charset>,
    pub drops_comments: bool,
    pub keeps_comments: bool,
    pub no_quotes: bool,
    pub is_anywhere: bool,
}

impl Reading {
    /// The fields as JSON members, if they could be those.
    pub fn members(&self) -> Option<Picked<String>> {
        let name = |field: &Field| match field {
            Field::Name(name) => Ok(name.clone()),
            Field::Number(_) => Err(()),
        };
        self.fields.try_map(name).ok().filter(|_| self.delimiter.is_none())
    }

    /// Whether keys are sought in whole lines, so that there are no columns, titles or comments.
    pub fn is_running_text(&self) -> bool {
        self.is_anywhere && self.fields.key.is_empty()
    }

    /// How to open an input whose keys have this type, if that is known.
    pub fn opening(&self, key_type: Option<KeyType>, is_list: bool) -> Result<Opening> {
        let (is_raw, is_plain) =
            (key_type == Some(KeyType::Bytes), key_type.is_some_and(|known| !is_typed(known)));
        ensure!(
            !is_raw || self.charset.is_none(),
            "bytes keys are never decoded, so --encoding does not go with them"
        );
        if self.is_anywhere {
            return self.opening_to_scan(key_type, is_list);
        }
        if let (Some(key_type), 2.., false) = (key_type, self.fields.key.len(), is_plain) {
            anyhow::bail!(
                "several fields make one text key, and these keys are {key_type}; give --field once"
            );
        }
        let may_be_array =
            is_list && self.members().is_some() && !(is_plain && self.fields.key.is_empty());
        Ok(Opening {
            charset: self.charset,
            is_raw,
            ends: if is_raw { Ends::Feeds } else { Ends::Any },
            may_be_array,
        })
    }

    fn opening_to_scan(&self, key_type: Option<KeyType>, is_list: bool) -> Result<Opening> {
        let key_type = key_type.context("--anywhere needs --type, to say which keys to gather")?;
        Batch::new(key_type).scan(b"", &mut Vec::new()).context("--anywhere")?;
        ensure!(
            self.fields.key.len() <= 1,
            "--anywhere looks inside one field, so give --field once"
        );
        // A CR within a line of a log is no line end.
        let ends = if self.is_running_text() { Ends::Either } else { Ends::Any };
        let may_be_array = is_list && self.members().is_some() && !self.is_running_text();
        Ok(Opening { charset: self.charset, ends, may_be_array, is_raw: false })
    }
}
