//! `codem sim frequencies`: finding the best of several frequencies, and moving a link.

use crate::channel::{Conditions, Preset};
use crate::cli::channel::within;
use crate::cli::{Failure, Outcome};
use crate::mac::dial::MAX_FREQUENCIES;
use crate::sim::frequencies::Trial;
use crate::sim::{Cell, Plot, Runner, Table};

#[derive(clap::Args)]
pub struct Args {
    /// The peak SNR of each frequency, or `closed`; their order is drawn at random
    #[arg(long, value_name = "DB,...", value_delimiter = ',', allow_hyphen_values = true, default_value = "16,4,0,-6,closed", value_parser = level)]
    levels: Vec<Level>,
    /// After so many seconds, each frequency takes the level of the next
    #[arg(long, value_name = "SECONDS", value_parser = within(0.0, 86_400.0))]
    change_s: Option<f64>,
    /// The path on every frequency; each fades on its own
    #[arg(long, default_value_t = Preset::Regional)]
    channel: Preset,
    #[arg(long, default_value_t = 60_000, value_parser = clap::value_parser!(u32).range(..=100_000_000))]
    bytes: u32,
    /// Give up after this long
    #[arg(long, default_value_t = 15.0, value_parser = within(0.1, 1440.0))]
    minutes: f64,
    /// How long the radios take to retune
    #[arg(long, value_name = "MS", default_value_t = 100, value_parser = clap::value_parser!(u32).range(..=5000))]
    retune_ms: u32,
    /// The number of contacts
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: u64,
}

#[derive(Clone, Copy)]
struct Level(Option<f32>);

fn level(text: &str) -> Result<Level, &'static str> {
    let level_db = text.trim().parse().ok().filter(|db| (-40.0..=40.0).contains(db));
    let is_closed = text.trim().eq_ignore_ascii_case("closed");
    if level_db.is_some() || is_closed {
        Ok(Level(level_db))
    } else {
        Err("use decibels from -40 to 40, or closed")
    }
}

impl Args {
    pub fn run(self, runner: &Runner) -> Outcome<Table> {
        if self.levels.len() > MAX_FREQUENCIES {
            return Err(Failure::Setup(format!("a station has at most {MAX_FREQUENCIES} frequencies")));
        }
        let trial = Trial {
            conditions: Conditions::new(self.channel, 0.0),
            levels_db: self.levels.iter().map(|level| level.0).collect(),
            change_s: self.change_s,
            bytes: self.bytes as usize,
            duration_s: 60.0 * self.minutes,
            retune_ms: self.retune_ms,
        };
        let title =
            format!("{} bytes on {}, with {} frequencies", self.bytes, self.channel, self.levels.len());
        let mut table =
            Table::new(title, &["contact", "opened_s", "seconds", "moves", "on_best", "wrong_bytes"])
                .with_plot(Plot::linear("contact", &["opened_s", "seconds"], &[]));
        for (index, outcome) in
            runner.collect("contacts", self.seeds, |seed| trial.run(seed)).into_iter().enumerate()
        {
            let time = |time_s: Option<f64>| time_s.map_or(Cell::text("-"), |time_s| Cell::Fixed(time_s, 1));
            let (moves, wrong) = (Cell::count(outcome.moves), Cell::count(outcome.wrong_bytes));
            table.push([
                Cell::count(index + 1),
                time(outcome.opened_s),
                time(outcome.done_s),
                moves,
                Cell::text(if outcome.is_on_best { "yes" } else { "no" }),
                wrong,
            ]);
        }
        Ok(table)
    }
}
