#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| codem::internals::packet_fuzzing::deframers(bytes));
