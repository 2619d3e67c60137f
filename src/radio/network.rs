//! Reaching a program that controls the radio.

use std::io::{self, ErrorKind};
use std::net::{Ipv6Addr, TcpStream, ToSocketAddrs};
use std::time::Duration;

/// How long a reply is waited for, beyond any lead. The station stands still meanwhile.
pub const TIMEOUT: Duration = Duration::from_millis(1500);

/// `HOST:PORT`, from an address that may lack either. The default host is this computer.
pub fn complete(address: &str, default_port: u16) -> String {
    let address = address.trim();
    match address.rsplit_once(':') {
        _ if address.parse::<Ipv6Addr>().is_ok() => format!("[{address}]:{default_port}"),
        _ if address.parse::<u16>().is_ok() => format!("127.0.0.1:{address}"),
        None if address.is_empty() => format!("127.0.0.1:{default_port}"),
        Some(("", port)) => format!("127.0.0.1:{port}"),
        Some((_, port)) if !port.ends_with(']') => address.to_owned(),
        _ => format!("{address}:{default_port}"),
    }
}

pub fn connect(address: &str, lead: Duration) -> io::Result<TcpStream> {
    let mut stream = Err(ErrorKind::AddrNotAvailable.into());
    for address in address.to_socket_addrs()? {
        stream = stream.or_else(|_| TcpStream::connect_timeout(&address, TIMEOUT));
    }
    let stream = stream?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(TIMEOUT + lead))?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    Ok(stream)
}

pub fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}

/// What is wrong, for the program that has this name and the option of the same name.
pub fn explain(error: &io::Error, program: &str) -> String {
    match error.kind() {
        _ if is_timeout(error) => {
            format!(
                "does not answer; check that --{program} names {program}'s port and that the radio is on, \
                 or raise --lead-ms for a slow one"
            )
        }
        ErrorKind::InvalidInput => format!("is not an address; give --{program} HOST:PORT"),
        _ => format!("cannot be reached ({error}); start {program}, or correct --{program}"),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn host_and_port_have_defaults() {
        for (given, meant) in [
            ("localhost", "localhost:4532"),
            ("::1", "[::1]:4532"),
            ("[::1]", "[::1]:4532"),
            ("[::1]:4599", "[::1]:4599"),
            (":4599", "127.0.0.1:4599"),
            ("4599", "127.0.0.1:4599"),
            ("", "127.0.0.1:4532"),
            (" 127.0.0.2:1 ", "127.0.0.2:1"),
        ] {
            assert_eq!(super::complete(given, 4532), meant);
        }
    }
}
