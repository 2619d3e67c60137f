//! Working the station from the keyboard: what each key orders, and what the reports leave on the screen.

mod field;

use std::collections::VecDeque;

use crossterm::event::{KeyCode, KeyEvent};
pub use field::{Field, is_control};

use super::log::{Entry, Weight, remember};
use super::net::Net;
use crate::app::transfer::MAX_FILE_BYTES;
use crate::mac::Callsign;
use crate::station::operators::{BulletinOrder, File, LinkState, Order, Report};
use crate::system::files;

const PAGE_LINES: usize = 5;

/// What the keys go to.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Focus {
    /// Each key is a command.
    #[default]
    Commands,
    Chat,
    /// The station to call: for a chat, or to deliver this file.
    Callsign(Field, Option<File>),
    /// A file's path, and the names that it could be completed to.
    Path(Field, Vec<String>),
    /// A line for [`Operator::destination`].
    Text(Field),
    Frequency(Field),
    /// The roster, the mail and the frequencies.
    Net,
    /// An order that transmits at a single key, so it is asked about first.
    Confirm(&'static str, Order),
}

/// Where the text or file that is being asked for will go.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Destination {
    #[default]
    Link,
    /// To this group, or to all.
    Bulletin(Option<String>),
    /// The addressee, once that has been given.
    Post(Option<String>),
}

/// What the screen knows of the station, for the keys that depend on it.
pub struct Situation<'a> {
    pub time_s: f64,
    /// Newest first.
    pub heard: &'a [&'a str],
    pub is_tuning: bool,
}

#[derive(Default)]
pub struct Operator {
    pub focus: Focus,
    /// The line being typed for the chat, which outlasts other prompts.
    pub line: Field,
    /// Newest first, and how many lines it is scrolled back.
    pub chat: VecDeque<Entry>,
    pub scroll: usize,
    pub shows_chat: bool,
    /// Whether this client has a chat, open or being called for.
    pub has_chat: bool,
    /// Why the last key did nothing.
    pub complaint: Option<String>,
    pub destination: Destination,
    pub net: Net,
    peer: String,
}

impl Operator {
    /// Whether letters are text just now.
    pub fn is_typing(&self) -> bool {
        self.focus != Focus::Commands
    }

    pub fn handle_report(&mut self, report: Report, time_s: f64) {
        let (weight, text) = match report {
            Report::Refused { reason } => return self.complaint = Some(reason),
            Report::Link { state, peer, owner, yours, chat } => {
                (self.has_chat, self.peer) = (yours && chat, peer.clone());
                if !chat {
                    return;
                }
                self.shows_chat = true;
                if yours && self.focus == Focus::Commands {
                    self.focus = Focus::Chat;
                }
                let doing = if state == LinkState::Calling { "Calling" } else { "Connected to" };
                (
                    Weight::Notable,
                    if yours { format!("{doing} {peer}.") } else { format!("{doing} {peer}, for {owner}.") },
                )
            }
            // The focus stays, so that the rest of a line being typed is not taken for commands.
            Report::Ended { reason, in_good_order, .. } => {
                self.has_chat = false;
                (if in_good_order { Weight::Notable } else { Weight::Warning }, format!("Ended: {reason}."))
            }
            Report::Text { from, text } => {
                self.shows_chat = true;
                (if from == self.peer { Weight::Text } else { Weight::Own }, format!("{from}: {text}"))
            }
            Report::Sent { name, problem: None, .. } => (Weight::Notable, format!("Delivered {name}.")),
            Report::Sent { name, problem: Some(problem), .. } => {
                (Weight::Warning, format!("Did not deliver {name}: {problem}."))
            }
            Report::Received { name, .. } => (Weight::Notable, format!("Received {name}.")),
            Report::GroupText { from, group, text } => {
                self.shows_chat = true;
                (Weight::Text, format!("{from} to {}: {text}", if group.is_empty() { "all" } else { &group }))
            }
            Report::Posted { to, name, .. } => {
                self.shows_chat = true;
                (Weight::Notable, format!("{name} is in the outbox for {to}."))
            }
            Report::Delivered { to, name, .. } => (Weight::Notable, format!("Delivered {name} to {to}.")),
            other => return self.net.take(other),
        };
        if self.shows_chat {
            remember(&mut self.chat, Entry::new(time_s, weight, &text));
        }
    }

    /// Returns the order that the key gives, or the key if it is not one of these.
    pub fn handle_key(&mut self, key: KeyEvent, situation: &Situation) -> Result<Option<Order>, KeyEvent> {
        self.complaint = None;
        match (key.code, is_control(key), &self.focus) {
            (code, _, Focus::Net) => {
                let order = self.net.handle_key(code);
                if order.is_none() {
                    self.leave_prompt();
                }
                return Ok(order.flatten());
            }
            (KeyCode::PageUp | KeyCode::PageDown, ..) if !self.shows_chat => return Err(key),
            (KeyCode::PageUp, ..) => {
                self.scroll = (self.scroll + PAGE_LINES).min(self.chat.len().saturating_sub(1))
            }
            (KeyCode::PageDown, ..) => self.scroll = self.scroll.saturating_sub(PAGE_LINES),
            (KeyCode::Esc | KeyCode::Char('t' | 'h'), _, Focus::Commands) if situation.is_tuning => {
                return Ok(Some(Order::Tune { on: false }));
            }
            (KeyCode::Char('d'), true, _) | (KeyCode::Char('h'), false, Focus::Commands) => {
                return Ok(Some(Order::HangUp));
            }
            (KeyCode::Char('f'), true, _) | (KeyCode::Char('f'), _, Focus::Commands) => {
                if let (Focus::Text(field), Destination::Bulletin(group)) =
                    (&self.focus, &mut self.destination)
                {
                    *group = split_group(&field.text()).0;
                }
                self.focus = Focus::Path(Field::default(), Vec::new())
            }
            (KeyCode::Esc, _, Focus::Commands | Focus::Chat) => {
                (self.focus, self.shows_chat) = (Focus::Commands, self.has_chat)
            }
            (KeyCode::Esc, ..) => self.leave_prompt(),
            (code, false, Focus::Commands) => {
                self.focus = match code {
                    KeyCode::Char('c') => Focus::Callsign(Field::default(), None),
                    KeyCode::Char('B') => {
                        self.destination = Destination::Bulletin(None);
                        Focus::Text(Field::default())
                    }
                    KeyCode::Char('p') => {
                        self.destination = Destination::Post(None);
                        Focus::Callsign(Field::default(), None)
                    }
                    KeyCode::Char('F') => Focus::Frequency(Field::default()),
                    KeyCode::Char('m') => {
                        self.focus = Focus::Net;
                        return Ok(Some(self.net.refresh()));
                    }
                    KeyCode::Char('C') => Focus::Confirm("Call CQ?", Order::Cq),
                    KeyCode::Char('t') => Focus::Confirm("Transmit a tuning tone?", Order::Tune { on: true }),
                    KeyCode::Enter if self.has_chat => Focus::Chat,
                    KeyCode::Enter if !self.chat.is_empty() => {
                        self.shows_chat ^= true;
                        Focus::Commands
                    }
                    _ => return Err(key),
                }
            }
            _ => return Ok(self.type_key(key, situation)),
        }
        Ok(None)
    }

    fn type_key(&mut self, key: KeyEvent, situation: &Situation) -> Option<Order> {
        match (&mut self.focus, key.code) {
            (Focus::Chat, KeyCode::Enter) if !self.has_chat => {
                self.complaint = Some("there is no link; press Esc, then c to call".into())
            }
            (Focus::Chat, KeyCode::Enter) => {
                self.scroll = 0;
                return Some(std::mem::take(&mut self.line).text())
                    .filter(|text| !text.is_empty())
                    .map(|text| Order::Say { text });
            }
            (Focus::Chat, _) => self.line.edit(key),
            (Focus::Callsign(field, _), KeyCode::Up | KeyCode::Down | KeyCode::Tab) => {
                let (at, count) =
                    (situation.heard.iter().position(|call| *call == field.text()), situation.heard.len());
                let step = if key.code == KeyCode::Up { count.checked_sub(1)? } else { 1 };
                *field = Field::new(situation.heard.get(at.map_or(0, |at| (at + step) % count))?);
            }
            (Focus::Callsign(field, file), KeyCode::Enter) => match field.text().parse::<Callsign>() {
                Ok(call) if self.destination == Destination::Post(None) && file.is_none() => {
                    (self.destination, self.focus) =
                        (Destination::Post(Some(call.to_string())), Focus::Text(Field::default()))
                }
                Ok(call) => {
                    let (to, file) = (call.to_string(), file.take());
                    if self.destination == Destination::Post(None) {
                        self.destination = Destination::Post(Some(to));
                        return self.deliver(file.into_iter().collect(), None);
                    }
                    self.leave_prompt();
                    return Some(match file {
                        Some(file) => Order::Send { to: Some(to), files: vec![file] },
                        None => Order::Call { to },
                    });
                }
                Err(error) => self.complaint = Some(error.to_string()),
            },
            (Focus::Path(field, names), KeyCode::Tab) => {
                *names = Some(field.complete_path()).filter(|names| names.len() > 1).unwrap_or_default()
            }
            (Focus::Path(field, _), KeyCode::Enter) => match read(field) {
                Ok(file)
                    if matches!(self.destination, Destination::Bulletin(_) | Destination::Post(Some(_))) =>
                {
                    return self.deliver(vec![file], None);
                }
                Ok(file) if self.has_chat && self.destination == Destination::Link => {
                    remember(
                        &mut self.chat,
                        Entry::new(situation.time_s, Weight::Notable, &format!("Sending {}.", file.name)),
                    );
                    self.leave_prompt();
                    return Some(Order::Send { to: None, files: vec![file] });
                }
                Ok(file) => self.focus = Focus::Callsign(Field::default(), Some(file)),
                Err(problem) => self.complaint = Some(problem),
            },
            (Focus::Text(field), KeyCode::Enter) if !field.text().trim().is_empty() => {
                let mut text = field.text();
                if let Destination::Bulletin(group) = &mut self.destination {
                    (*group, text) = split_group(&text);
                }
                return self.deliver(Vec::new(), Some(text));
            }
            (Focus::Frequency(field), KeyCode::Enter) => match Some(field.text().trim().to_owned())
                .filter(|text| !text.is_empty())
                .map(|text| text.parse())
                .transpose()
            {
                Ok(khz) => {
                    self.leave_prompt();
                    return Some(Order::Frequency { khz });
                }
                Err(_) => self.complaint = Some("give the dial in kHz, as 7101.5".into()),
            },
            (
                Focus::Callsign(field, _)
                | Focus::Path(field, _)
                | Focus::Text(field)
                | Focus::Frequency(field),
                _,
            ) => field.edit(key),
            (Focus::Confirm(_, order), code) => {
                let order = matches!(code, KeyCode::Char('y' | 'Y') | KeyCode::Enter).then(|| order.clone());
                self.leave_prompt();
                return order;
            }
            (Focus::Commands | Focus::Net, _) => {}
        }
        None
    }

    /// The order for a bulletin or a post.
    fn deliver(&mut self, files: Vec<File>, text: Option<String>) -> Option<Order> {
        let destination = self.destination.clone();
        self.leave_prompt();
        match destination {
            Destination::Bulletin(group) => {
                Some(Order::Bulletin(BulletinOrder { files, text, group, ..Default::default() }))
            }
            Destination::Post(to) => Some(Order::Post { to: to?, files, text, hours: None }),
            Destination::Link => None,
        }
    }

    fn leave_prompt(&mut self) {
        self.destination = Destination::Link;
        self.focus = if self.has_chat { Focus::Chat } else { Focus::Commands };
    }
}

/// The group that a line starts with, as `@ARES`, and the rest.
fn split_group(line: &str) -> (Option<String>, String) {
    let Some(rest) = line.trim_start().strip_prefix('@') else { return (None, line.into()) };
    let (group, text) = rest.split_once(' ').unwrap_or((rest, ""));
    (Some(group.into()), text.into())
}

/// It is read here, by whoever is at the keyboard: the station is never given a path.
fn read(field: &Field) -> Result<File, String> {
    let path = field.path();
    // A pipe or a device could keep the screen waiting for ever.
    if path.as_os_str().is_empty() || files::is_standard_stream(&path) || path.exists() && !path.is_file() {
        return Err("name a file; Tab lists them".into());
    }
    let content = files::read(&path, MAX_FILE_BYTES).map_err(|error| files::explain(&error))?;
    Ok(File { name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(), content })
}

#[cfg(test)]
mod tests {
    use crossterm::event::KeyModifiers;

    use super::*;

    fn press(operator: &mut Operator, keys: &str) -> Vec<Order> {
        let key = |character| match character {
            '\r' => KeyCode::Enter.into(),
            '\t' => KeyCode::Tab.into(),
            '\x1b' => KeyCode::Esc.into(),
            '\x01'..='\x1a' => {
                KeyEvent::new(KeyCode::Char((character as u8 + 96).into()), KeyModifiers::CONTROL)
            }
            character => KeyCode::Char(character).into(),
        };
        let situation = Situation { time_s: 0.0, heard: &["N0CCC", "N0BBB"], is_tuning: false };
        keys.chars().filter_map(|character| operator.handle_key(key(character), &situation).ok()?).collect()
    }

    #[test]
    fn words_typed_in_a_chat_are_never_commands_even_after_it_has_ended() {
        let mut operator = Operator::default();
        assert_eq!(press(&mut operator, "c\t\t\r"), [Order::Call { to: "N0BBB".into() }]);
        let (state, peer) = (LinkState::Connected, String::from("N0BBB"));
        operator.handle_report(
            Report::Link { state, peer: peer.clone(), owner: String::new(), yours: true, chat: true },
            0.0,
        );
        assert_eq!(press(&mut operator, "the Cat\x17fish\r"), [Order::Say { text: "the fish".into() }]);
        operator.handle_report(
            Report::Ended { peer, in_good_order: true, reason: String::new(), yours: true },
            0.0,
        );
        assert!(press(&mut operator, "thy Cyst\r").is_empty());
        assert_eq!(press(&mut operator, "\x1btnCy"), [Order::Cq]);
    }

    #[test]
    fn bulletins_posts_and_the_dial_each_have_a_key() {
        let (mut operator, text) = (Operator::default(), |text: &str| Some(text.to_owned()));
        let bulletin = BulletinOrder { text: text("net at 7"), group: text("ares"), ..Default::default() };
        assert_eq!(press(&mut operator, "B@ares net at 7\r"), [Order::Bulletin(bulletin)]);
        assert_eq!(
            press(&mut operator, "p\t\rqrv\r"),
            [Order::Post { to: "N0CCC".into(), files: Vec::new(), text: text("qrv"), hours: None }]
        );
        assert_eq!(
            press(&mut operator, "F7101.5\rF\r"),
            [Some(7101.5), None].map(|khz| Order::Frequency { khz })
        );
        assert_eq!(
            press(&mut operator, "m\t\x1bp\x1bcn0x\r"),
            [Order::Inbox, Order::Outbox, Order::Call { to: "N0X".into() }]
        );
    }

    #[test]
    fn a_file_is_completed_read_here_and_sent_to_the_station_chosen() {
        let (folder, mut operator) = (tempfile::tempdir().unwrap(), Operator::default());
        std::fs::write(folder.path().join("photo.jpg"), "bytes").unwrap();
        assert!(
            press(&mut operator, &format!("f{}\r", folder.path().display())).is_empty()
                && operator.complaint.is_some()
        );
        let files = vec![File { name: "photo.jpg".into(), content: b"bytes".into() }];
        assert_eq!(
            press(&mut operator, "\tph\t\rn0\rddd/p\r"),
            [Order::Send { to: Some("N0DDD/P".into()), files }]
        );
    }
}
