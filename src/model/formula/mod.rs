//! A pair potential as the user types it. Its slope comes from evaluating it on dual numbers.

mod parser;
#[cfg(test)]
mod tests;

use statrs::function::erf::{erf, erfc};
use std::f64::consts::{FRAC_2_SQRT_PI, LN_10};

pub use parser::is_name;

/// A value, and its derivative by r.
type Dual = [f64; 2];

/// A function of one argument, which gives its value and its derivative.
type Unary = fn(f64) -> Dual;
type Binary = fn(Dual, Dual) -> Dual;

#[rustfmt::skip]
const UNARY: [(&str, Unary); 21] = [
    ("exp", |x| [x.exp(), x.exp()]),
    ("ln", |x| [x.ln(), x.recip()]),
    ("log", |x| [x.ln(), x.recip()]),
    ("log10", |x| [x.log10(), (x * LN_10).recip()]),
    ("sqrt", |x| [x.sqrt(), 0.5 / x.sqrt()]),
    ("square", |x| [x * x, 2.0 * x]),
    ("cube", |x| [x * x * x, 3.0 * x * x]),
    ("recip", |x| [x.recip(), -(x * x).recip()]),
    ("abs", |x| [x.abs(), x.signum()]),
    ("step", |x| [if x == 0.0 { 0.5 } else { 0.5 + 0.5 * x.signum() }, 0.0]),
    ("sin", |x| [x.sin(), x.cos()]),
    ("cos", |x| [x.cos(), -x.sin()]),
    ("tan", |x| [x.tan(), x.cos().powi(-2)]),
    ("asin", |x| [x.asin(), (1.0 - x * x).sqrt().recip()]),
    ("acos", |x| [x.acos(), -(1.0 - x * x).sqrt().recip()]),
    ("atan", |x| [x.atan(), (1.0 + x * x).recip()]),
    ("sinh", |x| [x.sinh(), x.cosh()]),
    ("cosh", |x| [x.cosh(), x.sinh()]),
    ("tanh", |x| [x.tanh(), x.cosh().powi(-2)]),
    ("erf", |x| [erf(x), FRAC_2_SQRT_PI * (-x * x).exp()]),
    ("erfc", |x| [erfc(x), -FRAC_2_SQRT_PI * (-x * x).exp()]),
];

/// Unlike `f64::min`, these pass a NaN on.
const BINARY: [(&str, Binary); 3] = [
    ("min", |a, b| if a[0] <= b[0] || a[0].is_nan() { a } else { b }),
    ("max", |a, b| if a[0] >= b[0] || a[0].is_nan() { a } else { b }),
    ("pow", power),
];

/// The chain rule. What does not depend on r has no slope, even where the outer function's is infinite.
fn chain(outer: f64, inner: f64) -> f64 {
    if inner == 0.0 { 0.0 } else { outer * inner }
}

/// A factor that is zero all around r, as `step` gives, switches the other off, whatever that is there.
fn multiply(a: Dual, b: Dual) -> Dual {
    if a == [0.0; 2] || b == [0.0; 2] { [0.0; 2] } else { [a[0] * b[0], chain(b[0], a[1]) + chain(a[0], b[1])] }
}

fn divide([a, da]: Dual, [b, db]: Dual) -> Dual {
    [a / b, (da - chain(a / b, db)) / b]
}

fn power([a, da]: Dual, [b, db]: Dual) -> Dual {
    let value = a.powf(b);
    [value, chain(chain(a.powf(b - 1.0), b), da) + chain(chain(a.ln(), value), db)]
}

#[derive(Clone, Copy)]
enum Operation {
    Number(f64),
    /// By its place in their list. Slopes are by the first.
    Variable(usize),
    Unary(Unary),
    Binary(Binary),
    /// OpenMM's select(x, y, z), which is z where x is zero, and else y.
    Select,
}

pub struct Formula {
    /// In postfix order, so that evaluating it needs no recursion.
    operations: Vec<Operation>,
    /// The constants and functions that it uses.
    names: Vec<String>,
    /// The names that it defines itself, after semicolons.
    defined: Vec<String>,
}

impl Formula {
    /// `constants` are the names that it may use beside `r` and `pi`. The error shows the mistake's place.
    pub fn parse(text: &str, constants: &[(&str, f64)]) -> Result<Self, String> {
        parser::parse(text, &["r"], constants)
    }

    /// A function of these `variables` in place of `r`.
    pub fn parse_function(text: &str, variables: &[&'static str]) -> Result<Self, String> {
        parser::parse(text, variables, &[])
    }

    pub fn uses(&self, name: &str) -> bool {
        self.names.iter().any(|used| used == name)
    }

    pub fn defines(&self, name: &str) -> bool {
        self.defined.iter().any(|defined| defined == name)
    }

    /// Whether a parameter of this name would hide something that formulas already have.
    pub fn reserves(name: &str) -> bool {
        ["r", "pi", "sigma", "epsilon", "π", "σ", "ε"].contains(&name)
    }

    /// φ(r) and −φ′(r).
    pub fn energy_and_force(&self, r: f64) -> [f64; 2] {
        let [energy, slope] = self.evaluate(&[r]);
        [energy, -slope]
    }

    pub fn evaluate(&self, variables: &[f64]) -> Dual {
        let mut stack: Vec<Dual> = Vec::with_capacity(16);
        for operation in &self.operations {
            // The parser leaves every operation its operands.
            let mut pop = || stack.pop().unwrap_or([f64::NAN; 2]);
            let result = match *operation {
                Operation::Number(number) => [number, 0.0],
                Operation::Variable(k) => [variables[k], f64::from(u8::from(k == 0))],
                Operation::Unary(function) => {
                    let [x, slope] = pop();
                    let [value, derivative] = function(x);
                    [value, chain(derivative, slope)]
                }
                Operation::Binary(function) => {
                    let second = pop();
                    function(pop(), second)
                }
                Operation::Select => match (pop(), pop(), pop()) {
                    (_, _, condition) if condition[0].is_nan() => condition,
                    (at_zero, _, [0.0, _]) => at_zero,
                    (_, elsewhere, _) => elsewhere,
                },
            };
            stack.push(result);
        }
        stack.pop().unwrap_or([f64::NAN; 2])
    }
}
