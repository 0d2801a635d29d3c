//! What isobar's host and its back ends both know: the model, the schemes, the random numbers and the `Batch` trait.
//!
//! It is a crate of its own so that the CPU's kernels are compiled again only when one of these changes. It has no
//! interface to rely on: use the crate `isobar`.

#![forbid(unsafe_code)]

pub mod batch;
pub mod error;
pub mod insertion;
pub mod model;
pub mod moments;
pub mod number;
pub mod random;
pub mod scheme;
