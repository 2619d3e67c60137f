//! KISS over TCP (Chepponis and Karn, "The KISS TNC", 1987), with G8BPQ's ACKMODE. A data frame's
//! type byte and exact length go over the air, and its content is never looked into.

mod checksum;
mod framing;

use std::fmt;
use std::net::SocketAddr;

pub use framing::{Deframer, Frame, encode};

use super::port::{BindError, Client, Port};
use crate::dsp::ms;
use crate::modem::packet::FRAME_BYTES;
use crate::protocol::{MAX_DATAGRAM_BYTES, NotQueued, Request, Ticket};
use crate::stack::Link;

/// The low half of the type byte. VARA uses the two after `DATA` for data as well, so with those
/// only a single byte is a parameter.
const DATA: u8 = 0;
const TX_DELAY: u8 = 1;
const PERSISTENCE: u8 = 2;
const SLOT_TIME: u8 = 3;
const SET_HARDWARE: u8 = 6;
const ACK_MODE: u8 = 12;
const MAX_CLIENTS: usize = 16;
const READ_BYTES: usize = 64 << 10;

/// A frame that will not be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dropped {
    bytes: usize,
    refusal: Refusal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Refusal {
    NotQueued(NotQueued),
    Checksum,
    Port(u8),
}

impl From<NotQueued> for Refusal {
    fn from(refusal: NotQueued) -> Self {
        Self::NotQueued(refusal)
    }
}

impl fmt::Display for Dropped {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "A KISS frame of {} bytes was dropped: ", self.bytes)?;
        match self.refusal {
            Refusal::Checksum => write!(formatter, "it has a checksum; turn that off with `kissparms -c 1`."),
            Refusal::Port(port) => {
                write!(formatter, "it is for KISS port {port}; have the program use port 0.")
            }
            Refusal::NotQueued(NotQueued::BadLength) => {
                write!(formatter, "the limit is {}; lower the program's MTU.", MAX_DATAGRAM_BYTES - 1)
            }
            Refusal::NotQueued(NotQueued::NotPacket) => write!(
                formatter,
                "in this --kiss-mode a frame is AX.25, of {} to {} bytes.",
                FRAME_BYTES.start(),
                FRAME_BYTES.end()
            ),
            Refusal::NotQueued(NotQueued::QueueFull) => {
                write!(formatter, "the queue is full; have the program send less, or use ACKMODE.")
            }
            Refusal::NotQueued(other) => write!(formatter, "{other}."),
        }
    }
}

struct Host {
    client: Client,
    deframer: Deframer,
    number: u32,
}

/// The KISS port and its clients.
pub struct Server {
    port: Port,
    hosts: Vec<Host>,
    next_number: u32,
}

impl Server {
    pub fn bind(address: SocketAddr) -> Result<Self, BindError> {
        Ok(Self { port: Port::bind(address, "--kiss-port")?, hosts: Vec::new(), next_number: 0 })
    }

    /// Takes the clients' frames, answers their commands, and returns the frames that were dropped.
    pub fn serve(&mut self, link: &mut Link) -> Vec<Dropped> {
        if let Some(client) = self.port.accept().filter(|_| self.hosts.len() < MAX_CLIENTS) {
            self.next_number = self.next_number.wrapping_add(1);
            self.hosts.push(Host {
                client: client.guarded(),
                deframer: Deframer::default(),
                number: self.next_number,
            });
        }
        let mut dropped = Vec::new();
        for host in &mut self.hosts {
            host.client.flush();
            for frame in host.deframer.push(&host.client.read(READ_BYTES)) {
                let bytes = frame.length - 1;
                dropped.extend(host.obey(frame, link).err().map(|refusal| Dropped { bytes, refusal }));
            }
        }
        self.hosts.retain(|host| host.client.is_open());
        dropped
    }

    /// A frame has been on the air. Its ticket is the client's number, then the three bytes that it is to get back.
    pub fn acknowledge(&mut self, ticket: Ticket) {
        let owner = self.hosts.iter_mut().find(|host| u64::from(host.number) == ticket >> 32);
        owner.into_iter().for_each(|host| host.send(&ticket.to_be_bytes()[5..]));
    }

    /// Gives a data frame from the air to every client that is keeping up. Release 0.1 also
    /// transmits its clients' commands, and those are nobody's data.
    pub fn deliver(&mut self, frame: &[u8]) {
        let data = match *frame {
            [kind, ..] if is_data(kind, &frame[1..]) => frame.to_vec(),
            [kind, _, _, ref data @ ..] if kind & 15 == ACK_MODE && !data.is_empty() => as_data(kind, data),
            _ => return,
        };
        self.hosts.iter_mut().for_each(|host| host.send(&data));
    }

    /// The same for an AX.25 frame, which has no type byte.
    pub fn deliver_packet(&mut self, frame: &[u8]) {
        self.deliver(&as_data(DATA, frame));
    }
}

impl Host {
    fn obey(&mut self, frame: Frame, link: &mut Link) -> Result<(), Refusal> {
        let Some((&kind, rest)) = frame.bytes.split_first() else { return Ok(()) };
        // AX.25 has no type byte on the air, so there the station is a plain TNC with one port.
        let (is_plain, port) = (link.settings.packet.is_some(), kind >> 4);
        match (kind & 15, rest) {
            _ if frame.is_cut() => return Err(NotQueued::BadLength.into()),
            _ if checksum::is_probe(&frame.bytes) => return Err(Refusal::Checksum),
            (DATA | ACK_MODE, _) if is_plain && port != 0 => return Err(Refusal::Port(port)),
            _ if is_plain && port != 0 => {}
            (command, _) if is_data(kind, rest) && (command == DATA || !is_plain) => {
                link.send_datagram(&frame.bytes)?
            }
            (ACK_MODE, &[high, low, ref data @ ..]) if !data.is_empty() => {
                let ticket =
                    Ticket::from(self.number) << 32 | Ticket::from(u32::from_be_bytes([0, kind, high, low]));
                link.request(&Request::Datagram(as_data(kind, data), Some(ticket)))?;
            }
            (TX_DELAY, &[centiseconds, ..]) => {
                link.request(&Request::PreambleSeconds(f64::from(centiseconds) / 100.0))?
            }
            (PERSISTENCE, &[persistence, ..]) => link.request(&Request::Persistence(persistence))?,
            (SLOT_TIME, &[centiseconds]) => {
                link.request(&Request::SlotSamples(ms(10 * u64::from(centiseconds))))?
            }
            (SET_HARDWARE, query) => {
                let answer = match query.trim_ascii() {
                    b"TNC:" => format!("TNC:codem {}", env!("CARGO_PKG_VERSION")),
                    b"TXBUF:" => format!("TXBUF:{}", link.unlinked_bytes()),
                    _ => return Ok(()),
                };
                self.send(&[&[kind], answer.as_bytes()].concat());
            }
            _ => {}
        }
        Ok(())
    }

    fn send(&mut self, frame: &[u8]) {
        if !self.client.is_stalled() {
            self.client.send(&encode(frame));
        }
    }
}

fn is_data(kind: u8, content: &[u8]) -> bool {
    match kind & 15 {
        DATA => !content.is_empty(),
        TX_DELAY | PERSISTENCE => content.len() > 1,
        _ => false,
    }
}

/// A data frame for the same radio port as a frame of this type.
fn as_data(kind: u8, data: &[u8]) -> Vec<u8> {
    [&[kind & 0xf0 | DATA], data].concat()
}

#[cfg(test)]
mod tests;
