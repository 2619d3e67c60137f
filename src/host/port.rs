//! A listening socket and its clients, none of which ever blocks.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use super::web_guard::{self, Verdict};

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
        Some(Client {
            stream,
            outgoing: VecDeque::new(),
            opening: None,
            has_stopped_writing: false,
            is_broken: false,
        })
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
    /// What it has sent, while that may yet turn out to come from a web page.
    opening: Option<Vec<u8>>,
    has_stopped_writing: bool,
    is_broken: bool,
}

impl Client {
    /// Past this much unsent, a client counts as stalled.
    const BACKLOG_BYTES: usize = 64 << 10;

    /// The same client, to be closed with nothing read if it opens like a web page's request.
    pub fn guarded(self) -> Self {
        Self { opening: Some(Vec::new()), ..self }
    }

    /// Whether it has closed neither way.
    pub fn is_open(&self) -> bool {
        !self.has_stopped_writing && !self.is_broken()
    }

    /// Whether nothing more can reach it.
    pub fn is_broken(&self) -> bool {
        self.is_broken
    }

    pub fn is_stalled(&self) -> bool {
        self.outgoing.len() >= Self::BACKLOG_BYTES
    }

    pub fn is_flushed(&self) -> bool {
        self.outgoing.is_empty()
    }

    /// Closes it, and returns what it was never sent.
    pub fn into_unsent(self) -> Vec<u8> {
        self.outgoing.into()
    }

    /// Whatever has arrived, up to about `most` bytes.
    pub fn read(&mut self, most: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        if self.has_stopped_writing {
            self.is_broken |= !matches!(self.stream.take_error(), Ok(None));
            return bytes;
        }
        match (&self.stream).take(most as u64).read_to_end(&mut bytes) {
            Ok(count) => self.has_stopped_writing = count < most,
            Err(error) => self.is_broken |= error.kind() != ErrorKind::WouldBlock,
        }
        let Some(opening) = &mut self.opening else { return bytes };
        opening.extend(bytes);
        let verdict = web_guard::judge(opening);
        self.is_broken |= verdict == Verdict::Web;
        self.opening.take_if(|_| verdict == Verdict::Host).unwrap_or_default()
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
                self.is_broken |= !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
            }
        }
    }
}

/// The host's side of a port, for tests.
#[cfg(test)]
pub mod testing {
    use super::*;

    /// How browsers open a connection.
    pub const WEB_REQUESTS: [&[u8]; 4] = [
        b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/plain\r\n\r\n",
        b"OPTIONS * HTTP/1.1\r\n\r\n",
        b"CONNECT localhost:1 HTTP/1.1\r\n\r\n",
        b"\x16\x03\x01\x02\x00\x01\r",
    ];

    pub fn connect(address: SocketAddr) -> TcpStream {
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).and_then(|()| stream.set_nonblocking(true)).unwrap();
        stream
    }

    pub fn arrived(stream: &mut TcpStream) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _ = stream.read_to_end(&mut bytes);
        bytes
    }

    pub fn is_closed(stream: &mut TcpStream) -> bool {
        !stream.read_to_end(&mut Vec::new()).is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
    }
}
