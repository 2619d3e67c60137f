//! Error-rate and link experiments, and what they share: seeded parallel trials and a table.

pub mod bhargava;
pub mod bursts;
pub mod chase;
mod computer;
pub mod delivery;
pub mod farrell;
pub mod frequencies;
pub mod lab;
pub mod link;
pub mod mclarnon;
pub mod moher;
mod pattern;
pub mod picture;
mod plot;
mod rate;
pub mod ratings;
pub mod speed;
mod table;
pub mod targets;
mod trials;

pub use lab::Lab;
pub use pattern::{ErrorPattern, pattern_table};
pub use rate::Rate;
pub use table::{Cell, Plot, Table};
pub use trials::{Runner, Stop, Tally};
