//! Colours, from the 256 that nearly every terminal has, and what stands in for them.

use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Widget};

/// From black through blue and green to white, steadily brighter.
const HEAT: [u8; 18] = [16, 17, 18, 19, 25, 31, 37, 36, 42, 78, 114, 149, 185, 221, 227, 228, 230, 231];
const SHADES: [char; 5] = [' ', '░', '▒', '▓', '█'];

/// What a piece of text means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ink {
    Plain,
    Label,
    Border,
    Accent,
    Good,
    Fair,
    Odd,
    Bad,
}

#[derive(Clone, Copy)]
pub struct Theme {
    pub has_colour: bool,
}

impl Theme {
    /// Follows the `NO_COLOR` convention.
    pub fn from_environment() -> Self {
        let is_mono =
            std::env::var("TERM").is_ok_and(|term| term.starts_with("vt") || term.ends_with("mono"));
        Self { has_colour: !is_mono && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty()) }
    }

    pub fn style(self, ink: Ink) -> Style {
        let index = match ink {
            Ink::Bad if !self.has_colour => return Style::new().add_modifier(Modifier::BOLD),
            _ if !self.has_colour => return Style::new(),
            Ink::Plain => return Style::new(),
            Ink::Label => 245,
            Ink::Border => 239,
            Ink::Accent => 39,
            Ink::Good => 41,
            Ink::Fair => 214,
            Ink::Odd => 170,
            Ink::Bad => 203,
        };
        Style::new().fg(Color::Indexed(index))
    }

    pub fn span(self, text: impl Into<String>, ink: Ink) -> Span<'static> {
        Span::styled(text.into(), self.style(ink))
    }

    /// A word on a lit background.
    pub fn lamp(self, text: &str, ink: Ink) -> Span<'static> {
        Span::styled(format!(" {text} "), self.style(ink).add_modifier(Modifier::REVERSED | Modifier::BOLD))
    }

    /// The colour of a value from 0 to 1.
    pub fn heat(self, share: f32) -> Color {
        if self.has_colour { Color::Indexed(pick(&HEAT, share)) } else { Color::Reset }
    }

    /// Shows two values from 0 to 1, one above the other; without colour, their mean.
    pub fn paint(self, cell: &mut Cell, upper: f32, lower: f32) {
        if self.has_colour {
            cell.set_char('▀').set_fg(self.heat(upper)).set_bg(self.heat(lower));
        } else {
            cell.set_char(pick(&SHADES, (upper + lower) / 2.0));
        }
    }

    /// Draws a titled frame with a remark on the right, and returns the space inside.
    pub fn panel(self, area: Rect, buffer: &mut Buffer, title: &str, remark: &str) -> Rect {
        let heading =
            Span::styled(format!(" {title} "), self.style(Ink::Accent).add_modifier(Modifier::BOLD));
        let mut block = Block::bordered()
            .border_type(BorderType::Rounded)
            .border_style(self.style(Ink::Border))
            .title(heading);
        if !remark.is_empty() && title.len() + remark.chars().count() + 6 <= usize::from(area.width) {
            block = block.title(Line::from(self.span(format!(" {remark} "), Ink::Label)).right_aligned());
        }
        let inside = block.inner(area);
        block.render(area, buffer);
        inside
    }
}

/// The step that a value from 0 to 1 falls on; the first for NaN.
pub fn pick<T: Copy>(steps: &[T], share: f32) -> T {
    steps[((share * steps.len() as f32) as usize).min(steps.len() - 1)]
}
