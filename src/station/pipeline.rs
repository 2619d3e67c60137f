//! The receiver's three stages, each on its own thread, joined by bounded channels.
//! It gives the same events as [`Receiver`] does on one thread. Two receivers that are combined share one.

use std::thread;

use crossbeam_channel::{self as channel, Sender};

use crate::dsp::SAMPLE_RATE_HZ;
use crate::modem::{Acquirer, BurstDecoder, Diversity, Event, FrontEnd, Options, Receiver};

/// The most pieces of audio on their way at once.
const DEPTH: usize = 64;
/// And the most audio, since a file's pieces are long. This much keeps every stage busy.
const MOST_BACKLOG_SAMPLES: u64 = 8 * SAMPLE_RATE_HZ as u64;

/// What the receiver made of one piece of audio.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// The count of samples that have now passed every stage.
    pub heard_until: u64,
    pub events: Vec<Event>,
    pub notches_hz: Vec<f32>,
    pub blanked_samples: u64,
}

/// A piece of each side; the second is empty when there is only one.
type Sides = [Vec<f32>; 2];

/// One piece on its way, in whatever form the last stage left it.
struct Job<T> {
    work: T,
    options: Options,
    is_last: bool,
    report: Report,
}

impl<T> Job<T> {
    fn with<U>(self, step: impl FnOnce(T, &Options, &mut Report) -> U) -> Job<U> {
        let Self { work, options, is_last, mut report } = self;
        Job { work: step(work, &options, &mut report), options, is_last, report }
    }
}

/// A running receiver. Its threads end when it is dropped.
pub struct Pipeline {
    /// Applies to the audio pushed from now on.
    pub options: Options,
    input: Sender<Job<Sides>>,
    is_stereo: bool,
    /// Whether the second side has yet been anything but a copy of the first.
    has_own_side: bool,
    output: channel::Receiver<Job<()>>,
    in_flight: usize,
    pushed_samples: u64,
    heard_until: u64,
}

impl Pipeline {
    /// Starts the threads, for one receiver or for the two on the sides of a stereo signal.
    pub fn new(options: Options, is_stereo: bool) -> Self {
        let (input, audio) = channel::bounded(DEPTH);
        let output = if is_stereo { combined(audio) } else { single(audio) };
        Self {
            options,
            input,
            is_stereo,
            has_own_side: false,
            output,
            in_flight: 0,
            pushed_samples: 0,
            heard_until: 0,
        }
    }

    /// Another of the same kind, which has heard nothing. It takes its memory with its first audio,
    /// so this one can finish first.
    pub fn fresh(&self) -> Self {
        Self::new(self.options.clone(), self.is_stereo)
    }

    /// Hands over 12 kHz audio and returns the reports that are ready. Waits only when full.
    /// What is missing of the other side is taken as silence.
    pub fn push(&mut self, audio: Vec<f32>, mut other_side: Vec<f32>) -> Vec<Report> {
        // A copy has the same noise, so adding it would only make every bit seem twice as sure.
        self.has_own_side |= !other_side.is_empty() && other_side != audio;
        other_side.truncate(if self.has_own_side { audio.len() } else { 0 });
        if !audio.is_empty() {
            self.send([audio, other_side], false);
        }
        self.collect(DEPTH - 1)
    }

    /// Waits until everything pushed has been decoded.
    pub fn drain(&mut self) -> Vec<Report> {
        self.collect(0)
    }

    /// Ends the audio, and decodes what there is of any burst that it cuts short.
    pub fn finish(mut self) -> Vec<Report> {
        self.send([vec![0.0; Receiver::FLUSH_SAMPLES], Vec::new()], true);
        self.drain()
    }

    /// How far the reports are behind the audio.
    pub fn backlog_samples(&self) -> u64 {
        self.pushed_samples - self.heard_until
    }

    fn send(&mut self, audio: Sides, is_last: bool) {
        self.pushed_samples += audio[0].len() as u64;
        self.in_flight += 1;
        let report = Report { heard_until: self.pushed_samples, ..Report::default() };
        let job = Job { work: audio, options: self.options.clone(), is_last, report };
        self.input.send(job).expect("the receiver's threads run until it is dropped");
    }

    fn collect(&mut self, may_remain: usize) -> Vec<Report> {
        let mut reports = Vec::new();
        while self.in_flight > may_remain
            || self.backlog_samples() > MOST_BACKLOG_SAMPLES
            || !self.output.is_empty()
        {
            let job = self.output.recv().expect("the receiver's threads run until it is dropped");
            self.in_flight -= 1;
            self.heard_until = job.report.heard_until;
            reports.push(job.report);
        }
        reports
    }
}

fn single(audio: channel::Receiver<Job<Sides>>) -> channel::Receiver<Job<()>> {
    let mut front_end = FrontEnd::default();
    let conditioned = stage("front end", audio, move |job: Job<Sides>| {
        job.with(|[audio, _], options, report| {
            let signal = front_end.process(&audio, options);
            report.notches_hz = front_end.notches_hz();
            report.blanked_samples = front_end.blanked_samples();
            signal
        })
    });
    let mut acquirer = None;
    let found = stage("acquirer", conditioned, move |job| {
        let acquirer = acquirer.get_or_insert_with(Acquirer::default);
        let mut job = job.with(|signal, options, _| acquirer.process(signal, options));
        if job.is_last {
            job.work.extend(acquirer.finish());
        }
        job
    });
    let mut decoder = BurstDecoder::default();
    stage("decoder", found, move |job| {
        job.with(|found, options, report| {
            report.events.extend(found.into_iter().filter_map(|found| decoder.process(found, options)));
        })
    })
}

fn combined(audio: channel::Receiver<Job<Sides>>) -> channel::Receiver<Job<()>> {
    let mut running = None;
    stage("receivers", audio, move |job: Job<Sides>| {
        let is_last = job.is_last;
        job.with(|[left, mut right], options, report| {
            let receiver = running.get_or_insert_with(|| Diversity::new(options.clone()));
            right.resize(left.len(), 0.0);
            receiver.options.clone_from(options);
            report.events = receiver.push([&left, &right]);
            report.notches_hz = receiver.front_end(0).notches_hz();
            report.blanked_samples = receiver.front_end(0).blanked_samples();
            if let Some(receiver) = running.take_if(|_| is_last) {
                report.events.extend(receiver.finish());
            }
        })
    })
}

fn stage<T: Send + 'static, U: Send + 'static>(
    name: &str,
    input: channel::Receiver<T>,
    mut work: impl FnMut(T) -> U + Send + 'static,
) -> channel::Receiver<U> {
    let (sender, output) = channel::bounded(DEPTH);
    let run = move || input.iter().try_for_each(|job| sender.send(work(job)).ok());
    thread::Builder::new().name(name.to_owned()).spawn(run).expect("the system can start a thread");
    output
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_pieces_do_not_pile_up() {
        let (mut pipeline, piece) = (Pipeline::new(Options::default(), false), 5 * SAMPLE_RATE_HZ as usize);
        let mut reports = 0;
        for _ in 0..6 {
            reports += pipeline.push(vec![0.0; piece], Vec::new()).len();
            assert!(pipeline.backlog_samples() <= MOST_BACKLOG_SAMPLES);
        }
        assert_eq!(reports + pipeline.drain().len(), 6);
    }
}
