//! A build's inputs as one stream of chunks. Each has its own encoding, columns and header; all
//! share one key type.

use std::collections::VecDeque;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail};
use sortedfind::{KeyType, Schema};

use crate::input::{Chunk, Delimiter, Format, Input, Watch};
use crate::output::note;
use crate::survey::{Layout, Poll, Reading};

pub struct Lists<'a> {
    pub schema: Schema,
    pub watch: Arc<Watch>,
    /// The bytes in all the inputs, if they are all files.
    pub total_bytes: Option<u64>,
    /// Each row that was taken for a title or header, with its place.
    pub presumed: Vec<String>,
    pub detected_delimiter: Option<Delimiter>,
    reading: Reading,
    guessed: bool,
    memory: usize,
    current: Option<(Input, Arc<Origin>)>,
    /// Inputs that were opened to choose the type, and then the others.
    surveyed: VecDeque<Input>,
    unopened: std::slice::Iter<'a, PathBuf>,
    started: usize,
}

/// The input that a chunk is from.
pub struct Origin {
    /// Its place among the inputs.
    pub order: usize,
    pub name: String,
    pub format: Format,
}

impl<'a> Lists<'a> {
    pub fn open(
        paths: &'a [PathBuf],
        reading: Reading,
        asked: Option<KeyType>,
        memory: usize,
    ) -> Result<Self> {
        let mut total_bytes = Some(0);
        for path in paths {
            // A missing input is reported before hours are spent on the others.
            let size = match (path.as_os_str() != "-").then(|| fs::metadata(path)) {
                Some(Err(error)) => bail!("{}: cannot open: {error}", path.display()),
                Some(Ok(metadata)) if metadata.is_file() => Some(metadata.len()),
                _ => None,
            };
            total_bytes = total_bytes.zip(size).map(|(total, size)| total + size);
        }
        if paths.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
            bail!("standard input can be read only once, so `-` can be given only once");
        }
        let (watch, mut unopened) = (Arc::default(), paths.iter());
        let (mut survey, mut surveyed) = (Poll::new(asked), VecDeque::new());
        while survey.wants_more()
            && let Some(path) = unopened.next()
        {
            let mut input = Input::open(path, reading.charset, &watch)?;
            survey.add(&mut input, &reading)?;
            surveyed.push_back(input);
        }
        if survey.has_only_remarks() {
            // Read as text, they would be keys.
            surveyed.clear();
        }
        Ok(Self {
            schema: survey.schema(),
            watch,
            total_bytes,
            presumed: Vec::new(),
            detected_delimiter: None,
            reading,
            guessed: asked.is_none(),
            memory,
            current: None,
            surveyed,
            unopened,
            started: 0,
        })
    }

    /// Fills `chunk`, and says where it is from. `None` at the end of the last input.
    pub fn next(&mut self, chunk: &mut Chunk) -> Result<Option<Arc<Origin>>> {
        loop {
            if let Some((input, origin)) = &mut self.current
                && input.next(origin.format.delimiter, chunk)?
            {
                return Ok(Some(Arc::clone(origin)));
            }
            let input = match self.surveyed.pop_front() {
                Some(input) => input,
                None => match self.unopened.next() {
                    Some(path) => Input::open(path, self.reading.charset, &self.watch)?,
                    None => return Ok(None),
                },
            };
            self.start(input)?;
        }
    }

    fn start(&mut self, mut input: Input) -> Result<()> {
        if input.window > self.memory as u64 {
            note!(
                "{}: warning: the zstd archive's window of {} MiB is more than --memory allows, and \
                 comes on top of it; to need less, compress it again without --long",
                input.name,
                input.window >> 20
            );
        }
        let layout = Layout::of_list(&mut input, &self.reading, self.schema, self.guessed)?;
        let (name, format) = (input.name.clone(), layout.format);
        if let Some((_, columns)) = layout.overlooked.filter(|_| self.guessed) {
            bail!(
                "{name}: there are several columns: {columns}; choose one with --field, \
                 or pass --type text to take each whole line as a key"
            );
        }
        self.presumed.extend(
            layout.presumed.iter().map(|(line, text)| format!("{name}: line {line}: {text}")),
        );
        if self.reading.delimiter.is_none() && format.delimiter != Delimiter::None {
            self.detected_delimiter.get_or_insert(format.delimiter);
        }
        self.started += 1;
        self.current = Some((input, Arc::new(Origin { order: self.started, name, format })));
        Ok(())
    }
}
