//! The options of `codem rx`.

use std::path::PathBuf;

use crate::cli::listen::Listen;

#[derive(clap::Args)]
pub struct Args {
    /// Write the data here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Store the files and mail that are heard here, each under its own name, and the transcript
    #[arg(long, value_name = "DIR")]
    pub folder: Option<PathBuf>,
    /// Leave out the line for each burst
    #[arg(short, long)]
    pub quiet: bool,
    /// Print one JSON object a line for every event
    #[arg(long)]
    pub json: bool,
    /// For the test pattern, tabulate runs, bursts and guard spaces of its errors
    #[arg(long)]
    pub error_patterns: bool,
    #[command(flatten)]
    pub listen: Listen,
}
