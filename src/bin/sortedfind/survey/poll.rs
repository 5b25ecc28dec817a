//! Choosing a build's key type from the first rows of its inputs.

use anyhow::{Result, anyhow};
use sortedfind::{KeyType, Schema};

use super::columns;
use super::detect::Votes;
use super::reading::Reading;
use super::table::{SAMPLE_ROWS, Table, fill_sample};
use crate::input::cell::{is_comment, is_tag};
use crate::input::{Delimiter, Input};

#[derive(Debug)]
pub struct Poll {
    asked: Option<KeyType>,
    votes: Votes,
    /// The rows seen, whether or not they have the keys' column.
    rows: usize,
    /// Some `#` line is like a hashtag or a colour, and not like a remark.
    has_tags: bool,
}

impl Poll {
    pub fn new(asked: Option<KeyType>) -> Self {
        Self { asked, votes: Votes::default(), rows: 0, has_tags: false }
    }

    /// Whether another input's rows could still change the choice.
    pub fn wants_more(&self) -> bool {
        matches!(self.asked, None | Some(KeyType::Hex)) && self.rows < SAMPLE_ROWS / 2
    }

    pub fn add(&mut self, input: &mut Input, reading: &Reading) -> Result<()> {
        fill_sample(input)?;
        let sample = input.sample();
        let lines = Table::new(Delimiter::None, sample, 0, false);
        if lines.rows.is_empty() {
            return Ok(());
        }

        self.has_tags |= lines.rows.iter().any(|row| is_comment(row.text) && is_tag(row.text));
        let column = columns::locate(sample, reading, self.asked.map(Schema::from));
        let column = column.map_err(|problem| anyhow!("{}: {problem}", input.name))?;
        let start = column.header.as_ref().map_or(0, |header| header.span.end);
        let mut table = Table::new(column.delimiter, sample, start, true);
        if column.header.is_none() && reading.header == Some(true) && !table.rows.is_empty() {
            table.rows.remove(0);
        }
        self.rows += table.rows.len();
        let may_have_header = column.header.is_none() && reading.header.is_none();
        self.votes.count(table.cells(column.index), may_have_header);
        Ok(())
    }

    /// The choice. With no row to judge by it is `text`, in which any key can be asked for.
    pub fn schema(&self) -> Schema {
        match self.asked {
            Some(KeyType::Hex) => self.votes.digest_schema(),
            Some(key_type) => key_type.into(),
            None => self.votes.winner().map_or(KeyType::Text.into(), |(schema, _)| schema),
        }
    }

    /// Whether the inputs are nothing but remarks, as a feed is on a quiet day.
    pub fn has_only_remarks(&self) -> bool {
        self.asked.is_none() && self.rows == 0 && !self.has_tags
    }
}
