#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| _ = codem::fuzzing::link(bytes));
