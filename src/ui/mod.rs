//! The terminal UI. It only draws telemetry and sends keys and orders back, so it cannot hold up the modem.

mod bars;
mod channel;
mod constellation;
mod figures;
mod log;
mod model;
mod net;
mod operator;
mod paths;
mod prompts;
mod screen;
mod spectrum;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod tones;
mod transcript;

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, TryRecvError, bounded};
use crossterm::event::{self, Event, KeyCode, KeyEvent};
use model::Model;
use operator::{Focus, Operator, Situation, is_control};
use terminal::Terminal;
use theme::Theme;

use crate::station::operators::Client;
use crate::station::telemetry::{Console, Control};
use crate::system::stop::Stop;

const FRAME_INTERVAL: Duration = Duration::from_millis(200);
/// Telemetry is collected more often than it is drawn, so that fast playback does not fill its queue.
const COLLECT_INTERVAL: Duration = Duration::from_millis(50);
const REFRESH_INTERVAL: Duration = Duration::from_secs(1);
const SEEK_S: f64 = 10.0;
const BELL: &[u8] = b"\x07";

/// Whether there is a terminal to draw on.
pub fn is_possible() -> bool {
    io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// What the UI shows.
pub struct Subject<'a> {
    pub title: &'a str,
    pub console: &'a Console,
    /// With a client, the keys work the station.
    pub client: Option<&'a Client>,
    /// Whether this process has the radio. If so, the UI stays while the station signs off.
    pub has_radio: bool,
}

/// [`show`] for something that only receives.
pub fn run(title: &str, console: &Console, stop: &Stop) -> io::Result<()> {
    show(Subject { title, console, client: None, has_radio: false }, stop)
}

/// Shows the UI until the operator quits, which asks `stop`; or that is asked; or the station ends.
pub fn show(subject: Subject, stop: &Stop) -> io::Result<()> {
    let (mut terminal, theme, mut model) =
        (Terminal::enter()?, Theme::from_environment(), Model::new(subject.title));
    (model.operator, model.has_radio) = (subject.client.map(|_| Operator::default()), subject.has_radio);
    let (events, mut next_frame, mut next_refresh) = (terminal_events(), Instant::now(), Instant::now());
    while !if subject.has_radio { stop.is_insisted() } else { stop.is_asked() } {
        loop {
            match subject.console.telemetry.try_recv() {
                Ok(telemetry) => model.take(telemetry),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => return Ok(()),
            }
        }
        let time_s = model.time_s();
        if let Some((operator, client)) = model.operator.as_mut().zip(subject.client) {
            client.reports.try_iter().for_each(|report| operator.handle_report(report, time_s));
        }
        if Instant::now() >= next_frame && events.is_empty() {
            next_frame = Instant::now() + FRAME_INTERVAL;
            let net = model
                .operator
                .as_ref()
                .filter(|operator| operator.focus == Focus::Net && Instant::now() >= next_refresh);
            if let Some((operator, client)) = net.zip(subject.client) {
                next_refresh = Instant::now() + REFRESH_INTERVAL;
                let _ = client.orders.try_send(operator.net.refresh());
            }
            if std::mem::take(&mut model.is_called) {
                io::stdout().write_all(BELL)?;
            }
            terminal.0.draw(|frame| screen::draw(frame.area(), frame.buffer_mut(), &model, theme))?;
        }
        match events.recv_timeout(COLLECT_INTERVAL) {
            Ok(event) => {
                event
                    .as_key_event()
                    .filter(|key| !key.is_release())
                    .into_iter()
                    .for_each(|key| press(key, &mut model, &subject, stop));
                next_frame = Instant::now();
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    Ok(())
}

/// A key that finds its queue full is as good as not pressed.
fn press(key: KeyEvent, model: &mut Model, subject: &Subject, stop: &Stop) {
    let is_command = !model.operator.as_ref().is_some_and(Operator::is_typing);
    match key.code {
        KeyCode::Char('c') if is_control(key) => return stop.ask_again(),
        KeyCode::Char('q' | 'Q') if is_command => return stop.ask_again(),
        _ if std::mem::take(&mut model.shows_help) => return,
        KeyCode::F(1) => return model.shows_help = true,
        KeyCode::Char('?') if is_command => return model.shows_help = true,
        KeyCode::Char('v') if is_command => return model.view = model.view.next(),
        _ => {}
    }
    let heard: Vec<&str> = model.heard.iter().map(|(call, ..)| call.as_str()).collect();
    let is_tuning = model.status.station.as_ref().is_some_and(|station| station.is_tuning);
    let situation = Situation { time_s: model.time_s(), heard: &heard, is_tuning };
    match model.operator.as_mut().map_or(Err(key), |operator| operator.handle_key(key, &situation)) {
        Ok(order) => _ = order.zip(subject.client).map(|(order, client)| client.orders.try_send(order)),
        Err(key) if is_command && model.transcript.handle_key(key.code, situation.time_s) => {}
        Err(key) => _ = control(key.code).map(|control| subject.console.controls.try_send(control)),
    }
}

/// Keys are read on a thread that nobody waits for, because crossterm never returns from a
/// terminal that has hung up.
fn terminal_events() -> Receiver<Event> {
    let (sender, events) = bounded(16);
    std::thread::spawn(move || while event::read().is_ok_and(|event| sender.send(event).is_ok()) {});
    events
}

fn control(key: KeyCode) -> Option<Control> {
    Some(match key {
        KeyCode::Char('n') => Control::ToggleNotch,
        KeyCode::Char('b') => Control::ToggleBlanker,
        KeyCode::Char('r') => Control::ToggleRecording,
        KeyCode::Char(' ') => Control::TogglePause,
        KeyCode::Left => Control::Seek(-SEEK_S),
        KeyCode::Right => Control::Seek(SEEK_S),
        KeyCode::Home => Control::Seek(f64::NEG_INFINITY),
        KeyCode::Char('+' | '=') | KeyCode::Up => Control::Speed(2.0),
        KeyCode::Char('-') | KeyCode::Down => Control::Speed(0.5),
        _ => return None,
    })
}
