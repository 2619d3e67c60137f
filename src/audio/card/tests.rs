use super::*;
use crate::fec::bits::Sequence;

fn fake_output(rate_hz: u32, channels: usize) -> (Playback, OutputCallback) {
    let shared = Arc::default();
    let (ring, callback) = OutputCallback::new(Format { rate_hz, channels }, 1, &shared);
    (Playback::new(Running::new("fake", None, shared), rate_hz, ring), callback)
}

fn tone(samples: usize) -> Vec<f32> {
    (0..samples).map(|n| 0.5 * (0.4 * n as f32).sin()).collect()
}

fn assert_plays_as_rendered<T: Sample + FromSample<f32> + std::fmt::Debug>(rate_hz: u32, channels: usize) {
    let (mut playback, mut callback) = fake_output(rate_hz, channels);
    let (audio, mut jitter) = (tone(72_000), Sequence::new(1));
    let rendered = crate::audio::Resampler::convert(&audio, 12000, rate_hz);
    let expected: Vec<T> =
        rendered.iter().flat_map(|&sample| vec![T::from_sample(sample); channels]).collect();
    playback.play(rendered);
    let mut played = Vec::new();
    while played.len() < expected.len() {
        let mut block = vec![T::EQUILIBRIUM; (1 + jitter.below(5000)) * channels];
        callback.fill(&mut block, Duration::ZERO);
        played.extend(block);
        playback.is_playing(Instant::now()).unwrap();
    }
    assert!(played[..expected.len()] == expected);
    assert_eq!(playback.underruns(), 0);
}

#[test]
fn any_format_and_block_size_plays_the_offline_rendering() {
    assert_plays_as_rendered::<i16>(44100, 2);
    assert_plays_as_rendered::<f32>(48000, 1);
    assert_plays_as_rendered::<u8>(8000, 4);
}

#[test]
fn playing_lasts_until_the_last_sample_has_left_a_slow_card() {
    let (mut playback, mut callback) = fake_output(12000, 1);
    playback.play(tone(1200));
    callback.fill(&mut [0f32; 2400], Duration::from_millis(300));
    let start = Instant::now();
    let playing = [0, 399, 401].map(|ms| playback.is_playing(start + Duration::from_millis(ms)).unwrap());
    assert_eq!(playing, [true, true, false]);
}

#[test]
fn a_starved_output_counts_an_underrun_and_a_stopped_one_is_silent() {
    let (mut playback, mut callback) = fake_output(12000, 1);
    playback.play(tone(120_000));
    callback.fill(&mut vec![0f32; 60_000], Duration::ZERO);
    assert_eq!(playback.underruns(), 1);
    playback.is_playing(Instant::now()).unwrap();
    playback.stop();
    let mut block = [1f32; 100];
    callback.fill(&mut block, Duration::ZERO);
    assert_eq!(block, [0.0; 100]);
}

#[test]
fn a_card_that_stops_calling_back_is_reported() {
    let (mut playback, mut callback) = fake_output(12000, 1);
    let at = |seconds| Instant::now() + Duration::from_secs(seconds);
    callback.fill(&mut [0f32; 8], Duration::ZERO);
    assert!(playback.is_playing(at(5)).is_ok());
    assert!(playback.is_playing(at(8)).unwrap_err().to_string().contains("has stopped"));
}

#[test]
fn a_full_input_ring_drops_whole_blocks_and_counts_them() {
    let (ring, mut reader) = HeapRb::new(5).split();
    let mut callback = InputCallback { ring, shared: Arc::default() };
    callback.take(&[16384i16, -16384, 0, 8192]);
    callback.take(&[1i16, 1]);
    assert_eq!(reader.pop_iter().collect::<Vec<_>>(), [0.5, -0.5, 0.0, 0.25]);
    assert_eq!(callback.shared.faults.load(Relaxed), 1);
}
