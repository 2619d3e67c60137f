//! What the operator works the station with: the chat, the line being typed, the stations to choose
//! from, a file's progress and the help.

use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::Length;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Paragraph, Widget, Wrap};

use super::figures::size;
use super::log;
use super::model::Model;
use super::operator::{Destination, Field, Focus, Operator};
use super::theme::{Ink, Theme};
use crate::dsp::seconds;
use crate::protocol::BulletinReport;
use crate::station::telemetry::Transfer;
use crate::text::{clock, printable};

const POPUP_COLUMNS: u16 = 62;
const CHOICES: usize = 8;
const OPERATING_KEYS: [(&str, &str); 10] = [
    ("c", "call a station for a chat; ↑ ↓ pick one that was heard"),
    ("Enter", "type in the chat; Esc returns to these keys"),
    ("f  Ctrl-F", "send a file, in the chat or to a station's inbox"),
    ("h  Ctrl-D", "hang up; a second time drops the link at once"),
    ("B  p", "send a bulletin or a line to all; post mail that waits"),
    ("m", "inbox, outbox, roster and frequencies"),
    ("F", "set the dial, or scan again"),
    ("C  t", "call CQ; tuning tone on and off"),
    ("PgUp PgDn", "scroll the chat"),
    ("", ""),
];
const PLAYBACK_KEYS: [(&str, &str); 3] =
    [("Space", "pause"), ("← → Home", "seek by 10 s, or to the start"), ("+ -", "speed")];
const WATCHING_KEYS: [(&str, &str); 5] = [
    ("Tab PgUp", "enlarge and scroll the transcript"),
    ("v", "view: symbols, paths or channel"),
    ("r", "record what is received"),
    ("n  b", "notch and blanker on and off"),
    ("?  F1", "this help"),
];

/// The chat, with the line being typed under it.
pub fn chat(area: Rect, buffer: &mut Buffer, operator: &Operator, theme: Theme) {
    let mut inside =
        theme.panel(area, buffer, "Chat", if operator.scroll > 0 { "scrolled back" } else { "" });
    if inside.height > 1 && (operator.has_chat || operator.focus == Focus::Chat) {
        inside.height -= 1;
        let row = Rect { y: inside.bottom(), height: 1, ..inside };
        field("> ", &operator.line, operator.focus == Focus::Chat, row.width, theme).render(row, buffer);
    }
    log::entries(inside, buffer, operator.chat.iter().skip(operator.scroll), theme);
}

pub fn progress(area: Rect, buffer: &mut Buffer, transfer: &Transfer, theme: Theme) {
    let share = (transfer.done_bytes as f64 / transfer.total_bytes.max(1) as f64).min(1.0);
    let cells = usize::from(area.width) / 3;
    let lit = (share * cells as f64).round() as usize;
    let words =
        format!(" {:3.0}% of {}  {}", 100.0 * share, size(transfer.total_bytes), printable(&transfer.name));
    let bar = [theme.span("█".repeat(lit), Ink::Good), theme.span("░".repeat(cells - lit), Ink::Border)];
    Line::from_iter([Span::from(" ")].into_iter().chain(bar).chain([words.into()])).render(area, buffer);
}

/// The bulletin that is being sent.
pub fn bulletin(area: Rect, buffer: &mut Buffer, report: &BulletinReport, theme: Theme) {
    let BulletinReport { name, sent_s, planned_s, served, lacking, .. } = report;
    let words = format!(
        " Bulletin {}: {sent_s} of {planned_s} s; {} have it, {} lack it",
        printable(name),
        served.len(),
        lacking.len()
    );
    Line::from(theme.span(words, Ink::Good)).render(area, buffer);
}

/// The question that is being asked, if one is, over the middle of the screen.
pub fn question(area: Rect, buffer: &mut Buffer, model: &Model, operator: &Operator, theme: Theme) {
    let (width, label) = (POPUP_COLUMNS - 2, |text: &str| Line::from(theme.span(text, Ink::Label)));
    let (title, mut lines) = match &operator.focus {
        Focus::Commands | Focus::Chat => return,
        Focus::Net => return operator.net.draw(area, buffer, theme),
        Focus::Text(typed) => {
            let (title, hint) = match &operator.destination {
                Destination::Post(to) => (
                    format!("Post to {}", to.as_deref().unwrap_or_default()),
                    " Ctrl-F posts a file instead.",
                ),
                _ => ("Bulletin".into(), " Start with @NAME for a group. Ctrl-F sends a file instead."),
            };
            (title, vec![field(" Text: ", typed, true, width, theme), label(hint)])
        }
        Focus::Frequency(typed) => (
            "Dial".into(),
            vec![
                field(" kHz: ", typed, true, width, theme),
                label(" Leave it empty to scan --frequencies again."),
            ],
        ),
        Focus::Confirm(question, _) => ("Transmit".into(), vec![format!(" {question} (y/n)").into()]),
        Focus::Path(typed, names) => {
            let mut lines = vec![field(" File: ", typed, true, width, theme)];
            lines.extend(names.iter().take(CHOICES).map(|name| label(&format!("   {}", printable(name)))));
            lines.extend(
                (names.len() > CHOICES).then(|| label(&format!("   and {} more", names.len() - CHOICES))),
            );
            ("Send a file".into(), lines)
        }
        Focus::Callsign(typed, file) => {
            let mut lines = vec![field(" Callsign: ", typed, true, width, theme)];
            lines.push(label(if model.heard.is_empty() {
                " No station has been heard yet."
            } else {
                " Heard:"
            }));
            let chosen = model.heard.iter().position(|(call, ..)| *call == typed.text());
            let first = chosen.map_or(0, |at| (at + 1).saturating_sub(CHOICES));
            lines.extend(model.heard.iter().enumerate().skip(first).take(CHOICES).map(
                |(index, (call, snr_db, at))| {
                    let ago = clock(seconds(model.status.now.saturating_sub(*at)));
                    let line = Line::from(format!("   {call:19}{snr_db:3.0} dB  {ago} ago "));
                    if chosen == Some(index) { line.reversed() } else { line }
                },
            ));
            let doing = if operator.destination == Destination::Link { "Call" } else { "Post to" };
            (file.as_ref().map_or(doing.into(), |file| format!("Send {} to", printable(&file.name))), lines)
        }
    };
    let complaint = operator.complaint.as_ref().map(|complaint| format!(" {}", printable(complaint)));
    let extra_rows =
        complaint.as_ref().map_or(0, |complaint| complaint.chars().count() / usize::from(width - 8));
    lines.extend(complaint.map(|complaint| Line::from(theme.span(complaint, Ink::Bad))));
    let rows = lines.len() + extra_rows;
    popup(area, buffer, &title, lines, rows, POPUP_COLUMNS, theme);
}

pub fn help(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let own: &[_] = if model.operator.is_some() { &OPERATING_KEYS } else { &[] };
    let playback: &[_] = if model.status.playback.is_some() { &PLAYBACK_KEYS } else { &[] };
    let quit = match (model.has_radio, &model.operator) {
        (true, _) => "sign off and quit; a second time unkeys at once",
        (false, Some(_)) => "quit, and leave the station running",
        (false, None) => "quit",
    };
    let keys = [own, playback, &WATCHING_KEYS, &[("q  Ctrl-C", quit)]].concat();
    let line = |&(key, action): &(&str, &'static str)| {
        Line::from(vec![theme.span(format!(" {key:11}"), Ink::Accent), action.into()])
    };
    popup(area, buffer, "Keys", keys.iter().map(line).collect(), keys.len(), POPUP_COLUMNS + 8, theme);
}

fn popup(
    area: Rect,
    buffer: &mut Buffer,
    title: &str,
    lines: Vec<Line>,
    rows: usize,
    columns: u16,
    theme: Theme,
) {
    let area = area.centered(Length(columns), Length(rows as u16 + 2));
    Clear.render(area, buffer);
    let inside = theme.panel(area, buffer, title, "Esc closes");
    Paragraph::new(lines).wrap(Wrap { trim: false }).render(inside, buffer);
}

/// As much of a field as fits, with the cursor in view.
fn field(prompt: &str, field: &Field, has_cursor: bool, width: u16, theme: Theme) -> Line<'static> {
    let room = usize::from(width).saturating_sub(prompt.len() + 2);
    let (mut before, mut after) = (printable(&field.before), printable(&field.after));
    while Span::from(before.as_str()).width() > room {
        before.remove(0);
    }
    let under = if after.is_empty() { '\u{a0}' } else { after.remove(0) }.to_string();
    while !after.is_empty() && Span::from(format!("{before}{after}")).width() > room {
        after.pop();
    }
    let cursor = if has_cursor { under.reversed() } else { under.into() };
    Line::from(vec![theme.span(prompt, Ink::Accent), before.into(), cursor, after.into()])
}
