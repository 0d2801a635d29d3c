//! The samples of a box with free sides: its strains ln V and the two shears, and the forces that drive them.

use crate::batch::StressAndStrain;
use crate::stats::{Covariance, ENOUGH_REPLICAS, Estimate, UNITS, jackknife};
use serde::{Deserialize, Serialize};

/// The three strains come first in a sample, and then their forces.
pub const STRAINS: usize = 3;

/// One replica's samples. Where the replicas are too few to give an error, it keeps them in several stretches of time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StrainBlocks(Vec<Covariance>);

impl StrainBlocks {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For one of so many `replicas`.
    pub fn add(
        &mut self,
        replicas: usize,
        volume: f64,
        &StressAndStrain { shear: [a, b], forces: [x, y, z] }: &StressAndStrain,
    ) {
        let room = if replicas < ENOUGH_REPLICAS { (UNITS / replicas).next_multiple_of(2) } else { 1 };
        let is_full =
            self.0.first().zip(self.0.last()).is_none_or(|(first, last)| room > 1 && last.count == first.count);
        if is_full {
            if self.0.len() == room {
                self.0 = self.0.chunks(2).map(joined).collect();
            }
            self.0.push(Covariance::new(2 * STRAINS));
        }
        self.0.last_mut().into_iter().for_each(|last| last.add(&[volume.ln(), a, b, x, y, z]));
    }
}

fn joined<'a>(parts: impl IntoIterator<Item = &'a Covariance>) -> Covariance {
    let mut total = Covariance::new(2 * STRAINS);
    parts.into_iter().for_each(|part| total.merge(part));
    total
}

/// All of a state's samples, and the same without each independent unit in turn.
pub struct Strains {
    whole: Covariance,
    left_out: Vec<Covariance>,
}

impl Strains {
    /// If each replica has a frozen disorder of its own, the scatter of their means is no fluctuation.
    pub fn new<'a>(replicas: impl Iterator<Item = &'a StrainBlocks>, is_quenched: bool) -> Option<Self> {
        let wholes = |replica: &StrainBlocks| if is_quenched { vec![joined(&replica.0)] } else { replica.0.clone() };
        let blocks: Vec<_> = replicas.filter(|replica| !replica.is_empty()).flat_map(wholes).collect();
        let pooled = |parts: &mut dyn Iterator<Item = &Covariance>| {
            let mut total = Covariance::new(2 * STRAINS);
            parts.for_each(|part| if is_quenched { total.pool(part) } else { total.merge(part) });
            total
        };
        let count = blocks.len().min(UNITS);
        let units: Vec<_> = (0..count).map(|unit| pooled(&mut blocks.iter().skip(unit).step_by(count))).collect();
        let without =
            |unit: usize| pooled(&mut units.iter().enumerate().filter(|&(k, _)| k != unit).map(|(_, one)| one));
        (count > 0).then(|| Self { whole: without(count), left_out: (0..count).map(without).collect() })
    }

    pub fn estimate(&self, statistic: impl Fn(&Covariance) -> f64) -> Estimate {
        let found = jackknife(statistic(&self.whole), self.left_out.iter().map(&statistic));
        Estimate::new(found.mean, if self.left_out.len() > 1 { found.error } else { f64::NAN })
    }
}
