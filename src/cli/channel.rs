//! `codem channel`: passes a recording through the channel simulator.

mod impairments;
mod spool;
mod tracks;

use std::path::{Path, PathBuf};

pub(super) use impairments::{Impairments, decibels, within};
use spool::Spool;

use super::guards::{refuse_audio_on_terminal, refuse_overwriting};
use super::{About, Failure, Outcome, note, progress};
use crate::audio::{self, Source, WavWriter};
use crate::channel::{Conditions, Keyed};
use crate::system::files::Output;

const OUTPUT_RMS: f32 = 0.1;
const OUTPUT_PEAK: f32 = 0.98;
const WRITE_FRAMES: usize = 1 << 12;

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
    let source = audio::open(&args.input, None).reading(&args.input)?;
    let (format, scratch) = (source.format(), std::env::temp_dir());
    let conditions = Conditions { snr_db: args.snr, ..args.impairments.conditions(format.rate_hz)? };
    let bar = progress::bar(None).with_message("Simulating the channel");
    bar.enable_steady_tick(std::time::Duration::from_millis(200));
    // The keyed power sets the noise, and the result's level sets the gain, so each is read twice or more.
    let (mut heard, mut figures) = (Vec::new(), None);
    for (index, track) in spool_tracks(source, &args.input)?.into_iter().enumerate() {
        let keyed = Keyed::of(|| track.read(), format.rate_hz);
        if keyed.samples > 0 && figures.is_none() {
            figures = Some((keyed.samples as f64 / f64::from(format.rate_hz), keyed.papr_db(track.read())));
        }
        let mut result = Spool::new().writing(&scratch)?;
        let audio =
            conditions.stream_track(track.read(), (index, track.samples, keyed.power), args.pad, args.seed);
        result.extend(audio).and_then(|()| track.check()).writing(&scratch)?;
        heard.push(result);
    }
    let Some((keyed_s, papr_db)) = figures else {
        return Err(Failure::Setup("the input is silent, so it has no SNR; give a transmission".into()));
    };
    Output::create(&args.output)
        .and_then(|file| write(&heard, WavWriter::new(file, format)?))
        .writing(&args.output)?;
    note(format_args!("input: {keyed_s:.2} s keyed, PAPR {papr_db:.1} dB"));
    Ok(())
}

fn spool_tracks(mut source: Box<dyn Source>, path: &Path) -> Outcome<Vec<Spool>> {
    let (channels, scratch, mut piece) = (source.format().channels, std::env::temp_dir(), Vec::new());
    let mut tracks = (0..channels).map(|_| Spool::new()).collect::<Result<Vec<_>, _>>().writing(&scratch)?;
    while source.read(&mut piece).reading(path)? {
        for (index, track) in tracks.iter_mut().enumerate() {
            track.extend(piece.iter().copied().skip(index).step_by(channels)).writing(&scratch)?;
        }
        piece.clear();
    }
    Ok(tracks)
}

/// Scales to −20 dBFS RMS, or lower where that would clip.
fn write(tracks: &[Spool], mut writer: WavWriter) -> std::io::Result<()> {
    let (energy, peak) =
        tracks.iter().flat_map(Spool::read).fold((0.0, f32::MIN_POSITIVE), |(energy, peak), sample| {
            (energy + f64::from(sample).powi(2), peak.max(sample.abs()))
        });
    let power = energy / tracks.iter().map(|track| track.samples).sum::<usize>() as f64;
    let gain = (OUTPUT_RMS / power.sqrt() as f32).min(OUTPUT_PEAK / peak);
    let mut readers: Vec<_> = tracks.iter().map(|track| track.read().map(|sample| sample * gain)).collect();
    loop {
        let pieces: Vec<Vec<f32>> =
            readers.iter_mut().map(|reader| reader.take(WRITE_FRAMES).collect()).collect();
        if pieces[0].is_empty() {
            return tracks.iter().try_for_each(Spool::check).and_then(|()| writer.finish());
        }
        writer.write(&audio::interleave(&pieces))?;
    }
}
