//! The instruction sets: which have their kernels in this build, and which the processor runs. `build.rs` chooses the first.

use fearless_simd::Level;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InstructionSet {
    Avx512,
    Avx2,
    /// What every processor of its kind has. On x86-64 that is SSE2, which gets only the general kernels.
    Baseline,
}

impl InstructionSet {
    /// The best comes first.
    pub const ALL: &[Self] =
        if cfg!(target_arch = "x86_64") { &[Self::Avx512, Self::Avx2, Self::Baseline] } else { &[Self::Baseline] };

    pub fn is_built(self) -> bool {
        match self {
            Self::Avx512 => cfg!(avx512),
            Self::Avx2 => cfg!(avx2),
            Self::Baseline => true,
        }
    }

    /// The proof that this processor has it.
    pub(crate) fn level(self) -> Option<Level> {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => Level::new().as_avx512().map(Level::Avx512),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => Level::new().as_avx2().map(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            Self::Baseline => Level::new().as_sse2().map(Level::Sse2),
            #[cfg(not(target_arch = "x86_64"))]
            _ => (self == Self::Baseline).then(Level::baseline),
        }
    }

    pub fn runs_here(self) -> bool {
        self.level().is_some()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Avx512 => "AVX-512",
            Self::Avx2 => "AVX2",
            Self::Baseline if cfg!(target_arch = "x86_64") => "SSE2",
            Self::Baseline if cfg!(target_arch = "aarch64") => "NEON",
            Self::Baseline => "scalar",
        }
    }
}

/// Evaluates `$body` with `$simd` bound to the token of `$set`, so that it is compiled once for each set that is built.
macro_rules! with_simd {
    ($set:expr, |$simd:ident| $body:expr) => {
        match $set.level() {
            #[cfg(avx512)]
            Some(fearless_simd::Level::Avx512($simd)) => $body,
            #[cfg(avx2)]
            Some(fearless_simd::Level::Avx2($simd)) => $body,
            _ => {
                #[cfg(target_arch = "x86_64")]
                let $simd = fearless_simd::Level::baseline().as_sse2().expect("every x86-64 has SSE2");
                #[cfg(target_arch = "aarch64")]
                let $simd = fearless_simd::Level::baseline().as_neon().expect("every AArch64 has NEON");
                #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
                let $simd = fearless_simd::Fallback::new();
                $body
            }
        }
    };
}
pub(crate) use with_simd;
