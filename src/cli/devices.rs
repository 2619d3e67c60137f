//! `codem devices`: the sound cards.

use super::{Outcome, note, print};
use crate::audio::devices;
use crate::text::printable;

#[derive(clap::Args)]
pub struct Args {
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    let cards = devices::list();
    if args.json {
        return print(serde_json::to_string_pretty(&cards)?);
    }
    if cards.is_empty() {
        note("No sound card was found. Check the cable, and that you are in the `audio` group.");
    }
    for card in cards {
        print(printable(&format!("{}  ({})", card.name, card.description)))?;
        for (verb, format) in [("records", card.input), ("plays", card.output)] {
            print(format_args!("    {verb:8}{}", format.as_deref().unwrap_or("no, or it is in use")))?;
        }
    }
    Ok(())
}
