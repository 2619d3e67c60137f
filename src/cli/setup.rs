//! `codem setup`: a dialogue that writes the config file.

mod dialogue;
mod file;
mod keying;
mod sound;

use std::path::Path;

use dialogue::Dialogue;
use file::Setting;

use super::station::Options;
use super::{About, Failure, Outcome, config, print};
use crate::cli::station::Width;
use crate::mac::Timing;
use crate::radio::Method;
use crate::system::files;

#[derive(clap::Args)]
pub struct Args {
    /// Only print the settings that Pat needs
    #[arg(long)]
    pat: bool,
    // The present values.
    #[command(flatten)]
    pub station: Options,
}

/// `problem` is why the present file could not be read, if it could not.
pub fn run(Args { pat, station: mut options }: Args, problem: Option<String>) -> Outcome {
    if pat {
        return problem.map_or_else(|| print(pat_settings(&options)), |problem| Err(Failure::Setup(problem)));
    }
    let missing = || Failure::Setup("this user has no home folder; name the file with --config".into());
    let path = options.config.clone().or_else(config::default_path).ok_or_else(missing)?;
    let dialogue = Dialogue::open()?;
    dialogue.say(format_args!("This writes {}.", path.display()));
    dialogue.say("Enter keeps the value in brackets. Ctrl-C leaves without saving.");
    let old = match &problem {
        Some(problem) => {
            dialogue.say(format_args!(
                "The present file has a fault, so this starts afresh and keeps it as .old:\n  {problem}"
            ));
            String::new()
        }
        None if path.exists() => config::text(&path)?,
        None => String::new(),
    };
    if old.is_empty() && options.drive_db == 0.0 {
        options.drive_db = keying::FIRST_DRIVE_DB;
    }
    let old_output = options.wiring().card;

    let present = options.call.map(|call| call.to_string()).unwrap_or_default();
    options.call = Some(dialogue.ask("\nYour callsign", &present, str::parse)?);
    sound::choose(&dialogue, &mut options)?;
    // A drive is known to suit only the card that it was set on, and full drive is what nobody has set.
    let is_new_card = !old_output.is_empty() && options.wiring().card != old_output;
    let starts_low = options.drive_db == 0.0 || is_new_card;
    loop {
        keying::choose(&dialogue, &mut options)?;
        if keying::try_out(&dialogue, &mut options, starts_low)? {
            break;
        }
    }

    let mut settings = settings(&options);
    let has_inbox = old.lines().any(|line| file::key_of(line).is_some_and(|key| key == "inbox"));
    let home = directories::BaseDirs::new().filter(|_| !has_inbox && options.config.is_none());
    let inbox = home.map(|folders| folders.home_dir().join("codem-inbox").to_string_lossy().into_owned());
    settings.extend(
        inbox.map(|inbox| Setting("inbox", "Where files from other stations go.", Some(inbox.into()))),
    );
    save(&path, &file::updated(&old, &settings), problem.is_some()).writing(&path)?;
    let option =
        options.config.as_ref().map(|path| format!(" --config {}", path.display())).unwrap_or_default();
    dialogue.say(format_args!("\nSaved. Start the station with `codem station{option}`, and press ? there."));
    dialogue.say("For mail with Pat, `codem setup --pat` prints its settings.");
    Ok(())
}

fn settings(options: &Options) -> Vec<Setting> {
    let text = |text: &Option<String>| text.as_deref().map(Into::into);
    let duration = |value_ms: u32, usual_ms| (value_ms != usual_ms).then(|| value_ms.into());
    let device = options.ptt_device.as_ref().map(|path| path.to_string_lossy().into_owned());
    vec![
        Setting(
            "call",
            "Your callsign. It may have a prefix, a suffix or an SSID.",
            options.call.map(|call| call.to_string().into()),
        ),
        Setting("audio", "The radio's sound card, as `codem devices` names it.", text(&options.audio)),
        Setting("input", "The sound card that the radio's audio comes in on.", text(&options.input)),
        Setting("output", "The sound card that audio for the radio goes out on.", text(&options.output)),
        Setting(
            "drive-db",
            "The transmit level: no ALC, and within the radio's rating for RTTY or FM.",
            Some(options.drive_db.into()),
        ),
        Setting(
            "ptt",
            "rigctld, flrig, rts, dtr, rts-dtr, cm108, vox, host or none.",
            Some(keying::name(options.ptt).into()),
        ),
        Setting("ptt-device", "The serial port or CM108 that keys the radio.", text(&device)),
        Setting("rigctld", "Where rigctld listens.", text(&options.rigctld)),
        Setting("flrig", "Where flrig listens.", text(&options.flrig)),
        Setting(
            "lead-ms",
            "The wait from keying to the signal.",
            duration(options.lead_ms, Timing::default().lead_ms),
        ),
        Setting(
            "tail-ms",
            "The wait from the signal to unkeying; with VOX, the hang time.",
            duration(options.tail_ms, Timing::default().tail_ms),
        ),
    ]
}

fn save(path: &Path, text: &str, keeps_old: bool) -> std::io::Result<()> {
    path.parent().into_iter().try_for_each(std::fs::create_dir_all)?;
    if keeps_old {
        std::fs::copy(path, path.with_extension("old"))?;
    }
    files::write(path, text.as_bytes())
}

fn pat_settings(options: &Options) -> String {
    let port = options.port;
    let width_hz = match options.bandwidth {
        Width::Narrow => 500,
        Width::Wide => 2300,
        Width::Extended => 2750,
    };
    let call = options.call.map_or("N0CALL".into(), |call| call.to_string());
    let keys = options.ptt == Method::Host;
    let ardop_hz = if options.bandwidth == Width::Narrow { 500 } else { 2000 };
    let (ardop_port, start) = match options.ardop_port {
        0 => (8515, ", start the station with --ardop-port 8515 and"),
        port => (port, ","),
    };
    format!(
        "In Pat's config.json (`pat configure`), with `codem station` running:\n\n  \
         \"mycall\": \"{call}\",\n  \
         \"varahf\": {{ \"addr\": \"localhost:{port}\", \"bandwidth\": {width_hz}, \"ptt_ctrl\": {keys} }}\n\n\
         Pat 0.13 (pat-winlink in Debian 12) wants this in place of \"addr\":\n\n  \
         \"host\": \"localhost\", \"cmdPort\": {port}, \"dataPort\": {}\n\n\
         Then: pat connect 'varahf:///N0BBB?p2p=true'\n\n\
         For Winlink's ARDOP gateways{start} add:\n\n  \
         \"ardop\": {{ \"addr\": \"localhost:{ardop_port}\", \"ptt_ctrl\": {keys}, \"cwid_enabled\": false,\n             \
         \"arq_bandwidth\": {{ \"Forced\": false, \"Max\": {ardop_hz} }} }}\n\n\
         Then: pat connect ardop:///GATEWAY",
        port + 1
    )
}
