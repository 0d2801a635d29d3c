//! Which instruction sets have their kernels in this build, and which of them the processor runs.
//!
//! The kernels are most of the build's time, so `ISOBAR_BUILD_FOR` can hold a build to one set.

use crate::error::{Error, Result};
use fearless_simd::Level;

/// The width of the one set's registers, in bits.
const ONLY: Option<u32> = match option_env!("ISOBAR_BUILD_FOR") {
    None => None,
    Some(name) => match name.as_bytes() {
        b"" => None,
        b"avx2" if cfg!(target_arch = "x86_64") => Some(256),
        b"avx512" if cfg!(target_arch = "x86_64") => Some(512),
        _ => panic!("ISOBAR_BUILD_FOR takes `avx2` or `avx512`, on x86-64; unset it to build for every processor"),
    },
};

/// Whether the set with registers of so many bits is built. Unit tests keep the narrower sets, to compare them.
pub(super) const fn is_built(bits: u32) -> bool {
    match ONLY {
        None => true,
        Some(only) => bits == only || (cfg!(test) && bits < only),
    }
}

/// The best set that is built and that this processor has.
pub(super) fn best() -> Result<Level> {
    let (level, wanted) = match ONLY {
        #[cfg(target_arch = "x86_64")]
        Some(256) => (Level::new().as_avx2().map(Level::Avx2), "AVX2"),
        #[cfg(target_arch = "x86_64")]
        Some(_) => (Level::new().as_avx512().map(Level::Avx512), "AVX-512"),
        _ => (Some(Level::new()), ""),
    };
    level.ok_or_else(|| {
        Error::Run(format!(
            "isobar was built for {wanted} alone, which this processor lacks; build it again without ISOBAR_BUILD_FOR"
        ))
    })
}

pub(super) fn name(level: Level) -> &'static str {
    match level {
        #[cfg(target_arch = "x86_64")]
        Level::Avx512(_) => "AVX-512",
        #[cfg(target_arch = "x86_64")]
        Level::Avx2(_) => "AVX2",
        _ if cfg!(target_arch = "x86_64") => "SSE2",
        _ if cfg!(target_arch = "aarch64") => "NEON",
        _ => "scalar",
    }
}

/// Evaluates `$body` with `$simd` the best instruction set of `$level`. SSE4.2 is left to SSE2:
/// each set costs build time, and CPUs without AVX2 are rare.
macro_rules! with_simd {
    ($level:expr, |$simd:ident| $body:expr) => {
        match $level {
            #[cfg(target_arch = "x86_64")]
            Level::Avx512($simd) if const { instruction_sets::is_built(512) } => $body,
            #[cfg(target_arch = "x86_64")]
            Level::Avx2($simd) if const { instruction_sets::is_built(256) } => $body,
            _ if const { instruction_sets::is_built(128) } => {
                #[cfg(target_arch = "x86_64")]
                let $simd = Level::baseline().as_sse2().expect("every x86-64 has SSE2");
                #[cfg(target_arch = "aarch64")]
                let $simd = Level::baseline().as_neon().expect("every AArch64 has NEON");
                #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
                let $simd = fearless_simd::Fallback::new();
                $body
            }
            _ => unreachable!("`best` gives only a set that is built"),
        }
    };
}
pub(super) use with_simd;
