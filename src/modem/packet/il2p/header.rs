//! IL2P's header. It either stands for a frame's addresses, control and PID, or only counts the
//! bytes of a frame that follows whole.
//!
//! The low six bits of its first twelve bytes are the two callsigns, and the last byte is their
//! SSIDs. The other fields run down the two high bits.

use std::ops::Range;

use crate::modem::packet::ax25::{self, LAST_ADDRESS, MARK, POLL, RESERVED, UI};

pub const HEADER_BYTES: usize = 13;

/// Which bit of which bytes, most significant first.
type Field = (u8, Range<usize>);
const IS_UI: Field = (6, 0..1);
const PID: Field = (6, 1..5);
const CONTROL: Field = (6, 5..12);
/// Reserved in draft 0.6. A NinoTNC sets it, and older receivers need it.
const HAS_FULL_PARITY: Field = (7, 0..1);
const IS_TRANSLATED: Field = (7, 1..2);
const PAYLOAD_BYTES: Field = (7, 2..12);

/// What the PID field holds for the frames that have no PID.
const SUPERVISORY: usize = 0;
const UNNUMBERED: usize = 1;
/// The other values of the field, each with AX.25's PID.
const PIDS: [(usize, u8); 10] = [
    (2, 0x20),
    (3, 0x01),
    (4, 0x06),
    (5, 0x07),
    (6, 0x08),
    (11, 0xcc),
    (12, 0xcd),
    (13, 0xce),
    (14, 0xcf),
    (15, 0xf0),
];
/// The control bytes of SABM, DISC, DM, UA, FRMR, UI, XID and TEST, in the order of their opcodes.
const UNNUMBERED_CONTROLS: [u8; 8] = [0x2f, 0x43, 0x0f, 0x63, 0x87, UI, 0xaf, 0xe3];

/// A header before scrambling.
#[derive(Clone, Copy, Debug, Default)]
pub struct Header(pub [u8; HEADER_BYTES]);

impl Header {
    /// The header for a frame, and the part of the frame that is left for the payload.
    pub fn of(frame: &[u8]) -> (Self, &[u8]) {
        // The CRC covers the whole frame, so translation must lose nothing.
        let exact =
            Self::translated(frame).and_then(|header| Some((header, frame.strip_prefix(&*header.head()?)?)));
        let (mut header, payload) = exact.unwrap_or((Self::default(), frame));
        header.set(HAS_FULL_PARITY, 1);
        header.set(PAYLOAD_BYTES, payload.len());
        (header, payload)
    }

    pub fn payload_bytes(&self) -> usize {
        self.get(PAYLOAD_BYTES)
    }

    /// The start of the AX.25 frame, which the payload completes; `None` if no sender makes this header.
    pub fn head(&self) -> Option<Vec<u8>> {
        if self.get(IS_TRANSLATED) == 0 {
            let is_blank = self.0.iter().all(|byte| byte & 0x7f == 0);
            return (is_blank && self.payload_bytes() > 0).then(Vec::new);
        }
        let (field, pid) = (self.get(CONTROL) as u8, self.get(PID));
        let (poll, middle, low) = (if field & 0x40 == 0 { 0 } else { POLL }, field >> 3 & 7, field & 7);
        let layer_3 = || PIDS.iter().find(|pair| pair.0 == pid).map(|pair| pair.1);
        let unnumbered = UNNUMBERED_CONTROLS[usize::from(middle)];
        let (rest, is_command) = match (pid, self.get(IS_UI)) {
            (SUPERVISORY, 0) => (vec![middle << 5 | poll | (low & 3) << 2 | 1], low & 4 != 0),
            (UNNUMBERED, 0) => (vec![unnumbered | poll], low & 4 != 0),
            (_, 0) => (vec![middle << 5 | poll | low << 1, layer_3()?], true),
            _ => (vec![UI | poll, layer_3()?], low & 4 != 0),
        };
        let address = |call: &[u8], ssid: u8, is_marked: bool| -> Vec<u8> {
            let last = RESERVED | ssid << 1 | if is_marked { MARK } else { 0 };
            call.iter().map(|byte| ((byte & 0x3f) + b' ') << 1).chain([last]).collect()
        };
        let destination = address(&self.0[..6], self.0[12] >> 4, is_command);
        let mut source = address(&self.0[6..12], self.0[12] & 15, !is_command);
        source[6] |= LAST_ADDRESS;
        Some([destination, source, rest].concat())
    }

    fn translated(frame: &[u8]) -> Option<Self> {
        let ([destination, source], rest) = ax25::split(frame)? else { return None };
        let mut header = Self::default();
        for (byte, character) in header.0.iter_mut().zip(destination[..6].iter().chain(&source[..6])) {
            *byte = (character >> 1) - b' ';
        }
        header.0[12] = (destination[6] >> 1 & 15) << 4 | source[6] >> 1 & 15;
        let (control, command) = (rest[0], if destination[6] & MARK == 0 { 0 } else { 4 });
        let layer_3 = || PIDS.iter().find(|pair| Some(&pair.1) == rest.get(1)).map(|pair| pair.0);
        let opcode = || UNNUMBERED_CONTROLS.iter().position(|&known| known == control & !POLL);
        let (pid, middle, low) = match control & 3 {
            0 | 2 => (layer_3()?, control >> 5, control >> 1 & 7),
            1 => (SUPERVISORY, control >> 5, command | control >> 2 & 3),
            _ if control & !POLL == UI => (layer_3()?, opcode()? as u8, command),
            _ => (UNNUMBERED, opcode()? as u8, command),
        };
        header.set(IS_TRANSLATED, 1);
        header.set(IS_UI, usize::from(control & !POLL == UI));
        header.set(PID, pid);
        header.set(CONTROL, usize::from((control & POLL) << 2 | middle << 3 | low));
        Some(header)
    }

    fn get(&self, (bit, bytes): Field) -> usize {
        self.0[bytes].iter().fold(0, |value, byte| value << 1 | usize::from(byte >> bit & 1))
    }

    fn set(&mut self, (bit, bytes): Field, value: usize) {
        for (place, byte) in self.0[bytes].iter_mut().rev().enumerate() {
            *byte |= ((value >> place & 1) as u8) << bit;
        }
    }
}
