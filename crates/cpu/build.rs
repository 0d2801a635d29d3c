//! Chooses the instruction sets that get kernels, since those are most of the build's time.
//!
//! By default that is the best one of the machine that builds. A build that will run elsewhere has all: a cross build, or
//! one with the feature `every-instruction-set`, as a wheel is. `ISOBAR_BUILD_FOR` overrides both. The portable kernels
//! are always built.

use std::env::var;

const EVERY: &[&str] = &["avx2", "avx512"];

/// `fearless_simd` takes AVX-512 from Ice Lake on, and these came with that.
#[cfg(target_arch = "x86_64")]
fn best_of_host() -> &'static [&'static str] {
    use std::is_x86_feature_detected as has;
    if has!("avx512vbmi2") && has!("avx512bitalg") && has!("gfni") && has!("vaes") {
        &["avx512"]
    } else if has!("avx2") && has!("fma") {
        &["avx2"]
    } else {
        &[]
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn best_of_host() -> &'static [&'static str] {
    &[]
}

fn main() {
    println!("cargo::rerun-if-env-changed=ISOBAR_BUILD_FOR");
    println!("cargo::rustc-check-cfg=cfg(avx2, avx512)");
    let is_x86 = var("CARGO_CFG_TARGET_ARCH").is_ok_and(|arch| arch == "x86_64");
    let runs_elsewhere = var("HOST") != var("TARGET") || var("CARGO_FEATURE_EVERY_INSTRUCTION_SET").is_ok();
    let sets = match var("ISOBAR_BUILD_FOR").unwrap_or_default().as_str() {
        "" | "all" if !is_x86 => &[],
        "" if !runs_elsewhere => best_of_host(),
        "" | "all" => EVERY,
        "avx2" if is_x86 => &["avx2"],
        "avx512" if is_x86 => &["avx512"],
        _ => {
            println!(
                "cargo::error=ISOBAR_BUILD_FOR takes `all`, or on x86-64 `avx2` or `avx512`; unset it to build for this machine"
            );
            &[]
        }
    };
    sets.iter().for_each(|set| println!("cargo::rustc-cfg={set}"));
}
