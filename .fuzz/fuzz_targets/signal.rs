#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| codem::internals::fuzzing::signal(bytes));
