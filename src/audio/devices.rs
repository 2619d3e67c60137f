//! Sound cards, found by their stable names.

#[cfg(target_os = "linux")]
mod alsa;
/// Elsewhere every device is listed, under a name that lasts.
#[cfg(not(target_os = "linux"))]
mod alsa {
    pub fn prepare() {}

    pub fn with_listed<T>(_: &str, _: impl FnOnce() -> T) -> Option<T> {
        None
    }

    pub fn lasting_name(name: &str) -> String {
        name.to_owned()
    }
}

pub use alsa::prepare;
use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{Device, SupportedStreamConfig};
use serde::Serialize;

use super::error::Error;
use crate::system::platform::MutedStderr;

/// Whether a card is two devices, one for each direction, as on Windows and macOS. Their ids mean
/// nothing to a person, so they go by their labels.
pub const HAS_PAIRS: bool = !cfg!(target_os = "linux");

/// Recording or playing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

/// One line of the list of sound cards.
#[derive(Clone, Debug, Serialize)]
pub struct Listing {
    /// The name to give to `--audio` or `--device`.
    pub name: String,
    pub description: String,
    /// How it records, if it can now.
    pub input: Option<String>,
    /// How it plays, if it can now.
    pub output: Option<String>,
}

/// A device as the system lists it.
struct Entry<T> {
    id: String,
    /// Such as `Microphone (USB Audio CODEC)`.
    label: String,
    directions: Vec<Direction>,
    device: T,
}

impl<T> Entry<T> {
    /// What the two halves of a card have in common: the end of the label, in brackets.
    fn card(&self) -> &str {
        let bracketed = self.label.trim_end().strip_suffix(')').and_then(|label| label.split_once(" ("));
        bracketed.map_or(self.label.as_str(), |(_, card)| card).trim()
    }

    /// An id may leave out its host (`alsa:`), but is otherwise exact.
    fn has_id(&self, name: &str) -> bool {
        self.id == name || self.id.split_once(':').is_some_and(|(_, rest)| rest == name)
    }
}

/// Every sound card. One that is busy or failing is listed as unable to record or play.
pub fn list() -> Vec<Listing> {
    let _quiet = MutedStderr::new();
    let (entries, mut listings) = (all(), Vec::<Listing>::new());
    for entry in &entries {
        let summary = |direction| {
            let config =
                entry.directions.contains(&direction).then(|| config(&entry.device, direction).ok())??;
            Some(format!("{} Hz, {} ch, {}", config.sample_rate(), config.channels(), config.sample_format()))
        };
        let is_alone = |direction: &Direction| {
            entries
                .iter()
                .filter(|other| other.card() == entry.card() && other.directions.contains(direction))
                .count()
                < 2
        };
        let name = match HAS_PAIRS {
            true if entry.directions.iter().all(is_alone) => entry.card().to_owned(),
            true => entry.label.clone(),
            false => alsa::lasting_name(&entry.id),
        };
        let (input, output) = (summary(Direction::Input), summary(Direction::Output));
        match listings.iter_mut().find(|listing| listing.name == name) {
            Some(half) => {
                (half.input, half.output) = (half.input.take().or(input), half.output.take().or(output))
            }
            None => listings.push(Listing { name, description: entry.label.clone(), input, output }),
        }
    }
    listings
}

/// The card of this name and the configuration that it prefers. Never another card.
pub(super) fn find(name: &str, direction: Direction) -> Result<(Device, SupportedStreamConfig), Error> {
    let (device, is_listed) = match choose(name, direction, all(), HAS_PAIRS) {
        Ok(device) => (device, true),
        Err(error) => {
            let entries = alsa::with_listed(name.strip_prefix("alsa:").unwrap_or(name), all).ok_or(error)?;
            (choose(name, direction, entries, HAS_PAIRS)?, false)
        }
    };
    match config(&device, direction) {
        Ok(config) => Ok((device, config)),
        Err(error) if is_listed || error.kind() == cpal::ErrorKind::DeviceBusy => {
            Err(unusable(name, direction, &error))
        }
        Err(_) => Err(missing(name)),
    }
}

pub(super) fn unusable(name: &str, direction: Direction, error: &cpal::Error) -> Error {
    Error::Device(format!(
        "sound card {name:?} cannot {} ({error}); close other programs that use it, or choose \
         another from `codem devices`",
        verb(direction)
    ))
}

fn missing(name: &str) -> Error {
    Error::Device(format!("there is no sound card {name:?}; `codem devices` lists them"))
}

fn verb(direction: Direction) -> &'static str {
    if direction == Direction::Input { "record" } else { "play" }
}

fn config(device: &Device, direction: Direction) -> Result<SupportedStreamConfig, cpal::Error> {
    match direction {
        Direction::Input => device.default_input_config(),
        Direction::Output => device.default_output_config(),
    }
}

fn all() -> Vec<Entry<Device>> {
    let entry = |device: Device| {
        // Windows also records from an output, which would be the station's own signal.
        let directions = [
            (Direction::Input, !HAS_PAIRS || device.supports_input()),
            (Direction::Output, !HAS_PAIRS || device.supports_output()),
        ];
        Some(Entry {
            id: device.id().ok()?.to_string(),
            label: device.description().map(|about| about.name().to_owned()).unwrap_or_default(),
            directions: directions
                .into_iter()
                .filter_map(|(direction, can)| can.then_some(direction))
                .collect(),
            device,
        })
    };
    let hosts = cpal::available_hosts().into_iter().filter_map(|id| cpal::host_from_id(id).ok());
    hosts.filter_map(|host| host.devices().ok()).flatten().filter_map(entry).collect()
}

/// Windows puts a number such as `2- ` before a card's name in another USB socket. This gives the
/// present form of a name, if only one card has it.
fn renumbered<T>(name: &str, entries: &[Entry<T>]) -> Option<String> {
    let plain = |text: &str| {
        let unnumbered = |part: &str| match part.split_once("- ") {
            Some((number, rest)) if number.parse::<u8>().is_ok() => rest.to_lowercase(),
            _ => part.to_lowercase(),
        };
        text.trim().split('(').map(unnumbered).collect::<Vec<_>>()
    };
    let names = entries.iter().flat_map(|entry| [entry.card(), &entry.label]);
    let mut fitting = names.filter(|known| plain(known) == plain(name));
    let first = fitting.next()?;
    fitting.all(|other| other == first).then(|| first.to_owned())
}

/// Where cards are pairs, the name may be the card's, or either half's id or label.
fn choose<T>(name: &str, direction: Direction, entries: Vec<Entry<T>>, has_pairs: bool) -> Result<T, Error> {
    let renumbered = renumbered(name, &entries).filter(|_| has_pairs);
    let wanted = renumbered.as_deref().unwrap_or(name).trim().to_lowercase();
    let is = |text: &str| has_pairs && text.trim().to_lowercase() == wanted;
    let is_named = |entry: &Entry<T>| entry.has_id(name) || is(&entry.label);
    let is_exact = entries.iter().any(|entry| is_named(entry) && entry.directions.contains(&direction));
    let card = entries
        .iter()
        .find(|entry| is_named(entry) || is(entry.card()))
        .ok_or_else(|| missing(name))?
        .card()
        .to_owned();
    let fits = |entry: &Entry<T>| {
        entry.directions.contains(&direction) && if is_exact { is_named(entry) } else { entry.card() == card }
    };
    let mut found: Vec<Entry<T>> = entries.into_iter().filter(fits).collect();
    let option = if direction == Direction::Input { "--input" } else { "--output" };
    match found.len() {
        0 => Err(Error::Device(format!(
            "sound card {name:?} cannot {}; give {option} one from `codem devices`",
            verb(direction)
        ))),
        2.. if has_pairs => {
            let choices: Vec<String> =
                found.iter().map(|entry| format!("{:?} or {:?}", entry.label, entry.id)).collect();
            Err(Error::Device(format!(
                "several devices of {name:?} {}; give {option} one of: {}",
                verb(direction),
                choices.join(", ")
            )))
        }
        _ => Ok(found.swap_remove(0).device),
    }
}

#[cfg(test)]
mod tests {
    use super::Direction::{Input, Output};
    use super::*;

    #[test]
    fn a_card_is_found_wherever_it_is_listed_and_never_replaced() {
        let entry = |&id: &&'static str| Entry {
            id: id.into(),
            label: "USB".into(),
            directions: vec![Input, Output],
            device: id,
        };
        let choose =
            |name, order: &[&'static str]| choose(name, Input, order.iter().map(entry).collect(), false);
        let (radio, other) = ("alsa:hw:CARD=CODEC", "alsa:hw:CARD=CODEC_1");
        for order in [[radio, other], [other, radio]] {
            assert_eq!(choose(radio, &order).unwrap(), radio);
            assert_eq!(choose("hw:CARD=CODEC", &order).unwrap(), radio);
        }
        assert!(choose(radio, &[other, "alsa:default"]).unwrap_err().to_string().contains("codem devices"));
    }

    #[test]
    fn one_name_finds_both_halves_of_a_windows_card() {
        let devices = [
            ("Speakers (Realtek(R) Audio)", Output),
            ("Microphone (Realtek(R) Audio)", Input),
            ("Stereo Mix (Realtek(R) Audio)", Input),
            ("Speakers (2- USB Audio CODEC)", Output),
            ("Speakers (USB Audio CODEC )", Output),
            ("Microphone (USB Audio CODEC )", Input),
        ];
        let choose = |name, direction| {
            let entry = |(index, (label, direction)): (usize, (&str, Direction))| Entry {
                id: format!("wasapi:{{{index}}}"),
                label: label.into(),
                directions: vec![direction],
                device: index,
            };
            choose(name, direction, devices.into_iter().enumerate().map(entry).collect(), true)
                .map_err(|error| error.to_string())
        };
        for name in ["usb audio codec", "Microphone (USB Audio CODEC )", "wasapi:{4}"] {
            assert_eq!([choose(name, Output), choose(name, Input)], [Ok(4), Ok(5)], "{name}");
        }
        assert_eq!(choose("Stereo Mix (Realtek(R) Audio)", Input), Ok(2));
        assert!(choose("Realtek(R) Audio", Input).unwrap_err().contains("several"));
        assert!(choose("2- USB Audio CODEC", Input).unwrap_err().contains("cannot record"));
        assert_eq!(choose("3- Realtek(R) Audio", Output), Ok(0));
        assert_eq!(choose("Microphone (12- Realtek(R) Audio)", Input), Ok(1));
        assert!(choose("3- USB Audio CODEC", Output).unwrap_err().contains("no sound card"));
        assert!(choose("USB", Input).unwrap_err().contains("no sound card"));
    }
}
