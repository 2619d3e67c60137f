//! Bar charts and heat maps of any data at any width.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::theme::{Theme, pick};

pub const EIGHTHS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// Stretches or squeezes values to `width` columns, joining those that share one with `merge`.
pub fn columns(values: &[f32], width: u16, merge: fn(&[f32]) -> f32) -> Vec<f32> {
    let edge = |column: usize| column * values.len() / usize::from(width);
    let column = |index| values.get(edge(index)..edge(index + 1).max(edge(index) + 1)).map_or(0.0, merge);
    (0..usize::from(width)).map(column).collect()
}

pub fn largest(values: &[f32]) -> f32 {
    values.iter().copied().fold(f32::MIN, f32::max)
}

/// One bar for each column, from 0 to 1, coloured by its height.
pub fn chart(area: Rect, buffer: &mut Buffer, theme: Theme, shares: &[f32]) {
    for (column, &share) in area.columns().zip(shares) {
        for (level, y) in (area.top()..area.bottom()).rev().enumerate() {
            let symbol = pick(&EIGHTHS, share * f32::from(area.height) - level as f32);
            buffer[(column.x, y)].set_char(symbol).set_fg(theme.heat(0.2 + 0.7 * share));
        }
    }
}

/// Rows of values from 0 to 1, the first at the top, two to a line.
pub fn heat_map(area: Rect, buffer: &mut Buffer, theme: Theme, mut rows: impl Iterator<Item = Vec<f32>>) {
    for line in area.rows() {
        let Some(upper) = rows.next() else { return };
        let lower = rows.next().unwrap_or_else(|| vec![0.0; upper.len()]);
        for (position, (upper, lower)) in line.positions().zip(upper.into_iter().zip(lower)) {
            theme.paint(&mut buffer[position], upper, lower);
        }
    }
}
