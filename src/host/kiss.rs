//! KISS over TCP (Chepponis and Karn, "The KISS TNC", 1987). A frame's type byte and exact length
//! go over the air, and its content is never looked into.

use std::net::SocketAddr;

use super::port::{BindError, Client, Port};
use crate::link::datagram::{Datagrams, MAX_BYTES};
use crate::link::ms;

const FEND: u8 = 0xc0;
const FESC: u8 = 0xdb;
const TFEND: u8 = 0xdc;
const TFESC: u8 = 0xdd;
const PERSISTENCE: u8 = 2;
const SLOT_TIME: u8 = 3;
const MAX_CLIENTS: usize = 16;
const READ_BYTES: usize = 16 << 10;

/// A frame between delimiters of its own; some clients lose one that shares them.
pub fn encode(frame: &[u8]) -> Vec<u8> {
    let mut bytes = vec![FEND];
    for &byte in frame {
        match byte {
            FEND => bytes.extend([FESC, TFEND]),
            FESC => bytes.extend([FESC, TFESC]),
            byte => bytes.push(byte),
        }
    }
    bytes.push(FEND);
    bytes
}

/// Finds frames in a stream, however it is cut up.
#[derive(Default)]
pub struct Decoder {
    frame: Vec<u8>,
    is_escaped: bool,
}

impl Decoder {
    /// The frames that these bytes end. One that is over the limit is cut one byte past it.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for &byte in bytes {
            let was_escaped = std::mem::replace(&mut self.is_escaped, byte == FESC);
            match byte {
                FEND => {
                    frames.extend(Some(std::mem::take(&mut self.frame)).filter(|frame| !frame.is_empty()))
                }
                FESC => {}
                _ if self.frame.len() > MAX_BYTES => {}
                TFEND if was_escaped => self.frame.push(FEND),
                TFESC if was_escaped => self.frame.push(FESC),
                byte => self.frame.push(byte),
            }
        }
        frames
    }
}

/// The KISS port and its clients.
pub struct Server {
    port: Port,
    clients: Vec<(Client, Decoder)>,
}

impl Server {
    pub fn bind(address: SocketAddr) -> Result<Self, BindError> {
        Ok(Self { port: Port::bind(address, "--kiss-port")?, clients: Vec::new() })
    }

    /// Takes the clients' frames, and returns how many were too large or found the queue full.
    pub fn serve(&mut self, datagrams: &mut Datagrams) -> usize {
        let newcomer = self.port.accept().filter(|_| self.clients.len() < MAX_CLIENTS);
        self.clients.extend(newcomer.map(|client| (client, Decoder::default())));
        let mut refused = 0;
        for (client, decoder) in &mut self.clients {
            client.flush();
            for frame in decoder.push(&client.read(READ_BYTES)) {
                // VARA uses types 1 and 2 for data too; a parameter is never longer than a byte.
                match (frame[0] & 15, &frame[1..]) {
                    (PERSISTENCE, &[persistence]) => datagrams.persistence = persistence,
                    (SLOT_TIME, &[centiseconds]) => datagrams.slot_samples = ms(10 * u64::from(centiseconds)),
                    (_, []) | (1.., [_]) => {}
                    _ => refused += usize::from(!datagrams.push(frame)),
                }
            }
        }
        self.clients.retain(|(client, _)| client.is_open());
        refused
    }

    /// Gives a frame from the air to every client that is keeping up.
    pub fn deliver(&mut self, frame: &[u8]) {
        let bytes = encode(frame);
        self.clients
            .iter_mut()
            .filter(|(client, _)| !client.is_stalled())
            .for_each(|(client, _)| client.send(&bytes));
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpStream;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn special_bytes_are_escaped() {
        assert_eq!(encode(&[0, FEND, FESC, TFEND]), [FEND, 0, FESC, TFEND, FESC, TFESC, TFEND, FEND]);
    }

    #[test]
    fn an_endless_frame_is_cut_off_and_the_next_is_whole() {
        let frames = Decoder::default().push(&[vec![1; 100_000], encode(&[0, 5])].concat());
        assert_eq!((frames[0].len(), &frames[1][..]), (MAX_BYTES + 1, &[0, 5][..]));
    }

    #[test]
    fn a_client_that_never_reads_loses_frames_and_costs_nothing() {
        let mut server = Server::bind(([127, 0, 0, 1], 0).into()).unwrap();
        let _deaf = TcpStream::connect(server.port.address()).unwrap();
        while server.clients.is_empty() {
            server.serve(&mut Datagrams::default());
        }
        (0..20_000).for_each(|_| server.deliver(&[0; 2000]));
        assert!(server.clients[0].0.is_stalled() && server.clients[0].0.is_open());
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn frames_come_back_however_the_stream_is_cut(
            frames in prop::collection::vec(prop::collection::vec(0xbfu8..0xdf, 1..20), 0..6),
            noise in prop::collection::vec(any::<u8>(), 0..30),
            piece in 1..9usize,
        ) {
            let mut decoder = Decoder::default();
            decoder.push(&[noise, vec![FEND]].concat());
            let stream: Vec<u8> = frames.iter().flat_map(|frame| encode(frame)).collect();
            prop_assert_eq!(stream.chunks(piece).flat_map(|piece| decoder.push(piece)).collect::<Vec<_>>(), frames);
        }
    }
}
