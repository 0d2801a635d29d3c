//! Symmetric linear equations, and the straight line through weighted points.

/// X in AX = B.
pub struct Solution {
    /// The rows of A and B side by side, after the elimination.
    rows: Vec<f64>,
    size: usize,
    width: usize,
    /// Whether each unknown could be told from those before it. One that could not is zero.
    determined: Vec<bool>,
}

impl Solution {
    pub fn get(&self, unknown: usize, side: usize) -> f64 {
        let row = &self.rows[unknown * self.width..];
        if self.determined[unknown] { row[self.size + side] / row[unknown] } else { 0.0 }
    }

    /// `None` unless A was positive definite.
    pub fn complete(self) -> Option<Self> {
        self.determined.iter().all(|&determined| determined).then_some(self)
    }
}

/// Solves AX = B by Gauss–Jordan elimination, for `size` unknowns and so many right-hand `sides`. A must be symmetric and
/// positive semidefinite, so it needs no exchange of rows. An unknown is left out if its pivot has shrunk to `tolerance`
/// times its own entry of A.
pub fn solve(
    [size, sides]: [usize; 2],
    a: impl Fn(usize, usize) -> f64,
    b: impl Fn(usize, usize) -> f64,
    tolerance: f64,
) -> Solution {
    let width = size + sides;
    let entry = |(i, j): (usize, usize)| if j < size { a(i, j) } else { b(i, j - size) };
    let mut rows: Vec<_> = (0..size).flat_map(|i| (0..width).map(move |j| (i, j))).map(entry).collect();
    let mut determined = vec![false; size];
    for k in 0..size {
        let (above, rest) = rows.split_at_mut(k * width);
        let (pivot_row, below) = rest.split_at_mut(width);
        determined[k] = pivot_row[k] > tolerance * a(k, k);
        for row in above.chunks_mut(width).chain(below.chunks_mut(width)).filter(|row| determined[k] && row[k] != 0.0) {
            let factor = row[k] / pivot_row[k];
            row[k..].iter_mut().zip(&pivot_row[k..]).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
    }
    Solution { rows, size, width, determined }
}

/// The least-squares line y = `intercept` + `slope`·x.
pub struct Line {
    pub intercept: f64,
    pub slope: f64,
    /// These two hold if each weight is one over the variance of its y.
    pub intercept_error: f64,
    pub chi_square: f64,
}

impl Line {
    /// From each point's x, y and weight.
    pub fn fit(points: impl Iterator<Item = [f64; 3]> + Clone) -> Self {
        let weight: f64 = points.clone().map(|[.., w]| w).sum();
        let mean =
            |term: &dyn Fn(f64, f64) -> f64| points.clone().map(|[x, y, w]| w / weight * term(x, y)).sum::<f64>();
        let (x0, y0) = (mean(&|x, _| x), mean(&|_, y| y));
        let spread = mean(&|x, _| (x - x0).powi(2));
        let slope = mean(&|x, y| (x - x0) * (y - y0)) / spread;
        Self {
            intercept: y0 - slope * x0,
            slope,
            intercept_error: ((1.0 + x0 * x0 / spread) / weight).sqrt(),
            chi_square: weight * mean(&|x, y| (y - y0 - slope * (x - x0)).powi(2)),
        }
    }

    pub fn at(&self, x: f64) -> f64 {
        self.intercept + self.slope * x
    }
}

#[cfg(test)]
mod tests {
    use super::{Line, solve};

    #[test]
    fn the_inverse_of_a_chain_of_springs_is_its_green_s_function() {
        let springs = |i: usize, j: usize| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)];
        let inverse = solve([5, 5], springs, |i, j| f64::from(i == j), 0.0).complete().unwrap();
        for (i, j) in (0..5).flat_map(|i| (i..5).map(move |j| (i, j))) {
            let exact = ((i + 1) * (5 - j)) as f64 / 6.0;
            assert!((inverse.get(i, j) - exact).abs() < 1e-14 && (inverse.get(j, i) - exact).abs() < 1e-14);
        }
    }

    #[test]
    fn an_unknown_that_repeats_another_is_left_out() {
        let a = [[2.0, 2.0, 1.0], [2.0, 2.0, 1.0], [1.0, 1.0, 3.0]];
        let found = solve([3, 1], |i, j| a[i][j], |i, _| [4.0, 4.0, 7.0][i], 1e-9);
        assert_eq!([0, 1, 2].map(|k| found.get(k, 0)), [1.0, 0.0, 2.0]);
        assert!(found.complete().is_none());
    }

    #[test]
    fn a_weight_of_two_is_a_point_taken_twice() {
        let weighted = Line::fit([[0.0, 1.0, 1.0], [1.0, 2.0, 2.0], [2.0, 5.0, 1.0]].into_iter());
        // By hand from the four points: the residuals are ±½, and the intercept's variance is 1/4 + 1/2.
        let found = [weighted.intercept, weighted.slope, weighted.chi_square, weighted.intercept_error.powi(2)];
        assert!(found.iter().zip([0.5, 2.0, 1.0, 0.75]).all(|(found, exact)| (found - exact).abs() < 1e-14));
    }
}
