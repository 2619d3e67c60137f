//! The net's pages: the roster, the outbox, the inbox and the frequencies. They are asked of the
//! station while they are open.

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::{Clear, Paragraph, Widget, Wrap};

use super::theme::{Ink, Theme};
use crate::app::propagation::{Propagation, hour};
use crate::mac::Callsign;
use crate::station::logbook::utc;
use crate::station::operators::{InboxItem, Order, Post, Report, RosterEntry};
use crate::text::{clock, printable, printable_lines};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Page {
    #[default]
    Inbox,
    Outbox,
    Roster,
    Frequencies,
}

const PAGES: [Page; 4] = [Page::Inbox, Page::Outbox, Page::Roster, Page::Frequencies];

#[derive(Default)]
pub struct Net {
    pub page: Page,
    /// The chosen row, or the first line shown.
    row: usize,
    roster: Vec<RosterEntry>,
    outbox: Vec<Post>,
    inbox: Vec<InboxItem>,
    propagation: (Propagation, u64),
    /// The file that is being read: its title, its text and the first line shown.
    reading: Option<(String, String, u16)>,
}

impl Net {
    /// What brings the present page up to date.
    pub fn refresh(&self) -> Order {
        match self.page {
            Page::Inbox => Order::Inbox,
            Page::Outbox => Order::Outbox,
            Page::Roster => Order::Roster,
            Page::Frequencies => Order::Propagation,
        }
    }

    pub fn is_reading(&self) -> bool {
        self.reading.is_some()
    }

    pub fn take(&mut self, report: Report) {
        match report {
            Report::Roster { stations } => self.roster = stations,
            Report::Outbox { posts } => self.outbox = posts,
            Report::Inbox { items } => self.inbox = items,
            Report::Propagation { propagation, unix_s } => self.propagation = (propagation, unix_s),
            Report::Content { name, text, cut } => {
                let item = self.inbox.iter().find(|item| item.name == name);
                let title =
                    item.map(|item| format!("From {}, {} UTC", author(item), time(item.written_unix_s)));
                let text = text.map_or(format!("This is not text. It is in {name}"), |text| {
                    text.replace('\t', "    ")
                        + &if cut { format!("\n\n(The rest is in {name})") } else { String::new() }
                });
                self.reading = Some((title.unwrap_or_default(), printable_lines(&text), 0));
            }
            _ => {}
        }
    }

    /// Gives the order that the key stands for, or nothing if it closes the pages.
    pub fn handle_key(&mut self, key: KeyCode) -> Option<Option<Order>> {
        let step = match key {
            KeyCode::Up => -1,
            KeyCode::Down => 1,
            KeyCode::PageUp => -10,
            KeyCode::PageDown => 10,
            _ => 0,
        };
        if let Some((_, _, first)) = &mut self.reading {
            *first = first.saturating_add_signed(step);
            self.reading.take_if(|_| matches!(key, KeyCode::Esc | KeyCode::Enter));
            return Some(None);
        }
        self.row = self.row.saturating_add_signed(step.into()).min(self.rows(200).len().saturating_sub(2));
        Some(match (key, self.page) {
            (KeyCode::Esc | KeyCode::Char('m'), _) => return None,
            (KeyCode::Tab | KeyCode::Right | KeyCode::Left | KeyCode::BackTab, page) => {
                let step = if matches!(key, KeyCode::Tab | KeyCode::Right) { 1 } else { PAGES.len() - 1 };
                (self.page, self.row) = (PAGES[(page as usize + step) % PAGES.len()], 0);
                Some(self.refresh())
            }
            (KeyCode::Enter, Page::Inbox) => {
                self.inbox.get(self.row).map(|item| Order::Read { name: item.name.clone() })
            }
            (KeyCode::Char('x') | KeyCode::Delete, Page::Outbox) => {
                self.outbox.get(self.row).map(|post| Order::Cancel { id: post.id.to_string() })
            }
            _ => None,
        })
    }

    pub fn draw(&self, area: Rect, buffer: &mut Buffer, theme: Theme) {
        Clear.render(area, buffer);
        if let Some((title, text, first)) = &self.reading {
            let inside = theme.panel(area, buffer, title, "Esc closes");
            return Paragraph::new(text.as_str())
                .wrap(Wrap { trim: false })
                .scroll((*first, 0))
                .render(inside, buffer);
        }
        let inside = theme.panel(area, buffer, "Net", "Esc closes");
        let tab = |page: Page| match format!("{page:?}") {
            name if page == self.page => theme.lamp(&name, Ink::Accent),
            name => theme.span(format!(" {name} "), Ink::Label),
        };
        let mut rows = self.rows(inside.width.into()).into_iter().map(|row| printable(&row));
        let mut lines = vec![Line::from_iter(PAGES.map(tab)), Line::default()];
        lines.extend(rows.next().map(|heading| theme.span(heading, Ink::Label).into()));
        let room = usize::from(inside.height).saturating_sub(lines.len());
        let (has_choice, is_empty) = (self.page != Page::Frequencies, rows.len() == 0);
        let first = if has_choice { (self.row + 1).saturating_sub(room) } else { self.row };
        let line = |(index, row): (usize, String)| {
            if has_choice && index == self.row { Line::from(row).reversed() } else { row.into() }
        };
        lines.extend(rows.enumerate().skip(first).take(room).map(line));
        lines.extend(is_empty.then(|| " Nothing yet.".into()));
        Paragraph::new(lines).render(inside, buffer);
    }

    /// A heading and the rows.
    fn rows(&self, width: usize) -> Vec<String> {
        let level = |level_db: Option<f32>| level_db.map_or("–".into(), |db| format!("{} dB", db as i32));
        let (heading, rows): (_, Vec<_>) = match self.page {
            Page::Inbox => {
                let row = |item: &InboxItem| {
                    let name = item.name.rsplit(['/', '\\']).next().unwrap_or_default();
                    let via = if item.via.is_empty() {
                        String::new()
                    } else {
                        format!(", through {}", list(&item.via))
                    };
                    format!(
                        " {:12} {} {:>8}  {name}{via}",
                        author(item),
                        time(item.written_unix_s),
                        item.bytes
                    )
                };
                (
                    format!(" {:12} {:11} {:>8}  Name", "From", "Time, UTC", "Bytes"),
                    self.inbox.iter().map(row).collect(),
                )
            }
            Page::Outbox => {
                let row = |post: &Post| {
                    format!(
                        " {:9} {:9} {} {:26} {}",
                        post.from.to_string(),
                        post.to.to_string(),
                        time(post.unix_s),
                        post.standing(),
                        post.name
                    )
                };
                (
                    format!(" {:9} {:9} {:11} {:26} Name", "From", "To", "Time, UTC", "State"),
                    self.outbox.iter().map(row).collect(),
                )
            }
            Page::Roster => {
                let row = |station: &RosterEntry| {
                    let through = station
                        .via
                        .as_deref()
                        .map_or("?".into(), |via| if via.is_empty() { "direct".into() } else { list(via) });
                    format!(
                        " {:11}{:>8}{:>8}{:>8}{:>9}  {through}{}",
                        station.call.to_string(),
                        clock(station.ago_s as f64),
                        level(station.snr_db),
                        level(station.their_snr_db),
                        station.khz.map_or("–".into(), |khz| format!("{khz:.1}")),
                        if station.relay { "; a relay" } else { "" },
                    )
                };
                (
                    format!(" {:11}{:>8}{:>8}{:>8}{:>9}  Through", "Station", "Ago", "Here", "There", "kHz"),
                    self.roster.iter().map(row).collect(),
                )
            }
            Page::Frequencies => {
                // As many hours as fit, around the present one.
                let (count, now) = ((width.saturating_sub(10) / 4).min(24), hour(self.propagation.1));
                let hours = (0..count)
                    .map(move |index| if count == 24 { index } else { (now + 24 + index - count / 2) % 24 });
                let tables = self.propagation.0.stations.iter().flat_map(|(call, path)| {
                    [vec![format!(" {call}")], path.table(hours.clone()), vec![String::new()]]
                });
                (
                    format!(" Peak SNR in dB by hour; x is closed. It is now {now:02} h UTC."),
                    tables.flatten().collect(),
                )
            }
        };
        [vec![heading], rows].concat()
    }
}

fn author(item: &InboxItem) -> String {
    item.from.map_or("unknown".into(), |call| call.to_string())
}

fn list(calls: &[Callsign]) -> String {
    calls.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

fn time(unix_s: u64) -> String {
    utc(unix_s)[5..16].replace('T', " ")
}
