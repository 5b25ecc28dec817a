//! A benchmark's accesses and pages as two panels of bars, in SVG.

use super::measure::{Experiment, SEARCHES, Totals};

/// From the Okabe-Ito palette, which colour-blind readers can tell apart.
const COLOURS: [&str; SEARCHES.len()] = ["#999999", "#e69f00", "#cc79a7", "#0072b2", "#009e73"];
const LABELS: f64 = 120.0;
const PANEL: f64 = 340.0;
const LONGEST_BAR: f64 = 255.0;
const ROW: f64 = 15.0;
const TOP: f64 = 36.0;

type Measure = fn(&Totals) -> u64;
const PANELS: [(&str, Measure); 2] = [
    ("Accesses per lookup", |totals| totals.accesses),
    ("Pages per lookup, header included", |totals| totals.pages),
];

pub fn draw(experiments: &[Experiment]) -> String {
    let group = ROW * (SEARCHES.len() + 2) as f64;
    let (width, height) = (LABELS + 2.0 * PANEL, TOP + group * experiments.len() as f64 + 20.0);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12' fill='#222'>\n\
         <rect width='100%' height='100%' fill='white'/>\n"
    );
    let scale = scale(experiments);
    for (panel, (title, _)) in PANELS.iter().enumerate() {
        svg +=
            &text(LABELS + panel as f64 * PANEL, 22.0, "font-size='14' font-weight='bold'", title);
    }
    for (at, experiment) in experiments.iter().enumerate() {
        let top = TOP + at as f64 * group + ROW;
        let title = format!("{}, {} keys", experiment.name, indicatif::HumanCount(experiment.keys));
        svg += &text(12.0, top - 2.0, "font-weight='bold'", &title);
        for (row, totals) in experiment.totals.iter().enumerate() {
            let y = top + (row + 1) as f64 * ROW;
            svg += &text(LABELS - 8.0, y, "text-anchor='end'", SEARCHES[row].0);
            for (panel, (_, measure)) in PANELS.iter().enumerate() {
                let (x, value) = (LABELS + panel as f64 * PANEL, experiment.each(measure(totals)));
                let length = (value / scale).min(1.0) * LONGEST_BAR;
                svg += &bar(x, y - 10.0, length, COLOURS[row], value > scale);
                let sign = if totals.bounded > 0 { "over " } else { "" };
                let digits = usize::from(value < 100.0);
                svg += &text(x + length + 5.0, y, "", &format!("{sign}{value:.digits$}"));
            }
        }
    }
    let key = "Shorter is better. A broken bar runs off the scale. \"default\" is adaptive search from the file's guide.";
    svg + &text(12.0, height - 10.0, "fill='#666'", key) + "</svg>\n"
}

/// The value of the longest bar. Interpolation can take thousands of probes, which would flatten
/// every other bar, so it does not set the scale.
fn scale(experiments: &[Experiment]) -> f64 {
    let means = experiments.iter().flat_map(|experiment| {
        let others = SEARCHES
            .iter()
            .zip(&experiment.totals)
            .filter(|((name, _), _)| *name != "interpolation");
        others.map(|(_, totals)| experiment.each(totals.accesses.max(totals.pages)))
    });
    1.1 * means.fold(1.0, f64::max)
}

fn bar(x: f64, y: f64, length: f64, colour: &str, is_broken: bool) -> String {
    let mut svg =
        format!("<rect x='{x}' y='{y}' width='{length:.1}' height='12' fill='{colour}'/>\n");
    if is_broken {
        svg += &format!("<path d='M{} {y}h5l-6 12h-5z' fill='white'/>\n", x + length - 16.0);
    }
    svg
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    let content = content.replace('&', "&amp;").replace('<', "&lt;").replace(char::is_control, "?");
    format!("<text x='{x:.1}' y='{y}' {attributes}>{content}</text>\n")
}
