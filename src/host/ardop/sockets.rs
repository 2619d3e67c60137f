//! The two sockets: lines ended by CR on one, and blocks after a two-byte length on the other.

use std::fmt::Display;
use std::net::SocketAddr;

use crate::host::port::{BindError, Client, Port};

const OPTION: &str = "--ardop-port";
const MOST_LINE_BYTES: usize = 256;
/// With this much waiting, the host's writes are left in its socket.
const MOST_WAITING_BYTES: usize = 100_000;
/// Hosts have fixed buffers, and expect no more in a block than the largest frame holds.
const MOST_BLOCK_BYTES: usize = 1024;
const READ_BYTES: usize = 16 << 10;

pub struct Sockets {
    pub(super) ports: [Port; 2],
    commands: Option<Client>,
    data: Option<Client>,
    /// The start of a line, and of a block.
    line: Vec<u8>,
    block: Vec<u8>,
    /// What the host has written, and the link has yet to take.
    pub waiting: Vec<u8>,
}

impl Sockets {
    pub fn bind(commands: SocketAddr, data: SocketAddr) -> Result<Self, BindError> {
        let ports = [Port::bind(commands, OPTION)?, Port::bind(data, OPTION)?];
        Ok(Self {
            ports,
            commands: None,
            data: None,
            line: Vec::new(),
            block: Vec::new(),
            waiting: Vec::new(),
        })
    }

    pub fn has_host(&self) -> bool {
        self.commands.is_some()
    }

    /// Takes a client on each port that has none, and closes any other. Returns whether a host has come.
    pub fn accept(&mut self) -> bool {
        if let Some(client) = self.ports[1].accept().filter(|_| self.data.is_none()) {
            (self.data, self.block) = (Some(client), Vec::new());
        }
        let Some(client) = self.ports[0].accept().filter(|_| self.commands.is_none()) else { return false };
        (self.commands, self.line) = (Some(client.guarded()), Vec::new());
        true
    }

    /// Whether a host has lost either socket, in which case both are closed. Status lines are never
    /// dropped, so one that has stopped reading them goes too.
    pub fn take_loss(&mut self) -> bool {
        [&mut self.commands, &mut self.data].into_iter().flatten().for_each(Client::flush);
        let has_lost_data = self.data.take_if(|client| !client.is_open()).is_some();
        let is_lost = self
            .commands
            .take_if(|client| has_lost_data || !client.is_open() || client.is_stalled())
            .is_some();
        if is_lost {
            self.data = None;
        }
        is_lost
    }

    /// Lets the host go.
    pub fn close(&mut self) {
        (self.commands, self.data) = (None, None);
    }

    /// The lines that have arrived, with `?` for anything that is not printable. LF ends one too, for those who type.
    pub fn read_lines(&mut self) -> Vec<String> {
        let mut lines = Vec::new();
        for byte in self.commands.as_mut().map(|client| client.read(READ_BYTES)).unwrap_or_default() {
            match byte {
                b'\r' | b'\n' => lines
                    .push(String::from_utf8_lossy(std::mem::take(&mut self.line).trim_ascii()).into_owned()),
                _ if self.line.len() == MOST_LINE_BYTES => self.line[MOST_LINE_BYTES - 1] = b'?',
                b' '..=b'~' => self.line.push(byte),
                _ => self.line.push(b'?'),
            }
        }
        lines.retain(|line| !line.is_empty());
        lines
    }

    /// Adds the blocks that have arrived to [`Self::waiting`], and says how many there were.
    pub fn read_blocks(&mut self) -> usize {
        let Some(client) = self.data.as_mut().filter(|_| self.waiting.len() < MOST_WAITING_BYTES) else {
            return 0;
        };
        self.block.extend(client.read(READ_BYTES));
        let (mut rest, mut blocks) = (&self.block[..], 0);
        while let Some((length, after)) = rest.split_first_chunk()
            && let Some((bytes, after)) = after.split_at_checked(u16::from_be_bytes(*length).into())
        {
            self.waiting.extend(bytes);
            (rest, blocks) = (after, blocks + 1);
        }
        self.block = rest.to_vec();
        blocks
    }

    pub fn say(&mut self, line: impl Display) {
        self.commands.iter_mut().for_each(|client| client.send(format!("{line}\r").as_bytes()));
    }

    /// Whether the host has room for more data.
    pub fn is_taking_data(&self) -> bool {
        self.data.as_ref().is_some_and(|client| !client.is_stalled())
    }

    /// Whether nothing is left to write to the data socket.
    pub fn is_flushed(&self) -> bool {
        self.data.as_ref().is_none_or(Client::is_flushed)
    }

    /// Sends bytes under a tag of three letters, if the host has room.
    pub fn deliver(&mut self, tag: &str, bytes: &[u8]) {
        let Some(client) = self.data.as_mut().filter(|client| !client.is_stalled()) else { return };
        for block in bytes.chunks(MOST_BLOCK_BYTES) {
            client.send(&[&((tag.len() + block.len()) as u16).to_be_bytes(), tag.as_bytes(), block].concat());
        }
    }
}
