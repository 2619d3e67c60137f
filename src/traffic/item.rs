//! What has been read from the air, and how it is put into words.

use serde::{Deserialize, Serialize};

use super::winlink::Mail;
use crate::app::one_way;
use crate::app::transfer::Offer;

/// Who sent something, to whom and how, as far as that is known.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Party {
    pub from: Option<String>,
    pub to: Option<String>,
    pub mode: String,
}

impl std::fmt::Display for Party {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.from, &self.to) {
            (Some(from), Some(to)) => write!(formatter, "{from}>{to} {}", self.mode),
            (Some(from), None) => write!(formatter, "{from} {}", self.mode),
            (None, _) => write!(formatter, "{}", self.mode),
        }
    }
}

/// Its text is from the air, and is not yet safe to show.
#[derive(Debug, PartialEq)]
pub enum Matter {
    Call,
    /// A link's data, unpacked and in order. What it holds follows as the kinds below.
    Bytes(Vec<u8>),
    /// The start of the link was not heard.
    Joined,
    Gap,
    Line(String),
    /// So many bytes that are no text, file or mail.
    Binary(usize),
    Offered(Offer),
    /// Its hash is right.
    File(Offer, Vec<u8>),
    /// Only so many of its bytes were heard.
    LostFile(Offer, u64),
    Mail(Mail),
    LostMail,
    OneWay(one_way::Outcome),
}

#[derive(Debug, PartialEq)]
pub struct Item {
    /// The start of the burst that completed it.
    pub sample: u64,
    pub party: Party,
    pub matter: Matter,
}

impl Matter {
    /// What its sender wrote.
    pub fn text(&self) -> Vec<String> {
        match self {
            Self::Line(line) => vec![line.clone()],
            Self::Mail(mail) => {
                mail.to_text().lines().filter(|line| !line.is_empty()).map(String::from).collect()
            }
            _ => Vec::new(),
        }
    }

    /// What there is to say about it.
    pub fn remark(&self) -> Option<String> {
        Some(match self {
            Self::Call => "calls".into(),
            Self::Joined => "the call was not heard, so the start may be missing".into(),
            Self::Gap => "some of this was not heard".into(),
            Self::Binary(bytes) => format!("{bytes} bytes that are not text"),
            Self::Offered(Offer { name, length, .. }) => format!("offers {name}, {length} bytes"),
            Self::File(Offer { name, length, .. }, _) => format!("{name} is whole, {length} bytes"),
            Self::LostFile(Offer { name, length, .. }, heard) => {
                format!("{name} is incomplete: {heard} of {length} bytes were heard")
            }
            Self::Mail(mail) => {
                let attached = mail
                    .attachments
                    .iter()
                    .map(|(name, content)| format!(", with {name} of {} bytes", content.len()));
                format!("Winlink mail{}", attached.collect::<String>())
            }
            Self::LostMail => "Winlink mail that could not be read".into(),
            Self::OneWay(one_way::Outcome::Whole(file)) => format!("a whole file of {} bytes", file.len()),
            Self::OneWay(_) => "a file that was not heard whole".into(),
            Self::Bytes(_) | Self::Line(_) => return None,
        })
    }

    /// The whole files in it, with their names.
    pub fn files(&self) -> Vec<(String, std::borrow::Cow<'_, [u8]>)> {
        match self {
            Self::File(offer, content) => vec![(offer.name.clone(), content.into())],
            Self::OneWay(one_way::Outcome::Whole(content)) => vec![("file".into(), content.into())],
            Self::Mail(mail) => {
                let letter = (format!("{}.txt", mail.id), mail.to_text().into_bytes().into());
                std::iter::once(letter)
                    .chain(mail.attachments.iter().map(|(name, content)| (name.clone(), content.into())))
                    .collect()
            }
            _ => Vec::new(),
        }
    }
}
