//! `codem sim ratings`: measures the ratings, and writes them into a checkout.

use std::path::PathBuf;

use crate::cli::{About, Failure, Outcome};
use crate::sim::{Cell, Runner, Table, ratings};
use crate::system::files;

#[derive(clap::Args)]
pub struct Args {
    /// Measure only the modes and control bursts whose names start so, between commas; `none` for none
    #[arg(long, value_delimiter = ',')]
    mode: Vec<String>,
    /// The most bursts for one threshold
    #[arg(long, default_value_t = 1000, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    bursts: u64,
    /// Write src/modem/ratings.csv and docs/ratings.md in this checkout
    #[arg(long, value_name = "FOLDER")]
    write: Option<PathBuf>,
}

impl Args {
    pub fn run(self, runner: &Runner) -> Outcome<Table> {
        let mut chosen = ratings::subjects();
        let is_unknown = |start: &&String| {
            *start != "none" && !chosen.iter().any(|subject| subject.to_string().starts_with(*start))
        };
        if let Some(start) = self.mode.iter().find(is_unknown) {
            return Err(Failure::Setup(format!(
                "no mode or control burst has a name that starts with {start:?}"
            )));
        }
        // Found out before the measuring, which may take an hour.
        if let Some(folder) = self
            .write
            .as_ref()
            .filter(|folder| !folder.join("src/modem").is_dir() || !folder.join("docs").is_dir())
        {
            return Err(Failure::Setup(format!("{} is not a checkout of codem", folder.display())));
        }
        chosen.retain(|subject| {
            self.mode.is_empty() || self.mode.iter().any(|start| subject.to_string().starts_with(start))
        });
        let ratings = ratings::measured(&chosen, self.bursts, runner);
        if let Some(folder) = &self.write {
            for (name, text) in [
                ("src/modem/ratings.csv", ratings::file(&ratings)),
                ("docs/ratings.md", ratings::page(&ratings)),
            ] {
                files::write(&folder.join(name), text.as_bytes()).writing(&folder.join(name))?;
            }
        }
        let mut table = Table::new(
            "SNR at which 90% of bursts arrive",
            &["mode", "awgn_db", "poor_db", "papr_db", "poor_error_db"],
        );
        for (subject, rating) in ratings
            .iter()
            .filter(|(subject, _)| chosen.iter().any(|other| other.to_string() == subject.to_string()))
        {
            let cell = |db: f32| if db.is_finite() { Cell::Fixed(db.into(), 1) } else { Cell::text("never") };
            table.push([
                Cell::text(subject),
                cell(rating.awgn_db),
                cell(rating.poor_db),
                cell(rating.papr_db),
                cell(rating.poor_error_db),
            ]);
        }
        Ok(table)
    }
}
