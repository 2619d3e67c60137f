//! The station's end. Each client has two threads of its own, and queues that never make the
//! station wait.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::Shutdown;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, TrySendError, bounded, select_biased};

use super::lines::{Broadcast, MAX_LINE_BYTES, line};
use super::system::{self, Listener, Stream};
use crate::station::operators::{self, Client, MAX_CLIENTS, Order, Report};
use crate::station::telemetry::{self, Console, Log, Telemetry};

/// How many lines of log and screen may wait for a client. Further ones are lost to it.
const WAITING_LINES: usize = 256;
/// A newcomer is given this much of the log.
const LOG_LINES: usize = 50;
/// A client that takes nothing for this long is closed.
const WRITE_PATIENCE: Duration = Duration::from_secs(30);
/// How long a station that is stopping lets its clients take the last reports.
const LAST_WORDS: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Audience {
    /// Each client's queue, and whether it shows a screen.
    clients: Vec<(Sender<Arc<str>>, Arc<AtomicBool>)>,
    log: VecDeque<Arc<str>>,
}

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Audience>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Audience> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// It listens until the process ends, and removes its file when it is dropped.
pub struct Server {
    path: PathBuf,
    audience: Shared,
    /// Each connection holds a copy.
    connections: Arc<()>,
}

impl Server {
    pub fn bind(path: &Path, entrance: operators::Listener) -> io::Result<Self> {
        if system::connect(path).is_ok() {
            return Err(io::Error::new(ErrorKind::AddrInUse, "another station is using it"));
        }
        let (listener, server) = (
            Listener::bind(path)?,
            Self { path: path.to_owned(), audience: Shared::default(), connections: Arc::default() },
        );
        let (audience, connections) = (server.audience.clone(), Arc::downgrade(&server.connections));
        thread::spawn(move || {
            loop {
                let Ok(admit) = listener.accept() else {
                    // Out of descriptors, most likely.
                    thread::sleep(Duration::from_secs(1));
                    continue;
                };
                let Some(count) = connections.upgrade() else { return };
                let (entrance, audience) = (entrance.clone(), audience.clone());
                if Arc::strong_count(&count) <= 2 * MAX_CLIENTS {
                    thread::spawn(move || (admit().map(|stream| serve(stream, &entrance, &audience)), count));
                }
            }
        });
        Ok(server)
    }

    /// Copies a station's telemetry to the clients, on its way to the console that is returned.
    pub fn relay(&self, console: Console) -> Console {
        let ((feed, relayed), audience) = (telemetry::connect(true), self.audience.clone());
        thread::spawn(move || {
            for telemetry in console.telemetry {
                feed.send(broadcast(telemetry, &audience));
            }
        });
        Console { telemetry: relayed.telemetry, controls: console.controls }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Nothing depends on it: the next station replaces a file that is left.
        let _ = std::fs::remove_file(&self.path);
        let started = Instant::now();
        while Arc::strong_count(&self.connections) > 1 && started.elapsed() < LAST_WORDS {
            thread::sleep(Duration::from_millis(10));
        }
    }
}

/// Hands the telemetry back.
fn broadcast(telemetry: Telemetry, audience: &Shared) -> Telemetry {
    let mut audience = audience.lock();
    let is_log = matches!(telemetry, Telemetry::Log(_));
    let is_wanted = |watches: &AtomicBool| is_log || watches.load(Ordering::Relaxed);
    if !is_log && !audience.clients.iter().any(|(_, watches)| is_wanted(watches)) {
        return telemetry;
    }
    let message = match telemetry.into_plain() {
        Telemetry::Log(Log { time_s, is_warning, text }) => {
            Broadcast::Log { time_s, warning: is_warning, text }
        }
        show => Broadcast::Screen { show: Box::new(show) },
    };
    let text: Arc<str> = line(&message).into();
    audience.clients.retain(|(lines, watches)| {
        !is_wanted(watches)
            || !matches!(lines.try_send(Arc::clone(&text)), Err(TrySendError::Disconnected(_)))
    });
    if is_log {
        audience.log.truncate(LOG_LINES - 1);
        audience.log.push_front(text);
    }
    message.into()
}

fn serve(mut stream: Stream, entrance: &operators::Listener, shared: &Shared) -> io::Result<()> {
    stream.set_write_timeout(Some(WRITE_PATIENCE))?;
    let (Client { orders, reports }, (queue, lines)) = (entrance.connect("a client"), bounded(WAITING_LINES));
    let (input, watches) = (stream.try_clone()?, Arc::<AtomicBool>::default());
    {
        let mut audience = shared.lock();
        audience.log.iter().rev().for_each(|text| drop(queue.try_send(Arc::clone(text))));
        audience.clients.retain(|(_, flag)| Arc::strong_count(flag) > 1);
        audience.clients.push((queue, Arc::clone(&watches)));
    }
    let flag = Arc::clone(&watches);
    thread::spawn(move || read_orders(input, &orders, &flag));
    let written = write_lines(&mut stream, &reports, &lines);
    stream.shutdown(Shutdown::Both).and(written)
}

fn read_orders(stream: Stream, orders: &Sender<Order>, watches: &AtomicBool) -> Option<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let mut text = Vec::new();
        stream
            .by_ref()
            .take(MAX_LINE_BYTES as u64)
            .read_until(b'\n', &mut text)
            .ok()
            .filter(|&count| count > 0)?;
        let is_endless = text.len() == MAX_LINE_BYTES && !text.ends_with(b"\n");
        // .NET starts a stream of text with a byte-order mark.
        let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
        let order = match serde_json::from_slice(text) {
            _ if is_endless => Order::Malformed(format!("a line may have {} MiB", MAX_LINE_BYTES >> 20)),
            _ if text.trim_ascii().is_empty() => continue,
            Ok(order) => order,
            Err(_) if str::from_utf8(text).is_err() => Order::Malformed("the line is not in UTF-8".into()),
            Err(error) => Order::Malformed(error.to_string().chars().take(300).collect()),
        };
        if let Order::Hello { watch, .. } = order {
            watches.store(watch, Ordering::Relaxed);
        }
        orders.send(order).ok().filter(|()| !is_endless)?;
    }
}

/// Ends when the station has closed the client.
fn write_lines(
    stream: &mut Stream,
    reports: &Receiver<Report>,
    lines: &Receiver<Arc<str>>,
) -> io::Result<()> {
    loop {
        select_biased! {
            recv(reports) -> report => match report {
                Ok(report) => stream.write_all(line(&report).as_bytes())?,
                Err(_) => return lines.try_iter().try_for_each(|text| stream.write_all(text.as_bytes())),
            },
            recv(lines) -> text => stream.write_all(text.map_err(io::Error::other)?.as_bytes())?,
        }
    }
}
