//! A callsign in Morse code (ITU-R M.1677) at 20 words a minute, in the middle of every band.

use std::f32::consts::FRAC_PI_2;

use super::callsign::Callsign;
use crate::dsp::oscillator::phasor;
use crate::dsp::{RATE_HZ, ms};
use crate::modem::PEAK_LEVEL;

const DOT_SAMPLES: u64 = ms(60);
const EDGE_SAMPLES: u64 = ms(6);
const TONE_HZ: f64 = 1500.0;
const LETTERS: [&str; 26] = [
    ".-", "-...", "-.-.", "-..", ".", "..-.", "--.", "....", "..", ".---", "-.-", ".-..", "--", "-.", "---",
    ".--.", "--.-", ".-.", "...", "-", "..-", "...-", ".--", "-..-", "-.--", "--..",
];
const DIGITS: [&str; 10] =
    ["-----", ".----", "..---", "...--", "....-", ".....", "-....", "--...", "---..", "----."];

/// The silence before each element and the element's length, in dots. An SSID is not part of a
/// licensed callsign, and is left out.
fn elements(call: Callsign) -> Vec<(u64, u64)> {
    let code = |symbol: u8| match symbol {
        b'0'..=b'9' => DIGITS[usize::from(symbol - b'0')],
        b'/' => "-..-.",
        _ => LETTERS[usize::from(symbol - b'A')],
    };
    let element = |(index, mark)| (if index == 0 { 3 } else { 1 }, if mark == b'-' { 3 } else { 1 });
    call.name().iter().flat_map(|&symbol| code(symbol).bytes().enumerate().map(element)).collect()
}

pub fn samples(call: Callsign) -> u64 {
    elements(call).iter().map(|(space, mark)| (space + mark) * DOT_SAMPLES).sum()
}

pub fn audio(call: Callsign) -> Vec<f32> {
    let mut audio = Vec::new();
    for (space, mark) in elements(call) {
        audio.resize(audio.len() + (space * DOT_SAMPLES) as usize, 0.0);
        audio.extend(tone((mark * DOT_SAMPLES) as usize));
    }
    audio
}

/// A tone at the modem's peak level, with edges soft enough not to click.
pub fn tone(samples: usize) -> Vec<f32> {
    let sample = |n: usize| {
        let edge = (n.min(samples - 1 - n) as f32 / EDGE_SAMPLES as f32).min(1.0);
        PEAK_LEVEL * (FRAC_PI_2 * edge).sin().powi(2) * phasor(TONE_HZ * n as f64 / RATE_HZ).re
    };
    (0..samples).map(sample).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_audio_spells_the_callsign() {
        let call = "N0A/E-7".parse().unwrap();
        let audio = audio(call);
        assert_eq!(audio.len() as u64, samples(call));
        let keyed = |dot: &[f32]| if dot.iter().any(|sample| *sample > 0.8) { '=' } else { ' ' };
        let keyed: String = audio.chunks(DOT_SAMPLES as usize).map(keyed).collect();
        assert_eq!(keyed, "   === =   === === === === ===   = ===   === = = === =   =");
    }
}
