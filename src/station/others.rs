//! The receivers that run beside the one for bursts: packet, ARDOP, RTTY and Chase's bare stream.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::stream::{Piece, StreamReceiver};
use crate::modem::ardop::{self, Frame, Kind};
use crate::modem::packet::{self, PacketReceiver};
use crate::traffic::Traffic;

/// How many ARDOP sessions are remembered.
const SESSIONS: usize = 4;
/// An ARDOP frame that is only a header has no check. Of an unknown session, it must be this strong.
const LEAST_BARE_SNR_DB: f32 = -3.0;

pub enum Heard {
    Frame(Box<packet::Reception>),
    Ardop(Box<ardop::Reception>),
    Stream(Box<Piece>),
}

impl Heard {
    pub fn read_into(&self, traffic: &mut Traffic, now: u64) {
        match self {
            Self::Frame(frame) => traffic.handle_frame(frame),
            Self::Ardop(heard) => traffic.handle_ardop(heard),
            Self::Stream(piece) => {
                piece.signal.into_iter().for_each(|signal| traffic.handle_rtty(&piece.bytes, signal, now))
            }
        }
    }
}

pub enum Other {
    Packet(Box<PacketReceiver>),
    Ardop(Box<ardop::Receiver>),
    Stream(StreamReceiver),
}

impl Other {
    fn push(&mut self, tracks: &[Vec<f32>], blanks: bool) -> Vec<Heard> {
        match self {
            Self::Packet(receiver) => {
                receiver.blanks = blanks;
                frames(receiver.push(&tracks[0]))
            }
            Self::Ardop(receiver) => ardop_frames(receiver.push(&tracks[0])),
            Self::Stream(receiver) => pieces(receiver.push(tracks)),
        }
    }

    fn finish(self) -> Vec<Heard> {
        match self {
            Self::Packet(receiver) => frames(receiver.finish()),
            Self::Ardop(mut receiver) => ardop_frames(receiver.finish()),
            Self::Stream(receiver) => pieces(receiver.finish()),
        }
    }
}

fn frames(frames: Vec<packet::Reception>) -> Vec<Heard> {
    frames.into_iter().map(|frame| Heard::Frame(Box::new(frame))).collect()
}

fn ardop_frames(events: Vec<ardop::Event>) -> Vec<Heard> {
    let heard = |event| if let ardop::Event::Heard(heard) = event { Some(Heard::Ardop(heard)) } else { None };
    events.into_iter().filter_map(heard).collect()
}

fn pieces(pieces: Vec<Piece>) -> Vec<Heard> {
    pieces.into_iter().map(|piece| Heard::Stream(Box::new(piece))).collect()
}

#[derive(Default)]
pub struct Others {
    receivers: Vec<Other>,
    sessions: VecDeque<u8>,
}

impl Others {
    pub fn new(receivers: Vec<Other>) -> Self {
        Self { receivers, sessions: VecDeque::new() }
    }

    pub fn push(&mut self, tracks: &[Vec<f32>], blanks: bool) -> Vec<Heard> {
        let heard: Vec<Vec<Heard>> = match &mut self.receivers[..] {
            [] => return Vec::new(),
            [only] => return only.push(tracks, blanks),
            all => all.par_iter_mut().map(|receiver| receiver.push(tracks, blanks)).collect(),
        };
        heard.into_iter().flatten().filter(|heard| self.is_sure(heard)).collect()
    }

    pub fn finish(mut self) -> Vec<Heard> {
        let receivers = std::mem::take(&mut self.receivers);
        let is_alone = receivers.len() == 1;
        receivers
            .into_iter()
            .flat_map(Other::finish)
            .filter(|heard| is_alone || self.is_sure(heard))
            .collect()
    }

    /// Whether a packet station is sending on the channel at this frequency.
    pub fn is_packet_carrier_near(&self, centre_hz: f64) -> bool {
        self.receivers
            .iter()
            .any(|other| matches!(other, Other::Packet(receiver) if receiver.is_carrier_near(centre_hz)))
    }

    /// When several listen, each takes the others' signals for damaged ones of its own. Those are left out.
    fn is_sure(&mut self, heard: &Heard) -> bool {
        match heard {
            Heard::Frame(frame) => frame.verdict.bytes().is_some(),
            Heard::Stream(_) => true,
            Heard::Ardop(heard) => {
                let is_checked = heard.frame.is_some() && !heard.blocks.is_empty();
                let called = heard
                    .frame
                    .as_ref()
                    .and_then(Frame::calls)
                    .map(|(caller, target)| ardop::session_id(caller, target));
                let session = called.unwrap_or(heard.header.session);
                if is_checked && !self.sessions.contains(&session) {
                    self.sessions.truncate(SESSIONS - 1);
                    self.sessions.push_front(session);
                }
                let is_bare = heard.frame.is_some() && !matches!(heard.header.kind, Kind::Data { .. });
                is_checked
                    || self.sessions.contains(&session)
                    || is_bare && heard.quality.snr_db > LEAST_BARE_SNR_DB
            }
        }
    }
}
