#![no_main]

libfuzzer_sys::fuzz_target!(|input: &str| isobar_fuzz::formula(input));
