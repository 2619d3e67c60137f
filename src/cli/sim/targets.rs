//! `codem sim targets`: reads a table of goals and finds the mode that meets each.

use std::path::PathBuf;

use clap::ValueEnum;

use crate::channel::Preset;
use crate::cli::{About, Failure, Outcome};
use crate::sim::targets::{self, Target};
use crate::sim::{Runner, Table};
use crate::system::files;

const MAX_FILE_BYTES: usize = 1 << 20;
const COLUMNS: [&str; 6] = ["max_bandwidth_hz", "channel", "snr_db", "net_bps", "max_papr_db", "max_burst_s"];

#[derive(clap::Args)]
pub struct Args {
    /// A CSV file with the columns max_bandwidth_hz, channel, snr_db, net_bps, max_papr_db and max_burst_s
    file: PathBuf,
    /// Bursts for each row
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    bursts: u64,
}

impl Args {
    pub fn run(&self, runner: &Runner) -> Outcome<Table> {
        let text = files::read_text(&self.file, MAX_FILE_BYTES).reading(&self.file)?;
        let refusal = |cause: String| Failure::Setup(format!("{}: {cause}", self.file.display()));
        Ok(targets::check(&parse(&text).map_err(refusal)?, self.bursts, runner))
    }
}

fn parse(text: &str) -> Result<Vec<Target>, String> {
    let mut reader =
        csv::ReaderBuilder::new().trim(csv::Trim::All).flexible(true).from_reader(text.as_bytes());
    let headers = reader.headers().map_err(|error| error.to_string())?.clone();
    let place = |name: &str| headers.iter().position(|header| header.eq_ignore_ascii_case(name));
    if let Some(name) = COLUMNS.iter().find(|name| place(name).is_none()) {
        return Err(format!("there is no column {name}; the first line must be {}", COLUMNS.join(",")));
    }
    let mut targets = Vec::new();
    for record in reader.records() {
        let record = record.map_err(|error| error.to_string())?;
        let line = record.position().map_or(0, csv::Position::line);
        if record.iter().all(str::is_empty) {
            continue;
        }
        if record.iter().skip(headers.len()).any(|extra| !extra.is_empty()) {
            return Err(format!(
                "line {line} has more values than there are columns; write numbers without commas"
            ));
        }
        let field = |name: &str| place(name).and_then(|place| record.get(place)).unwrap_or_default();
        let number = |name: &str| {
            let number = field(name).parse::<f64>().ok().filter(|number| number.abs() < 1e6);
            number.ok_or_else(|| format!("line {line}: {name} is {:?}; give a number", field(name)))
        };
        targets.push(Target {
            max_bandwidth_hz: number("max_bandwidth_hz")?,
            channel: Preset::from_str(field("channel"), true).map_err(|_| {
                format!("line {line}: there is no channel {:?}; see `codem channel --help`", field("channel"))
            })?,
            snr_db: number("snr_db")?.clamp(-100.0, 100.0) as f32,
            net_bps: number("net_bps")?,
            max_papr_db: number("max_papr_db")? as f32,
            max_burst_s: number("max_burst_s")?,
        });
    }
    Ok(targets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_columns_in_any_order_and_names_a_bad_value() {
        let head = "Channel, snr_db,net_bps,max_bandwidth_hz,max_papr_db,max_burst_s\r\n";
        let targets = parse(&format!("{head}POOR,-3, 200,500,5,9\r\n,,,,,\r\n")).unwrap();
        assert_eq!(targets.len(), 1);
        assert_eq!(
            (targets[0].channel, targets[0].snr_db, targets[0].max_bandwidth_hz),
            (Preset::Poor, -3.0, 500.0)
        );
        assert!(
            parse(&format!("{head}poor,low,200,500,5,9"))
                .is_err_and(|error| error.contains("snr_db is \"low\""))
        );
        assert!(parse("channel\npoor").is_err_and(|error| error.contains("no column max_bandwidth_hz")));
    }
}
