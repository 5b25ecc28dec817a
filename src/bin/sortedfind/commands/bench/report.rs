//! Formats benchmark results as a table or as JSON.

use serde_json::{Value, json};
use sortedfind::engine::display::pluralize;

use super::measure::{Experiment, SEARCHES, Totals};
use crate::output::columns;

fn mean_nanoseconds(experiment: &Experiment, totals: &Totals) -> f64 {
    experiment.mean(totals.time.as_nanos() as u64)
}

pub fn table(experiments: &[Experiment], cold: bool) -> String {
    let blocks: Vec<String> =
        experiments.iter().map(|experiment| format_experiment(experiment, cold)).collect();
    blocks.join("\n")
        + "\nFigures are means for one query; pages include the header. All answers agreed.\n\
           The first four run as published, one query at a time. The default is adaptive\n\
           search from the file's guide, with its queries batched.\n"
}

fn format_experiment(experiment: &Experiment, cold: bool) -> String {
    let mut headings = vec!["search", "accesses", "iterations", "pages", "max pages", "time, ns"];
    if cold {
        headings.extend(["faults", "bytes read"]);
    }
    let mut rows = vec![headings.into_iter().map(String::from).collect::<Vec<_>>()];
    let mut notes = String::new();
    for ((name, _), totals) in SEARCHES.iter().zip(&experiment.totals) {
        let sign = if totals.bounded > 0 { ">" } else { "" };
        let mean = |total: u64| format!("{sign}{:.2}", experiment.mean(total));
        let mut row = vec![
            name.to_string(),
            mean(totals.accesses),
            mean(totals.iterations),
            mean(totals.pages),
        ];
        row.push(format!("{sign}{}", totals.pages_max));
        row.push(format!("{sign}{:.0}", mean_nanoseconds(experiment, totals)));
        if cold {
            row.extend([
                mean(totals.major_faults),
                format!("{sign}{:.0}", experiment.mean(totals.bytes_read)),
            ]);
        }
        rows.push(row);
        if totals.bounded > 0 {
            let lookups = pluralize(totals.bounded, "lookup");
            notes += &format!(
                "  > {name} was bounded: {lookups} stopped at {} rounds\n",
                experiment.round_limit
            );
        }
    }
    let Experiment { name, keys, instances, queries, found, .. } = experiment;
    let instances = if *instances > 1 { format!(", {instances} instances") } else { String::new() };
    let lines: String =
        columns(&rows, |column| column == 0).iter().map(|line| format!("  {line}\n")).collect();
    format!("{name}: {keys} keys{instances}, {queries} queries, {found} found\n{lines}{notes}")
}

pub fn json(experiments: &[Experiment], cold: bool) -> String {
    let describe = |experiment: &Experiment| {
        let search = |((name, _), totals): (&(&str, _), &Totals)| {
            json!({
                "search": name,
                "accesses": experiment.mean(totals.accesses),
                "iterations": experiment.mean(totals.iterations),
                "pages": experiment.mean(totals.pages),
                "pages_max": totals.pages_max,
                "nanoseconds": mean_nanoseconds(experiment, totals),
                "major_faults": cold.then(|| experiment.mean(totals.major_faults)),
                "bytes_read": cold.then(|| experiment.mean(totals.bytes_read)),
                "bounded": totals.bounded,
            })
        };
        json!({
            "data": experiment.name,
            "keys": experiment.keys,
            "instances": experiment.instances,
            "queries": experiment.queries,
            "found": experiment.found,
            "round_limit": experiment.round_limit,
            "searches": SEARCHES.iter().zip(&experiment.totals).map(search).collect::<Value>(),
        })
    };
    format!("{}\n", json!({ "runs": experiments.iter().map(describe).collect::<Value>() }))
}
