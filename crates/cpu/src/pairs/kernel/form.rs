//! The forms of the kernel: what it takes for granted of the box and the cutoff, and so need not compute.

pub trait Form {
    /// Whether it multiplies each separation by its side over L, and the force by this pair of species' ε/σ².
    const IS_WEIGHTED: bool = false;
    /// Whether it takes `force-shift`, and whether it takes nothing else.
    const MAY_BE_SHIFTED: bool = false;
    const IS_SHIFTED: bool = false;
    /// Whether it looks for further images than the nearest.
    const HAS_IMAGES: bool = false;

    /// Whether it is so short that a sum which nothing reads would slow it by a tenth.
    const IS_SHORT: bool = !Self::IS_WEIGHTED && !Self::HAS_IMAGES;
    const IS_GENERAL: bool = Self::IS_WEIGHTED && Self::MAY_BE_SHIFTED && Self::HAS_IMAGES;
}

/// One species in a cube that is more than twice as long as the cutoff.
pub struct Cube;
impl Form for Cube {}

/// The same under `force-shift`.
pub struct Shifted;
impl Form for Shifted {
    const MAY_BE_SHIFTED: bool = true;
    const IS_SHIFTED: bool = true;
}

/// A mixture, or a box that is no cube.
pub struct Weighted;
impl Form for Weighted {
    const IS_WEIGHTED: bool = true;
}

/// One species in a cube that is shorter than twice the cutoff.
pub struct CubeWithImages;
impl Form for CubeWithImages {
    const HAS_IMAGES: bool = true;
}

/// Any model.
pub struct General;
impl Form for General {
    const IS_WEIGHTED: bool = true;
    const MAY_BE_SHIFTED: bool = true;
    const HAS_IMAGES: bool = true;
}
