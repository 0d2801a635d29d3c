//! Random pair potentials, mixtures, solutes, crystals, states and units, for isobar and for the Monte Carlo program.

use super::{Averages, Energy, Random, State, over_images, sample, uncut};
use std::f64::consts::PI;
use std::fmt::Write;
use std::path::Path;

/// A potential for particles of size 1 and an energy of 1.
pub struct Shape {
    pub name: String,
    pub energy: Box<dyn Fn(f64) -> f64 + Sync>,
    /// The first distance of its table, and its cutoff.
    pub first: f64,
    pub cutoff: f64,
}

impl Shape {
    pub fn new(name: impl Into<String>, first: f64, cutoff: f64, energy: impl Fn(f64) -> f64 + Sync + 'static) -> Self {
        Self { name: name.into(), energy: Box::new(energy), first, cutoff }
    }

    /// A section of a LAMMPS table, for particles of this size and this unit of energy.
    pub fn table(&self, keyword: &str, rows: usize, size: f64, unit: f64) -> String {
        self.table_with(0.0, keyword, rows, size, unit)
    }

    /// The same with a constant added to the energy.
    pub fn table_with(&self, offset: f64, keyword: &str, rows: usize, size: f64, unit: f64) -> String {
        let mut text = format!("{keyword}\nN {rows}\n\n");
        for k in 0..rows {
            let r = self.first + (self.cutoff - self.first) * k as f64 / (rows - 1) as f64;
            let force = ((self.energy)(r - 1e-6) - (self.energy)(r + 1e-6)) / 2e-6;
            let _ = writeln!(
                text,
                "{} {:e} {:e} {:e}",
                k + 1,
                r * size,
                ((self.energy)(r) + offset) * unit,
                force * unit / size
            );
        }
        text + "\n"
    }

    /// The integral of `integrand(r, φ)` out to the cutoff, for the shifted potential.
    fn integrate(&self, integrand: impl Fn(f64, f64) -> f64) -> f64 {
        let (step, shift) = (self.cutoff / 4000.0, (self.energy)(self.cutoff));
        (0..4000).map(|k| (f64::from(k) + 0.5) * step).map(|r| step * integrand(r, (self.energy)(r) - shift)).sum()
    }

    /// Barker and Henderson's diameter.
    fn diameter(&self, temperature: f64) -> f64 {
        self.integrate(|_, energy| 1.0 - (-energy.max(0.0) / temperature).exp())
    }

    /// B₂ over that of hard spheres. Fluids are critical near −1.5.
    fn reduced_virial(&self, temperature: f64) -> f64 {
        3.0 * self.integrate(|r, energy| r * r * (1.0 - (-energy / temperature).exp()))
            / self.diameter(temperature).powi(3)
    }
}

/// A potential of family `number` mod 5, a temperature, and the highest packing fraction to ask of it.
fn draw_shape(number: u64, random: &mut Random) -> (Shape, f64, f64) {
    match number % 5 {
        0 if random.uniform() < 0.5 => {
            let power = random.between(2.0, 3.0);
            let energy = move |r: f64| (1.0 - r).max(0.0).powf(power);
            (Shape::new(format!("bounded (1-r)^{power:.2}"), 1e-3, 1.0, energy), random.log_between(0.02, 1.0), 0.65)
        }
        0 => {
            let power = random.between(2.0, 4.0);
            let energy = move |r: f64| (-r.powf(power)).exp();
            let shape = Shape::new(format!("bounded exp(-r^{power:.2})"), 0.01, 7f64.powf(power.recip()), energy);
            (shape, random.log_between(0.1, 2.0), 0.5)
        }
        1 => {
            let power = random.log_between(8.0, 60.0);
            let shape =
                Shape::new(format!("steep r^-{power:.1}"), 0.5, 300f64.powf(power.recip()), move |r| r.powf(-power));
            (shape, random.log_between(0.5, 5.0), 0.45)
        }
        2 => {
            let screening = random.between(1.5, 6.0);
            let energy = move |r: f64| (-screening * r).exp() / r;
            let shape = Shape::new(format!("screened exp(-{screening:.2}r)/r"), 0.02, 6.5 / screening, energy);
            (shape, random.log_between(0.02, 1.0), 0.5)
        }
        3 => {
            let width = random.log_between(4.0, 20.0);
            let energy = move |r: f64| (-2.0 * width * (r - 1.0)).exp() - 2.0 * (-width * (r - 1.0)).exp();
            let shape = Shape::new(format!("sticky Morse {width:.1}"), 0.4, 1.0 + 5.0 / width, energy);
            // From well above the critical point to below it.
            let virial = random.between(-2.5, 0.5);
            let mut temperatures = (0..400).map(|k| 10.0 * 0.99f64.powi(k));
            let temperature = temperatures.find(|&temperature| shape.reduced_virial(temperature) < virial).unwrap();
            (shape, temperature, 0.3)
        }
        _ => {
            let (edge, sharpness) = (random.between(1.3, 1.7), random.between(5.0, 15.0));
            let energy = move |r: f64| r.powi(-14) + 0.5 * (1.0 - (sharpness * (r - edge)).tanh());
            let shape = Shape::new(format!("shouldered to {edge:.2}"), 0.6, edge + 3.0 / sharpness, energy);
            (shape, random.log_between(0.25, 2.0), 0.45)
        }
    }
}

/// A potential that holds an fcc crystal, and a state of 32 particles at which it does, from near melting to very cold.
fn draw_crystal(random: &mut Random) -> (Shape, State) {
    if random.uniform() < 0.5 {
        let (shape, temperature, _) = draw_shape(1, random);
        let packing = random.between(0.6, 0.68);
        let volume = 32.0 * PI / 6.0 * shape.diameter(temperature).powi(3) / packing;
        // The pressure of hard spheres in their cells.
        let pressure = 3.0 / (1.0 - packing / 0.7405) * 32.0 * temperature / volume;
        return (shape, State { particles: 32, temperature, pressure, volume });
    }
    let (temperature, pressure) = (random.log_between(1e-3, 0.4), random.log_between(0.3, 10.0));
    (draw_shape(3, random).0, State { particles: 32, temperature, pressure, volume: 32.0 * 0.73 })
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// These three are tables, cut and shifted. The second has one or two particles that are up to five times as large.
    Fluid,
    Solution,
    Crystal,
    /// Lennard-Jones with large particles in it. isobar has its default cutoff and tail, and Monte Carlo has neither.
    Uncut,
}

pub struct System {
    kind: Kind,
    pub shape: Shape,
    /// The number of small and of large particles, and the ratios of their sizes and masses.
    counts: [usize; 2],
    size_ratio: f64,
    mass_ratio: f64,
    /// The units of length, energy and mass in which isobar is given the system, and a constant that its tables have.
    units: [f64; 3],
    offset: f64,
    pub state: State,
    /// Whether even the large particles can be inserted, so that μ is compared.
    has_activity: bool,
    /// The shifted potential on an even grid in r², for speed.
    grid: Vec<f64>,
}

const GRID: usize = 1 << 15;

impl System {
    /// The same `number` always gives the same system. Five in a row are of one kind.
    pub fn draw(number: u64) -> Self {
        let mut random = Random((Random(number).uniform() * 2f64.powi(64)) as u64);
        let kind = [Kind::Fluid, Kind::Solution, Kind::Crystal, Kind::Uncut][(number / 5 % 4) as usize];
        let (mut shape, temperature, densest) = match kind {
            Kind::Uncut => (
                Shape::new("uncut Lennard-Jones", 0.5, 10.0, |r| 4.0 * (r.powi(-12) - r.powi(-6))),
                random.between(1.8, 4.0),
                0.45,
            ),
            _ => draw_shape(number, &mut random),
        };
        let particles = if kind == Kind::Crystal { 32 } else { random.between(24.0, 49.0) as usize };
        let is_mixture = random.uniform() < if kind == Kind::Fluid { 0.35 } else { 0.5 };
        let (large, size_ratio) = match (kind, is_mixture) {
            (Kind::Solution, _) | (Kind::Uncut, false) => (random.between(1.0, 3.0), random.between(2.0, 5.0)),
            (_, false) => (0.0, 1.0),
            (Kind::Fluid, true) => (random.between(3.0, 0.5 * particles as f64), random.between(1.0, 3.0)),
            (Kind::Crystal, true) => (random.between(3.0, 16.0), random.between(1.0, 1.06)),
            (Kind::Uncut, true) => (random.between(3.0, 0.3 * particles as f64), random.between(1.8, 3.0)),
        };
        let (large, mass_ratio) = (large as usize, random.log_between(0.3, 10.0));
        let packing =
            if random.uniform() < 0.3 { random.log_between(0.001, 0.1) } else { random.between(0.1, densest) };
        let spheres = (particles - large) as f64 + large as f64 * size_ratio.powi(3);
        let volume = spheres * PI / 6.0 * shape.diameter(temperature).powi(3) / packing;
        // Carnahan and Starling's pressure of hard spheres.
        let factor = (1.0 + packing + packing.powi(2) - packing.powi(3)) / (1.0 - packing).powi(3);
        let mut state =
            State { particles, temperature, pressure: factor * particles as f64 * temperature / volume, volume };
        if kind == Kind::Crystal {
            (shape, state) = draw_crystal(&mut random);
            state.volume *= spheres / 32.0;
        }
        let shifted = |k: usize| {
            (shape.energy)(shape.cutoff * (k.max(1) as f64 / GRID as f64).sqrt()) - (shape.energy)(shape.cutoff)
        };
        let (grid, units) = ((0..=GRID + 1).map(shifted).collect(), [(); 3].map(|()| random.log_between(0.01, 100.0)));
        let offset = if kind != Kind::Uncut && random.uniform() < 0.3 { random.log_between(10.0, 1e6) } else { 0.0 };
        // The work of making room for a large particle, in kT.
        let room = factor * packing * size_ratio.powi(3) * particles as f64 / spheres;
        let has_activity = kind != Kind::Crystal && room < 1.2;
        Self {
            kind,
            shape,
            counts: [particles - large, large],
            size_ratio,
            mass_ratio,
            units,
            offset,
            state,
            has_activity,
            grid,
        }
    }

    pub fn describe(&self) -> String {
        let when = |holds: bool, words: String| if holds { words } else { String::new() };
        format!(
            "{}{}{}, N = {}{}, T = {:.3}, P = {:.2e}",
            when(self.kind == Kind::Crystal, "fcc of ".into()),
            self.shape.name,
            when(self.offset > 0.0, format!(" + {:.0e}", self.offset)),
            self.counts[0],
            when(self.counts[1] > 0, format!(" + {} of size {:.2}", self.counts[1], self.size_ratio)),
            self.state.temperature,
            self.state.pressure
        )
    }

    /// The contact distance of a pair with this many large particles in it.
    fn size(&self, large: usize) -> f64 {
        1.0 + 0.5 * (self.size_ratio - 1.0) * large as f64
    }

    fn summed(&self, d: [f64; 3], side: f64, large: usize) -> f64 {
        if self.kind == Kind::Uncut {
            return uncut::lennard_jones(d, side, self.size(large));
        }
        let cutoff = self.shape.cutoff * self.size(large);
        over_images(d, side, cutoff, |r2| {
            let place = r2 / (cutoff * cutoff) * GRID as f64;
            let k = place as usize;
            self.grid[k] + (place - k as f64) * (self.grid[k + 1] - self.grid[k])
        })
    }

    pub fn monte_carlo(&self, sweeps: usize, seed: u64) -> Averages {
        sample(self, &self.state, sweeps, seed)
    }

    /// Writes its tables in `directory`, and gives a run file with no tuning in it.
    pub fn run_file(&self, directory: &Path) -> String {
        let ([length, energy, mass], path) = (self.units, directory.join("pairs.table"));
        let (temperature, pressure) = (self.state.temperature * energy, self.state.pressure * energy / length.powi(3));
        let mut text = format!(
            "temperature = {temperature:e}\npressure = {pressure:e}\nchemical_potential = {}\n",
            self.has_activity
        );
        if self.kind != Kind::Uncut {
            let table = |large: usize| {
                self.shape.table_with(self.offset, &format!("PAIR{large}"), 2000, length * self.size(large), energy)
            };
            std::fs::write(&path, (0..3).map(table).collect::<String>()).unwrap();
            let start = if self.kind == Kind::Crystal { "fcc" } else { "fluid" };
            let _ = writeln!(
                text,
                "potential = 'table'\ntable = {:?}\ntruncation = 'shift'\nstart = '{start}'",
                path.display().to_string()
            );
        }
        let species = if self.counts[1] > 0 { 2 } else { 1 };
        for (k, mass) in [mass, mass * self.mass_ratio].into_iter().enumerate().take(species) {
            let _ = writeln!(text, "[[species]]\nname = 'S{k}'\ncount = {}\nmass = {mass:e}", self.counts[k]);
            if self.kind == Kind::Uncut {
                let _ = writeln!(text, "sigma = {:e}\nepsilon = {energy:e}", length * self.size(2 * k));
            }
        }
        for (a, b) in [(0, 0), (0, 1), (1, 1)].into_iter().filter(|&(_, b)| b < species && self.kind != Kind::Uncut) {
            let _ = writeln!(text, "[[pair]]\nspecies = ['S{a}', 'S{b}']\ntable_keyword = 'PAIR{}'", a + b);
        }
        text
    }

    /// How far isobar's density, energy, C_P and ln z, in its own units, lie from Monte Carlo's; see [`excess`]. The allowances are for the
    /// time step, and where there is a tail for the target that the cutoff's bias may reach unwarned.
    pub fn excesses(
        &self,
        [density, energy, heat_capacity, ln_activity]: [(f64, f64); 4],
        expected: &Averages,
    ) -> [f64; 4] {
        let scaled = |(mean, error): (f64, f64), factor: f64| (mean * factor, error * factor);
        let (cube, of_cutoff) = (self.units[0].powi(3), if self.kind == Kind::Uncut { 0.002 } else { 0.0 });
        let ln_activity =
            (ln_activity.0 + (cube * self.state.particles as f64 / self.counts[0] as f64).ln(), ln_activity.1);
        let energy_scale = expected.energy.0.abs() + self.state.temperature;
        [
            excess(scaled(density, cube), expected.density, (0.001 + of_cutoff) * expected.density.0),
            excess(scaled(energy, self.units[1].recip()), expected.energy, (0.002 + of_cutoff) * energy_scale),
            excess(heat_capacity, expected.heat_capacity, 0.01 * expected.heat_capacity.0),
            if self.has_activity { excess(ln_activity, expected.ln_activity, 0.005) } else { 0.0 },
        ]
    }
}

impl Energy for System {
    fn pair(&self, i: usize, j: usize, d: [f64; 3], side: f64) -> f64 {
        self.summed(d, side, usize::from(i >= self.counts[0]) + usize::from(j >= self.counts[0]))
    }

    fn rest(&self, side: f64) -> f64 {
        (0..2).map(|k| 0.5 * self.counts[k] as f64 * self.summed([0.0; 3], side, 2 * k)).sum()
    }

    /// In a random order, so that each chain has its own arrangement of the species.
    fn sites(&self, random: &mut Random) -> Option<Vec<[f64; 3]>> {
        let grid = (0..64).map(|k| [k % 4, k / 4 % 4, k / 16]).filter(|site| site.iter().sum::<u32>() % 2 == 0);
        let mut sites: Vec<_> = grid.map(|site| (random.uniform(), site.map(|k| f64::from(k) / 4.0))).collect();
        sites.sort_by(|a, b| a.0.total_cmp(&b.0));
        (self.kind == Kind::Crystal).then(|| sites.into_iter().map(|(_, site)| site).collect())
    }

    fn rest_of_one_more(&self, side: f64) -> Option<f64> {
        self.has_activity.then(|| 0.5 * self.summed([0.0; 3], side, 0))
    }
}

/// How far a value lies from the expected one, in combined standard errors, once `allowance` is taken off.
pub fn excess((mean, error): (f64, f64), (expected, their_error): (f64, f64), allowance: f64) -> f64 {
    ((mean - expected).abs() - allowance).max(0.0) / error.hypot(their_error)
}
