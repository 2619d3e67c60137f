//! A line being typed.

use std::path::{MAIN_SEPARATOR, PathBuf, is_separator};

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::app::chat::MAX_LINE_BYTES;
use crate::text::is_unsafe;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Field {
    /// What is before the cursor, and what is after it.
    pub before: String,
    pub after: String,
}

impl Field {
    pub fn new(text: &str) -> Self {
        Self { before: text.to_owned(), after: String::new() }
    }

    pub fn text(&self) -> String {
        format!("{}{}", self.before, self.after)
    }

    pub fn edit(&mut self, key: KeyEvent) {
        match (key.code, is_control(key)) {
            (KeyCode::Char('u'), true) => self.before.clear(),
            (KeyCode::Char('w'), true) => {
                self.before.truncate(self.before.trim_end().rfind(' ').map_or(0, |at| at + 1))
            }
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => _ = self.before.pop(),
            (KeyCode::Delete, _) if !self.after.is_empty() => _ = self.after.remove(0),
            (KeyCode::Left, _) => {
                self.before.pop().into_iter().for_each(|character| self.after.insert(0, character))
            }
            (KeyCode::Right, _) if !self.after.is_empty() => self.before.push(self.after.remove(0)),
            (KeyCode::Home, _) => *self = Self { before: String::new(), after: self.text() },
            (KeyCode::End, _) => *self = Self::new(&self.text()),
            (KeyCode::Char(character), false)
                if !is_unsafe(character) && self.text().len() + character.len_utf8() <= MAX_LINE_BYTES =>
            {
                self.before.push(character);
            }
            _ => {}
        }
    }

    /// The text as a path: without the quotes that dropping a file on a terminal adds, and with `~` meant.
    pub fn path(&self) -> PathBuf {
        let text = self.text();
        let text = text.trim().trim_matches(['"', '\'']);
        let in_home = text.strip_prefix('~').and_then(|rest| rest.strip_prefix(is_separator));
        match in_home.zip(directories::BaseDirs::new()) {
            Some((rest, folders)) => folders.home_dir().join(rest),
            None => text.into(),
        }
    }

    /// Completes a path as far as all the names that fit agree, and returns those names.
    pub fn complete_path(&mut self) -> Vec<String> {
        let text = self.text();
        let (folder, start) = text.split_at(text.rfind(is_separator).map_or(0, |at| at + 1));
        let entries =
            std::fs::read_dir(if folder.is_empty() { ".".into() } else { Self::new(folder).path() });
        let name = |entry: std::fs::DirEntry| {
            let end = entry.path().is_dir().then_some(MAIN_SEPARATOR);
            entry.file_name().to_string_lossy().chars().chain(end).collect::<String>()
        };
        let fits = |name: &String| name.starts_with(start) && (!name.starts_with('.') || !start.is_empty());
        let mut names: Vec<String> = entries.into_iter().flatten().flatten().map(name).filter(fits).collect();
        names.sort();
        if let Some((first, last)) = names.first().zip(names.last()) {
            let common =
                first.chars().zip(last.chars()).map_while(|(one, other)| (one == other).then_some(one));
            *self = Self::new(&folder.chars().chain(common).collect::<String>());
        }
        names
    }
}

/// Windows reports AltGr, with which many keyboards type `@` and `\`, as Ctrl and Alt.
pub fn is_control(key: KeyEvent) -> bool {
    key.modifiers.contains(KeyModifiers::CONTROL) && !key.modifiers.contains(KeyModifiers::ALT)
}
