//! One entry for each parser of outside bytes, for `cargo fuzz`. None may panic, hang or grow
//! without bound, whatever it is given.

mod link;
mod signal;

use std::io::Cursor;

use crate::app::one_way::Assembler;
use crate::app::transfer::{FileReceiver, Offer, Refusal, Store};
use crate::audio::{Input, Tuning, open_stream};
use crate::fec::bits;
use crate::host::{command, kiss};
use crate::mac::{Outcome, Purpose};
use crate::modem::harq::{GroupState, HarqHeader};
use crate::modem::header::{Body, Header};
use crate::modem::{Announcement, Band, Block, Event, Family, HeardControl, Quality, Received};
use crate::protocol::Settings;
use crate::stack::Link;

pub use link::link;
pub use signal::signal;

/// An audio file.
pub fn audio(bytes: &[u8]) {
    let opened = open_stream(Cursor::new(bytes.to_vec()), None, None);
    if let Ok(mut input) = opened.and_then(|source| Input::new(source, Tuning::default())) {
        while let Ok(Some(_)) = input.read() {}
    }
}

/// A KISS client's stream.
pub fn kiss(bytes: &[u8]) {
    for frame in kiss::Deframer::default().push(bytes) {
        assert_eq!(kiss::Deframer::default().push(&kiss::encode(&frame.bytes))[0].bytes, frame.bytes);
    }
}

/// A host program's commands.
pub fn commands(bytes: &[u8]) {
    command::Lines::default().push(bytes);
}

/// Bursts as a station would hear them, each a six-byte header word and then its payload; and the
/// same bytes as the stream of a file transfer.
pub fn air(mut bytes: &[u8]) {
    FileReceiver::default().handle_bytes(bytes, &mut Nowhere);
    let Ok(callsign) = "N0CALL".parse() else { return };
    let mut link =
        Link::new(Settings { answers: vec![Purpose::Stream, Purpose::Files], ..Settings::new(callsign, 1) });
    let (mut files, mut now) = (Assembler::default(), 0);
    while let Some((word, rest)) = bytes.split_at_checked(9) {
        bytes = rest;
        let (band, word) = (
            if word[0] < 0x80 { Band::Wide } else { Band::Narrow },
            bits::to_number(&bits::unpack(&word[1..])),
        );
        let start_sample = now + (word >> 41 & 63) * 3000;
        let quality = Quality { snr_db: (word % 64) as f32 - 25.0, ..Quality::default() };
        let bits = match word >> 63 {
            0 => Header::Unknown(word % (1 << 41)).to_bits(Family::Multicarrier),
            _ => Header::Unknown(word % (1 << 61)).to_bits(Family::Serial),
        };
        match Header::from_bits(&bits, band) {
            Some(Header::Control(control)) => {
                now = start_sample + control.class.samples() as u64;
                link.handle_event(
                    now,
                    &Event::Control(HeardControl { control, start_sample, end_sample: now, quality }),
                );
            }
            Some(Header::Data(body, _)) => {
                now = start_sample + body.class().burst_samples(body.samples()) as u64;
                let announcement = Announcement::of(&body, start_sample..now);
                let mut block = || match bytes.split_at_checked(announcement.layout.block_bytes) {
                    Some((data, rest)) => {
                        bytes = rest;
                        Block::Good { data: data.to_vec(), corrected: false }
                    }
                    None => Block::Failed(None),
                };
                let blocks = (0..announcement.layout.blocks).map(|_| block()).collect();
                let mut group = |place: u64| match (body, word >> (2 * place) & 3) {
                    (Body::Harq(header), 0 | 1) => {
                        let (data, rest) =
                            bytes.split_at(HarqHeader::group_bytes(header.size).min(bytes.len()));
                        bytes = rest;
                        GroupState::Decoded(data.to_vec())
                    }
                    (_, 2) => GroupState::Short(word as u8 as f32 / 100.0),
                    _ => GroupState::Unknown,
                };
                let groups = (0..3).map(&mut group).collect();
                let received = Received { announcement, blocks, quality, errors: None, groups };
                files.push(announcement.tag, &received.payload().unwrap_or_default());
                link.handle_event(now, &Event::Started(announcement));
                link.handle_event(now, &Event::Burst(received));
            }
            _ => {}
        }
        now += 6000;
        if let Some(keying) = link.poll_transmit(now) {
            now += keying.parts().map(|(offset, part)| offset + part.samples()).max().unwrap_or(0);
            link.handle_sent(now, Outcome::Sent);
        }
        let echo = link.read();
        link.write(&echo);
        while link.poll_notice().is_some() {}
    }
    files.finish();
}

/// An inbox that takes everything and keeps nothing.
struct Nowhere;

impl Store for Nowhere {
    fn open(&mut self, _: &Offer) -> Result<u64, Refusal> {
        Ok(0)
    }

    fn append(&mut self, _: &[u8]) -> Result<(), Refusal> {
        Ok(())
    }

    fn finish(&mut self, _: &Offer) -> Result<String, Refusal> {
        Ok(String::new())
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use crate::modem::Mode;
    use crate::testing::random_bytes;

    #[test]
    fn random_input_breaks_no_entry() {
        for seed in 0..200 {
            let bytes = random_bytes(3000, seed);
            [super::audio, super::kiss, super::commands, super::air].iter().for_each(|entry| entry(&bytes));
        }
    }

    #[test]
    fn a_link_whose_receivers_report_nonsense_gives_no_wrong_byte() {
        let arrived: usize =
            (0..300).into_par_iter().map(|seed| super::link(&random_bytes(1601, seed))).sum();
        assert!(arrived > 100_000, "only {arrived} bytes arrived, so little was tried");
    }

    #[test]
    fn mangled_bursts_of_every_mode_give_no_false_packet_and_no_figure_that_is_not_a_number() {
        (0..Mode::all().count() as u64).into_par_iter().for_each(|seed| {
            let mut bytes = random_bytes(6 + 4 * (seed as usize % 4), seed);
            bytes[0] = seed as u8;
            super::signal(&bytes);
        });
    }
}
