//! A sender's poll, a listener's report and a line of group chat. Parsing never panics.

use crate::dsp::ms;
use crate::mac::Callsign;
use crate::mac::frame::{Frame, Reach};
use crate::mac::wire::{Reader, mix, put_level, put_text, put_varint};
use crate::modem::Band;

pub const POLL: u8 = 0;
pub const REPORT: u8 = 1;
pub const LINE: u8 = 2;
/// How many bits of LLR a block needs for each of its own. The code needs a little less on white noise.
pub const NEEDED_INFORMATION: f32 = 1.22;
/// From the end of a poll to its first slot, and between two reports.
const FIRST_SLOT_SAMPLES: u64 = ms(700);
const GUARD_SAMPLES: u64 = ms(400);
/// A report with a callsign of up to ten characters.
const REPORT_BYTES: usize = 14;

/// Invites reports.
#[derive(Clone, Debug, PartialEq)]
pub struct Poll {
    pub id: u16,
    /// Differs from poll to poll, and so do the tags and the open slots that listeners take.
    pub round: u8,
    /// Whether listeners that have the bulletin answer too, and not only those that lack some.
    pub is_roll_call: bool,
    pub reach: Reach,
    /// The slots that follow those of the invited, for anybody.
    pub open_slots: u8,
    pub group: String,
    /// The tags of the stations that each have a slot, and of those that are known to be served.
    pub invited: Vec<u16>,
    pub served: Vec<u16>,
}

impl Poll {
    pub const MAX_INVITED: usize = 20;
    pub const MAX_SERVED: usize = 64;
    pub const MAX_OPEN_SLOTS: u8 = 31;

    pub fn emit(&self) -> Vec<u8> {
        let flags =
            u8::from(self.is_roll_call) << 7 | u8::from(self.reach == Reach::Far) << 6 | self.open_slots;
        let mut body = [&self.id.to_be_bytes()[..], &[self.round, flags]].concat();
        put_text(&mut body, &self.group);
        for tags in [&self.invited, &self.served] {
            body.push(tags.len() as u8);
            body.extend(tags.iter().flat_map(|tag| tag.to_be_bytes()));
        }
        body
    }

    pub fn parse(body: &[u8]) -> Option<Self> {
        let mut reader = Reader(body);
        let (id, round, flags, group) =
            (u16::from_be_bytes(reader.array()?), reader.byte()?, reader.byte()?, reader.text()?);
        let mut tags = || {
            (0..reader.byte()?).map(|_| reader.array().map(u16::from_be_bytes)).collect::<Option<Vec<_>>>()
        };
        let (invited, served) = (tags().filter(|tags| tags.len() <= Self::MAX_INVITED)?, tags()?);
        let reach = if flags & 64 == 0 { Reach::Usual } else { Reach::Far };
        Some(Self {
            id,
            round,
            is_roll_call: flags >= 128,
            reach,
            open_slots: flags & Self::MAX_OPEN_SLOTS,
            group,
            invited,
            served,
        })
    }

    /// What stands for a station in this poll.
    pub fn tag(&self, call: Callsign) -> u16 {
        (mix(mix(self.id.into(), self.round.into()), call.number()) >> 48) as u16
    }

    pub fn slots(&self) -> usize {
        self.invited.len() + usize::from(self.open_slots)
    }

    /// When a slot starts, from the end of the poll.
    pub fn slot_start(&self, slot: usize, band: Band) -> u64 {
        FIRST_SLOT_SAMPLES
            + slot as u64 * (self.reach.mode(band).burst_samples(REPORT_BYTES) as u64 + GUARD_SAMPLES)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub id: u16,
    /// How many more seconds of bursts the listener expects to need; none if it has the bulletin.
    pub deficit_s: u64,
    /// How it hears the sender.
    pub level_db: f32,
}

impl Report {
    /// For a listener that has heard no burst, and so cannot tell.
    pub const EVERYTHING_S: u64 = 16_383;

    pub fn emit(&self) -> Vec<u8> {
        let mut body = self.id.to_be_bytes().to_vec();
        put_varint(&mut body, self.deficit_s);
        put_level(&mut body, self.level_db);
        body
    }

    pub fn parse(body: &[u8]) -> Option<Self> {
        let mut reader = Reader(body);
        let id = u16::from_be_bytes(reader.array()?);
        Some(Self { id, deficit_s: reader.varint()?.min(Self::EVERYTHING_S), level_db: reader.level()? })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    pub group: String,
    pub text: String,
}

impl Line {
    /// Of the two together. The rest of a frame is for the longest callsign and two lengths.
    pub const MAX_BYTES: usize = Frame::MAX_BYTES - 14;

    pub fn emit(&self) -> Vec<u8> {
        let mut body = Vec::new();
        [&self.group, &self.text].into_iter().for_each(|text| put_text(&mut body, text));
        body
    }

    pub fn parse(body: &[u8]) -> Option<Self> {
        let mut reader = Reader(body);
        Some(Self { group: reader.text()?, text: reader.text()? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::settings::MAX_GROUP_BYTES;

    #[test]
    fn frames_keep_their_published_form_and_the_largest_poll_fits() {
        let poll = Poll {
            id: 0x1234,
            round: 2,
            is_roll_call: true,
            reach: Reach::Usual,
            open_slots: 16,
            group: "ARES".into(),
            invited: vec![7],
            served: Vec::new(),
        };
        assert_eq!(hex::encode(poll.emit()), "12340290044152455301000700");
        let report = Report { id: 0x1234, deficit_s: 200, level_db: -3.0 };
        assert_eq!(
            (hex::encode(report.emit()), Report::parse(&report.emit())),
            ("1234c801fd".into(), Some(report))
        );
        let (invited, served) = (vec![1; Poll::MAX_INVITED], vec![2; Poll::MAX_SERVED]);
        let largest = Poll { group: "G".repeat(MAX_GROUP_BYTES), invited, served, ..poll };
        assert!(
            largest.emit().len() + 12 <= Frame::MAX_BYTES && Poll::parse(&largest.emit()) == Some(largest)
        );
    }
}
