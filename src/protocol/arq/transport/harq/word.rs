//! The link's fields in serial-tone headers, each with a paired `emit` and `parse`.

use super::room::{Advice, COSTS_DB};
use crate::mac::Timing;
use crate::mac::wire::mix;
use crate::modem::harq::{HarqHeader, OPEN_GROUPS};
use crate::modem::header::{pack, unpack};
use crate::modem::{Band, Family, LengthClass, Window};
use crate::protocol::arq::frame::{Key, Kind, Status};
use crate::protocol::arq::transport::interface::Word;

/// Kind, reply class, level, spread, clipping, the groups, the wish for 2700 Hz, and the check.
const REPORT_BITS: [usize; 8] = [3, 3, 7, 2, 2, 18, 1, 19];
/// On a link that makes room, the check gives its top bits to the window and its cost.
const ADVICE_BITS: [usize; 3] = [Window::BITS, 2, 14];
/// The feature of an `Accept` that takes the offer to make room.
pub const MAKES_ROOM: u16 = 1;
/// More, acknowledges, reply class, level and spread.
const NOTE_BITS: [usize; 5] = [1, 1, 3, 6, 2];
const LOWEST_LEVEL_DB: f32 = -24.0;
const CLIPPED_MS: [u64; 4] = [0, 100, 200, 400];
/// A mutual information is sent in these steps, from 1 for none.
const INFORMATION_STEP: f32 = 0.02;

/// Names a burst, so that a receipt cannot be taken for that of another.
pub fn digest(header: &HarqHeader) -> u64 {
    mix(header.bare().to_body(), header.class.index().into())
}

/// What a group still needs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Deficit {
    #[default]
    Nothing,
    /// More parity: it has this much information for each bit of its length.
    Parity(f32),
    /// To be sent afresh.
    Everything,
}

impl Deficit {
    fn emit(self) -> u64 {
        match self {
            Self::Nothing => 0,
            Self::Parity(mutual_information) => {
                1 + ((mutual_information / INFORMATION_STEP).round() as u64).min(61)
            }
            Self::Everything => 63,
        }
    }

    fn parse(field: u64) -> Self {
        match field {
            0 => Self::Nothing,
            63 => Self::Everything,
            _ => Self::Parity((field - 1) as f32 * INFORMATION_STEP),
        }
    }
}

/// What a path does that the probes must allow for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spread {
    Usual,
    Echo,
    Flutter,
    Polar,
}

const SPREADS: [Spread; 4] = [Spread::Usual, Spread::Echo, Spread::Flutter, Spread::Polar];

fn level_field(level_db: f32, step_db: f32) -> u64 {
    ((level_db - LOWEST_LEVEL_DB).clamp(0.0, 63.0) / step_db).round() as u64
}

/// A word that a station of the other band asked for is as long as this band's briefest.
fn numbered_class(band: Band, index: u64) -> Option<LengthClass> {
    LengthClass::of_family(Family::Serial, band).find(|class| u64::from(class.index()) >= index)
}

/// A control word.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub kind: Kind,
    pub reply_class: LengthClass,
    /// The effective peak SNR of the last transmission heard.
    pub level_db: f32,
    pub spread: Spread,
    /// The path changes so slowly that fewer probes will do. Only a word with advice can say so.
    pub is_calm: bool,
    pub clipped_ms: u64,
    /// Of the groups in the last burst heard, oldest first. An `Accept` has the timing there
    /// instead, and then ten bits for the features that it takes.
    pub deficits: [Deficit; OPEN_GROUPS],
    pub timing: Timing,
    pub features: u16,
    /// Its sender allows 2700 Hz, and has not found that the radios cut it.
    pub wants_extended: bool,
    /// On a link that makes room, in every word but `Accept`. The level then leaves neighbours out.
    pub advice: Option<Advice>,
}

impl Report {
    /// `context` is what both ends must agree on without saying it.
    pub fn emit(self, key: Key, context: u64) -> u64 {
        let groups = match self.kind {
            Kind::Accept => pack([self.timing.to_byte().into(), self.features.into()], [8, 10]),
            _ => pack(self.deficits.map(Deficit::emit), [6; 3]),
        };
        let clipped = CLIPPED_MS.iter().position(|&step| step >= self.clipped_ms).unwrap_or(3) as u64;
        let fields = [
            self.kind as u64,
            self.reply_class.index().into(),
            match self.advice {
                Some(_) => level_field(self.level_db, 1.0) << 1 | u64::from(self.is_calm),
                None => level_field(self.level_db, 0.5),
            },
            self.spread as u64,
            clipped,
            groups,
            self.wants_extended.into(),
            0,
        ];
        let (advice, check_bits) = self.advice.map_or((0, REPORT_BITS[7]), |advice| {
            let cost = COSTS_DB.iter().position(|&step| step >= advice.cost_db).unwrap_or(3) as u64;
            (pack([advice.window.map_or(0, Window::number), cost, 0], ADVICE_BITS), ADVICE_BITS[2])
        });
        let word = pack(fields, REPORT_BITS) | advice;
        word | mix(key.mixed(word), context) >> (64 - check_bits)
    }

    /// The fields of any word. It is this link's only if [`Report::emit`] gives the word back.
    pub fn parse(word: u64, band: Band, makes_room: bool) -> Option<Self> {
        let [kind, reply_class, level, spread, clipped, groups, wants_extended, _] =
            unpack(word, REPORT_BITS);
        let (kind, [window, cost, _]) = (Status::KINDS[kind as usize], unpack(word, ADVICE_BITS));
        let advice = Advice { window: Window::numbered(window), cost_db: COSTS_DB[cost as usize] };
        let advice = (makes_room && kind != Kind::Accept).then_some(advice);
        let is_calm = advice.is_some() && level & 1 == 1;
        Some(Self {
            kind,
            advice,
            is_calm,
            features: groups as u16 & 0x3ff,
            reply_class: numbered_class(band, reply_class)?,
            level_db: LOWEST_LEVEL_DB + (level - u64::from(is_calm)) as f32 / 2.0,
            spread: SPREADS[spread as usize],
            clipped_ms: CLIPPED_MS[clipped as usize],
            deficits: unpack(groups, [6; 3]).map(Deficit::parse),
            timing: Timing::from_byte((groups >> 10) as u8),
            wants_extended: wants_extended == 1,
        })
    }

    pub fn word(self) -> Word {
        Word {
            kind: self.kind,
            reply_class: self.reply_class,
            timing: self.timing,
            clipped_ms: self.clipped_ms,
        }
    }
}

/// What the header of a data burst says for the link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Note {
    /// The sender has data beyond the groups that are open.
    pub more: bool,
    /// The burst that this one answers left nothing missing.
    pub acknowledges: bool,
    pub reply_class: LengthClass,
    pub level_db: f32,
    pub spread: Spread,
}

impl Note {
    pub fn emit(self) -> u16 {
        let fields = [
            self.more.into(),
            self.acknowledges.into(),
            self.reply_class.index().into(),
            level_field(self.level_db, 1.0),
            self.spread as u64,
        ];
        pack(fields, NOTE_BITS) as u16
    }

    pub fn parse(word: u16, band: Band) -> Option<Self> {
        let [more, acknowledges, reply_class, level, spread] = unpack(word.into(), NOTE_BITS);
        Some(Self {
            more: more == 1,
            acknowledges: acknowledges == 1,
            reply_class: numbered_class(band, reply_class)?,
            level_db: LOWEST_LEVEL_DB + level as f32,
            spread: SPREADS[spread as usize],
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol::arq::frame::tests::call;

    #[test]
    fn words_keep_their_published_form() {
        let reply_class = numbered_class(Band::Wide, 2).unwrap();
        let deficits = [Deficit::Nothing, Deficit::Parity(0.8), Deficit::Everything];
        let report = Report {
            kind: Kind::Ack,
            reply_class,
            level_db: 3.5,
            spread: Spread::Echo,
            is_calm: false,
            clipped_ms: 0,
            deficits,
            timing: Timing::default(),
            wants_extended: false,
            features: 0,
            advice: None,
        };
        assert_eq!(format!("{:x}", report.emit(call().keys()[1], 5)), "14dd00a7f4388e");
        let advice = Some(Advice { window: Window::numbered(4), cost_db: 1.0 });
        let calm = Report { advice, is_calm: true, level_db: 3.0, ..report };
        let word = calm.emit(call().keys()[1], 5);
        assert_eq!(format!("{word:x}"), "14dd00a7f44a00");
        let heard = Report::parse(word, Band::Wide, true).unwrap();
        assert_eq!((heard.advice, heard.level_db, heard.is_calm), (advice, 3.0, true));
        assert_eq!(
            Note { more: true, acknowledges: false, reply_class, level_db: 3.0, spread: Spread::Echo }.emit(),
            0x126d
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn a_word_keeps_its_fields(word in 0..1u64 << 55) {
            if let Some(report) = Report::parse(word, Band::Wide, false).filter(|report| report.level_db <= 39.0) {
                prop_assert_eq!(report.emit(call().keys()[0], 0) >> 19, word >> 19);
            }
            if let Some(note) = Note::parse(word as u16 & 0x1fff, Band::Wide) {
                prop_assert_eq!(note.emit(), word as u16 & 0x1fff);
            }
        }
    }
}
