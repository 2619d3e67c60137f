//! Keeps web pages off the ports. Any page can make a browser send a request of its choosing to a
//! loopback port, and a line of that could key the radio; but it always opens as HTTP or TLS does.

/// The most that is looked at.
const OPENING_BYTES: usize = 4096;
const TLS_HANDSHAKE: [u8; 2] = [0x16, 0x03];
const KISS_DELIMITER: u8 = 0xc0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Undecided,
    Web,
    Host,
}

/// Judges all that a connection has sent so far. No command or frame is whole before the verdict.
pub fn judge(opening: &[u8]) -> Verdict {
    let end = opening.iter().position(|&byte| matches!(byte, b'\r' | b'\n' | KISS_DELIMITER));
    let line = &opening[..end.unwrap_or(opening.len())];
    let method_bytes = line.iter().take_while(|byte| byte.is_ascii_alphabetic() || **byte == b'-').count();
    let has_path = method_bytes > 0 && matches!(line[method_bytes..], [b' ', b'/' | b'*', ..]);
    if has_path || line.starts_with(&TLS_HANDSHAKE) || line.windows(6).any(|word| word == b" HTTP/") {
        Verdict::Web
    } else if end.is_some() || opening.len() >= OPENING_BYTES {
        Verdict::Host
    } else {
        Verdict::Undecided
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::port::testing::WEB_REQUESTS;

    #[test]
    fn a_request_is_never_taken_for_a_host_however_it_is_cut() {
        let long = format!("GET /{} HTTP/1.1\r\n", "a".repeat(9000));
        for request in WEB_REQUESTS.into_iter().chain([long.as_bytes()]) {
            assert!((0..request.len()).all(|end| judge(&request[..end]) != Verdict::Host));
            assert_eq!(judge(request), Verdict::Web);
        }
    }

    #[test]
    fn hosts_pass() {
        for opening in
            [&b"MYCALL EA8/N0AAA\r"[..], b"CONNECT N0AAA/P N0BBB\r", b"\r", b"\xc0\x16\x03", b"\0GET /\xc0"]
        {
            assert_eq!(judge(opening), Verdict::Host);
        }
    }
}
