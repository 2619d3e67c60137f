//! `codem sim ber`, `patterns`, `sync` and `jamming`: errors against the known test pattern.

use super::effort::Effort;
use crate::channel::tones::Model;
use crate::cli::channel::{Impairments, decibels, within};
use crate::cli::{Failure, Outcome};
use crate::dsp::SAMPLE_RATE_HZ;
use crate::modem::classic::Settings;
use crate::modem::{Mode, Options};
use crate::sim::bursts::{self, Circuit, Jammer};
use crate::sim::chase::{self, Point};
use crate::sim::{Runner, Table};

/// The channel and the receiver of an experiment through audio.
#[derive(clap::Args)]
struct AudioPath {
    #[command(flatten)]
    effort: Effort,
    #[command(flatten)]
    impairments: Impairments,
    #[command(flatten)]
    settings: Settings,
}

impl AudioPath {
    fn circuit(&self, mode: Mode) -> Outcome<Circuit> {
        let options = Options { classic: self.settings.clone(), ..Options::default() };
        Ok(Circuit { mode, conditions: self.impairments.conditions(SAMPLE_RATE_HZ)?, options })
    }

    fn described(&self, mut table: Table) -> Table {
        table.note(format!("Simulated: {}.", self.impairments.name()));
        table
    }
}

#[derive(clap::Args)]
pub struct BerArgs {
    /// With --snr any mode; otherwise codem, dpsk16, codem-2sb or dpsk16-diversity
    #[arg(long)]
    mode: Option<String>,
    /// Send whole bursts through the audio channel below, at these SNRs in 3000 Hz
    #[arg(long, value_name = "DB", value_delimiter = ',', allow_hyphen_values = true, value_parser = within(-100.0, 100.0))]
    snr: Vec<f64>,
    /// Send frames through these of Chase's models, with perfect timing
    #[arg(long, value_enum, value_delimiter = ',', conflicts_with = "snr")]
    model: Vec<Model>,
    /// The Eb/N0 for the models; inf is no noise
    #[arg(long, value_name = "DB", value_delimiter = ',', allow_hyphen_values = true, value_parser = within(-100.0, f64::INFINITY), conflicts_with = "snr")]
    ebn0: Vec<f64>,
    #[command(flatten)]
    path: AudioPath,
}

impl BerArgs {
    pub fn run(self, runner: &Runner) -> Outcome<Table> {
        let (lab, name) = (self.path.effort.lab(runner), self.mode.as_deref().unwrap_or("codem"));
        if !self.snr.is_empty() {
            return Ok(self.path.described(bursts::error_rates(
                lab,
                &self.path.circuit(name.parse()?)?,
                &self.snr,
            )));
        }
        if self.path.impairments.conditions(SAMPLE_RATE_HZ)?.is_impaired() {
            return Err(Failure::Setup("the channel options act on audio; add --snr, or use --model".into()));
        }
        let points = if self.mode.is_none() && self.model.is_empty() && self.ebn0.is_empty() {
            chase::reference_points()
        } else {
            let needs_snr = |_| {
                Failure::Setup(format!(
                    "Chase's models take no mode {name:?}; add --snr to send it through audio"
                ))
            };
            let mode = name.parse().map_err(needs_snr)?;
            let models = if self.model.is_empty() { vec![Model::Independent] } else { self.model };
            let levels_db = if self.ebn0.is_empty() { vec![5.0, 10.0, 15.0, 20.0] } else { self.ebn0 };
            models
                .into_iter()
                .flat_map(|model| levels_db.iter().map(move |&ebn0_db| Point { mode, model, ebn0_db }))
                .collect()
        };
        Ok(chase::error_rates(lab, &points, self.path.settings.reject))
    }
}

#[derive(clap::Args)]
pub struct PatternArgs {
    /// The mode, as `codem modes` names it
    #[arg(long)]
    mode: Mode,
    /// The SNR in 3000 Hz
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = decibels)]
    snr: f32,
    #[command(flatten)]
    path: AudioPath,
}

impl PatternArgs {
    pub fn run(self, runner: &Runner) -> Outcome<Table> {
        let circuit = self.path.circuit(self.mode)?;
        Ok(self.path.described(bursts::error_patterns(
            self.path.effort.lab(runner),
            &circuit,
            self.snr.into(),
        )))
    }
}

#[derive(clap::Args)]
pub struct JammingArgs {
    /// What the jammer sends
    #[arg(long, value_enum, default_value_t = Jammer::PartialBand)]
    jammer: Jammer,
    /// Its power over the signal's
    #[arg(long, value_name = "DB", allow_hyphen_values = true, value_parser = decibels)]
    level: f32,
    #[command(flatten)]
    target: PatternArgs,
}

impl JammingArgs {
    pub fn run(self, runner: &Runner) -> Outcome<Table> {
        let PatternArgs { mode, snr, path } = self.target;
        Ok(path.described(bursts::worst_jamming(
            path.effort.lab(runner),
            &path.circuit(mode)?,
            snr.into(),
            self.jammer,
            self.level,
        )))
    }
}

#[derive(clap::Args)]
pub struct SyncArgs {
    /// Classic modes, between commas; all of them unless given
    #[arg(long, value_delimiter = ',')]
    mode: Vec<Mode>,
    #[command(flatten)]
    effort: Effort,
}

impl SyncArgs {
    pub fn run(self, runner: &Runner) -> Outcome<Table> {
        if let Some(native) = self.mode.iter().find(|mode| mode.is_native()) {
            return Err(Failure::Setup(format!("{native} cannot be given its timing; name a classic mode")));
        }
        let all = || Mode::all().filter(|mode| !mode.is_native()).collect();
        Ok(bursts::synchronisation_loss(
            self.effort.lab(runner),
            &if self.mode.is_empty() { all() } else { self.mode },
        ))
    }
}
