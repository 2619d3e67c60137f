//! What a post says of itself. It goes in front of the file's name as if it were its folders, so
//! that a station of release 0.1 or 0.2, which drops those, stores the file as any other.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::mac::Callsign;
use crate::mac::roster::MAX_HOPS;
use crate::text::shorten_name;

const VERSION: &str = "1";
/// An offer's name holds this much.
const MAX_BYTES: usize = 255;
/// No post is kept, or remembered, for longer.
pub const MAX_LIFE_S: u64 = 30 * 86_400;

/// Chosen at random by the author.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PostId(pub u64);

crate::text::serde_as_text!(PostId);

impl fmt::Display for PostId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:012x}", self.0)
    }
}

impl FromStr for PostId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = u64::from_str_radix(text.trim(), 16).ok().filter(|number| number >> Self::BITS == 0);
        number.map(Self).ok_or("a post's number is twelve hexadecimal digits")
    }
}

impl PostId {
    pub const BITS: u32 = 48;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    Post,
    /// The addressee has stored the post of this number. It goes from the addressee to the author, and is empty.
    Receipt,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Envelope {
    pub kind: Kind,
    pub id: PostId,
    pub from: Callsign,
    pub to: Callsign,
    /// The relays that it has come through.
    pub via: Vec<Callsign>,
    /// When it was written and when it expires, in seconds since 1970. On the air these are an age
    /// and a time to live, so that the stations' clocks need not agree.
    pub written_s: u64,
    pub expires_s: u64,
    /// Text from the air.
    pub name: String,
}

impl Envelope {
    /// The name under which it is offered.
    pub fn emit(&self, now_s: u64) -> String {
        let kind = if self.kind == Kind::Post { "post" } else { "receipt" };
        let path: Vec<String> =
            self.passed().iter().chain([&self.to]).map(|call| call.to_string().replace('/', "_")).collect();
        let (age_s, life_s) = (now_s.saturating_sub(self.written_s), self.expires_s.saturating_sub(now_s));
        let folders = format!("{kind}/{VERSION}/{}/{}/{age_s}/{life_s}/", self.id, path.join(","));
        let name =
            shorten_name(self.name.rsplit(['/', '\\']).next().unwrap_or_default(), MAX_BYTES - folders.len());
        folders + &name
    }

    pub fn parse(offered: &str, now_s: u64) -> Option<Self> {
        let [kind, VERSION, id, path, age_s, life_s, name] = offered.splitn(7, '/').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let path: Vec<Callsign> =
            path.split(',').map(|call| call.replace('_', "/").parse().ok()).collect::<Option<_>>()?;
        let [from, ref via @ .., to] = path[..] else { return None };
        let seconds = |text: &str| text.parse::<u64>().ok().map(|seconds| seconds.min(MAX_LIFE_S));
        (via.len() < MAX_HOPS).then_some(Self {
            kind: [("post", Kind::Post), ("receipt", Kind::Receipt)]
                .into_iter()
                .find(|known| known.0 == kind)?
                .1,
            id: id.parse().ok()?,
            from,
            to,
            via: via.to_vec(),
            written_s: now_s.saturating_sub(seconds(age_s)?),
            expires_s: now_s + seconds(life_s)?,
            name: name.into(),
        })
    }

    /// The stations that have had it, in order.
    pub fn passed(&self) -> Vec<Callsign> {
        [&[self.from], &self.via[..]].concat()
    }

    pub fn author(&self) -> Callsign {
        if self.kind == Kind::Post { self.from } else { self.to }
    }

    /// The receipt that a relay sends back, once the addressee has told it that this post is stored.
    pub fn receipt(&self, relay: Callsign, now_s: u64) -> Self {
        Self {
            kind: Kind::Receipt,
            from: self.to,
            to: self.from,
            via: vec![relay],
            written_s: now_s,
            name: String::new(),
            ..*self
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_envelope_keeps_its_published_form_whatever_the_clocks_say() {
        let [from, relay, to] = ["EA8/N0AAA", "N0BBB-7", "N0CCC"].map(|call| call.parse().unwrap());
        let (id, name) = (PostId(0xabc), "a b.txt".into());
        let envelope = Envelope {
            kind: Kind::Post,
            id,
            from,
            to,
            via: vec![relay],
            written_s: 900,
            expires_s: 5000,
            name,
        };
        let offered = envelope.emit(1000);
        assert_eq!(offered, "post/1/000000000abc/EA8_N0AAA,N0BBB-7,N0CCC/100/4000/a b.txt");
        assert_eq!(
            Envelope::parse(&offered, 2000),
            Some(Envelope { written_s: 1900, expires_s: 6000, ..envelope.clone() })
        );
        let long = Envelope { name: "я".repeat(120) + ".docx", ..envelope }.emit(1000);
        assert!(long.len() <= MAX_BYTES && long.ends_with("я.docx"));
        for other in [
            "a.txt",
            "post/2/abc/N0AAA,N0BBB/0/0/a",
            "post/1/abc/N0AAA/0/0/a",
            "post/1/abc/N0A,N0B,N0C,N0D,N0E/0/0/a",
        ] {
            assert_eq!(Envelope::parse(other, 0), None);
        }
    }
}
