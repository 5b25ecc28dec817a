//! The line with which a build ends: what the new file holds, and what became of the other lines.

use std::net::Ipv4Addr;

use sortedfind::engine::display::pluralize;
use sortedfind::engine::rows::Matcher;
use sortedfind::engine::text::Delimiter;
use sortedfind::{Index, Info, KeyType};

use super::report::Report;
use crate::files;
use crate::output::note;

pub fn tell(report: &Report<'_>, info: &Info) {
    let Report { options, findings, output, .. } = report;
    let mut remarks = Vec::new();
    if options.known_type().is_none() && info.keys > 0 {
        remarks.push("type detected".to_owned());
    }
    let delimiter = report.first_input().sniffed.layout().dialect.splitter.delimiter;
    if options.delimiter.is_none() && delimiter != Delimiter::None {
        remarks.push(format!("columns parted by {delimiter}"));
    }
    match &info.covered {
        Some(covered) => {
            let extent =
                by_family(report, info).unwrap_or_else(|| format!("holding {covered} keys"));
            remarks.push(format!("from {}, {extent}", pluralize(findings.keys, "row")));
        }
        None if findings.keys > info.keys => {
            remarks.push(format!("{} dropped", pluralize(findings.keys - info.keys, "repeat")))
        }
        None => {}
    }
    if findings.comments > 0 {
        remarks.push(format!("{} dropped", pluralize(findings.comments, "comment")));
    }
    if matches!(options.matcher, Matcher::Extract(_)) && findings.unmatched.count > 0 {
        remarks.push(format!("{} with no match", pluralize(findings.unmatched.count, "line")));
    }
    let remarks =
        if remarks.is_empty() { String::new() } else { format!(" ({})", remarks.join("; ")) };
    note!("{}: {}{remarks}", output.display(), files::contents(info));
}

/// The ranges of each family in an `ipv6` file. One IPv6 block outweighs all of IPv4, so the sum of
/// their addresses would say nothing.
fn by_family(report: &Report<'_>, info: &Info) -> Option<String> {
    if info.schema.key_type() != KeyType::Ipv6 {
        return None;
    }
    let index = Index::open(report.output).ok()?;
    let ipv4 = index.range(Ipv4Addr::UNSPECIFIED..=Ipv4Addr::BROADCAST).ok()?.remaining();
    Some(format!("joined into {ipv4} of IPv4 and {} of IPv6", index.len() - ipv4))
}
