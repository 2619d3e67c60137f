//! Two whole stations that share several frequencies, each with a path of its own, in simulated time.

use crate::channel::{Channel, Conditions, PEAK_POWER};
use crate::dsp::{ms, samples, seconds};
use crate::fec::bits::Sequence;
use crate::mac::Purpose;
use crate::mac::dial::Reading;
use crate::protocol::{Activity, Indication, Phase, Settings};
use crate::sim::link::CALLSIGNS;
use crate::stack::Transceiver;

const STEP: usize = Channel::CHUNK_SAMPLES;
const FIRST_HZ: u64 = 3_600_000;
const SPACING_HZ: u64 = 1_000_000;

pub struct Trial {
    pub conditions: Conditions,
    /// The peak SNR of each frequency; none for one that is closed. They are dealt out at random.
    pub levels_db: Vec<Option<f32>>,
    /// When every frequency takes the level of the next.
    pub change_s: Option<f64>,
    pub bytes: usize,
    pub duration_s: f64,
    /// How long the radios take to retune.
    pub retune_ms: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub opened_s: Option<f64>,
    /// When the last byte arrived.
    pub done_s: Option<f64>,
    pub moves: usize,
    pub wrong_bytes: usize,
    /// Whether the link ended up on the best frequency.
    pub is_on_best: bool,
}

struct Site {
    station: Transceiver,
    /// Where the radio is, and where it will be and when.
    place: usize,
    retune: Option<(u64, u64)>,
    /// From this site on each frequency.
    paths: Vec<Channel>,
    heard: Vec<f32>,
}

impl Trial {
    pub fn run(&self, seed: u64) -> Outcome {
        let (mut seeds, mut levels_db) = (Sequence::new(seed), self.levels_db.clone());
        seeds.shuffle(&mut levels_db);
        let listed_hz: Vec<u64> =
            (0..levels_db.len() as u64).map(|place| FIRST_HZ + place * SPACING_HZ).collect();
        // The noise is the same everywhere, so a level is a gain on the signal.
        let conditions = Conditions { snr_db: 0.0, ..self.conditions.clone() };
        let mut sites = CALLSIGNS.map(|call| {
            let settings = Settings::new(call.parse().expect("it is a callsign"), seeds.word());
            let (mut station, place) = (
                Transceiver::new(Settings { frequencies_hz: listed_hz.clone(), ..settings }),
                seeds.below(listed_hz.len()),
            );
            station.link.handle_dial(Reading::Turned(listed_hz[place]));
            let paths =
                listed_hz.iter().map(|_| Channel::new(&conditions, PEAK_POWER, seeds.word())).collect();
            Site { station, place, retune: None, paths, heard: vec![0.0; STEP] }
        });
        let data: Vec<u8> = (0..self.bytes).map(|_| seeds.word() as u8).collect();
        let (mut outcome, mut written, mut arrived, mut change_s) = (Outcome::default(), 0, 0, self.change_s);
        let callee = sites[1].station.link.settings.callsigns[0];
        sites[0].station.link.call(callee, Purpose::Stream);
        for now in (0..samples(self.duration_s) as u64).step_by(STEP) {
            if change_s.take_if(|&mut change_s| seconds(now) >= change_s).is_some() {
                levels_db.rotate_left(1);
            }
            let sent = sites.each_mut().map(|site| site.step(now, ms(self.retune_ms.into())));
            for from in 0..2 {
                let place = sites[1 - from].place;
                let level_db = levels_db[place].filter(|_| sites[from].place == place);
                let gain = level_db.map_or(0.0, |level_db| 10f32.powf(level_db / 20.0));
                let heard = sites[from].paths[place]
                    .process(&sent[from].iter().map(|sample| gain * sample).collect::<Vec<_>>());
                sites[1 - from].heard = heard;
            }
            let [caller, callee] = sites.each_mut().map(|site| &mut site.station.link);
            written += caller.write(&data[written..]);
            let indications = std::iter::from_fn(|| caller.poll_indication());
            outcome.moves += indications
                .filter(|told| matches!(told, Indication::Settled { has_moved: true, .. }))
                .count();
            outcome.opened_s =
                outcome.opened_s.or((caller.progress().phase == Phase::Connected).then_some(seconds(now)));
            for byte in callee.read() {
                outcome.wrong_bytes += usize::from(data.get(arrived) != Some(&byte));
                arrived += 1;
            }
            outcome.done_s = (arrived >= self.bytes && outcome.opened_s.is_some()).then_some(seconds(now));
            if outcome.done_s.is_some() || caller.activity() < Activity::Calling {
                break;
            }
        }
        Outcome {
            is_on_best: levels_db.iter().all(|&level_db| level_db <= levels_db[sites[0].place]),
            ..outcome
        }
    }
}

impl Site {
    fn step(&mut self, now: u64, retune_samples: u64) -> Vec<f32> {
        let sent = self.station.process(&self.heard);
        if let Some((hz, _)) = self.retune.take_if(|(_, at)| now >= *at) {
            self.place = ((hz - FIRST_HZ) / SPACING_HZ) as usize;
            self.station.link.handle_dial(Reading::Tuned(hz));
        }
        if !self.station.is_keyed() {
            self.retune =
                self.retune.or_else(|| self.station.link.poll_retune().map(|hz| (hz, now + retune_samples)));
        }
        sent
    }
}
