//! Keying the radio, and working its dial.

pub mod cat;
mod cm108;
mod flrig;
mod guard;
mod network;
mod rigctld;
mod serial_port;
mod switch;

use std::path::PathBuf;

pub use guard::Ptt;
pub use switch::{Error, Method, Switch, Wiring};

/// The switch for a method that has one.
pub fn open(wiring: &Wiring) -> Result<Option<Box<dyn Switch>>, Error> {
    Ok(Some(match wiring.method {
        Method::None | Method::Vox | Method::Host => return Ok(None),
        Method::Rigctld => {
            Box::new(rigctld::Rigctld::new(&wiring.rigctld, wiring.data_input).with_lead(wiring.lead))
        }
        Method::Flrig => Box::new(flrig::Flrig::new(&wiring.flrig).with_lead(wiring.lead)),
        Method::Rts | Method::Dtr | Method::RtsDtr => Box::new(serial_port::open(wiring)?),
        Method::Cm108 => Box::new(cm108::Cm108::open(wiring)?),
    }))
}

/// The way to the dial, through rigctld or flrig as `method` says.
pub fn open_cat(method: Method, wiring: &Wiring) -> cat::Cat {
    cat::Cat::new(open_server(method, wiring))
}

/// The same, for questions that are waited for.
pub fn open_server(method: Method, wiring: &Wiring) -> Box<dyn cat::Server> {
    match method {
        Method::Flrig => Box::new(flrig::Flrig::new(&wiring.flrig).with_lead(wiring.lead)),
        _ => Box::new(rigctld::Dial::new(&wiring.rigctld)),
    }
}

/// A way of keying that this computer has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Found {
    pub method: Method,
    pub device: Option<PathBuf>,
    pub description: String,
}

/// Looks for rigctld and flrig where `wiring` says, and for CM108s and serial ports. It keys
/// nothing, and opens no port, since that alone can key a radio.
pub fn discover(wiring: &Wiring) -> Vec<Found> {
    let found = |method, device, description| Found { method, device, description };
    let rigctld = rigctld::Rigctld::new(&wiring.rigctld, false).describe();
    let flrig = flrig::Flrig::new(&wiring.flrig).describe();
    let servers = [(Method::Rigctld, rigctld), (Method::Flrig, flrig)];
    let servers = servers.into_iter().filter_map(|(method, about)| Some(found(method, None, about?)));
    let cm108s = cm108::list().into_iter().map(|(device, about)| found(Method::Cm108, Some(device), about));
    let ports =
        serial_port::list().into_iter().map(|(device, about)| found(Method::Rts, Some(device), about));
    servers.chain(cm108s).chain(ports).collect()
}
