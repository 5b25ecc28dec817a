//! Converts inputs to text with another program (`--pre`), as ripgrep does.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex, Weak};

use anyhow::{Context, Result, anyhow, bail};
use globset::{GlobBuilder, GlobMatcher};
use sortedfind::engine::inputs::InputFile;
use sortedfind::engine::pipeline::lock;
use sortedfind::engine::text::{Input, ReadMonitor, TextOptions};

use super::child::{self, ChildOutput};
use super::flags::INPUTS;

#[derive(clap::Args, Debug, Default)]
pub struct PreArgs {
    /// Search the output of this program instead of each file. The program is run without a shell,
    /// with the file's path as its only argument and the file as its standard input. If it fails,
    /// that is an error for this input. Standard input is never converted, and an empty COMMAND
    /// turns the conversion off
    #[arg(long, value_name = "COMMAND", help_heading = INPUTS)]
    pre: Option<OsString>,
    /// Use --pre only for the files that match this glob, such as '*.{zip,tgz}'. A glob without a
    /// slash matches the base name, and any other matches the whole path. A leading ! excludes
    /// files instead. This flag can be repeated, and the last glob that matches decides
    #[arg(long, value_name = "GLOB", value_parser = PreGlob::parse, requires = "pre")]
    #[arg(allow_hyphen_values = true, help_heading = INPUTS)]
    pre_glob: Vec<PreGlob>,
}

impl PreArgs {
    pub fn is_given(&self) -> bool {
        self.pre.is_some()
    }

    /// Returns the preprocessor, if there is one. This must be called at most once.
    pub fn preprocessor(&self) -> Result<Option<Preprocessor<'_>>> {
        let Some(program) = self.pre.as_ref().filter(|program| !program.is_empty()) else {
            return Ok(None);
        };
        child::initialize().context("cannot prepare to run --pre")?;
        let monitors = Mutex::new(Some(Vec::new()));
        Ok(Some(Preprocessor { program, globs: &self.pre_glob, monitors }))
    }
}

#[derive(Clone, Debug)]
struct PreGlob {
    matcher: GlobMatcher,
    is_negated: bool,
}

impl PreGlob {
    fn parse(text: &str) -> Result<Self> {
        let glob = text.strip_prefix('!').unwrap_or(text);
        let prefix = if glob.contains('/') { "" } else { "**/" };
        let glob = [prefix, glob.trim_start_matches("./")].concat();
        let glob = GlobBuilder::new(&glob).literal_separator(true).build();
        let matcher = glob.map_err(|error| anyhow!("{}", error.kind()))?.compile_matcher();
        Ok(Self { matcher, is_negated: text.starts_with('!') })
    }
}

pub struct Preprocessor<'a> {
    program: &'a OsString,
    globs: &'a [PreGlob],
    /// The monitors of the outputs that are being read, or `None` after [`cancel`](Self::cancel).
    monitors: Mutex<Option<Vec<Weak<ReadMonitor>>>>,
}

impl Preprocessor<'_> {
    pub fn applies_to(&self, file: &InputFile) -> bool {
        if file.is_stdin() {
            return false;
        }
        let path = file.path.strip_prefix(".").unwrap_or(&file.path);
        match self.globs.iter().rfind(|glob| glob.matcher.is_match(path)) {
            Some(glob) => !glob.is_negated,
            None => self.globs.iter().all(|glob| glob.is_negated),
        }
    }

    /// Starts the program, and opens its output like a pipe. Returns `None` if the file was found
    /// in a directory and the output is still an archive.
    pub fn open(
        &self,
        file: &InputFile,
        options: TextOptions,
        monitor: &Arc<ReadMonitor>,
    ) -> Result<Option<Input>> {
        self.watch(monitor)?;
        let mut command = Command::new(self.program);
        command.stdin(file.open_raw()?);
        if file.path.as_os_str().as_bytes().starts_with(b"-") {
            // The program would take this path for a flag.
            command.arg(Path::new(".").join(&file.path));
        } else {
            command.arg(&file.path);
        }
        let name = file.name();
        let label = format!("--pre {}", self.program.display());
        let has_arguments = self.program.as_bytes().contains(&b' ');
        let hint = if has_arguments { "; to pass arguments, write a script" } else { "" };
        // The cause is flattened into the message, because the file itself is not unreadable.
        let output = ChildOutput::spawn(command, label.clone(), &name, monitor)
            .map_err(|error| anyhow!("{name}: cannot run {label}: {error}{hint}"))?;
        file.skip_unsupported(Input::new(&name, Box::new(output), options, monitor))
    }

    fn watch(&self, monitor: &Arc<ReadMonitor>) -> Result<()> {
        let Some(monitors) = &mut *lock(&self.monitors) else { bail!("the query has ended") };
        monitors.retain(|monitor| monitor.strong_count() > 0);
        monitors.push(Arc::downgrade(monitor));
        Ok(())
    }

    /// Wakes every thread that is waiting for the program's output, and starts it no more.
    pub fn cancel(&self) {
        let monitors = lock(&self.monitors).take().unwrap_or_default();
        monitors.iter().filter_map(Weak::upgrade).for_each(|monitor| monitor.cancel());
    }
}
