//! Sound cards, found by their stable names.

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{Device, SupportedStreamConfig};
use serde::Serialize;

use super::Error;
use crate::platform::MutedStderr;

/// Recording or playing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

/// One line of the list of sound cards.
#[derive(Clone, Debug, Serialize)]
pub struct Listing {
    /// The name to give to `--device`.
    pub name: String,
    pub description: String,
    /// How it records, if it can now.
    pub input: Option<String>,
    /// How it plays, if it can now.
    pub output: Option<String>,
}

/// Every sound card. One that is busy or failing is listed as unable to record or play.
pub fn list() -> Vec<Listing> {
    let _quiet = MutedStderr::new();
    let summary = |config: SupportedStreamConfig| {
        format!("{} Hz, {} ch, {}", config.sample_rate(), config.channels(), config.sample_format())
    };
    let listing = |(name, device): (String, Device)| Listing {
        name,
        description: device.description().map(|about| about.name().to_owned()).unwrap_or_default(),
        input: device.default_input_config().ok().map(summary),
        output: device.default_output_config().ok().map(summary),
    };
    all().into_iter().map(listing).collect()
}

/// The card of this name and the configuration that it prefers. Never another card.
pub(super) fn find(name: &str, direction: Direction) -> Result<(Device, SupportedStreamConfig), Error> {
    let device = choose(name, all())?;
    let config = match direction {
        Direction::Input => device.default_input_config(),
        Direction::Output => device.default_output_config(),
    };
    Ok((device, config.map_err(|error| unusable(name, direction, &error))?))
}

pub(super) fn unusable(name: &str, direction: Direction, error: &cpal::Error) -> Error {
    let verb = if direction == Direction::Input { "record" } else { "play" };
    Error::Device(format!(
        "sound card {name:?} cannot {verb} ({error}); close other programs that use it, or choose \
         another from `codem devices`"
    ))
}

fn all() -> Vec<(String, Device)> {
    let hosts = cpal::available_hosts().into_iter().filter_map(|id| cpal::host_from_id(id).ok());
    let devices = hosts.filter_map(|host| host.devices().ok()).flatten();
    devices.filter_map(|device| Some((device.id().ok()?.to_string(), device))).collect()
}

/// A name may leave out its host (`alsa:`), but is otherwise exact.
fn choose<T>(name: &str, devices: Vec<(String, T)>) -> Result<T, Error> {
    let is_named = |id: &str| id == name || id.split_once(':').is_some_and(|(_, rest)| rest == name);
    let found = devices.into_iter().find(|(id, _)| is_named(id)).map(|(_, device)| device);
    found.ok_or_else(|| Error::Device(format!("there is no sound card {name:?}; `codem devices` lists them")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_card_is_found_wherever_it_is_listed_and_never_replaced() {
        let cards = |order: &[&'static str]| order.iter().map(|&id| (id.to_owned(), id)).collect::<Vec<_>>();
        let (radio, other) = ("alsa:hw:CARD=CODEC", "alsa:hw:CARD=CODEC_1");
        for order in [[radio, other], [other, radio]] {
            assert_eq!(choose(radio, cards(&order)).unwrap(), radio);
            assert_eq!(choose("hw:CARD=CODEC", cards(&order)).unwrap(), radio);
        }
        let message = choose(radio, cards(&[other, "alsa:default"])).unwrap_err().to_string();
        assert!(message.contains("codem devices"));
    }
}
