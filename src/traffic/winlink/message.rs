//! A Winlink message: lines of headers, an empty line, the body, and the attachments.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use encoding_rs::{Encoding, WINDOWS_1252};

/// All of it is text from the air.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mail {
    pub id: String,
    pub date: String,
    pub sender: String,
    pub recipients: Vec<String>,
    pub subject: String,
    pub body: String,
    pub attachments: Vec<(String, Vec<u8>)>,
}

impl Mail {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (head, mut rest) = bytes.split_at(bytes.windows(4).position(|four| four == b"\r\n\r\n")? + 2);
        let (mut mail, head) = (Self::default(), text(head));
        let fields: Vec<(String, &str)> = head
            .lines()
            .filter_map(|line| line.split_once(':'))
            .map(|(name, value)| (name.to_lowercase(), value.trim()))
            .collect();
        let all = |wanted: &'static str| {
            fields.iter().filter(move |(name, _)| name == wanted).map(|(_, value)| *value)
        };
        let one = |wanted| all(wanted).next().map(decode_words).unwrap_or_default();
        // Each part follows the end of a line.
        let mut part = |length: &str| {
            rest = rest.strip_prefix(b"\r\n")?;
            rest.split_off(..length.parse::<usize>().ok()?)
        };
        mail.body = text(part(all("body").next()?)?);
        for file in all("file") {
            let (length, name) = file.split_once(' ')?;
            mail.attachments.push((decode_words(name), part(length)?.to_vec()));
        }
        let recipients = all("to").chain(all("cc")).map(String::from).collect();
        Some(Self {
            id: one("mid"),
            date: one("date"),
            sender: one("from"),
            recipients,
            subject: one("subject"),
            ..mail
        })
    }

    /// As a person would read it, without the attachments.
    pub fn to_text(&self) -> String {
        let Self { date, sender, subject, body, .. } = self;
        let (recipients, body) = (self.recipients.join(", "), body.replace("\r\n", "\n"));
        format!("From: {sender}\nTo: {recipients}\nDate: {date}\nSubject: {subject}\n\n{}\n", body.trim_end())
    }
}

/// Winlink's text is Latin-1, but some programs send UTF-8.
fn text(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode(bytes).0.into_owned(), String::from)
}

/// Undoes the encoded words of RFC 2047.
fn decode_words(value: &str) -> String {
    let (mut decoded, mut was_encoded) = (String::new(), false);
    for (index, word) in value.split(' ').enumerate() {
        let plain = decode_word(word);
        decoded += if index == 0 || was_encoded && plain.is_some() { "" } else { " " };
        decoded += plain.as_deref().unwrap_or(word);
        was_encoded = plain.is_some();
    }
    decoded
}

fn decode_word(word: &str) -> Option<String> {
    let parts: Vec<&str> = word.strip_prefix("=?")?.strip_suffix("?=")?.splitn(3, '?').collect();
    let [charset, method, coded] = parts[..] else { return None };
    let bytes = if method.eq_ignore_ascii_case("b") {
        BASE64_STANDARD.decode(coded).ok()?
    } else {
        let spaced = coded.replace('_', " ");
        let mut runs = spaced.split('=');
        let mut bytes = runs.next()?.as_bytes().to_vec();
        for run in runs {
            let (digits, after) = run.split_at_checked(2)?;
            bytes.extend([u8::from_str_radix(digits, 16).ok()?].iter().chain(after.as_bytes()));
        }
        bytes
    };
    Some(Encoding::for_label(charset.as_bytes())?.decode(&bytes).0.into_owned())
}
