//! Choosing how the radio is keyed, trying that, and setting the drive.

use clap::ValueEnum;

use super::dialogue::{Dialogue, numbered};
use crate::cli::channel::within;
use crate::cli::station::Options;
use crate::cli::{Failure, Outcome, tune};
use crate::radio::{self, Found, Method};

const TEST_S: f64 = 3.0;
/// Low enough to overdrive no radio at the first try.
pub const FIRST_DRIVE_DB: f64 = -20.0;
/// What VOX needs at least: a leader to trip it, and the shortest usual hang time.
const VOX_LEAD_MS: u32 = 200;
const VOX_TAIL_MS: u32 = 300;

pub fn choose(dialogue: &Dialogue, options: &mut Options) -> Outcome {
    dialogue.say("\nPTT. To key through rigctld or flrig, start that program first.");
    let mut choices = radio::discover(&options.wiring());
    let is_serial = |method| matches!(method, Method::Rts | Method::Dtr | Method::RtsDtr);
    let is_present = |choice: &Found| match choice.method {
        Method::Rts => is_serial(options.ptt) && choice.device == options.ptt_device,
        method => method == options.ptt,
    };
    let others = [
        (Method::Vox, "VOX: the radio or interface keys itself on audio"),
        (Method::Host, "the host program keys it, with its own rig control"),
        (Method::None, "nothing"),
    ];
    choices.extend(others.map(|(method, about)| Found { method, device: None, description: about.into() }));
    if !choices.iter().any(is_present) {
        let description = format!("{}, as now, though it was not found", name(options.ptt));
        let method = if is_serial(options.ptt) { Method::Rts } else { options.ptt };
        choices.push(Found { method, device: options.ptt_device.clone(), description });
    }
    dialogue.list(choices.iter().map(|choice| &choice.description));
    // A server that is running is there to be used. A port that happens to exist may be anything.
    let server = choices.iter().position(|choice| matches!(choice.method, Method::Rigctld | Method::Flrig));
    let present =
        server.filter(|_| options.ptt == Method::None).or(choices.iter().position(is_present)).unwrap_or(0);
    let index = dialogue.ask("The radio is keyed by", &(present + 1).to_string(), |answer| {
        numbered(answer, choices.len()).ok_or("Choose one of the list")
    })?;
    let Found { mut method, mut device, .. } = choices.swap_remove(index);
    match method {
        Method::Rts => {
            let present = name(if is_serial(options.ptt) { options.ptt } else { Method::Rts });
            method = dialogue.ask("Its line: rts, dtr or rts-dtr", &present, |answer| {
                Method::from_str(answer, true)
                    .ok()
                    .filter(|&method| is_serial(method))
                    .ok_or("Type rts, dtr or rts-dtr")
            })?;
        }
        // The device's number can change, and the card's name does not.
        Method::Cm108 if radio::open(&radio::Wiring { method, device: None, ..options.wiring() }).is_ok() => {
            device = None
        }
        Method::Vox => {
            (options.lead_ms, options.tail_ms) =
                (options.lead_ms.max(VOX_LEAD_MS), options.tail_ms.max(VOX_TAIL_MS))
        }
        _ => {}
    }
    (options.ptt, options.ptt_device) = (method, device);
    Ok(())
}

/// Returns false if the operator wants to choose again.
pub fn try_out(dialogue: &Dialogue, options: &mut Options, starts_low: bool) -> Outcome<bool> {
    dialogue.say(format_args!("\nDrive.\n{}", tune::DRIVE_ADVICE));
    let read = |answer: &str| within(-60.0, 0.0)(&answer.replace('−', "-"));
    let may_key = options.ptt != Method::Host && {
        dialogue.say(format_args!(
            "The test TRANSMITS a tone for {TEST_S} s. Use a dummy load or a clear frequency."
        ));
        dialogue.confirm("Key the radio now?", false)?
    };
    if !may_key {
        options.drive_db = dialogue.ask("Drive in dB, from -60 to 0", &options.drive_db.to_string(), read)?;
        return Ok(true);
    }
    if starts_low {
        options.drive_db = options.drive_db.min(FIRST_DRIVE_DB);
    }
    loop {
        match tune::transmit(options.clone(), TEST_S) {
            Ok(verdict) => dialogue.say(format_args!("  {verdict}")),
            Err(Failure::Setup(problem) | Failure::NotDelivered(problem)) => {
                dialogue.say(format_args!("  That failed: {problem}."));
                return Ok(!dialogue.confirm("Choose the PTT again?", true)?);
            }
        }
        let question =
            format!("Enter keeps {} dB. Or type a level to try, or n if it did not key", options.drive_db);
        let answer = dialogue.ask(&question, "", |answer| match answer.to_lowercase().as_str() {
            "" => Ok(Err(true)),
            "n" | "no" => Ok(Err(false)),
            level => read(level).map(Ok),
        })?;
        match answer {
            Ok(drive_db) => options.drive_db = drive_db,
            Err(has_keyed) => return Ok(has_keyed),
        }
    }
}

pub fn name(method: Method) -> String {
    method.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
