//! The option that the experiments of the papers share.

use crate::cli::channel::within;
use crate::sim::{Lab, Runner};

/// How long an experiment runs.
#[derive(clap::Args)]
pub struct Effort {
    /// Multiplies the errors to wait for and the most trials: 10 is finer, 0.1 quicker
    #[arg(long, global = true, default_value_t = 1.0, value_parser = within(0.001, 1e4))]
    effort: f64,
}

impl Effort {
    pub fn lab<'a>(&self, runner: &'a Runner) -> Lab<'a> {
        Lab { runner, effort: self.effort }
    }
}
