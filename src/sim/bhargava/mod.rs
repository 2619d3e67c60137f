//! The results of Bhargava et al., "Coding for frequency hopped spread spectrum satellite
//! communications", 1990.

mod balanced;
mod distances;
mod hopping;
mod interleavers;
mod notch;
mod repeated;

pub use balanced::{balanced, balanced_offset};
pub use distances::{distances, repetition, spectrum};
pub use hopping::hopping;
pub use interleavers::{InterleaverKind, interleavers};
pub use notch::{notch, notch_error};
pub use repeated::{binary_channel, metrics};
