//! Lookups in a file that is not in the page cache.

use anyhow::{Result, ensure};
use sortedfind::Index;

use crate::data::{Data, write_lines};
use crate::harness::{
    at_most, check_cold_count, compare, evict, field, median, seconds, shell, show_time,
};

const FEW: usize = 2000;

fn cold_time(runs: usize, work: impl Fn() -> Result<()>) -> Result<f64> {
    median(runs, || evict("keys.bin").and_then(|()| Ok(seconds(&work)?.0)))
}

pub fn run(data: &Data) -> Result<()> {
    for key in &data.queries[..20] {
        check_cold_count("keys.bin", &key.to_string())?;
    }
    println!("one cold query: the kernel read exactly pages_touched, 20 times of 20");

    let (queries, answers) = (&data.queries[..FEW], &data.answers[..FEW]);
    let check = |given: Vec<bool>| {
        if given == answers { Ok(()) } else { Err(anyhow::anyhow!("a wrong answer")) }
    };
    let batch = cold_time(9, || check(Index::open("keys.bin")?.contains_batch(queries)?))?;
    let each = cold_time(9, || {
        let index = Index::open("keys.bin")?;
        check(queries.iter().map(|key| index.contains(key)).collect::<Result<_, _>>()?)
    })?;
    compare("2000 cold lookups", batch, "one fault at a time", each, Some(4.0));
    write_lines("few.txt", queries)?;
    let stats = shell("sortedfind query -c --cold --stats=json keys.bin < few.txt 2>&1")?;
    at_most(
        "pages read a key",
        field(&stats, "bytes_read")? / 4096.0 / field(&stats, "lookups")?,
        1.5,
    );

    let many = data.queries.len() / 2;
    write_lines("many.txt", &data.queries[..many])?;
    let filter = || {
        ensure!(
            shell("sortedfind query -c keys.bin < many.txt")? == data.hits(many).to_string(),
            "a wrong count"
        );
        Ok(())
    };
    let read = cold_time(7, || shell("dd if=keys.bin of=/dev/null bs=1M status=none").map(drop))?;
    let cold = cold_time(7, filter)?;
    let warm = median(7, || Ok(seconds(filter)?.0))?;
    println!(
        "{many} lookups: cold {}, warm {}; reading the file {}",
        show_time(cold),
        show_time(warm),
        show_time(read)
    );
    at_most("cold, over reading the file once and the warm time", cold / (read + warm), 1.5);
    shell("sortedfind build -q keys.txt keys.bin").map(drop)
}
