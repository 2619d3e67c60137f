//! The experiments that reproduce the papers.

use crate::cli::Outcome;
use crate::sim::{Runner, Table, bhargava};

#[derive(clap::Args)]
pub struct Args<Paper: clap::Subcommand> {
    #[command(subcommand)]
    result: Paper,
}

#[derive(clap::Subcommand)]
pub enum Bhargava {
    /// Separation, depth and delay of each interleaver (chapter 4)
    Interleavers,
}

impl Args<Bhargava> {
    pub fn run(self, _runner: &Runner) -> Outcome<Table> {
        Ok(match self.result {
            Bhargava::Interleavers => bhargava::interleavers(),
        })
    }
}
