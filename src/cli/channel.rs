//! `codem channel`: passes a recording through the channel simulator.

mod impairments;
mod tracks;

use std::path::PathBuf;

pub(super) use impairments::{Impairments, decibels, within};
use tracks::read_tracks;

use super::guards::{refuse_audio_on_terminal, refuse_overwriting};
use super::{About, Failure, Outcome, note, progress};
use crate::audio::{self, WavWriter};
use crate::channel::{Conditions, keyed_samples, papr_db};
use crate::system::files::Output;

const OUTPUT_RMS: f32 = 0.1;
const OUTPUT_PEAK: f32 = 0.98;

#[derive(clap::Args)]
pub struct Args {
    /// The transmitted audio; - is standard input. Each of its channels fades on its own
    input: PathBuf,
    /// The WAV file to write, at the same rate; - is standard output
    output: PathBuf,
    /// Mean signal power while keyed over the noise in 3000 Hz
    #[arg(long, value_name = "DB", default_value_t = 60.0, allow_hyphen_values = true, value_parser = decibels)]
    snr: f32,
    /// The same seed gives the same output
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The channel runs alone for this long after the signal, and one to two times as long before
    #[arg(long, value_name = "SECONDS", default_value_t = 1.0, value_parser = within(0.0, 60.0))]
    pad: f64,
    #[command(flatten)]
    impairments: Impairments,
}

pub fn run(args: Args) -> Outcome {
    refuse_overwriting(Some(&args.input), Some(&args.output))?;
    refuse_audio_on_terminal(&args.output)?;
    WavWriter::check_name(&args.output)?;
    let (format, tracks) = read_tracks(&args.input)?;
    let conditions = Conditions { snr_db: args.snr, ..args.impairments.conditions(format.rate_hz)? };
    let Some(first) = tracks.iter().find(|track| keyed_samples(track, format.rate_hz) > 0) else {
        return Err(Failure::Setup("the input is silent, so it has no SNR; give a transmission".into()));
    };
    let bar = progress::bar(None).with_message("Simulating the channel");
    bar.enable_steady_tick(std::time::Duration::from_millis(200));
    let heard =
        at_listening_level(audio::interleave(&conditions.apply_to_tracks(&tracks, args.pad, args.seed)));
    let write = |mut writer: WavWriter| writer.write(&heard).and_then(|()| writer.finish());
    Output::create(&args.output)
        .and_then(|file| write(WavWriter::new(file, format)?))
        .writing(&args.output)?;
    let keyed_s = keyed_samples(first, format.rate_hz) as f64 / f64::from(format.rate_hz);
    note(format_args!("input: {keyed_s:.2} s keyed, PAPR {:.1} dB", papr_db(first, format.rate_hz)));
    Ok(())
}

/// Scales to −20 dBFS RMS, or lower where that would clip.
fn at_listening_level(mut audio: Vec<f32>) -> Vec<f32> {
    let power = audio.iter().map(|&sample| f64::from(sample).powi(2)).sum::<f64>() / audio.len() as f64;
    let peak = audio.iter().fold(f32::MIN_POSITIVE, |peak, sample| peak.max(sample.abs()));
    let gain = (OUTPUT_RMS / power.sqrt() as f32).min(OUTPUT_PEAK / peak);
    audio.iter_mut().for_each(|sample| *sample *= gain);
    audio
}
