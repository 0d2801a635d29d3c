//! Histograms with an error per bin.

use super::{ENOUGH_REPLICAS, Estimate};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Replicas are pooled into this many groups, or, if they are few, each is cut into up to this
/// many stretches of time. The scatter between these cells gives the errors.
const CELLS: usize = 32;

/// One bin of a histogram.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Bin {
    /// Its lower edge.
    pub low: f64,
    /// Its upper edge.
    pub high: f64,
    /// The function's mean over the bin.
    pub density: Estimate,
}

impl Bin {
    /// Midway between its edges.
    pub fn centre(&self) -> f64 {
        0.5 * (self.low + self.high)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Histogram {
    /// A power of two, so that any two histograms have common edges.
    width: f64,
    stretches: usize,
    /// Steps per stretch.
    stretch: u64,
    /// For each bin, the weight in each cell.
    bins: BTreeMap<i64, Vec<f64>>,
    /// The number of samples in each cell.
    samples: Vec<f64>,
}

fn add_to(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

impl Histogram {
    /// With bins of about this width.
    pub fn new(width: f64, replicas: usize) -> Self {
        let stretches = if replicas < ENOUGH_REPLICAS { CELLS } else { 1 };
        Self {
            width: width.log2().floor().exp2(),
            stretches,
            stretch: 1,
            bins: BTreeMap::new(),
            samples: vec![0.0; replicas.min(CELLS) * stretches],
        }
    }

    /// Begins a sample of one replica, `step` steps into the sampling, and returns its cell.
    pub fn sample(&mut self, replica: usize, step: u64) -> usize {
        let mut cell = replica % CELLS;
        if self.stretches > 1 {
            while step >= self.stretch * CELLS as u64 {
                self.stretch *= 2;
                for cells in self.bins.values_mut().chain([&mut self.samples]).flat_map(|cells| cells.chunks_mut(CELLS))
                {
                    for k in 0..CELLS {
                        cells[k] = cells.get(2 * k..2 * k + 2).map_or(0.0, |pair| pair[0] + pair[1]);
                    }
                }
            }
            cell = replica * CELLS + (step / self.stretch) as usize;
        }
        self.samples[cell] += 1.0;
        cell
    }

    pub fn width(&self) -> f64 {
        self.width
    }

    pub fn add(&mut self, cell: usize, value: f64, weight: f64) {
        self.bins.entry((value / self.width).floor() as i64).or_insert_with(|| vec![0.0; self.samples.len()])[cell] +=
            weight;
    }

    /// Adds a weight to each bin from zero on, with no look-up for each.
    pub fn add_from_zero(&mut self, cell: usize, weights: impl ExactSizeIterator<Item = f64>) {
        let end = weights.len() as i64;
        if self.bins.len() < weights.len() {
            (0..end).for_each(|bin| self.add(cell, (bin as f64 + 0.5) * self.width, 0.0));
        }
        self.bins.range_mut(0..end).zip(weights).for_each(|((_, cells), weight)| cells[cell] += weight);
    }

    /// Adds values of weight 1, each to its cell. Many are first counted in a table, which spares most look-ups of a bin.
    pub fn add_all(&mut self, values: &[(usize, f64)]) {
        let (low, high) = values.iter().fold((f64::MAX, f64::MIN), |(low, high), &(_, x)| (low.min(x), high.max(x)));
        let (first, cells) = ((low / self.width).floor(), self.samples.len());
        let bins = (high / self.width).floor() - first + 1.0;
        if !(1.0..=4.0 * values.len() as f64 / cells as f64).contains(&bins) {
            return values.iter().for_each(|&(cell, value)| self.add(cell, value, 1.0));
        }
        let mut counts = vec![0.0; (bins as usize + 1) * cells];
        for &(cell, value) in values {
            counts[(value / self.width - first) as usize * cells + cell] += 1.0;
        }
        for (counts, bin) in
            counts.chunks(cells).zip(first as i64..).filter(|(counts, _)| counts.iter().any(|&n| n > 0.0))
        {
            add_to(self.bins.entry(bin).or_insert_with(|| vec![0.0; cells]), counts);
        }
    }

    /// With bins at least this wide.
    fn widened(&self, width: f64) -> Self {
        let doublings = (width / self.width).log2().ceil().clamp(0.0, 62.0);
        let mut wider = Self { width: self.width * doublings.exp2(), bins: BTreeMap::new(), ..self.clone() };
        for (index, cells) in &self.bins {
            add_to(wider.bins.entry(index >> doublings as u32).or_insert_with(|| vec![0.0; cells.len()]), cells);
        }
        wider
    }

    /// Adds a histogram of other replicas over the same steps.
    pub fn merge(&mut self, other: &Self) {
        *self = self.widened(other.width);
        for (index, cells) in other.widened(self.width).bins {
            add_to(self.bins.entry(index).or_insert_with(|| vec![0.0; cells.len()]), &cells);
        }
        add_to(&mut self.samples, &other.samples);
    }

    /// The weight per sample and unit of width, in at most about `most` adjoining bins.
    pub fn densities(&self, most: usize) -> Vec<Bin> {
        let span = |histogram: &Self| Some(*histogram.bins.first_key_value()?.0..=*histogram.bins.last_key_value()?.0);
        let Some(fine) = span(self) else { return Vec::new() };
        let coarse = self.widened(self.width * (*fine.end() as f64 - *fine.start() as f64 + 1.0) / most as f64);
        let (total, cells) =
            (self.samples.iter().sum::<f64>(), self.samples.iter().filter(|&&n| n > 0.0).count() as f64);
        let bin = |index: i64| {
            let weights = coarse.bins.get(&index).map_or(&[][..], Vec::as_slice);
            let mean = weights.iter().fold(0.0, |sum, weight| sum + weight) / total;
            let scatter = weights
                .iter()
                .zip(&self.samples)
                .fold(0.0, |sum, (weight, samples)| sum + (weight - mean * samples).powi(2));
            let density =
                Estimate::new(mean, (scatter * cells / (cells - 1.0)).sqrt() / total).scaled(1.0 / coarse.width);
            Bin { low: index as f64 * coarse.width, high: (index as f64 + 1.0) * coarse.width, density }
        };
        span(&coarse).into_iter().flatten().map(bin).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Histogram;

    #[test]
    fn a_histogram_counts_many_values_as_it_does_each_alone() {
        // The last has a stray value, so that a table of all bins would be too long.
        for (count, stray) in [(5, 1.0), (4000, 1.0), (4000, 1e6)] {
            let values: Vec<_> = (0..count).map(|k| (k % 32, 3.0 * (k as f64).sin())).chain([(7, stray)]).collect();
            let (mut together, mut alone) = (Histogram::new(0.25, 64), Histogram::new(0.25, 64));
            together.add_all(&values);
            values.iter().for_each(|&(cell, value)| alone.add(cell, value, 1.0));
            assert_eq!(together, alone);
        }
    }
}
