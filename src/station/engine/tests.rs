//! The engine on a radio whose PTT is faulty, with a receiver listening to what goes out.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::*;
use crate::app::transfer::MemoryStore;
use crate::mac::setup::Setup;
use crate::modem::{Options, Receiver};
use crate::protocol::{Notice, Settings};
use crate::radio::{Ptt, Switch};
use crate::stack::Transceiver;
use crate::station::audio_io::{Counterpart, LockStep};
use crate::station::{operators, telemetry};

/// Fails to key whenever its flag is set, and clears it.
struct Flaky(Arc<AtomicBool>);

impl Switch for Flaky {
    fn set(&mut self, keyed: bool) -> Result<(), radio::Error> {
        if keyed && self.0.swap(false, Ordering::Relaxed) { Err("the cable fell out".into()) } else { Ok(()) }
    }
}

/// Silence in, and a record of what comes out.
#[derive(Default)]
struct Tape(Vec<f32>);

impl Counterpart for Tape {
    fn read(&mut self) -> Result<Option<Vec<f32>>, Error> {
        Ok(Some(vec![0.0; 1200]))
    }

    fn write(&mut self, audio: &[f32]) -> Result<(), Error> {
        self.0.extend(audio);
        Ok(())
    }
}

fn engine<'a>(audio: impl AudioIo + 'a, ptt: Option<Ptt>) -> Engine<'a> {
    Engine::new(
        Box::new(audio),
        Transmitter::new(ptt, 0.0, false, Duration::MAX),
        Listener::new(Options::default(), telemetry::connect(false).0),
        Link::new(Settings::new("N0AAA".parse().unwrap(), 1)),
        Services::new(
            operators::Server::new("N0AAA".parse().unwrap()).0,
            Box::leak(Box::<MemoryStore>::default()),
        ),
    )
}

#[test]
fn after_ptt_has_failed_the_frame_and_the_identification_still_go_out() {
    let (fails, stop, mut tape) = (Arc::new(AtomicBool::new(true)), Stop::default(), Tape::default());
    let ptt =
        Ptt::new(Box::new(Flaky(Arc::clone(&fails))), Duration::ZERO, Duration::from_secs(600), stop.clone())
            .unwrap();
    let mut engine = engine(LockStep::new(&mut tape), Some(ptt));
    engine.link.send_datagram(b"\0hello").unwrap();
    while engine.link.unlinked_bytes() > 0 {
        engine.step().unwrap();
    }
    assert!(!fails.swap(true, Ordering::Relaxed));
    stop.ask();
    engine.run(&stop).unwrap();
    assert!(!fails.load(Ordering::Relaxed));

    let mut far = Transceiver::new(Settings::new("N0BBB".parse().unwrap(), 1));
    far.process(&tape.0);
    assert_eq!(
        std::iter::from_fn(|| far.link.poll_notice()).collect::<Vec<_>>(),
        [Notice::Datagram(b"\0hello".to_vec())]
    );
    let Some(Event::Burst(last)) = Receiver::hear_whole(&tape.0, Options::default()).pop() else { panic!() };
    assert_eq!(Setup::of(&last).unwrap().to_string(), "this is N0AAA");
}

/// Audio that claims to run in real time.
struct Live<'a>(LockStep<'a>);

impl AudioIo for Live<'_> {
    fn read(&mut self) -> Result<Option<Captured>, Error> {
        self.0.read()
    }

    fn play(&mut self, audio: Vec<f32>) {
        self.0.play(audio);
    }

    fn stop(&mut self) {
        self.0.stop();
    }

    fn is_playing(&mut self) -> bool {
        self.0.is_playing()
    }

    fn latency_ms(&self) -> Option<u32> {
        Some(200)
    }
}

#[test]
fn the_time_to_make_a_burst_is_part_of_the_announced_turnaround() {
    let mut tape = Tape::default();
    let mut engine = engine(Live(LockStep::new(&mut tape)), None);
    assert!(engine.synthesis > Duration::ZERO);
    engine.synthesis = Duration::from_millis(450);
    engine.step().unwrap();
    assert_eq!(engine.link.settings.timing.latency_ms, 650);
}
