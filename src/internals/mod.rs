//! Private parts that the benchmarks and fuzzers need. Nothing here is covered by the promise that
//! programs keep working.

pub mod fuzzing;

pub use crate::channel::{gaussian, random, random_bits};
pub use crate::fec::bits::{level, pack};
pub use crate::fec::convolutional::Convolutional;
#[cfg(target_arch = "x86_64")]
pub use crate::fec::kernel::Detected;
pub use crate::fec::kernel::Kernel;
pub use crate::fec::reed_solomon::ReedSolomon;
pub use crate::fec::viterbi::Viterbi;
pub use crate::modem::packet::fuzzing as packet_fuzzing;
