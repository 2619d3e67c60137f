//! The whole receiver, on a burst that has been mangled as no radio would.

use crate::dsp::SAMPLE_RATE_HZ;
use crate::modem::{Event, Mode, Options, Quality, Receiver, transmit_packet};

const PADDING_SAMPLES: usize = SAMPLE_RATE_HZ as usize / 2;

/// A mode and a packet length, then four bytes for each kind, start, length and degree of damage.
pub fn signal(bytes: &[u8]) {
    let Some(([mode, length], damages)) = bytes.split_first_chunk() else { return };
    let Some(mode) = Mode::all().nth(usize::from(*mode) % Mode::all().count()) else { return };
    let packet: Vec<u8> = (0..=length % 32).take(mode.packet_bytes()).collect();
    let Ok(burst) = transmit_packet(mode, &packet) else { return };
    let mut audio = [&[0.0; PADDING_SAMPLES], burst.as_slice(), &[0.0; PADDING_SAMPLES]].concat();
    damages.as_chunks().0.iter().take(8).for_each(|&damage| mangle(&mut audio, damage));

    let events = Receiver::hear_whole(&audio, Options { previews: length & 0x80 != 0, ..Options::default() });
    for event in events {
        match event {
            Event::Burst(burst) => {
                assert!(burst.payload().is_none_or(|payload| payload == packet));
                assert_finite(&burst.quality);
            }
            Event::Preview(quality) => assert_finite(&quality),
            _ => {}
        }
    }
}

fn mangle(audio: &mut Vec<f32>, [kind, start, length, degree]: [u8; 4]) {
    // A third of the starts and ends are those of the audio.
    let start = audio.len() * usize::from(start.saturating_sub(85)) / 171;
    let span = start..(start + audio.len() * usize::from(length) / 170).min(audio.len());
    let (gain, degree) = (10f32.powf(f32::from(degree) / 8.0 - 24.0), f32::from(degree));
    let change = |n: usize, sample: f32| match kind % 8 {
        0 => 0.0,
        1 => sample * gain,
        2 => sample + gain,
        3 => sample / 20.0 + 0.6,
        4 => sample + gain.sqrt() * (n as f32 * degree / 160.0).sin(),
        5 if n.is_multiple_of(1 + 9 * degree as usize) => gain * 1e12,
        6 => (sample * gain).signum(),
        _ => sample,
    };
    for (n, sample) in audio[span.clone()].iter_mut().enumerate() {
        *sample = change(n, *sample);
    }
    if kind % 8 == 7 {
        audio.drain(span);
    }
}

fn assert_finite(quality: &Quality) {
    let optional =
        [quality.effective_snr_db, quality.clock_ppm, quality.delay_spread_ms, quality.doppler_spread_hz];
    assert!(optional.into_iter().flatten().chain([quality.snr_db, quality.offset_hz]).all(f32::is_finite));
}
