//! The transcript of what has been overheard, newest at the bottom.

use std::collections::VecDeque;

use crossterm::event::KeyCode;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::log::{self, Entry, Weight};
use super::theme::Theme;
use crate::station::transcript::{Line, Voice};

const MAX_LINES: usize = 5000;
const PAGE_LINES: usize = 5;

#[derive(Default)]
pub struct Transcript {
    /// Newest first, each with the time by which it had been read.
    lines: VecDeque<(f64, Entry)>,
    /// How many lines it is scrolled back.
    scroll: usize,
    pub fills_screen: bool,
}

impl Transcript {
    pub fn take(&mut self, lines: &[Line], read_s: f64) {
        for line in lines {
            let weight = if line.voice == Voice::Sender { Weight::Text } else { Weight::Notable };
            self.lines.truncate(MAX_LINES - 1);
            self.lines.push_front((read_s, Entry::new(line.time_s, weight, &line.words())));
            self.scroll += usize::from(self.scroll > 0);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Returns whether the key was one of its own.
    pub fn handle_key(&mut self, key: KeyCode, time_s: f64) -> bool {
        let last = self.until(time_s).count().saturating_sub(1);
        match key {
            KeyCode::PageUp => self.scroll = (self.scroll + PAGE_LINES).min(last),
            KeyCode::PageDown => self.scroll = self.scroll.min(last).saturating_sub(PAGE_LINES),
            KeyCode::End => self.scroll = 0,
            KeyCode::Tab => self.fills_screen ^= true,
            _ => return false,
        }
        true
    }

    pub fn draw(&self, area: Rect, buffer: &mut Buffer, time_s: f64, theme: Theme) {
        let hint = if self.scroll > 0 { "scrolled back; End returns" } else { "PgUp scrolls, Tab resizes" };
        let inside = theme.panel(area, buffer, "Transcript", hint);
        let scroll = self.scroll.min(self.until(time_s).count().saturating_sub(1));
        log::entries(inside, buffer, self.until(time_s).skip(scroll), theme);
    }

    /// A recording that has been wound back shows only what had been heard by then.
    fn until(&self, time_s: f64) -> impl Iterator<Item = &Entry> {
        self.lines.iter().skip_while(move |(read_s, _)| *read_s > time_s).map(|(_, entry)| entry)
    }
}
