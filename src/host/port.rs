//! A listening socket and its clients, none of which ever blocks.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

/// A port that cannot be opened.
#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address} ({cause}); stop the program that has it, or change {option} or --bind")]
pub struct BindError {
    address: SocketAddr,
    option: &'static str,
    cause: io::Error,
}

/// A listening socket.
pub struct Port(TcpListener);

impl Port {
    /// `option` is what moves this port, for the error message.
    pub fn bind(address: SocketAddr, option: &'static str) -> Result<Self, BindError> {
        let listener =
            TcpListener::bind(address).and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
        listener.map(Self).map_err(|cause| BindError { address, option, cause })
    }

    /// A client that has just connected.
    pub fn accept(&self) -> Option<Client> {
        let (stream, _) = self.0.accept().ok()?;
        stream.set_nonblocking(true).and_then(|()| stream.set_nodelay(true)).ok()?;
        Some(Client { stream, outgoing: VecDeque::new(), is_open: true })
    }

    #[cfg(test)]
    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }
}

/// A connection, with what it has not yet taken.
pub struct Client {
    stream: TcpStream,
    outgoing: VecDeque<u8>,
    is_open: bool,
}

impl Client {
    /// Past this much unsent, a client counts as stalled.
    const BACKLOG_BYTES: usize = 64 << 10;

    pub fn is_open(&self) -> bool {
        self.is_open
    }

    pub fn is_stalled(&self) -> bool {
        self.outgoing.len() >= Self::BACKLOG_BYTES
    }

    pub fn is_flushed(&self) -> bool {
        self.outgoing.is_empty()
    }

    /// Whatever has arrived, up to `most` bytes.
    pub fn read(&mut self, most: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        match (&self.stream).take(most as u64).read_to_end(&mut bytes) {
            Ok(count) => self.is_open &= count == most,
            Err(error) => self.is_open &= error.kind() == ErrorKind::WouldBlock,
        }
        bytes
    }

    /// Sends in one write if the socket has room, and otherwise keeps the rest. The caller bounds
    /// that by heeding [`Client::is_stalled`].
    pub fn send(&mut self, bytes: &[u8]) {
        self.outgoing.extend(bytes);
        self.flush();
    }

    /// Sends what the socket now has room for.
    pub fn flush(&mut self) {
        if self.outgoing.is_empty() {
            return;
        }
        match self.stream.write(self.outgoing.make_contiguous()) {
            Ok(count) => drop(self.outgoing.drain(..count)),
            Err(error) => {
                self.is_open &= matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
            }
        }
    }
}
