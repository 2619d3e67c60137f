//! The log, newest at the bottom.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::model::{Entry, Model, Weight};
use super::theme::{Ink, Theme};
use crate::text::clock;

pub fn draw(area: Rect, buffer: &mut Buffer, model: &Model, theme: Theme) {
    let inside = theme.panel(area, buffer, "Log", "");
    let newest_first =
        model.log.iter().flat_map(|entry| lines(entry, inside.width.into(), theme).into_iter().rev());
    let shown: Vec<Line> = newest_first.take(inside.height.into()).collect();
    for (line, row) in shown.into_iter().rev().zip(inside.rows()) {
        line.render(row, buffer);
    }
}

/// An entry, folded at spaces to fit. Routine ones are cut short instead.
fn lines(entry: &Entry, width: usize, theme: Theme) -> Vec<Line<'static>> {
    let ink = match entry.weight {
        Weight::Routine => Ink::Label,
        Weight::Notable => Ink::Plain,
        Weight::Warning => Ink::Bad,
        Weight::Text => Ink::Good,
    };
    let mut margin = clock(entry.time_s) + " ";
    let room =
        if entry.weight == Weight::Routine { usize::MAX } else { width.saturating_sub(margin.len()).max(1) };
    let (mut lines, mut rest) = (Vec::new(), entry.text.as_str());
    while !rest.is_empty() {
        let fold = |(limit, _)| rest[..limit].rfind(' ').map_or(limit, |space| space + 1);
        let line;
        (line, rest) = rest.split_at(rest.char_indices().nth(room).map_or(rest.len(), fold));
        lines.push(Line::from(vec![theme.span(&margin, Ink::Border), theme.span(line, ink)]));
        margin = " ".repeat(margin.len());
    }
    lines
}
