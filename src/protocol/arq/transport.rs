//! How a link's bytes and receipts travel. The session decides whose turn it is and what kind of
//! thing to say; a transport, agreed on in the call, says it.

mod blocks;
pub mod harq;
mod interface;

pub use interface::{Flags, Keys, Streams, Transport, Word};

use super::frame::{Key, Kind, Status};
use crate::modem::{Band, Control, Family, LengthClass, Quality, Rating};
use crate::protocol::Settings;

/// The transport of this family, which starts from a call or its answer heard with this quality.
pub fn open(
    family: Family,
    band: Band,
    keys: Keys,
    settings: &Settings,
    quality: &Quality,
    rating: Rating,
    offers_room: bool,
) -> Box<dyn Transport> {
    match family {
        Family::Multicarrier => Box::new(blocks::Blocks::new(band, keys, settings, quality, rating)),
        Family::Serial => Box::new(harq::Harq::new(band, keys, settings, quality, rating, offers_room)),
    }
}

/// The answer to a call, if this word is one.
pub fn answer(control: &Control, callee_key: Key) -> Option<Word> {
    match control.class.family() {
        Family::Multicarrier => {
            let status =
                Status::parse(control.word).filter(|status| status.emit(callee_key, 0) == control.word);
            status.map(blocks::word_of)
        }
        Family::Serial => harq::answer(control, callee_key),
    }
    .filter(|word| word.kind == Kind::Accept)
}

/// The briefest class of a family and band that is about as sturdy as `class`, heard in `heard_band`.
pub fn class_like(family: Family, band: Band, class: LengthClass, heard_band: Band) -> LengthClass {
    /// Less than a doubling of the length gains.
    const SLACK_DB: f32 = 2.0;
    let need_db = |class: LengthClass, band: Band| class.rating(band).poor_db + class.rating(band).papr_db;
    let is_enough = |other: &LengthClass| match class.family() == family {
        true => *other >= class,
        false => need_db(*other, band) <= need_db(class, heard_band) + SLACK_DB,
    };
    let classes = || LengthClass::of_family(family, band);
    classes().find(is_enough).or(classes().last()).unwrap_or(class)
}

/// Whether a word of any link is of the kind that answers a call. It cannot be checked without the key.
pub fn is_accept(control: &Control) -> bool {
    Some(Kind::Accept)
        == match control.class.family() {
            Family::Multicarrier => Status::parse(control.word).map(|status| status.kind),
            Family::Serial => harq::kind(control),
        }
}
