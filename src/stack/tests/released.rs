//! Today's station against each side of a link that two stations of release 0.1 made.

use crate::app::transfer::{FileReceiver, FileSender, MemoryStore};
use crate::audio::Recording;
use crate::dsp::samples;
use crate::mac::Purpose;
use crate::mac::setup::{Call, Setup};
use crate::modem::{Event, Options, Receiver};
use crate::protocol::{Ending, Notice, Phase, Request, Settings};
use crate::stack::{Link, Transceiver};

const STEP_SAMPLES: usize = 240;

fn file() -> (String, Vec<u8>) {
    ("numbers.txt".into(), (1..=400).flat_map(|number| format!("{number}\n").into_bytes()).collect())
}

/// One side's recording, cut at its silences.
fn keyings(side: &str) -> Vec<Vec<f32>> {
    let path = format!("{}/recordings/link-{side}.flac", env!("CARGO_MANIFEST_DIR"));
    let audio: Vec<f32> = Recording::open(path).unwrap().flat_map(Result::unwrap).collect();
    let (mut keyings, mut quiet_steps) = (Vec::<Vec<f32>>::new(), usize::MAX);
    for step in audio.chunks(STEP_SAMPLES) {
        let is_quiet = step.iter().all(|sample| sample.abs() < 0.005);
        if !is_quiet && quiet_steps > 5 {
            keyings.push(Vec::new());
        }
        quiet_steps = if is_quiet { quiet_steps.saturating_add(1) } else { 0 };
        if quiet_steps <= 2 {
            keyings.last_mut().unwrap().extend(step);
        }
    }
    keyings
}

/// A station that is played the other side's keyings, each once it has had its own turn.
struct Replay<F> {
    station: Transceiver,
    serve: F,
    endings: Vec<Ending>,
}

impl<F: FnMut(&mut Link)> Replay<F> {
    fn hear(&mut self, audio: &[f32]) {
        for step in audio.chunks(STEP_SAMPLES) {
            self.station.process(step);
            (self.serve)(&mut self.station.link);
            while let Some(notice) = self.station.link.poll_notice() {
                if let Notice::Ended(ending) = notice {
                    self.endings.push(ending);
                }
            }
        }
    }

    fn let_it_speak(&mut self) {
        let mut steps = 0..samples(5.0) / STEP_SAMPLES;
        while !self.station.is_keyed() && steps.next().is_some() {
            self.hear(&[0.0; STEP_SAMPLES]);
        }
        while self.station.is_keyed() {
            self.hear(&[0.0; STEP_SAMPLES]);
        }
        // The recorded station's turnaround.
        self.hear(&vec![0.0; samples(0.16)]);
    }
}

#[test]
fn a_released_caller_delivers_its_file() {
    let settings = Settings { answers: vec![Purpose::Files], ..Settings::new("N0BBB".parse().unwrap(), 1) };
    let (mut receiver, mut store) = (FileReceiver::default(), MemoryStore::default());
    let serve = |link: &mut Link| drop(receiver.pump(link, &mut store));
    let mut replay = Replay { station: Transceiver::new(settings), serve, endings: Vec::new() };
    for keying in keyings("caller") {
        replay.hear(&keying);
        replay.let_it_speak();
    }
    assert_eq!(replay.endings, [Ending::Closed]);
    assert!(store.files == [file()]);
}

/// The callee's acknowledgements are good only for the recorded nonce, and for the same two blocks.
#[test]
fn a_released_callee_takes_our_file() {
    let call = Receiver::hear_whole(&keyings("caller")[0], Options::default()).iter().find_map(|event| {
        let Event::Burst(burst) = event else { return None };
        if let Setup::Call(call) = Setup::of(burst)? { Some(call) } else { None }
    });
    let Call { caller, callee, purpose, nonce, .. } = call.unwrap();
    let settings = Settings { mode: "wide-14".parse().ok(), compress: false, ..Settings::new(caller, 1) };
    let (mut sender, mut results) = (FileSender::new([file()]), Vec::new());
    let serve = |link: &mut Link| {
        if link.progress().phase == Phase::Connected {
            results.extend(sender.pump(link).map(|(_, result)| result));
        }
    };
    let mut replay = Replay { station: Transceiver::new(settings), serve, endings: Vec::new() };
    assert!(
        replay.station.link.request(&Request::Call { caller, callee, purpose, nonce: Some(nonce) }).is_ok()
    );
    for keying in keyings("callee") {
        replay.let_it_speak();
        replay.hear(&keying);
    }
    replay.let_it_speak();
    assert_eq!(replay.endings, [Ending::Closed]);
    assert_eq!(results, [Ok(())]);
}
