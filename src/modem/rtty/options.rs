//! What the operator may tell the receiver.

use super::baudot::Figures;

/// Overrides for what the receiver would find by itself.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "RTTY (each is found from the signal unless given)")]
pub struct RttyOptions {
    /// The speed; 45.45, 50 and 75 are tried
    #[arg(long, value_parser = |text: &str| number(text, 20.0, 300.0))]
    pub baud: Option<f64>,
    /// The distance between the tones
    #[arg(long, value_name = "HZ", value_parser = |text: &str| number(text, 20.0, 2000.0))]
    pub shift: Option<f64>,
    /// The audio frequency of the mark tone
    #[arg(long, value_name = "HZ", value_parser = |text: &str| number(text, 200.0, 3500.0))]
    pub mark: Option<f64>,
    /// Which tone is mark
    #[arg(long, value_enum)]
    pub polarity: Option<Polarity>,
    /// The signs of the figures shift
    #[arg(long, value_enum, default_value_t)]
    pub figures: Figures,
    /// Stay in figures after a space, as weather bulletins of numbers need
    #[arg(long)]
    pub no_unshift: bool,
    /// Whether other kinds of signal are expected, so that only what is surely RTTY is printed.
    #[arg(skip)]
    pub is_wary: bool,
}

fn number(text: &str, least: f64, most: f64) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("give a number from {least} to {most}"))
}

/// Which tone is mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Polarity {
    /// The lower in the audio
    Low,
    /// The higher
    High,
}
