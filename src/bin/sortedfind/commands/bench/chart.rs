//! Draws benchmark results as an SVG bar chart, with one panel for accesses and one for pages.

use super::measure::{Experiment, SEARCHES, Totals};

/// The bar colors come from the Okabe-Ito palette, which color-blind readers can distinguish.
const COLORS: [&str; SEARCHES.len()] = ["#999999", "#e69f00", "#cc79a7", "#0072b2", "#009e73"];
// Sizes, in pixels.
const LABELS_WIDTH: f64 = 120.0;
const PANEL_WIDTH: f64 = 340.0;
const MAX_BAR_LENGTH: f64 = 255.0;
const ROW_HEIGHT: f64 = 15.0;
const TOP_MARGIN: f64 = 36.0;

/// One of the two panels, side by side.
struct Panel {
    title: &'static str,
    total: fn(&Totals) -> u64,
}

const PANELS: [Panel; 2] = [
    Panel { title: "Accesses per lookup", total: |totals| totals.accesses },
    Panel { title: "Pages per lookup, header included", total: |totals| totals.pages },
];

const LEGEND: &str = "Shorter is better. A broken bar runs off the scale. \"default\" is adaptive search \
                      from the file's guide.";

pub fn draw(experiments: &[Experiment]) -> String {
    // An experiment has a row for each search, one for its title, and a blank one.
    let experiment_height = ROW_HEIGHT * (SEARCHES.len() + 2) as f64;
    let width = LABELS_WIDTH + PANELS.len() as f64 * PANEL_WIDTH;
    let height = TOP_MARGIN + experiment_height * experiments.len() as f64 + 20.0;
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12' fill='#222'>\n\
         <rect width='100%' height='100%' fill='white'/>\n"
    );
    for (number, panel) in PANELS.iter().enumerate() {
        svg += &text(panel_left(number), 22.0, "font-size='14' font-weight='bold'", panel.title);
    }
    let scale = scale(experiments);
    for (number, experiment) in experiments.iter().enumerate() {
        let top = TOP_MARGIN + number as f64 * experiment_height + ROW_HEIGHT;
        svg += &draw_experiment(experiment, top, scale);
    }
    svg += &text(12.0, height - 10.0, "fill='#666'", LEGEND);
    svg + "</svg>\n"
}

fn panel_left(number: usize) -> f64 {
    LABELS_WIDTH + number as f64 * PANEL_WIDTH
}

fn draw_experiment(experiment: &Experiment, top: f64, scale: f64) -> String {
    let title = format!("{}, {} keys", experiment.name, indicatif::HumanCount(experiment.keys));
    let mut svg = text(12.0, top - 2.0, "font-weight='bold'", &title);
    for (row, totals) in experiment.totals.iter().enumerate() {
        let y = top + (row + 1) as f64 * ROW_HEIGHT;
        let (search_name, _) = SEARCHES[row];
        svg += &text(LABELS_WIDTH - 8.0, y, "text-anchor='end'", search_name);
        for (number, panel) in PANELS.iter().enumerate() {
            let x = panel_left(number);
            let mean = experiment.mean((panel.total)(totals));
            let length = (mean / scale).min(1.0) * MAX_BAR_LENGTH;
            svg += &bar(x, y - 10.0, length, COLORS[row], mean > scale);
            let qualifier = if totals.bounded > 0 { "over " } else { "" };
            let decimals = if mean < 100.0 { 1 } else { 0 };
            svg += &text(x + length + 5.0, y, "", &format!("{qualifier}{mean:.decimals$}"));
        }
    }
    svg
}

/// Returns the value that a full-length bar represents. Interpolation search is excluded, because
/// it can take thousands of probes, which would make every other bar too short to see.
fn scale(experiments: &[Experiment]) -> f64 {
    let mut largest: f64 = 1.0;
    for experiment in experiments {
        for ((name, _), totals) in SEARCHES.iter().zip(&experiment.totals) {
            if *name != "interpolation" {
                largest = largest.max(experiment.mean(totals.accesses.max(totals.pages)));
            }
        }
    }
    1.1 * largest
}

fn bar(x: f64, y: f64, length: f64, color: &str, is_broken: bool) -> String {
    let mut svg =
        format!("<rect x='{x}' y='{y}' width='{length:.1}' height='12' fill='{color}'/>\n");
    if is_broken {
        svg += &format!("<path d='M{} {y}h5l-6 12h-5z' fill='white'/>\n", x + length - 16.0);
    }
    svg
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    let content = content.replace('&', "&amp;").replace('<', "&lt;").replace(char::is_control, "?");
    format!("<text x='{x:.1}' y='{y}' {attributes}>{content}</text>\n")
}
