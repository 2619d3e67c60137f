//! The parallel-tone engine: orthogonal tones keyed together, frame by frame, with a guard time
//! for echoes (Chase, "A combined coding and modulation approach for communication over dispersive
//! channels", 1973, section II-A).

pub mod dqpsk;
mod guard;
mod plan;
mod receive;

pub use guard::{Framing, GuardMatch};
pub use plan::{Modulator, TonePlan};
pub use receive::{ToneDecisions, receive, receive_newest};
