//! The slow, obvious f64 implementation that both back ends are held to. It keeps r, p and V as
//! the paper does, and shares only the model's description and Philox's words with the product.

use crate::batch::{Conditions, Replica, System};
use crate::model::potential::Potential;
use crate::model::{CutoffRule, Model, Pair, Truncation, fraction};
use crate::random::philox;
use crate::scheme::Scheme;
use std::f64::consts::{PI, TAU};

type Vector = [f64; 3];

/// The exponents of the tests' Mie potential.
pub const MIE: (f64, f64) = (14.5, 7.0);

/// C, n and m in φ = Cε((σ/r)ⁿ − (σ/r)ᵐ). The tests' table and formula are of the Lennard-Jones potential.
fn power_law(model: &Model) -> (f64, f64, f64) {
    let (n, m) = if matches!(model.potential, Potential::Mie(_)) { MIE } else { (12.0, 6.0) };
    (n / (n - m) * (n / m).powf(m / (n - m)), n, m)
}

/// A formula's table has a unit of length of its own, where its σ is 1.
fn sigma(model: &Model, pair: &Pair) -> f64 {
    if matches!(model.potential, Potential::Tables(_)) { 1.0 } else { pair.sigma }
}

/// φ, φ′ and φ″.
fn phi(model: &Model, pair: &Pair, r: f64) -> [f64; 3] {
    let x = r / sigma(model, pair);
    if model.potential == Potential::Soft {
        return [
            pair.epsilon / (1.0 + x.powi(4)),
            -4.0 * pair.epsilon * x.powi(3) / (1.0 + x.powi(4)).powi(2) / pair.sigma,
            f64::NAN,
        ];
    }
    let (c, n, m) = power_law(model);
    let (a, b) = if n == 12.0 { (x.powi(-12), x.powi(-6)) } else { (x.powf(-n), x.powf(-m)) };
    [a - b, (m * b - n * a) / r, (n * (n + 1.0) * a - m * (m + 1.0) * b) / (r * r)]
        .map(|value| c * pair.epsilon * value)
}

#[derive(Default)]
pub struct Found {
    pub sampled: f64,
    pub reported: f64,
    pub virial: f64,
    pub forces: Vec<Vector>,
    /// The particles of pairs so near the cutoff, where the force jumps, that f32 may put them on either side.
    pub at_cutoff: Vec<usize>,
}

pub fn evaluate(model: &Model, positions: &[Vector], volume: f64) -> Found {
    let (sides, n) = (model.shape.sides(volume.cbrt()), positions.len());
    let side = sides.into_iter().fold(f64::MAX, f64::min);
    let types: Vec<_> =
        model.species.iter().enumerate().flat_map(|(atom_type, species)| vec![atom_type; species.count]).collect();
    let mut found = Found { forces: vec![[0.0; 3]; n], ..Found::default() };
    if model.potential == Potential::Free {
        return found;
    }
    let cutoff = |pair: &Pair| match model.cutoff {
        CutoffRule::Scaled(_) => unimplemented!("`crystals` tests it against lattice sums"),
        CutoffRule::Fixed => pair.cutoff,
        CutoffRule::HalfBox => side / 2.0,
        CutoffRule::LiPeng => f64::max(side / 2.0, 2.5 * pair.sigma),
        CutoffRule::Faces => f64::INFINITY,
    };
    let reach = match model.cutoff {
        CutoffRule::Fixed => (model.longest_cutoff() / side + 0.5).floor() as i32,
        CutoffRule::Faces => 1,
        _ => 0,
    };
    let cube =
        (-reach..=reach).flat_map(|x| (-reach..=reach).flat_map(move |y| (-reach..=reach).map(move |z| [x, y, z])));
    let images: Vec<_> = cube
        .filter(|image| model.cutoff != CutoffRule::Faces || image.iter().map(|k| k.abs()).sum::<i32>() <= 1)
        .collect();
    for (i, j) in (0..n).flat_map(|i| (i..n).map(move |j| (i, j))) {
        let pair = model.pair(types[i], types[j]);
        let nearest = [0, 1, 2]
            .map(|k| (positions[i][k] - positions[j][k], sides[k]))
            .map(|(d, side)| d - side * (d / side).round());
        for image in images.iter().filter(|&&image| i != j || (image != [0; 3] && model.cutoff == CutoffRule::Fixed)) {
            let d = [0, 1, 2].map(|k| nearest[k] + sides[k] * f64::from(image[k]));
            let (r, rc) = (d.iter().map(|x| x * x).sum::<f64>().sqrt(), cutoff(pair));
            if (r / rc - 1.0).abs() < 3e-7 {
                found.at_cutoff.extend([i, j]);
            }
            if r >= rc {
                continue;
            }
            let ([energy, slope, _], share) = (phi(model, pair, r), if i == j { 0.5 } else { 1.0 });
            let [edge, edge_slope, edge_curvature] = if rc.is_finite() { phi(model, pair, rc) } else { [0.0; 3] };
            let tilt = f64::from(model.truncation == Truncation::ForceShift);
            let (sampled, slope) =
                (energy - edge - if tilt > 0.0 { (r - rc) * edge_slope } else { 0.0 }, slope - tilt * edge_slope);
            found.sampled += share * sampled;
            found.reported +=
                share * if matches!(model.truncation, Truncation::Tail | Truncation::Cut) { energy } else { sampled };
            found.virial -= share * r * slope;
            if model.cutoff == CutoffRule::HalfBox {
                // −r_c ∂/∂r_c of the sampled pair energy.
                found.virial += rc * if tilt > 0.0 { (r - rc) * edge_curvature } else { edge_slope };
            }
            for k in (0..3).filter(|_| i != j) {
                found.forces[i][k] -= slope * d[k] / r;
                found.forces[j][k] += slope * d[k] / r;
            }
        }
    }
    for (a, b) in (0..model.species.len())
        .flat_map(|a| (0..model.species.len()).map(move |b| (a, b)))
        .filter(|_| model.truncation == Truncation::Tail)
    {
        let (pair, (c, n, m)) = (model.pair(a, b), power_law(model));
        for (sign, power) in [(1.0, n), (-1.0, m)] {
            let ([of_a, of_b], all) = ([a, b].map(|k| model.species[k].count as f64), model.particles() as f64);
            // Under half the box no particle is its own partner, and the others make up the N².
            let couples = match model.cutoff == CutoffRule::HalfBox && all > 1.0 {
                true => (of_a * of_b - if a == b { of_a } else { 0.0 }) * all / (all - 1.0),
                false => of_a * of_b,
            };
            let beyond = 2.0 * PI * couples / volume
                * sign
                * c
                * pair.epsilon
                * sigma(model, pair).powf(power)
                * cutoff(pair).powf(3.0 - power)
                / (power - 3.0);
            found.reported += beyond;
            found.sampled += beyond * power / 3.0;
            found.virial += beyond * power / 3.0 * if model.cutoff == CutoffRule::HalfBox { power } else { 3.0 };
        }
    }
    found
}

pub struct Plain {
    system: System,
    conditions: Conditions,
    address: (u32, u32),
    masses: Vec<f64>,
    frictions: Vec<f64>,
    pub positions: Vec<Vector>,
    pub momenta: Vec<Vector>,
    pub volume: f64,
    piston: f64,
    pub step: u64,
    /// Fine steps per step, in a weak-order study.
    pub substeps: u64,
    /// Moves of the volume, and trajectories of `hmc`.
    pub accepted: u32,
    pub rejected: u32,
    pub found: Found,
    /// What the last step observed: V, P, the reported U, K and the enthalpy.
    pub sample: [f64; 5],
}

impl Plain {
    pub fn new(system: &System, replica: &Replica) -> Self {
        let (volume, scale) = (replica.volume(), (replica.log_volume / 3.0).exp());
        let sides = system.model.shape.sides(volume.cbrt());
        let positions: Vec<_> =
            replica.positions.iter().map(|s| [0, 1, 2].map(|k| fraction(s[k]) * sides[k])).collect();
        Self {
            system: system.clone(),
            conditions: replica.conditions,
            address: (replica.stream.state, replica.stream.replica),
            masses: system.model.members().map(|species| species.mass).collect(),
            frictions: system
                .model
                .members()
                .map(|species| species.friction.unwrap_or(replica.conditions.friction))
                .collect(),
            momenta: replica.momenta.iter().map(|q| q.map(|q| q / scale)).collect(),
            found: evaluate(&system.model, &positions, volume),
            positions,
            volume,
            piston: replica.piston_momentum,
            step: 0,
            substeps: 1,
            accepted: 0,
            rejected: 0,
            sample: [0.0; 5],
        }
    }

    fn words(&self, step: u64, particle: usize, purpose: u64) -> [u32; 4] {
        let (seed, (state, replica)) = (self.system.seed, self.address);
        let counter = [
            particle as u64 | purpose << 20 | step >> 50 << 24,
            replica.into(),
            step,
            u64::from(state) | step >> 32 << 14,
        ];
        philox(counter.map(|word| word as u32), [seed as u32, (seed >> 32) as u32])
    }

    /// Number `k` of a particle's six.
    pub fn of_particle(&self, step: u64, particle: usize, k: usize) -> f64 {
        let words = self.words(step, particle, 0);
        let radius = (-2.0 * ((f64::from(words[k / 2] / 64) + 0.5) / 2f64.powi(26)).ln()).sqrt();
        let angle = TAU * f64::from(words[k / 2] % 64 * 1024 + (words[3] >> (10 * (k / 2))) % 1024) / 65536.0;
        radius * if k.is_multiple_of(2) { angle.cos() } else { angle.sin() }
    }

    fn normals(&self, step: u64, particle: usize, purpose: u64) -> [f64; 4] {
        let words = self.words(step, particle, purpose).map(f64::from);
        [0, 1, 2, 3].map(|k| {
            let (radius, angle) = (
                (-2.0 * (((words[k & 2] / 2.0).floor() + 0.5) / 2f64.powi(31)).ln()).sqrt(),
                TAU * words[k | 1] / 2f64.powi(32),
            );
            radius * if k % 2 == 0 { angle.cos() } else { angle.sin() }
        })
    }

    /// The normal of one half of this step, from those of the fine half steps that it spans.
    fn half_normal(&self, half: u64, fine: impl Fn(u64, u64) -> f64) -> f64 {
        let first = (2 * self.step + half) * self.substeps;
        (first..first + self.substeps).map(|k| fine(k / 2, k % 2)).sum::<f64>() / (self.substeps as f64).sqrt()
    }

    fn particle_normal(&self, half: u64, particle: usize, axis: usize) -> f64 {
        self.half_normal(half, |step, half| self.of_particle(step, particle, 3 * half as usize + axis))
    }

    fn volume_normal(&self, half: u64) -> f64 {
        self.half_normal(half, |step, half| self.normals(step, 0, 2)[half as usize])
    }

    fn whole_volume_normal(&self) -> f64 {
        (self.volume_normal(0) + self.volume_normal(1)) / 2f64.sqrt()
    }

    fn coordinates(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.masses.len()).flat_map(|i| (0..3).map(move |k| (i, k)))
    }

    pub fn kinetic(&self) -> f64 {
        self.coordinates().map(|(i, k)| self.momenta[i][k].powi(2) / (2.0 * self.masses[i])).sum()
    }

    pub fn pressure(&self) -> f64 {
        (2.0 * self.kinetic() + self.found.virial) / (3.0 * self.volume)
    }

    fn evaluate(&mut self) {
        self.found = evaluate(&self.system.model, &self.positions, self.volume);
    }

    fn thermostat(&mut self, h: f64, half: u64) {
        for (i, k) in self.coordinates() {
            let c = (-self.frictions[i] * h).exp();
            self.momenta[i][k] = c * self.momenta[i][k]
                + ((1.0 - c * c) * self.masses[i] * self.conditions.temperature).sqrt()
                    * self.particle_normal(half, i, k);
        }
    }

    fn kick(&mut self, h: f64) {
        self.coordinates().for_each(|(i, k)| self.momenta[i][k] += h * self.found.forces[i][k]);
    }

    fn drift(&mut self, h: f64) {
        self.coordinates().for_each(|(i, k)| self.positions[i][k] += h * self.momenta[i][k] / self.masses[i]);
    }

    /// Moves the box at fixed s, and at fixed L·p if `cools`.
    fn rescale(&mut self, volume: f64, cools: bool) {
        let ratio = (volume / self.volume).cbrt();
        for (i, k) in self.coordinates() {
            self.positions[i][k] *= ratio;
            self.momenta[i][k] /= if cools { ratio } else { 1.0 };
        }
        self.volume = volume;
    }

    fn mobility(&self) -> f64 {
        self.conditions.lambda * self.volume.powi(self.system.dynamics.exponent())
    }

    /// The Euler path at a fraction of the step, where the Brownian motion is `wiener`·√h.
    fn euler_volume(&self, fraction: f64, wiener: f64) -> f64 {
        let Conditions { temperature, pressure, dt, .. } = self.conditions;
        let force = self.pressure() - pressure + f64::from(self.system.dynamics.exponent()) * temperature / self.volume;
        self.volume
            + self.mobility() * force * dt * fraction
            + (2.0 * temperature * self.mobility() * dt).sqrt() * wiener
    }

    fn barostat(&mut self) {
        let Conditions { temperature, pressure, dt, lambda, .. } = self.conditions;
        let (start, noise) = (self.volume.ln(), (2.0 * lambda * temperature * dt).sqrt() * self.whole_volume_normal());
        let mut drift_at = |log_volume: f64| {
            self.rescale(log_volume.exp(), true);
            self.evaluate();
            lambda * (self.volume * (self.pressure() - pressure) + temperature)
        };
        let first = drift_at(start);
        let second = drift_at(start + dt * first + noise);
        self.rescale((start + 0.5 * dt * (first + second) + noise).exp(), true);
    }

    fn euler(&mut self, thirds: bool) {
        let (h, sides, z) =
            (self.conditions.dt, self.system.model.shape.sides(self.volume.cbrt()), self.whole_volume_normal());
        let (volume, bridge) = (self.euler_volume(1.0, z), self.normals(self.step * self.substeps, 0, 2));
        let mut factors = [(volume / self.volume).cbrt(), (self.volume / volume).cbrt()];
        if thirds {
            let early = z / 3.0 + (2.0f64 / 9.0).sqrt() * bridge[2];
            let late = (early + z) / 2.0 + bridge[3] / 6f64.sqrt();
            let change = (volume - self.volume) / 3.0;
            factors =
                [1.0 + change / self.euler_volume(1.0 / 3.0, early), 1.0 - change / self.euler_volume(2.0 / 3.0, late)];
        }
        for (i, k) in self.coordinates() {
            let (r, p, friction) = (self.positions[i][k], self.momenta[i][k], self.frictions[i]);
            let z = (self.particle_normal(0, i, k) + self.particle_normal(1, i, k)) / 2f64.sqrt();
            self.positions[i][k] = (r - sides[k] * (r / sides[k] + 0.5).floor()) * factors[0] + h * p / self.masses[i];
            self.momenta[i][k] = p * factors[1] + h * self.found.forces[i][k] - friction * h * p
                + (2.0 * friction * self.masses[i] * self.conditions.temperature * h).sqrt() * z;
        }
        self.volume = volume;
        self.evaluate();
    }

    fn piston_thermostat(&mut self, half: u64) {
        let Conditions { temperature, dt, piston_mass, .. } = self.conditions;
        let c = (-0.5 * dt / (self.mobility() * piston_mass)).exp();
        self.piston = c * self.piston + ((1.0 - c * c) * piston_mass * temperature).sqrt() * self.volume_normal(half);
    }

    fn volume_move(&mut self) {
        let Conditions { temperature, pressure, dt, lambda, .. } = self.conditions;
        let (size, ideal, z) =
            (4.0 * lambda * dt, (self.masses.len() + 1) as f64 * temperature, self.normals(self.step, 0, 2));
        let describe = |plain: &Self| {
            let (log, work) = (plain.volume.ln(), pressure * plain.volume);
            (
                log,
                (ideal * log - plain.found.sampled - work) / temperature,
                log + size * (plain.found.virial / 3.0 - work + ideal),
            )
        };
        let (old, old_weight, old_centre) = describe(self);
        self.rescale((old_centre + (2.0 * size * temperature).sqrt() * z[0]).exp(), false);
        self.evaluate();
        let (new, new_weight, new_centre) = describe(self);
        let log_ratio = new_weight - old_weight
            + ((new - old_centre).powi(2) - (old - new_centre).powi(2)) / (4.0 * size * temperature);
        if log_ratio > -0.5 * (z[2] * z[2] + z[3] * z[3]) {
            self.accepted += 1;
        } else {
            self.rescale(old.exp(), false);
            self.evaluate();
        }
    }

    fn trajectory(&mut self) {
        let (Conditions { dt, temperature, .. }, count) = (self.conditions, self.system.verlet_steps());
        self.thermostat(dt * f64::from(count), 0);
        let (positions, momenta, before) =
            (self.positions.clone(), self.momenta.clone(), self.kinetic() + self.found.sampled);
        // The two-stage integrator, whose step of 2Δt is kick b, drift ½, kick 1 − 2b, drift ½, kick b.
        let (h, b) = (2.0 * dt, 0.2225);
        for _ in 0..count / 2 {
            self.kick(b * h);
            for share in [1.0 - 2.0 * b, b] {
                self.drift(h / 2.0);
                self.evaluate();
                self.kick(share * h);
            }
        }
        let z = self.normals(self.step, 1, 2);
        if self.kinetic() + self.found.sampled - before > 0.5 * (z[0] * z[0] + z[1] * z[1]) * temperature {
            (self.positions, self.momenta) = (positions, momenta.into_iter().map(|p| p.map(|p| -p)).collect());
            self.rejected += 1;
            self.evaluate();
        }
        if self.system.dynamics.barostat.is_some() {
            self.volume_move();
        }
    }

    pub fn take_step(&mut self) {
        let (h, dynamics) = (self.conditions.dt, self.system.dynamics);
        let Conditions { pressure, piston_mass, .. } = self.conditions;
        match dynamics.scheme {
            Scheme::Euler | Scheme::EulerThirds => self.euler(dynamics.scheme == Scheme::EulerThirds),
            Scheme::Langevin2 | Scheme::Trotter => {
                let volume = self.euler_volume(1.0, self.whole_volume_normal());
                self.thermostat(h / 2.0, 0);
                self.kick(h / 2.0);
                self.drift(h / 2.0);
                match (dynamics.scheme, dynamics.barostat) {
                    (_, None) => {}
                    (Scheme::Trotter, _) => self.rescale(volume, true),
                    _ => self.barostat(),
                }
                self.drift(h / 2.0);
                self.evaluate();
                self.kick(h / 2.0);
                self.thermostat(h / 2.0, 1);
            }
            Scheme::Piston => {
                self.thermostat(h / 2.0, 0);
                self.piston_thermostat(0);
                self.kick(h / 2.0);
                self.piston += h / 2.0 * (self.found.virial / (3.0 * self.volume) - pressure);
                self.rescale(self.volume + h / 2.0 * self.piston / piston_mass, true);
                self.drift(h);
                self.piston += h * 2.0 * self.kinetic() / (3.0 * self.volume);
                self.rescale(self.volume + h / 2.0 * self.piston / piston_mass, true);
                self.evaluate();
                self.kick(h / 2.0);
                self.piston += h / 2.0 * (self.found.virial / (3.0 * self.volume) - pressure);
                self.thermostat(h / 2.0, 1);
                self.piston_thermostat(1);
            }
            Scheme::Hmc => self.trajectory(),
            Scheme::Metropolis => {
                self.kick(h / 2.0);
                self.drift(h / 2.0);
                self.thermostat(h, 0);
                // BAOAB's momenta are Maxwell's here, and not at the step's end.
                let kinetic = self.kinetic();
                self.drift(h / 2.0);
                self.evaluate();
                self.kick(h / 2.0);
                self.observe(kinetic);
                if dynamics.barostat.is_some() && self.step % 4 == 3 {
                    self.volume_move();
                }
            }
            other => panic!("{other:?} is not written out here"),
        }
        if dynamics.scheme != Scheme::Metropolis {
            self.observe(self.kinetic());
        }
        self.step += 1;
    }

    fn observe(&mut self, kinetic: f64) {
        let pressure = (2.0 * kinetic + self.found.virial) / (3.0 * self.volume);
        let enthalpy = kinetic + self.found.sampled + self.conditions.pressure * self.volume;
        self.sample = [self.volume, pressure, self.found.reported, kinetic, enthalpy];
    }
}
