//! Error bars and diagnostics from replicas whose samples are kept in blocks of time.

use super::regression::{CONTROLS, Unit, regress};
use super::{Estimate, Moments, Product, SAMPLED, Sampled, jackknife};
use serde::{Deserialize, Serialize};
use statrs::distribution::FisherSnedecor;

/// From this many replicas on, their scatter alone gives the error, whatever the correlation in
/// time. With fewer, its own error would make a 95% interval cover too rarely.
pub const ENOUGH_REPLICAS: usize = 16;

/// One replica's samples. When the blocks fill their room, neighbours merge, so memory is flat.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Blocks {
    blocks: Vec<Moments>,
    /// Steps per block.
    length: u64,
    room: u64,
}

impl Blocks {
    /// For one of `replicas`, which is sampled in windows of `window` steps.
    pub fn new(window: u32, replicas: usize) -> Self {
        Self { blocks: Vec::new(), length: u64::from(window), room: if replicas < ENOUGH_REPLICAS { 256 } else { 16 } }
    }

    /// Adds a window that begins `step` steps after the first block does.
    pub fn add(&mut self, step: u64, window: &Moments) {
        while step >= self.length * self.room {
            self.blocks = self.blocks.chunks(2).map(|pair| pair.iter().sum()).collect();
            self.length *= 2;
        }
        let index = (step / self.length) as usize;
        if index >= self.blocks.len() {
            self.blocks.resize(index + 1, Moments::default());
        }
        self.blocks[index].add(window);
    }
}

/// Replicas of one state point, all sampled over the same steps.
pub struct Chains<'a> {
    chains: Vec<&'a [Moments]>,
    wholes: Vec<Moments>,
    pub total: Moments,
    /// Whether each replica has a frozen disorder of its own, as a random alloy has. Their means then differ however long they run.
    is_quenched: bool,
}

fn variance(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let count = values.clone().count() as f64;
    let mean = values.clone().sum::<f64>() / count;
    values.map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0)
}

impl<'a> Chains<'a> {
    pub fn new(replicas: impl Iterator<Item = &'a Blocks>) -> Self {
        Self::of(replicas.map(|replica| &replica.blocks[..]).collect())
    }

    fn of(mut chains: Vec<&'a [Moments]>) -> Self {
        chains.retain(|chain| !chain.is_empty());
        let wholes: Vec<Moments> = chains.iter().map(|chain| chain.iter().sum()).collect();
        Self { total: wholes.iter().sum(), chains, wholes, is_quenched: false }
    }

    pub fn quenched(self, is_quenched: bool) -> Self {
        Self { is_quenched: is_quenched && self.wholes.len() > 1, ..self }
    }

    /// Each replica's statistic in the first half of its run, and in the second.
    fn halves(&self, statistic: &impl Fn(&Moments) -> f64) -> Vec<[f64; 2]> {
        let halves = self.chains.iter().map(|chain| <[_; 2]>::from(chain.split_at(chain.len() / 2)));
        halves.map(|halves| halves.map(|half| statistic(&half.iter().sum()))).collect()
    }

    /// As [`Self::estimate`], for a statistic of the covariances. Frozen disorder is no fluctuation, so under that each replica
    /// gives its own. A short run's lacks the variance of its mean, which its halves lack twice over.
    pub fn fluctuation(&self, statistic: impl Fn(&Moments) -> f64) -> Estimate {
        if !self.is_quenched || self.blocks() < 2 {
            return self.estimate(statistic);
        }
        let own = |(whole, [first, second]): (&Moments, [f64; 2])| 2.0 * statistic(whole) - 0.5 * (first + second);
        let (values, count) = (self.wholes.iter().zip(self.halves(&statistic)).map(own), self.wholes.len() as f64);
        Estimate::new(values.clone().sum::<f64>() / count, (variance(values) / count).sqrt())
    }

    /// The means and the covariances, less what frozen disorder adds to those. It has no tallies.
    pub fn thermal_moments(&self) -> Moments {
        use {Product::*, Sampled::*};
        let means = [Volume, InverseVolume, Pressure, Work, Energy, Kinetic, Enthalpy, Sampled::ReportedEnthalpy];
        let products = [VolumeVolume, VolumeEnthalpy, Product::ReportedEnthalpy, EnergyEnergy];
        let scatter = products.map(|product| {
            self.total.count * if self.is_quenched { self.within(product) } else { self.total.covariance(product) }
        });
        Moments::from_sums(self.total.count, means.map(|quantity| self.total.mean(quantity)), [0.0; SAMPLED], scatter)
    }

    /// The part of a mean's error that more steps would remove. It is all of it, but under frozen disorder.
    pub fn thermal_error(&self, quantity: Sampled) -> f64 {
        if !self.is_quenched || self.blocks() < 2 {
            return self.estimate(|m| m.mean(quantity)).error;
        }
        let squares = self.halves(&|m| m.mean(quantity)).into_iter().map(|[first, second]| (first - second).powi(2));
        0.5 * squares.sum::<f64>().sqrt() / self.wholes.len() as f64
    }

    fn blocks(&self) -> usize {
        self.chains.iter().map(|chain| chain.len()).min().unwrap_or(0)
    }

    /// From eighth `from` of every replica's blocks up to eighth `to`.
    fn eighths(&self, from: usize, to: usize) -> Self {
        let blocks = self.blocks();
        Self::of(self.chains.iter().map(|chain| &chain[blocks * from / 8..blocks * to / 8]).collect())
    }

    /// Any function of the moments, with the jackknife's error.
    pub fn estimate(&self, statistic: impl Fn(&Moments) -> f64) -> Estimate {
        let count = self.wholes.len();
        let whole = if count == 0 { f64::NAN } else { statistic(&self.total) };
        if count >= ENOUGH_REPLICAS || self.is_quenched || (count > 1 && self.blocks() < 4) {
            jackknife::estimate(whole, self.wholes.iter().map(|replica| statistic(&self.total.without(replica))))
        } else {
            Estimate::new(whole, self.blocked_error(&statistic))
        }
    }

    /// A mean with control variates, regressed over the replicas. If they are too few, it is over about 32
    /// stretches of time, provided that those are `long` beside the autocorrelation time.
    pub fn regress(
        &self,
        value: &impl Fn(&Moments) -> f64,
        controls: impl Fn(&Moments) -> [f64; CONTROLS],
        long: bool,
    ) -> Option<Estimate> {
        let unit =
            |moments: &Moments| Unit { weight: moments.count, controls: controls(moments), value: value(moments) };
        if self.wholes.len() >= ENOUGH_REPLICAS {
            return Some(regress(&self.wholes.iter().map(unit).collect::<Vec<_>>()).0);
        }
        let each = 32usize.div_ceil(self.chains.len().max(1)).max(4);
        if !long || self.is_quenched || self.blocks() < each {
            return None;
        }
        let stretch =
            |chain: &[Moments], k: usize| chain[chain.len() * k / each..chain.len() * (k + 1) / each].iter().sum();
        let stretches: Vec<Vec<Moments>> =
            self.chains.iter().map(|chain| (0..each).map(|k| stretch(chain, k)).collect()).collect();
        let (found, slopes) = regress(&stretches.iter().flatten().map(unit).collect::<Vec<_>>());
        // What is slower than a stretch shows as a correlation between the residuals.
        let residual = |m: &Moments| value(m) - slopes.iter().zip(controls(m)).map(|(slope, x)| slope * x).sum::<f64>();
        let correlated = Chains::of(stretches.iter().map(Vec::as_slice).collect()).blocked_error(&residual);
        Some(Estimate::new(found.mean, found.error.max(correlated)))
    }

    /// Leaves out one block at a time, and adds the covariances between blocks of a replica up to
    /// the first pair of lags whose sum is not positive (Geyer, 1992). They are taken about the
    /// common mean, so replicas that disagree widen the error.
    fn blocked_error(&self, statistic: &impl Fn(&Moments) -> f64) -> f64 {
        let (whole, blocks) = (statistic(&self.total), self.blocks());
        if blocks < 4 {
            return f64::NAN;
        }
        let influence =
            |block: &Moments| (whole - statistic(&self.total.without(block))) * (1.0 - block.count / self.total.count);
        let influences: Vec<Vec<f64>> = self.chains.iter().map(|chain| chain.iter().map(influence).collect()).collect();
        let covariance = |lag: usize| {
            influences.iter().flat_map(|chain| chain.iter().zip(&chain[lag..]).map(|(a, b)| a * b)).sum::<f64>()
        };
        let pairs = (0..blocks / 2).map(|k| covariance(2 * k) + covariance(2 * k + 1)).take_while(|&sum| sum > 0.0);
        let (lags, sum) = pairs.fold((-1.0, -covariance(0)), |(lags, sum), pair| (lags + 4.0, sum + 2.0 * pair));
        // Taking out the mean takes a share of the variance with it: one part per lag summed.
        let taken = (f64::max(lags, 1.0) / (blocks * self.chains.len()) as f64).min(0.5);
        (sum.max(covariance(0)) / (1.0 - taken)).abs().sqrt()
    }

    /// The number of independent samples that would give the mean's error.
    pub fn effective_samples(&self, (quantity, square): (Sampled, Product)) -> f64 {
        let variance = if self.is_quenched { self.within(square) } else { self.total.covariance(square) };
        variance / self.thermal_error(quantity).powi(2)
    }

    /// The integrated autocorrelation time in steps, from the correlation between blocks.
    pub fn correlation_steps(&self, (quantity, square): (Sampled, Product)) -> f64 {
        0.5 * self.total.count * self.blocked_error(&|m: &Moments| m.mean(quantity)).powi(2)
            / self.total.covariance(square)
    }

    /// The mean of the first quarter less that of the second half.
    pub fn drift(&self, quantity: Sampled) -> Option<Estimate> {
        let (early, late) = (self.eighths(0, 2), self.eighths(4, 8));
        let mean = early.total.mean(quantity) - late.total.mean(quantity);
        let error = if self.chains.len() >= ENOUGH_REPLICAS {
            let steps =
                early.wholes.iter().zip(&late.wholes).map(|(early, late)| early.mean(quantity) - late.mean(quantity));
            (variance(steps) / self.chains.len() as f64).sqrt()
        } else {
            // A drift would inflate the early part's own error.
            late.estimate(|m| m.mean(quantity)).error * (1.0 + late.total.count / early.total.count).sqrt()
        };
        (self.blocks() >= 4).then_some(Estimate::new(mean, error))
    }

    /// The mean variance within the replicas.
    fn within(&self, square: Product) -> f64 {
        self.wholes.iter().map(|whole| whole.covariance(square) * whole.count).sum::<f64>() / self.total.count
    }

    /// Split R-hat: the root of the whole variance over that within half replicas.
    pub fn r_hat(&self, (_, square): (Sampled, Product)) -> f64 {
        let within = 0.5 * (self.eighths(0, 4).within(square) + self.eighths(4, 8).within(square));
        (self.total.covariance(square) / within).sqrt()
    }

    /// Whether replicas that each look settled lie further apart than their own halves do. A
    /// short replica has a large R-hat too, but it does not look settled.
    pub fn disagree(&self, watched @ (quantity, square): (Sampled, Product)) -> bool {
        let count = self.chains.len() as f64;
        let Some(law) = FisherSnedecor::new(count - 1.0, count).ok().filter(|_| self.blocks() >= 8) else {
            return false;
        };
        /// The share of its variance that must lie within eighths of a replica's run.
        const SETTLED: f64 = 0.4;
        /// The replicas' means lie clearly apart if their variance is this multiple of what their halves explain, but for this chance.
        const APART: [f64; 2] = [1.5, 1e-3];
        /// The R-hat from which they then disagree, and from which they do in any case.
        const R_HAT: [f64; 2] = [1.1, 1.5];
        // A replica looks settled if much of its variance lies within eighths of its run. Most
        // must, but not all: those that change phase on the way do not.
        let settled = |(chain, whole): &(&&[Moments], &Moments)| {
            let eighths = chain.chunks(chain.len() / 8).map(|eighth| eighth.iter().sum::<Moments>());
            eighths.map(|eighth| eighth.covariance(square) * eighth.count).sum::<f64>()
                > SETTLED * whole.covariance(square) * whole.count
        };
        let (first, second) = (self.eighths(0, 4), self.eighths(4, 8));
        let gaps =
            first.wholes.iter().zip(&second.wholes).map(|(a, b)| (0.5 * (a.mean(quantity) - b.mean(quantity))).powi(2));
        let ratio = variance(self.wholes.iter().map(|whole| whole.mean(quantity))) / (gaps.sum::<f64>() / count);
        let threshold = if super::tail_probability(&law, ratio / APART[0]) < APART[1] { R_HAT[0] } else { R_HAT[1] };
        2 * self.chains.iter().zip(&self.wholes).filter(settled).count() > self.chains.len()
            && self.r_hat(watched) > threshold
    }
}
