//! The options of `codem rx`.

use std::path::PathBuf;

use crate::cli::listen::Listen;

#[derive(clap::Args)]
pub struct Args {
    /// Write the data here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Print one JSON object a line for every event
    #[arg(long)]
    pub json: bool,
    /// For the test pattern, tabulate runs, bursts and guard spaces of its errors
    #[arg(long)]
    pub error_patterns: bool,
    #[command(flatten)]
    pub listen: Listen,
}
