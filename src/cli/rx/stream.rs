//! `rx --raw` and `rx --mode rtty`: bytes with no bursts or checks around them.

use super::args::Args;
use super::data::Data;
use super::report;
use crate::audio::Input;
use crate::cli::reading::{Extent, read_all};
use crate::cli::{Failure, Outcome, note, print};
use crate::dsp::seconds;
use crate::modem::rtty::RttySignal;
use crate::station::stream::{Piece, StreamReceiver};
use crate::station::tally::Tally;

pub fn run(args: &Args, input: Input, mut receiver: StreamReceiver, mut data: Data) -> Outcome {
    let (mut tally, mut bytes, mut station) = (Tally::default(), 0, None::<RttySignal>);
    let mut take = |piece: Piece, heard_samples: u64| {
        tally.blocks.add_words(piece.words);
        bytes += piece.bytes.len();
        if args.json {
            print(report::piece_json(&piece, heard_samples))?;
        } else if let Some(signal) = piece.signal.filter(|new| !station.is_some_and(|old| old.is_like(new))) {
            station = Some(signal);
            note(format_args!("RTTY: {signal}, {:.0} dB.", piece.quality.snr_db));
        }
        data.write(&piece.bytes)
    };
    let mut extent = Extent::default();
    let read = read_all(args.listen.sound.name(), input, &mut extent, |tracks, so_far| {
        receiver.push(&tracks).into_iter().try_for_each(|piece| take(piece, so_far.samples))
    });
    receiver.finish().into_iter().try_for_each(|piece| take(piece, extent.samples))?;
    data.finish()?;
    read?;
    let words = tally.blocks;
    if args.json {
        print(report::summary_json(&tally, seconds(extent.samples), extent.overruns))?;
    } else if words.blocks > 0 {
        note(format_args!(
            "{bytes} bytes, unchecked; words {} accepted ({} corrected), {} rejected.",
            words.accepted, words.corrected, words.rejected
        ));
    }
    if bytes == 0 {
        Err(Failure::NotDelivered("no such signal was found; check --mode and the tuning".into()))
    } else {
        Ok(())
    }
}
