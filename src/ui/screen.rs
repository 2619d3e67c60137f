//! Where everything goes, and the lines at the top and bottom.

use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Clear, Paragraph, Widget, Wrap};

use super::model::{Model, View};
use super::net::Page;
use super::operator::Focus;
use super::theme::{Ink, Theme};
use super::{channel, constellation, figures, log, paths, prompts, spectrum, tones};
use crate::protocol::Phase;
use crate::station::telemetry::{RadioStatus, StationStatus};
use crate::text::{clock, kilohertz, printable};

/// What the link panel keeps before the trend of the SNR gets any room.
const LINK_ROWS: u16 = 9;
const CHAT_ROWS: u16 = 9;
const SMALLEST: (u16, u16) = (64, 22);

pub fn draw(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    if area.width < SMALLEST.0 || area.height < SMALLEST.1 {
        let message = format!(
            "codem is running. Enlarge the window to {}×{}, or press q to quit.",
            SMALLEST.0, SMALLEST.1
        );
        return Paragraph::new(message).wrap(Wrap { trim: true }).render(area, buffer);
    }
    let station = model.status.station.as_ref().filter(|station| station.link.phase != Phase::Idle);
    let transfer = station.and_then(|station| station.transfer.as_ref());
    let bulletin = model
        .status
        .station
        .as_ref()
        .and_then(|station| station.bulletin.as_ref())
        .filter(|_| transfer.is_none());
    let radio = model.status.station.as_ref().and_then(|station| station.radio.as_ref());
    let [header, dial, body, progress, footer] = Layout::vertical([
        Length(1),
        Length(radio.is_some().into()),
        Fill(1),
        Length((transfer.is_some() || bulletin.is_some()).into()),
        Length(1),
    ])
    .areas(area);
    radio.into_iter().for_each(|radio| dial_line(radio, theme).render(dial, buffer));
    bulletin.into_iter().for_each(|bulletin| prompts::bulletin(progress, buffer, bulletin, theme));
    let [left, right] =
        Layout::horizontal([Fill(1), Length(if area.width < 110 { 35 } else { 40 })]).areas(body);
    let bottom = Length((body.height / 4).clamp(5, 14));
    let [upper, middle, lower] = Layout::vertical([
        Fill(1),
        Length((body.height / 3).clamp(if shows_channel(model) { 10 } else { 7 }, 18)),
        bottom,
    ])
    .areas(left);
    let [signal, link, blocks] =
        Layout::vertical([Length(upper.height.clamp(8, 11)), Fill(1), bottom]).areas(right);

    let spare_rows = link.height.saturating_sub(LINK_ROWS);
    let [link, trend] =
        Layout::vertical([Fill(1), Length(if spare_rows < 5 { 0 } else { spare_rows.min(12) })]).areas(link);

    if model.trend_db.iter().take(trend.width.into()).any(Option::is_some) {
        figures::trend(trend, buffer, model, theme);
    } else {
        channel::trend(trend, buffer, model, theme);
    }
    let chat = model.operator.as_ref().filter(|operator| operator.shows_chat);
    let draw_text = |area: Rect, buffer: &mut Buffer| match chat {
        Some(operator) => prompts::chat(area, buffer, operator, theme),
        None => model.transcript.draw(area, buffer, model.time_s(), theme),
    };
    if chat.is_none() && model.transcript.is_empty() {
        spectrum::draw(upper, buffer, model, theme);
        draw_middle(middle, buffer, model, theme);
    } else if upper.height + middle.height < 3 * CHAT_ROWS {
        // The text takes the place of the tones, unless the screen is tall or another view is chosen.
        let [upper, text] = Layout::vertical([Fill(2), Fill(3)]).areas(upper.union(middle));
        spectrum::draw(upper, buffer, model, theme);
        if chat.is_none() && model.view != View::Symbols {
            draw_middle(text, buffer, model, theme)
        } else {
            draw_text(text, buffer)
        }
    } else {
        let [upper, middle, text] = Layout::vertical([Fill(1); 3]).areas(upper.union(middle));
        spectrum::draw(upper, buffer, model, theme);
        draw_middle(middle, buffer, model, theme);
        draw_text(text, buffer);
    }
    log::draw(lower, buffer, &model.log, theme);
    figures::signal(signal, buffer, model, theme);
    figures::link(link, buffer, model, theme);
    figures::blocks(blocks, buffer, model, theme);
    if model.transcript.fills_screen && chat.is_none() {
        Clear.render(body, buffer);
        draw_text(body, buffer);
    }
    let lamps = lamps(model, theme);
    let [heading_area, lamp_area] = Layout::horizontal([Fill(1), Length(lamps.width() as u16)]).areas(header);
    heading(model, theme).render(heading_area, buffer);
    lamps.render(lamp_area, buffer);
    keys(model, theme).render(footer, buffer);
    transfer.into_iter().for_each(|transfer| prompts::progress(progress, buffer, transfer, theme));
    model.operator.iter().for_each(|operator| prompts::question(body, buffer, model, operator, theme));
    if model.shows_help {
        prompts::help(body, buffer, model, theme);
    }
}

fn shows_channel(model: &Model) -> bool {
    model.view == View::Channel || model.detail().is_none()
}

/// The tones, and beside them the symbols, the paths, or both where there is room.
fn draw_middle(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    if shows_channel(model) {
        return channel::draw(area, buffer, model, theme);
    }
    // Cells are twice as tall as they are wide.
    let square = (2 * area.height - 2).min(area.width / 2);
    let has_paths = model.detail().is_some_and(|quality| quality.scattering.is_some());
    let widths = match model.view {
        View::Paths => [(2 * square).min(area.width * 3 / 5), 0],
        _ if has_paths && area.width >= 3 * square + 4 => [square, square],
        _ => [0, square],
    };
    let [tone_area, path_area, symbols] =
        Layout::horizontal([Fill(1), Length(widths[0]), Length(widths[1])]).areas(area);
    tones::draw(tone_area, buffer, model, theme);
    paths::draw(path_area, buffer, model, theme);
    constellation::draw(symbols, buffer, model, theme);
}

fn heading(model: &Model, theme: Theme) -> Line<'static> {
    let mut line = Line::from(vec![theme.lamp("codem", Ink::Accent), " ".into()]);
    if let Some(station) = &model.status.station {
        line.extend(station.callsign.as_deref().map(printable).map(|call| format!("{call} ").bold()));
        let (state, ink) = state(station);
        line.push_span(theme.span(state, ink));
        let is_ours = model.operator.as_ref().is_none_or(|operator| operator.has_chat);
        let owner = station.owner.as_ref().filter(|_| !is_ours && station.link.phase != Phase::Idle);
        line.extend(owner.map(|owner| theme.span(format!(" for {}", printable(owner)), Ink::Plain)));
        line.push_span("  ");
    }
    line.push_span(theme.span(&model.title, Ink::Label));
    line
}

/// The dial, the mode and the meters, or what is wrong with them.
fn dial_line(radio: &RadioStatus, theme: Theme) -> Line<'static> {
    let dial = radio.dial_khz.map_or("–".into(), |khz| kilohertz((khz * 1e3).round() as u64));
    let mut line =
        Line::from(format!(" {dial} kHz {}", printable(radio.mode.as_deref().unwrap_or_default())).bold());
    if let Some(warning) = &radio.warning {
        line.push_span(theme.span(format!("  Radio: {}", printable(warning)), Ink::Bad));
        return line;
    }
    let figures = [
        radio.filter_hz.map(|hz| format!("filter {hz} Hz")),
        radio.swr.map(|swr| format!("SWR {swr:.1}")),
        radio.alc.map(|alc| format!("ALC {:.0}%", 100.0 * alc)),
        radio.scanning.then(|| "automatic".into()),
    ];
    line.extend(figures.into_iter().flatten().map(|figure| theme.span(format!("  {figure}"), Ink::Label)));
    line
}

fn state(station: &StationStatus) -> (String, Ink) {
    let peer = station.link.peer.map(|call| call.to_string()).unwrap_or_default();
    match (&station.fault, station.link.phase) {
        (Some(fault), _) => (format!("FAULT: {}", printable(fault)), Ink::Bad),
        _ if station.is_tuning => ("TUNING".into(), Ink::Bad),
        (_, Phase::Idle) => ("listening".into(), Ink::Plain),
        (_, Phase::Waiting) => (format!("waiting to call {peer}"), Ink::Fair),
        (_, Phase::Calling) => (format!("calling {peer}"), Ink::Fair),
        (_, Phase::Answering) => (format!("answering {peer}"), Ink::Fair),
        (_, Phase::Connected) => (format!("connected to {peer}"), Ink::Good),
        (_, Phase::Closing) => (format!("closing with {peer}"), Ink::Fair),
    }
}

/// Lamps that are off are dim, or without colour blank.
fn lamps(model: &Model, theme: Theme) -> Line<'static> {
    let (status, mut line) = (&model.status, Line::from(" "));
    let mut lamps = vec![("REC", status.recording.is_some(), Ink::Odd)];
    if let Some(station) = &status.station {
        lamps.extend([
            ("HOST", station.has_host, Ink::Good),
            ("BUSY", station.is_busy, Ink::Fair),
            ("PTT", station.is_keyed, Ink::Bad),
        ]);
    }
    line.extend(lamps.into_iter().map(|(name, is_on, ink)| match (is_on, theme.has_colour) {
        (true, _) => theme.lamp(name, ink),
        (false, true) => theme.span(format!(" {name} "), Ink::Border),
        (false, false) => " ".repeat(name.len() + 2).into(),
    }));
    if let Some(playback) = status.playback {
        line.push_span(match (playback.has_ended, playback.is_paused) {
            (true, _) => theme.lamp("END", Ink::Label),
            (_, true) => theme.lamp("PAUSED", Ink::Fair),
            _ => theme.lamp(&format!("×{}", playback.speed), Ink::Good),
        });
    }
    let length = status
        .playback
        .and_then(|playback| playback.length_s)
        .map(|length_s| format!(" of {}", clock(length_s)));
    line.push_span(format!(" {}{} ", clock(model.time_s()), length.unwrap_or_default()));
    line
}

/// The keys that matter most just now, or why the last one did nothing.
fn keys(model: &Model, theme: Theme) -> Line<'static> {
    let record = ("r", if model.status.recording.is_some() { "stop recording" } else { "record" });
    let watching = [("q", "quit"), ("?", "help"), record, ("v", "view"), ("n", "notch"), ("b", "blanker")];
    let is_tuning = model.status.station.as_ref().is_some_and(|station| station.is_tuning);
    let keys = match model.operator.as_ref().map(|operator| (operator, &operator.focus, &operator.complaint))
    {
        None if model.status.playback.is_some() => {
            [&watching[..4], &[("space", "pause"), ("←→", "seek"), ("+-", "speed")]].concat()
        }
        None => watching.to_vec(),
        Some((_, Focus::Commands | Focus::Chat | Focus::Net, Some(complaint))) => {
            return theme.span(format!(" No: {}.", printable(complaint)), Ink::Bad).into();
        }
        Some((_, Focus::Commands, _)) if is_tuning => vec![("t", "stop the tone"), ("q", "quit")],
        Some((operator, Focus::Commands, _)) => {
            let talk = if operator.has_chat { ("Enter", "type") } else { ("c", "call") };
            [
                &watching[..2],
                &[talk, ("f", "file"), ("h", "hang up"), ("m", "mail"), ("C", "CQ"), ("t", "tune")],
                &watching[2..4],
            ]
            .concat()
        }
        Some((operator, Focus::Chat, _)) if !operator.has_chat => vec![("Esc", "back to the keys")],
        Some((_, Focus::Chat, _)) => vec![
            ("Enter", "send"),
            ("Ctrl-F", "file"),
            ("Ctrl-D", "hang up"),
            ("Esc", "other keys"),
            ("F1", "help"),
        ],
        Some((_, Focus::Callsign(..), _)) => {
            vec![("Enter", "call"), ("↑↓", "stations heard"), ("Esc", "cancel")]
        }
        Some((_, Focus::Path(..), _)) => vec![("Enter", "send"), ("Tab", "complete"), ("Esc", "cancel")],
        Some((_, Focus::Text(_), _)) => vec![("Enter", "send"), ("Ctrl-F", "file"), ("Esc", "cancel")],
        Some((_, Focus::Frequency(_), _)) => vec![("Enter", "tune"), ("Esc", "cancel")],
        Some((operator, Focus::Net, _)) => match operator.net.page {
            _ if operator.net.is_reading() => vec![("↑↓", "scroll"), ("Esc", "back")],
            Page::Inbox => vec![("Tab", "next page"), ("↑↓", "choose"), ("Enter", "read"), ("Esc", "close")],
            Page::Outbox => {
                vec![("Tab", "next page"), ("↑↓", "choose"), ("x", "cancel the post"), ("Esc", "close")]
            }
            _ => vec![("Tab", "next page"), ("↑↓", "scroll"), ("Esc", "close")],
        },
        Some((_, Focus::Confirm(..), _)) => vec![("y", "transmit"), ("Esc", "cancel")],
    };
    let key = |(key, action)| {
        [theme.span(format!(" {key} "), Ink::Accent).bold(), theme.span(format!("{action} "), Ink::Label)]
    };
    keys.into_iter().flat_map(key).collect()
}
