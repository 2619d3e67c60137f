//! The five-bit teleprinter code (ITU-T S.1), whose first bit on the air is the lowest.

const TO_FIGURES: u8 = 27;
const TO_LETTERS: u8 = 31;
const SPACE: u8 = 4;
/// An underscore prints nothing: the blank, carriage return, shifts, bell and who-are-you.
pub(super) const LETTERS: &[u8; 32] = b"_E\nA SIU_DRJNFCKTZLWHYPQOBG_MXV_";
pub(super) const US_FIGURES: &[u8; 32] = b"_3\n- _87_$4',!:(5\")2#6019?&_./;_";
const ITA2_FIGURES: &[u8; 32] = b"_3\n- '87__4_,!:(5+)2#6019?&_./=_";

/// The two sets of signs in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Figures {
    /// American, which amateurs use
    #[default]
    Us,
    /// International, with + and =
    Ita2,
}

/// Turns codes into text.
pub(super) struct Printer {
    figures: &'static [u8; 32],
    unshift_on_space: bool,
    in_figures: bool,
}

impl Printer {
    pub fn new(figures: Figures, unshift_on_space: bool) -> Self {
        let figures = if figures == Figures::Us { US_FIGURES } else { ITA2_FIGURES };
        Self { figures, unshift_on_space, in_figures: false }
    }

    pub fn reset(&mut self) {
        self.in_figures = false;
    }

    pub fn print(&mut self, code: u8) -> Option<char> {
        match code {
            TO_FIGURES => self.in_figures = true,
            TO_LETTERS => self.in_figures = false,
            SPACE if self.unshift_on_space => self.in_figures = false,
            _ => {}
        }
        let set = if self.in_figures { self.figures } else { LETTERS };
        Some(char::from(set[usize::from(code)])).filter(|&sign| sign != '_')
    }
}
