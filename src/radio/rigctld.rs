//! Keying through Hamlib's `rigctld`.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use super::{Error, Switch};

const TIMEOUT: Duration = Duration::from_millis(1500);
const MAX_REPLY_BYTES: u64 = 200;

/// A client that connects when needed, and afresh after anything unexpected.
pub struct Rigctld {
    address: String,
    /// The argument of `T` that keys the radio.
    on: u8,
    connection: Option<Connection>,
}

struct Connection {
    stream: BufReader<TcpStream>,
    /// Under `--vfo` every command names a VFO.
    vfo: &'static str,
}

impl Rigctld {
    pub fn new(address: &str, data_input: bool) -> Self {
        Self { address: address.to_owned(), on: if data_input { 3 } else { 1 }, connection: None }
    }

    fn order(&mut self, state: u8) -> io::Result<String> {
        // A connection that died while idle only shows it now, so that deserves a second try.
        if let Some(connection) = &mut self.connection {
            match connection.order(state) {
                Err(error) if !is_timeout(&error) => {}
                result => return result,
            }
        }
        let connection = self.connection.insert(Connection::open(&self.address)?);
        // rigctld leaves the radio as it was when a client goes, so a new connection starts by unkeying.
        let reply = connection.order(0)?;
        if state == 0 { Ok(reply) } else { connection.order(state) }
    }
}

impl Switch for Rigctld {
    fn set(&mut self, keyed: bool) -> Result<(), Error> {
        let problem = match self.order(if keyed { self.on } else { 0 }) {
            Ok(reply) if reply == "RPRT 0" => return Ok(()),
            Ok(reply) => match reply.strip_prefix("RPRT ") {
                Some("-1" | "-4" | "-11") => {
                    format!(
                        "cannot key this radio ({reply}); start it with a PTT type such as -P RIG, and check --ptt-data"
                    )
                }
                Some("-5" | "-6" | "-8") => {
                    format!(
                        "cannot reach the radio ({reply}); check its cable, and rigctld's model, port and speed"
                    )
                }
                Some(_) => {
                    format!("says that the radio refused ({reply}); check the radio's mode and frequency")
                }
                None => format!("answered {reply:?}, which rigctld would not; check the port in --rigctld"),
            },
            Err(error) if is_timeout(&error) => {
                "does not answer; check that --rigctld names rigctld's port and that the radio is on".into()
            }
            Err(error) if error.kind() == std::io::ErrorKind::InvalidInput => {
                "is not an address; give --rigctld HOST:PORT".into()
            }
            Err(error) => format!("cannot be reached ({error}); start rigctld, or correct --rigctld"),
        };
        self.connection = None;
        Err(Error(format!("rigctld at {} {problem}", self.address)))
    }
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

impl Connection {
    fn open(address: &str) -> io::Result<Self> {
        let mut stream = Err(ErrorKind::AddrNotAvailable.into());
        for address in address.to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, TIMEOUT));
        }
        let stream = stream?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.set_write_timeout(Some(TIMEOUT))?;
        let mut connection = Self { stream: BufReader::new(stream), vfo: "" };
        if matches!(connection.ask("\\chk_vfo")?.as_str(), "1" | "CHKVFO 1") {
            connection.vfo = "currVFO ";
        }
        Ok(connection)
    }

    fn order(&mut self, state: u8) -> io::Result<String> {
        self.ask(&format!("T {}{state}", self.vfo))
    }

    fn ask(&mut self, command: &str) -> io::Result<String> {
        self.stream.get_mut().write_all(format!("{command}\n").as_bytes())?;
        let mut reply = Vec::new();
        if self.stream.by_ref().take(MAX_REPLY_BYTES).read_until(b'\n', &mut reply)? == 0 {
            return Err(io::Error::new(ErrorKind::UnexpectedEof, "it closed the connection"));
        }
        Ok(String::from_utf8_lossy(&reply).trim().to_owned())
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;
    use std::thread::{self, JoinHandle};

    use super::*;

    /// A server that gives these replies, one list a connection, and returns what it was told.
    fn serve(connections: &'static [&[&str]]) -> (String, JoinHandle<Vec<String>>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let server = thread::spawn(move || {
            let mut commands = Vec::new();
            for replies in connections {
                let (mut stream, _) = listener.accept().unwrap();
                for (reply, command) in
                    replies.iter().zip(BufReader::new(stream.try_clone().unwrap()).lines())
                {
                    commands.push(command.unwrap());
                    stream.write_all(reply.as_bytes()).unwrap();
                }
            }
            commands
        });
        (address, server)
    }

    #[test]
    fn vfo_mode_and_data_input_change_the_command() {
        let (address, server) = serve(&[&["1\n", "RPRT 0\n", "RPRT 0\n"]]);
        let mut rig = Rigctld::new(&address, true);
        [false, true].into_iter().for_each(|keyed| rig.set(keyed).unwrap());
        assert_eq!(server.join().unwrap(), ["\\chk_vfo", "T currVFO 0", "T currVFO 3"]);
    }

    #[test]
    fn a_restarted_server_is_told_off_first() {
        let (address, server) = serve(&[&["0\n", "RPRT 0\n"], &["0\n", "RPRT 0\n", "RPRT 0\n"]]);
        let mut rig = Rigctld::new(&address, false);
        [false, true].into_iter().for_each(|keyed| rig.set(keyed).unwrap());
        assert_eq!(server.join().unwrap(), ["\\chk_vfo", "T 0", "\\chk_vfo", "T 0", "T 1"]);
    }

    #[test]
    fn each_fault_has_its_own_message() {
        let message = |address: &str| Rigctld::new(address, false).set(false).unwrap_err().to_string();
        assert!(message(&serve(&[&["0\n", "RPRT -1\n"]]).0).contains("-P RIG"));
        assert!(message(&serve(&[&["0\n", "RPRT -5\n"]]).0).contains("cannot reach the radio"));
        assert!(message(&serve(&[&["0\n", "HTTP/1.1 400\n"]]).0).contains("rigctld would not"));
        assert!(message(&serve(&[&["", ""]]).0).contains("does not answer"));
        let (closed, server) = serve(&[]);
        server.join().unwrap();
        assert!(message(&closed).contains("start rigctld"));
    }
}
