//! Free energies of several states as one data set. Neighbours are linked by MBAR where their samples overlap, and
//! otherwise by integrating d(βG) = ⟨U⟩ dβ + ⟨V⟩ d(βP). The links and the test particles are then fitted together.

use crate::batch::Conditions;
use crate::model::Phase;
use crate::sampler::plan::Plan;
use crate::sampler::point::StatePoint;
use crate::sampler::widom::{Record, Widom};
use crate::stats::{Estimate, Jackknife, Mbar, UNITS, linear};
use rayon::prelude::*;

/// The overlap from which states are reweighted (Klimovich, Shirts and Mobley, 2015).
const LEAST_OVERLAP: f64 = 0.03;
/// Up to so many states that overlap are solved together. That costs the cube of their number, so more keep their links in pairs.
const MOST_TOGETHER: usize = 16;
/// An integral whose ends disagree by more than this share of their difference may cross a phase boundary.
const MOST_MISMATCH: f64 = 0.4;
/// Nor may their slopes differ by more than this share of their sum. A vapour's steep slope can pass for its jump.
const MOST_BEND: f64 = 0.8;
/// The share of the mismatch that counts as an error of even a smooth integral.
const LEAST_DOUBT: f64 = 0.03;

/// One state's samples.
#[derive(Clone)]
pub struct Node {
    /// β and βP.
    pub state: [f64; 2],
    phase: Phase,
    /// The jackknife unit, U and V.
    samples: Vec<(usize, [f64; 2])>,
    /// `None` where test particles cannot be relied on.
    pub widom: Option<Widom>,
    /// ln ⟨1/V⟩.
    log_density: Jackknife,
}

impl Node {
    pub fn new(plan: &Plan, point: &StatePoint, phase: Phase) -> Self {
        let (Conditions { temperature, pressure, .. }, records) = (point.tuning.conditions, point.records());
        let model = plan.setup.inserted_model();
        let solvent = model.species.iter().position(|species| species.count > 0).unwrap_or(0);
        let widom = plan.recording.chemical_potential.then(|| Widom::new(model, solvent, plan.isobaric(), &records));
        let sum = |term: fn(&Record) -> f64| Jackknife::sum(records.iter().map(|(unit, record)| (*unit, term(record))));
        Self {
            state: [temperature.recip(), pressure / temperature],
            phase,
            samples: records.iter().map(|(unit, record)| (*unit, record.first)).collect(),
            widom: widom.filter(|widom| widom.is_reliable() && !phase.is_crystal()),
            log_density: sum(|record| record.inverse_volumes).with(sum(|record| record.frames), |a, b| (a / b).ln()),
        }
    }

    /// The slope of βG along a straight way in (β, βP), and the slope of that: the mean of Δu, and minus its variance.
    fn slopes(&self, [by_beta, by_pressure]: [f64; 2]) -> [Jackknife; 2] {
        let change = |&(unit, [energy, volume]): &(usize, [f64; 2])| (unit, by_beta * energy + by_pressure * volume);
        let origin = self.samples.first().map_or(0.0, |first| change(first).1);
        let sum = |power: i32| {
            Jackknife::sum(self.samples.iter().map(change).map(|(unit, x)| (unit, (x - origin).powi(power))))
        };
        let [mean, square] = [1, 2].map(|power| sum(power).with(sum(0), |sum, count| sum / count));
        [mean.map(|mean| mean + origin), mean.with(square, |mean, square| mean * mean - square)]
    }
}

/// A value, and the error that an integration's finite step may add to it.
#[derive(Clone, Copy)]
pub struct Linked {
    pub value: Jackknife,
    pub quadrature_error: f64,
}

impl Linked {
    pub fn estimate(&self) -> Estimate {
        Estimate::new(self.value.value(), self.value.estimate().error.hypot(self.quadrature_error))
    }
}

/// The trapezoid rule with its end correction, which is exact for a cubic. What the ends' slopes fail to explain is
/// the third derivative if the way is smooth, and a jump if not. The flag says whether it is likely to be smooth.
fn integrate(from: &Node, to: &Node) -> (Linked, bool) {
    let way = [0, 1].map(|k| to.state[k] - from.state[k]);
    let ([a, slope_a], [b, slope_b]) = (from.slopes(way), to.slopes(way));
    let value = Jackknife::from_fn(|k| 0.5 * (a.0[k] + b.0[k]) + (slope_a.0[k] - slope_b.0[k]) / 12.0);
    let mismatch = (b.value() - a.value() - 0.5 * (slope_a.value() + slope_b.value())).abs();
    let share = mismatch / (b.value() - a.value()).abs();
    let turn = (slope_a.value() - slope_b.value()).abs();
    let bend = turn / (slope_a.value() + slope_b.value()).abs();
    // The rule's next term, for a power law, is a fifth of the second part.
    let quadrature_error = (mismatch * (0.5 * share.min(1.0) + LEAST_DOUBT)).max(bend * bend * turn / 12.0);
    (Linked { value, quadrature_error }, share < MOST_MISMATCH && bend < MOST_BEND)
}

/// MBAR of two states alone, if they overlap.
pub fn reweight(from: &Node, to: &Node) -> Option<Mbar> {
    let guess = [0.0, integrate(from, to).0.value.value()];
    Mbar::solve(vec![from.state, to.state], &[&from.samples, &to.samples], &guess)
        .filter(|pair| pair.overlap(0, 1) >= LEAST_OVERLAP)
}

/// Each node's least number among those that the pairs join it to.
fn components(count: usize, pairs: impl Iterator<Item = [usize; 2]>) -> Vec<usize> {
    let mut labels: Vec<_> = (0..count).collect();
    for [a, b] in pairs {
        let (low, high) = (labels[a].min(labels[b]), labels[a].max(labels[b]));
        labels.iter_mut().filter(|label| **label == high).for_each(|label| *label = low);
    }
    labels
}

/// A measurement of one unknown, or of it less another.
pub struct Equation {
    pub plus: usize,
    pub minus: Option<usize>,
    pub measured: Linked,
}

/// Weighted least squares. `None` for an unknown that no chain of differences joins to a measured one.
pub fn fit(count: usize, equations: &[Equation]) -> Vec<Option<Linked>> {
    let labels = components(count, equations.iter().filter_map(|one| Some([one.plus, one.minus?])));
    let is_known = |k: usize| equations.iter().any(|one| one.minus.is_none() && labels[one.plus] == labels[k]);
    // No weight is so large that the others are lost to rounding.
    let errors: Vec<_> = equations.iter().map(|one| one.measured.estimate().error).collect();
    let floor = 1e-5 * errors.iter().copied().fold(1e-30, f64::max);
    let (mut normal, mut weighted) = (vec![vec![0.0; count]; count], vec![vec![0.0; equations.len()]; count]);
    for (row, (one, error)) in equations.iter().zip(errors).enumerate() {
        let terms = || [(one.plus, 1.0)].into_iter().chain(one.minus.map(|minus| (minus, -1.0)));
        for (unknown, sign) in terms() {
            weighted[unknown][row] = sign / error.max(floor).powi(2);
            terms().for_each(|(other, its_sign)| normal[unknown][other] += weighted[unknown][row] * its_sign);
        }
    }
    // What is not known is pinned, so that the rest can be solved for.
    (0..count).filter(|&k| !is_known(k)).for_each(|k| normal[k][k] = 2.0 * normal[k][k] + 1.0);
    let shares =
        linear::solve([count, equations.len()], |i, j| normal[i][j], |i, row| weighted[i][row], 0.0).complete();
    let solution = |k: usize| {
        let shares = shares.as_ref().filter(|_| is_known(k))?;
        let terms = || equations.iter().enumerate().map(|(row, one)| (shares.get(k, row), &one.measured));
        Some(Linked {
            value: Jackknife::from_fn(|unit| terms().map(|(share, one)| share * one.value.0[unit]).sum()),
            // The errors of like steps have one sign.
            quadrature_error: terms().map(|(share, one)| (share * one.quadrature_error).abs()).sum(),
        })
    };
    (0..count).map(solution).collect()
}

pub struct Network {
    /// Each node's least number among those that a chain of overlaps joins it to.
    groups: Vec<usize>,
    /// The change in βG from one node to another.
    links: Vec<([usize; 2], Linked)>,
}

impl Network {
    /// Links those `neighbours` that can be, and never two phases. It tries no more once `may_go_on` says so.
    pub fn new(nodes: &[Node], neighbours: &[[usize; 2]], may_go_on: impl Fn() -> bool + Sync) -> Self {
        let link = |&ends: &[usize; 2]| {
            let (integral, is_smooth) = integrate(&nodes[ends[0]], &nodes[ends[1]]);
            match reweight(&nodes[ends[0]], &nodes[ends[1]]) {
                Some(pair) => Some((ends, Linked { value: pair.free_energies[1], quadrature_error: 0.0 }, true)),
                None => is_smooth.then_some((ends, integral, false)),
            }
        };
        let can_link = |&&[a, b]: &&[usize; 2]| {
            let are_sampled = [a, b].iter().all(|&k| nodes[k].samples.len() >= 4 * UNITS);
            are_sampled && nodes[a].phase.continues_to(nodes[b].phase) && may_go_on()
        };
        let found: Vec<_> = neighbours.par_iter().filter(can_link).filter_map(link).collect();
        let groups = components(nodes.len(), found.iter().filter(|(.., overlaps)| *overlaps).map(|(ends, ..)| *ends));
        let mut network = Self { groups, links: found.iter().map(|&(ends, link, _)| (ends, link)).collect() };
        let guesses = network.free_energies(nodes.len());
        let together = |label: usize| {
            let members: Vec<_> = (0..nodes.len()).filter(|&k| network.groups[k] == label).collect();
            let guess: Option<Vec<_>> = members.iter().map(|&k| Some(guesses[k]?.1.value.value())).collect();
            let guess = guess.filter(|_| (2..=MOST_TOGETHER).contains(&members.len()) && may_go_on())?;
            let samples: Vec<_> = members.iter().map(|&k| &nodes[k].samples[..]).collect();
            let mbar = Mbar::solve(members.iter().map(|&k| nodes[k].state).collect(), &samples, &guess)?;
            Some((members, mbar.free_energies))
        };
        for (members, free_energies) in (0..nodes.len()).into_par_iter().filter_map(together).collect::<Vec<_>>() {
            for (ends, link) in &mut network.links {
                if let [Ok(a), Ok(b)] = ends.map(|k| members.binary_search(&k)) {
                    *link =
                        Linked { value: free_energies[b].with(free_energies[a], |b, a| b - a), quadrature_error: 0.0 };
                }
            }
        }
        network
    }

    /// Whether a chain of overlaps joins two nodes, so that no integration need enter.
    pub fn is_reweighted(&self, [a, b]: [usize; 2]) -> bool {
        self.groups[a] == self.groups[b]
    }

    /// For each node that has a link, the first node that links lead to, and βG less that one's.
    pub fn free_energies(&self, count: usize) -> Vec<Option<(usize, Linked)>> {
        let labels = components(count, self.links.iter().map(|(ends, _)| *ends));
        let zero = Linked { value: Jackknife::from_fn(|_| 0.0), quadrature_error: 0.0 };
        let is_first = |&k: &usize| labels[k] == k && labels[k + 1..].contains(&k);
        let firsts = (0..count).filter(is_first).map(|plus| Equation { plus, minus: None, measured: zero });
        let links = self.links.iter().map(|&([from, plus], measured)| Equation { plus, minus: Some(from), measured });
        let found = fit(count, &firsts.chain(links).collect::<Vec<_>>());
        let exact = |k: usize, found: Linked| (labels[k], if labels[k] == k { zero } else { found });
        found.into_iter().enumerate().map(|(k, found)| found.map(|found| exact(k, found))).collect()
    }

    /// ln z of one species of so many `particles`. The measure dV makes βG = Nβμ + ln ⟨N/V⟩, with no term in 1/N.
    pub fn ln_activities(&self, nodes: &[Node], particles: usize) -> Vec<Option<Linked>> {
        let inserted = nodes.iter().enumerate().filter_map(|(plus, node)| {
            let measured = Linked { value: node.widom.as_ref()?.ln_activity, quadrature_error: 0.0 };
            Some(Equation { plus, minus: None, measured })
        });
        let links = self.links.iter().map(|&([from, to], link)| {
            let (n, denser) = (particles as f64, nodes[to].log_density.with(nodes[from].log_density, |a, b| a - b));
            let value = link.value.with(denser, |free_energy, denser| (free_energy - denser) / n);
            Equation {
                plus: to,
                minus: Some(from),
                measured: Linked { value, quadrature_error: link.quadrature_error / n },
            }
        });
        fit(nodes.len(), &inserted.chain(links).collect::<Vec<_>>())
    }
}
