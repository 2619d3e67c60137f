//! The `codem` program, used as an operator or another program would use it. Tests that need other
//! programs are ignored by default; `scripts/test` installs those and runs them.
#![cfg(unix)]

mod ardop;
mod bad_input;
mod cables;
mod first_contact;
mod hands;
mod monitoring;
mod nets;
mod packet;
mod programs;
mod recordings;
mod released;
mod signals;
mod stations;
mod support;
mod terminal;
mod traffic;
