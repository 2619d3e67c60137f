//! ARDOP version 1 as it is deployed: ARQ links, pings, identification and FEC broadcasts.
//! `docs/formats/ardop.md` is the specification.
//!
//! Each file uses only those before it in this order: `settings`, `report`, `timer`, `rate`,
//! `session`, `broadcast`, `endpoint`.

mod broadcast;
mod endpoint;
mod rate;
mod report;
mod session;
mod settings;
#[cfg(test)]
mod tests;
mod timer;

pub use endpoint::{Ardop, callsign};
pub use report::{Report, State};
pub use settings::{Settings, Upgrade};
