//! `codem post` and `codem outbox`: mail that waits. They go through the running station, or else
//! straight to its files.

use std::io::IsTerminal;
use std::path::PathBuf;

use super::channel::within;
use super::send::read_files;
use super::station::Options;
use super::{Failure, Outcome, attach, note, print};
use crate::app::mail::MAX_LIFE_S;
use crate::mac::Callsign;
use crate::station::control::Remote;
use crate::station::logbook::utc;
use crate::station::operators::{Order, Post, Report, mail};
use crate::system::files;
use crate::text::printable;

const MAX_TEXT_BYTES: usize = 1 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// The station that it is for
    #[arg(value_name = "CALL")]
    to: Callsign,
    /// The files to post. With none, and no --text, a message is read from standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Post this message
    #[arg(long)]
    text: Option<String>,
    /// Give up after this long [default: 72]
    #[arg(long, value_parser = within(0.01, MAX_LIFE_S as f64 / 3600.0))]
    hours: Option<f64>,
    #[command(flatten)]
    pub station: Options,
}

#[derive(clap::Args)]
pub struct OutboxArgs {
    /// Take this post out; the start of its number will do
    #[arg(long, value_name = "NUMBER")]
    cancel: Option<String>,
    /// Print a JSON object for each post
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub station: Options,
}

pub fn run(Args { to, files: paths, mut text, hours, station }: Args) -> Outcome {
    station.refuse_own_call(to)?;
    let mut files = read_files(&paths)?;
    if paths.is_empty() && text.is_none() {
        if std::io::stdin().is_terminal() {
            note(format_args!(
                "Type the message for {to}, and then {} on a line of its own.",
                if cfg!(windows) { "Ctrl-Z" } else { "Ctrl-D" }
            ));
        }
        let typed = files::read_text("-".as_ref(), MAX_TEXT_BYTES);
        text = Some(typed.map_err(|error| {
            Failure::Setup(format!("cannot read the message: {}", files::explain(&error)))
        })?);
    }
    files.extend(text.filter(|text| !text.trim().is_empty()).as_deref().map(mail::message));
    if files.is_empty() {
        return Err(Failure::Setup("the message is empty; give a file, or some text".into()));
    }
    let (reports, when) = match attach::station_for(&station)? {
        Some(remote) => (
            ask(&remote, Order::Post { to: to.to_string(), files, text: None, hours })?,
            "`codem outbox` shows how it fares",
        ),
        None => (
            mail::post(&mut station.post_office()?, to, &files, hours).map_err(Failure::Setup)?,
            "It goes when `codem station` is started",
        ),
    };
    for report in reports {
        if let Report::Posted { id, name, .. } = report {
            print(format_args!("{id}  {}", printable(&name)))?;
        }
    }
    note(format_args!("That is in the outbox for {to}. {when}."));
    Ok(())
}

pub fn outbox(OutboxArgs { cancel, json, station }: OutboxArgs) -> Outcome {
    let report = match attach::station_for(&station)? {
        Some(remote) => {
            cancel.map(|id| ask(&remote, Order::Cancel { id })).transpose()?;
            ask(&remote, Order::Outbox)?.pop()
        }
        None => {
            let mut office = station.post_office()?;
            cancel.map(|id| office.cancel(&id)).transpose().map_err(Failure::Setup)?;
            Some(mail::outbox(&office))
        }
    };
    let posts = if let Some(Report::Outbox { posts }) = report { posts } else { Vec::new() };
    if posts.is_empty() && !json {
        note("The outbox is empty.");
    }
    posts.iter().try_for_each(|post| {
        print(if json { serde_json::to_string(post).expect("the keys are strings") } else { line(post) })
    })
}

fn line(post: &Post) -> String {
    let (route, time) = (format!("{} > {}", post.from, post.to), utc(post.unix_s)[5..16].replace('T', " "));
    format!(
        "{}  {time}  {route:20} {:>8} B  {:26} {}",
        post.id,
        post.bytes,
        post.standing(),
        printable(&post.name)
    )
}

/// What the station says up to its answer, that included.
fn ask(Remote { client, .. }: &Remote, order: Order) -> Outcome<Vec<Report>> {
    let (_, mut reports) = (client.orders.send(order), Vec::new());
    for report in &client.reports {
        match report {
            Report::Refused { reason } => return Err(Failure::Setup(reason)),
            Report::Ok | Report::Outbox { .. } => return Ok([reports, vec![report]].concat()),
            report => reports.push(report),
        }
    }
    Err(Failure::Setup("the running station has stopped; see `codem outbox`, and try again".into()))
}
