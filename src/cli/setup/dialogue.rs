//! Questions and answers, a line at a time, so that they work in any terminal and from a script.

use std::fmt::Display;
use std::io::{self, BufRead, IsTerminal, Write};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

use crate::cli::{Failure, Outcome};
use crate::system::stop::Stop;
use crate::text::{printable, printable_lines};

const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub struct Dialogue {
    lines: Receiver<String>,
    stop: Stop,
}

impl Dialogue {
    pub fn open() -> Outcome<Self> {
        let (sender, lines) = bounded(0);
        std::thread::spawn(move || {
            let mut lines = io::stdin().lock().split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).trim().to_owned()))
        });
        Ok(Self { lines, stop: Stop::on_signals()? })
    }

    pub fn say(&self, text: impl Display) {
        self.show(&(printable_lines(&text.to_string()) + "\n"));
    }

    /// Asks until `read` takes the answer. An empty one stands for `present`.
    pub fn ask<T, E: Display>(
        &self,
        question: &str,
        present: &str,
        mut read: impl FnMut(&str) -> Result<T, E>,
    ) -> Outcome<T> {
        loop {
            let hint = if present.is_empty() { String::new() } else { format!(" [{}]", printable(present)) };
            self.show(&format!("{question}{hint}: "));
            let answer = self.answer(|| {})?;
            match read(if answer.is_empty() { present } else { &answer }) {
                Ok(value) => return Ok(value),
                Err(problem) => self.say(format_args!("  {problem}.")),
            }
        }
    }

    pub fn confirm(&self, question: &str, usual: bool) -> Outcome<bool> {
        self.ask(&format!("{question} (y/n)"), if usual { "y" } else { "n" }, |answer| {
            match answer.to_lowercase().as_str() {
                "y" | "yes" => Ok(true),
                "n" | "no" => Ok(false),
                _ => Err("Type y or n"),
            }
        })
    }

    pub fn list(&self, choices: impl IntoIterator<Item = impl Display>) {
        choices
            .into_iter()
            .zip(1..)
            .for_each(|(choice, number)| self.say(format_args!("{number:3}  {choice}")));
    }

    /// Shows a line that `update` keeps rewriting, until Enter is pressed.
    pub fn watch(&self, mut update: impl FnMut() -> String) -> Outcome {
        let is_live = io::stdout().is_terminal();
        self.answer(|| {
            let line = update();
            if is_live {
                self.show(&format!("\r{line:76}"));
            }
        })
        .map(drop)
    }

    fn answer(&self, mut meanwhile: impl FnMut()) -> Outcome<String> {
        while !self.stop.is_asked() {
            match self.lines.recv_timeout(POLL_INTERVAL) {
                Ok(line) if io::stdin().is_terminal() => return Ok(line),
                Ok(line) => {
                    self.say(&line);
                    return Ok(line);
                }
                Err(RecvTimeoutError::Timeout) => meanwhile(),
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.say("");
        Err(Failure::Setup("setup was left before its end, and has changed nothing".into()))
    }

    fn show(&self, text: &str) {
        // With nowhere to ask, no answer will come, and that ends it.
        let _ = io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush());
    }
}

/// The index of a choice, from its number in the list.
pub fn numbered(answer: &str, choices: usize) -> Option<usize> {
    answer.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < choices)
}
