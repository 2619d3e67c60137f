//! `rx --mode afsk300` and `rx --mode bpsk300`: AX.25 frames.

use super::args::Args;
use super::data::Data;
use super::report;
use crate::audio::Input;
use crate::cli::reading::{Extent, read_all};
use crate::cli::{Failure, Outcome, note, print};
use crate::dsp::seconds;
use crate::modem::packet::{PacketMode, PacketReceiver, Reception};
use crate::station::tally::Tally;

/// Whole frames are the rule well below this.
const AMPLE_SNR_DB: f32 = 6.0;

pub fn run(args: &Args, input: Input, mode: PacketMode, mut data: Data) -> Outcome {
    let (mut receiver, mut tally) = (PacketReceiver::new(mode), Tally::default());
    receiver.blanks = args.listen.options().blanker;
    let mut best_snr_db = f32::MIN;
    let mut take = |frame: Reception| {
        tally.add_frame(&frame);
        best_snr_db = best_snr_db.max(frame.quality.snr_db);
        if args.json {
            print(report::frame_json(&frame))?;
        } else if !args.quiet || data.is_terminal {
            note(report::frame_line(&frame));
        }
        // A terminal has just been shown the monitor line.
        let bytes = frame.verdict.bytes().filter(|_| !data.is_terminal);
        bytes.map_or(Ok(()), |bytes| data.write(format!("{}\n", hex::encode(bytes)).as_bytes()))
    };
    let mut extent = Extent::default();
    let read = read_all(args.listen.sound.name(), input, &mut extent, |tracks, _| {
        receiver.push(&tracks[0]).into_iter().try_for_each(&mut take)
    });
    receiver.finish().into_iter().try_for_each(&mut take)?;
    data.finish()?;
    let (audio_s, frames) = (seconds(extent.samples), tally.blocks);
    if args.json {
        print(report::summary_json(&tally, audio_s, extent.overruns))?;
    } else {
        note(format_args!(
            "{audio_s:.1} s of audio: frames {} accepted ({} corrected), {} rejected, {} failed.",
            frames.accepted, frames.corrected, frames.rejected, frames.failed
        ));
    }
    read?;
    match (frames.accepted, frames.blocks) {
        (0, 0) => {
            Err(Failure::NotDelivered(format!("no {mode} signal was found; check --mode and the dial")))
        }
        (0, _) if best_snr_db > AMPLE_SNR_DB => Err(Failure::NotDelivered(
            "no frame arrived whole, though the signal is strong; it is cut short or distorted, or is IL2P with under 16 parity bytes".into(),
        )),
        (0, _) => Err(Failure::NotDelivered("no frame arrived whole; the signal is too weak".into())),
        _ => Ok(()),
    }
}
