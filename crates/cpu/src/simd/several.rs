//! K vectors that go through an equation side by side. A processor looks only so far ahead, and one vector's long
//! chain of dependent instructions would leave its units idle.

use super::Number;
use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

/// Of vectors, or of their masks.
#[derive(Clone, Copy)]
pub struct Several<T, const K: usize>(pub [T; K]);

/// `Several` with `$value` for each `$k`. A closure would not be compiled for the vectors' instruction set.
macro_rules! each {
    (|$k:ident| $value:expr) => {{
        let $k = 0;
        let mut values = [$value; K];
        #[allow(clippy::needless_range_loop, reason = "the value has the index too")]
        for $k in 1..K {
            values[$k] = $value;
        }
        $crate::simd::Several(values)
    }};
}
pub(crate) use each;

macro_rules! operators {
    ($($op:ident $method:ident)+) => {$(
        impl<T: Copy + $op<Output = T>, const K: usize> $op for Several<T, K> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(|k| self.0[k].$method(other.0[k]))
            }
        }
    )+};
}
operators!(Add add Sub sub Mul mul Div div BitAnd bitand BitOr bitor);

macro_rules! with_constant {
    ($($op:ident $method:ident)+) => {$(
        impl<N: Number, const K: usize> $op<f64> for Several<N, K> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    )+};
}
with_constant!(Add add Sub sub Mul mul);

macro_rules! unary {
    ($($op:ident $method:ident)+) => {$(
        impl<T: Copy + $op<Output = T>, const K: usize> $op for Several<T, K> {
            type Output = Self;
            #[inline(always)]
            fn $method(self) -> Self {
                each!(|k| self.0[k].$method())
            }
        }
    )+};
}
unary!(Neg neg Not not);

impl<N: Number, const K: usize> AddAssign for Several<N, K> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<N: Number, const K: usize> SubAssign for Several<N, K> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

macro_rules! functions {
    ($($name:ident)+) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            each!(|k| self.0[k].$name())
        }
    )+};
}

impl<N: Number, const K: usize> Number for Several<N, K> {
    type Mask = Several<N::Mask, K>;
    const DOUBLE: bool = N::DOUBLE;

    functions!(recip sqrt abs floor round power_of_two above_floor);

    #[inline(always)]
    fn constant(self, x: f64) -> Self {
        Self([self.0[0].constant(x); K])
    }
    #[inline(always)]
    fn mul_add(self, a: Self, b: Self) -> Self {
        each!(|k| self.0[k].mul_add(a.0[k], b.0[k]))
    }
    #[inline(always)]
    fn scaled_by_floor(self, x: Self) -> Self {
        each!(|k| self.0[k].scaled_by_floor(x.0[k]))
    }
    #[inline(always)]
    fn split_exponent(self) -> (Self, Self) {
        let both = each!(|k| self.0[k].split_exponent());
        (each!(|k| both.0[k].0), each!(|k| both.0[k].1))
    }
    #[inline(always)]
    fn lt(self, other: Self) -> Self::Mask {
        each!(|k| self.0[k].lt(other.0[k]))
    }
    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        each!(|k| N::select(mask.0[k], yes.0[k], no.0[k]))
    }
    #[inline(always)]
    fn masked(self, mask: Self::Mask) -> Self {
        each!(|k| self.0[k].masked(mask.0[k]))
    }
    #[inline(always)]
    fn at_least(self, other: Self) -> Self {
        each!(|k| self.0[k].at_least(other.0[k]))
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        each!(|k| self.0[k].at_most(other.0[k]))
    }
    #[inline(always)]
    fn row_of(self, table: &[[f64; 4]]) -> [Self; 4] {
        let rows = each!(|k| self.0[k].row_of(table)).0;
        [each!(|k| rows[k][0]), each!(|k| rows[k][1]), each!(|k| rows[k][2]), each!(|k| rows[k][3])]
    }
}
