//! `sortedfind explain`: one real lookup, traced and drawn.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;
use sortedfind::internal::{KeyList, MAX_WIDTH, Meter, Observer, Probe, Reader, Step};
use sortedfind::{Cost, Strategy};

use crate::cost::{CostArgs, describe_usage};
use crate::files;
use crate::output::{self, columns, counted};

/// The probes shown from each end of a long trace.
const SHOWN: usize = 60;
const KEY_CHARS: usize = 20;

const EXAMPLES: &str = "\
Examples:
  sortedfind explain ids.bin 12345
  sortedfind explain --plain --algorithm binary ids.bin 12345";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A file made by `build` or `merge`
    file: PathBuf,
    /// The key to look up. The exit status is 1 if it is absent
    #[arg(allow_negative_numbers = true)]
    key: OsString,
    #[command(flatten)]
    cost: CostArgs,
}

/// Counts like a [`Meter`], and keeps the first and last probes with their numbers.
#[derive(Default)]
struct Trace {
    meter: Meter,
    probes: Vec<(u64, Probe)>,
}

impl Observer for Trace {
    fn probe(&mut self, lane: usize, probe: Probe) {
        self.meter.probe(lane, probe);
        let number = self.probes.last().map_or(1, |(number, _)| number + 1);
        if self.probes.len() == 2 * SHOWN {
            self.probes.remove(SHOWN);
        }
        self.probes.push((number, probe));
    }

    fn round(&mut self) {
        self.meter.round();
    }

    fn finish(&mut self, lane: usize, found: bool) {
        self.meter.finish(lane, found);
    }
}

pub fn run(args: &Args) -> Result<bool> {
    let (reader, before) = args.cost.open(&args.file)?;
    let (mut keys, mut places, mut trace) = (KeyList::default(), Vec::new(), Trace::default());
    keys.push(files::key(&reader, &args.key, &mut [0; MAX_WIDTH])?);
    reader.find_all(args.cost.strategy(), &keys, &mut places, &mut trace)?;
    let (usage, place, cost) = (before.elapsed(), places[0], trace.meter.cost());

    let key = keys.get(0).to_text(reader.schema().key_type);
    let (algorithm, manner) = match args.cost.strategy() {
        Strategy::Plain(algorithm) => (algorithm, "as published"),
        Strategy::Guided(algorithm) => (algorithm, "from the guide"),
        _ => unreachable!("the options make no other strategy"),
    };
    let file = format!("{} ({})", args.file.display(), files::contents(reader.header()));
    let mut lines =
        vec![format!("{key} in {file}"), format!("{} search, {manner}\n", algorithm.name())];
    lines.extend(table(&reader, &trace.probes, &key, place.rank)?);
    lines.push(match place.found {
        true => format!("found at position {}", place.rank),
        false => format!("absent: it would be at position {}", place.rank),
    });
    lines.push(totals(cost));
    lines.extend(args.cost.cold.then(|| format!("kernel: {}", describe_usage(usage))));
    reader.ensure_unchanged()?;
    output::print_if_read(lines.join("\n") + "\n")?;
    args.cost.report(cost, usage);
    Ok(place.found)
}

fn totals(cost: Cost) -> String {
    let accesses =
        format!("{} access{}", cost.accesses, if cost.accesses == 1 { "" } else { "es" });
    let (rounds, pages) =
        (counted(cost.iterations, "iteration"), counted(cost.pages_touched, "page"));
    format!("{accesses}, {rounds}, {pages} (the header included)")
}

fn table(reader: &Reader, probes: &[(u64, Probe)], key: &str, rank: u64) -> Result<Vec<String>> {
    if probes.is_empty() {
        return Ok(Vec::new());
    }
    let mut rows =
        vec![["#", "step", "position", "page", "key seen", "left"].map(String::from).to_vec()];
    for (number, probe) in probes {
        let (step, position) = (step_name(probe.step), deciding_position(probe));
        let seen = match position < reader.count() {
            true => shorten(&reader.key_at(position)?.to_text(reader.schema().key_type), key),
            false => "(past the end)".to_owned(),
        };
        let left = probe.top.saturating_sub(probe.bot);
        rows.push(vec![
            number.to_string(),
            step.into(),
            position.to_string(),
            probe.page.to_string(),
            seen,
            left.to_string(),
        ]);
    }
    let text = columns(&rows, |at| at == 1);
    let room =
        terminal_size::terminal_size_of(std::io::stdout()).map_or(100, |(width, _)| width.0.into());
    let half = (usize::saturating_sub(room, text[0].len() + 3) / 2).clamp(4, 24);
    let strip = Strip { rank, count: reader.count(), half, coloured: output::wants_colour() };

    let mut lines =
        vec![format!("{}  {:^2$}", text[0], "bracket", 2 * half + 1).trim_end().to_owned()];
    let mut expected = 1;
    for ((number, probe), text) in probes.iter().zip(&text[1..]) {
        lines.extend(
            (*number > expected)
                .then(|| format!("... {} not shown", counted(number - expected, "probe"))),
        );
        lines.push(format!("{text}  {}", strip.draw(probe)));
        expected = number + 1;
    }
    lines.push(
        "\n`=` is the bracket left and `*` the probe, on a log scale around the answer `|`."
            .to_owned(),
    );
    if probes.iter().any(|(_, probe)| probe.first != probe.last) {
        lines.push(
            "An interpolation or halving reads both ends of a few keys; one is shown.".to_owned(),
        );
    }
    lines.push(String::new());
    Ok(lines)
}

fn step_name(step: Step) -> &'static str {
    match step {
        Step::Guide => "guide",
        Step::End => "end",
        Step::Interpolation => "interpolation",
        Step::Halving => "halving",
        Step::Finish => "finish",
    }
}

/// Of the two keys that a probe may read, the one that moved the bracket.
fn deciding_position(probe: &Probe) -> u64 {
    if probe.bot > probe.last { probe.last } else { probe.first }
}

/// A long key, cut down to where it parts from the wanted one.
fn shorten(seen: &str, wanted: &str) -> String {
    let printable = |c: char| if c.is_control() { '?' } else { c };
    let mut chars: Vec<char> = seen.chars().map(printable).collect();
    let shared = seen.chars().zip(wanted.chars()).take_while(|(a, b)| a == b).count();
    let cut = shared.saturating_sub(KEY_CHARS / 2).min(chars.len().saturating_sub(KEY_CHARS));
    if cut > 0 {
        chars.splice(..cut + 2, ['.', '.']);
    }
    if chars.len() > KEY_CHARS {
        chars.splice(KEY_CHARS - 2.., ['.', '.']);
    }
    chars.into_iter().collect()
}

/// The file as a row of cells, with the answer in the middle. On an even scale the bracket would
/// vanish after two probes, so each cell out from the middle is a fixed factor further away.
struct Strip {
    rank: u64,
    count: u64,
    half: usize,
    coloured: bool,
}

impl Strip {
    fn cell(&self, position: u64) -> usize {
        let scale = |distance: u64| ((distance + 1) as f64).ln();
        let share = scale(position.abs_diff(self.rank)) / scale(self.count);
        let cells = ((share * self.half as f64).ceil() as usize).min(self.half);
        if position < self.rank { self.half - cells } else { self.half + cells }
    }

    fn draw(&self, probe: &Probe) -> String {
        let file = self.cell(0)..=self.cell(self.count - 1).max(self.half);
        let bracket = self.cell(probe.bot)..=self.cell(probe.top.saturating_sub(1));
        let mark = |at: usize| match at {
            _ if at == self.cell(deciding_position(probe)) => ('*', "1;33"),
            _ if at == self.half => ('|', "1"),
            _ if probe.bot < probe.top && bracket.contains(&at) => ('=', "36"),
            _ if file.contains(&at) => ('.', "2"),
            _ => (' ', "0"),
        };
        let paint = |(mark, colour): (char, &str)| match self.coloured {
            true => format!("\x1b[{colour}m{mark}\x1b[0m"),
            false => mark.to_string(),
        };
        (0..=*file.end()).map(mark).map(paint).collect()
    }
}
