//! Energies, pressures and forces of generated configurations, against LAMMPS.

use super::common::{assert_close, skip};
use isobar::{Backend, Configuration, Cutoff, Error, Pair, Potential, Precision, Settings, Species, Truncation};

pub struct Case<'a> {
    pub name: &'a str,
    /// Sites along each side of the box, and those sides.
    pub cells: [usize; 3],
    pub sides: [f64; 3],
    /// Every fifth particle is a B, if this is set.
    pub mixture: bool,
    pub model: fn(Settings) -> Settings,
    pub commands: &'a str,
    /// The potential energy, the virial pressure, the force on the last particle and the pressures along x and y, by LAMMPS
    /// (29 September 2021). `these_values_are_lammps_s` makes them again.
    pub expected: [f64; 7],
}

#[rustfmt::skip]
const CASES: [Case; 9] = [
    Case {
        name: "a liquid with a tail", cells: [7; 3], sides: [7.6; 3], mixture: false,
        model: |settings| settings.cutoff(Cutoff::Length(3.0)),
        commands: "pair_style lj/cut 3\npair_coeff * * 1 1\npair_modify tail yes",
        expected: [-1433.90118884, 4.25222541403, 4.12604546168, -33.2841042923, 15.9497985096, 4.08267710589, 4.39138812891],
    },
    Case {
        name: "a large gas, force-shifted", cells: [11; 3], sides: [16.0; 3], mixture: false,
        model: |settings| settings.cutoff(Cutoff::Length(2.5)).truncation(Truncation::ForceShift),
        commands: "pair_style lj/smooth/linear 2.5\npair_coeff * * 1 1",
        expected: [-1529.37636108, -0.787523956411, -0.995752865731, 1.20639326961, 0.250820526118, -0.788011470575, -0.78894921094],
    },
    Case {
        name: "a box smaller than the cutoff", cells: [2; 3], sides: [2.3; 3], mixture: false,
        model: |settings| settings.cutoff(Cutoff::Length(3.0)).truncation(Truncation::Shift),
        commands: "pair_style lj/cut 3\npair_coeff * * 1 1\npair_modify shift yes",
        expected: [-31.3878284389, -0.79062945088, 31.4538117733, -3.87055147385, 2.59907520726, 3.46420162434, -2.5323578181],
    },
    Case {
        name: "wca", cells: [5; 3], sides: [5.3; 3], mixture: false,
        model: |settings| settings.potential(Potential::Wca),
        commands: "pair_style lj/cut 1.122462048309373\npair_coeff * * 1 1\npair_modify shift yes",
        expected: [339.682543326, 15.2912291803, 1.31162112715, 79.1784336373, 6.74171958659, 15.411200712, 14.8746517008],
    },
    Case {
        name: "mie", cells: [5; 3], sides: [6.2; 3], mixture: false,
        model: |settings| {
            let mie = settings.potential(Potential::Mie).exponents(14.5, 7.0).sigma(1.1).epsilon(0.7);
            mie.cutoff(Cutoff::Length(2.8)).truncation(Truncation::Shift)
        },
        commands: "pair_style mie/cut 2.8\npair_coeff * * 0.7 1.1 14.5 7\npair_modify shift yes",
        expected: [-257.127129223, 0.841591949306, 0.543049849547, 23.7237195461, 3.09209070897, 0.901651558321, 0.695950576979],
    },
    Case {
        name: "Kob and Andersen's mixture", cells: [6; 3], sides: [6.0; 3], mixture: true,
        model: |settings| {
            let species = settings.species(Species::new("A")).species(Species::new("B").sigma(0.88).epsilon(0.5));
            species.pair(Pair::new("A", "B").sigma(0.8).epsilon(1.5)).cutoff(Cutoff::Sigmas(2.5)).truncation(Truncation::Shift)
        },
        commands: "pair_style lj/cut 2.5\npair_coeff 1 1 1 1 2.5\npair_coeff 1 2 1.5 0.8 2\npair_coeff 2 2 0.5 0.88 2.2\npair_modify shift yes",
        expected: [-144.399834881, 22.5301537584, -18.6357485638, -38.1939238897, 1.3091052865, 24.9024715871, 20.9488569426],
    },
    Case {
        name: "a box of 1 : 1.3 : 2, with one side below two cutoffs", cells: [4, 5, 8], sides: [4.4, 5.72, 8.8], mixture: false,
        model: |settings| settings.cutoff(Cutoff::Length(2.5)),
        commands: "pair_style lj/cut 2.5\npair_coeff * * 1 1\npair_modify tail yes",
        expected: [-695.65170656, 1.12621062724, -12.2345789043, -0.153122550293, -23.938072328, 2.35869954712, -1.25580111618],
    },
    Case {
        name: "the same by its formula", cells: [4, 5, 8], sides: [4.4, 5.72, 8.8], mixture: false,
        model: |settings| settings.formula("4*epsilon*((sigma/r)^12 - (sigma/r)^6)").cutoff(Cutoff::Length(2.5)).truncation(Truncation::Tail),
        commands: "pair_style lj/cut 2.5\npair_coeff * * 1 1\npair_modify tail yes",
        expected: [-695.65170656, 1.12621062724, -12.2345789043, -0.153122550293, -23.938072328, 2.35869954712, -1.25580111618],
    },
    Case {
        name: "Buckingham's and Morse's formulas in a slab", cells: [20, 3, 18], sides: [22.0, 3.4, 20.0], mixture: true,
        model: |settings| {
            let species = settings.species(Species::new("A")).species(Species::new("B")).cutoff(Cutoff::Length(3.0));
            let morse = Pair::new("A", "B").formula("D*(exp(-2*a*(r - 1.1)) - 2*exp(-a*(r - 1.1)))").parameter("a", 4.0);
            species.formula("4e5*exp(-r/0.08) - 2/r^6").parameter("D", 0.7).pair(morse)
        },
        commands: "pair_style hybrid buck 3 morse 3\npair_coeff * * buck 4e5 0.08 2\npair_coeff 1 2 morse 0.7 4 1.1\npair_modify shift yes",
        expected: [-3146.12395828, -1.43784917892, -3.37516250366, 3.16502781708, -4.49839710808, -1.19384202014, -1.88733282481],
    },
];

impl Case<'_> {
    /// A simple lattice, with each coordinate moved by up to a tenth of its spacing.
    fn configuration(&self) -> Configuration {
        let coordinate = |particle: usize, axis: usize| {
            let site = particle / self.cells[..axis].iter().product::<usize>() % self.cells[axis];
            let offset = ((3 * particle + axis).pow(2) * 7919 % 1009) as f64 / 1009.0;
            (site as f64 + 0.4 + 0.2 * offset) * self.sides[axis] / self.cells[axis] as f64
        };
        let particles = 0..self.cells.iter().product();
        let species = particles.clone().map(|particle| if self.mixture && particle % 5 == 4 { "B" } else { "A" });
        Configuration::new(self.sides, particles.map(|particle| [0, 1, 2].map(|axis| coordinate(particle, axis))))
            .with_species(species)
    }

    pub fn compare(&self, found: [f64; 7], tolerance: f64, what: &str) {
        for (found, expected) in found.into_iter().zip(self.expected) {
            assert_close(found, expected, tolerance * expected.abs().max(1.0), &format!("{}, {what}", self.name));
        }
    }

    /// The `settings` have what the case's own model lacks. Its pressures are in this `unit`.
    pub fn check(&self, settings: &Settings, unit: f64, on_gpu: bool) {
        // Positions are kept to 2⁻³² of the box.
        let machines = [
            (Backend::Cpu, Precision::Double, 1e-6),
            (Backend::Cpu, Precision::Single, 2e-4),
            (Backend::Gpu, Precision::Single, 2e-4),
        ];
        for &(backend, precision, tolerance) in &machines[..2 + usize::from(on_gpu)] {
            let settings = (self.model)(settings.clone().configuration(self.configuration()));
            match isobar::inspect(&settings.backend(backend).precision(precision)) {
                Err(Error::Input(message)) if backend == Backend::Gpu && message.contains("found no Vulkan") => {
                    skip("a GPU or a software Vulkan driver")
                }
                found => {
                    let found = found.unwrap();
                    let ([x, y, z], [xx, yy, _]) = (*found.forces.last().unwrap(), found.virial_pressures);
                    let values = [found.potential_energy, found.virial_pressure / unit, x, y, z, xx / unit, yy / unit];
                    self.compare(values, tolerance, &format!("{backend:?}, {precision:?}"));
                }
            }
        }
    }

    /// In LAMMPS's style of `units`, with the pressures in this `unit`. It prints them as the source has them.
    pub fn by_lammps(&self, units: &str, unit: f64) -> [f64; 7] {
        let (configuration, [a, b, c]) = (self.configuration(), self.sides);
        let mut script = format!(
            "units {units}\natom_modify map yes\nregion box block 0 {a} 0 {b} 0 {c}\ncreate_box 2 box\nmass * 1\n"
        );
        for ([x, y, z], name) in configuration.positions().iter().zip(configuration.species()) {
            script += &format!("create_atoms {} single {x} {y} {z} units box\n", 1 + u8::from(name == "B"));
        }
        script += &format!(
            "{0}\nthermo_style custom pe press pxx pyy\nthermo_modify norm no\nrun 0\nprint \"found $(pe:%.12g) $(press/{unit}:%.12g) \
         $(fx[{1}]:%.12g) $(fy[{1}]:%.12g) $(fz[{1}]:%.12g) $(pxx/{unit}:%.12g) $(pyy/{unit}:%.12g)\"\n",
            self.commands,
            configuration.positions().len()
        );
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, script).unwrap();
        let output = std::process::Command::new("lmp").args(["-log", "none", "-in"]).arg(file.path()).output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        let line = text.lines().find_map(|line| line.strip_prefix("found ")).unwrap_or_else(|| panic!("{text}"));
        println!("{}: [{}]", self.name, line.replace(' ', ", "));
        line.split(' ').map(|word| word.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap()
    }
}

#[test]
fn every_back_end_gives_lammps_s_values() {
    CASES.iter().for_each(|case| case.check(&Settings::new(), 1.0, true));
}

#[test]
#[ignore = "needs LAMMPS, as lmp on the PATH"]
fn these_values_are_lammps_s() {
    let found: Vec<_> = CASES.iter().map(|case| case.by_lammps("lj", 1.0)).collect();
    CASES.iter().zip(found).for_each(|(case, found)| case.compare(found, 1e-10, "by LAMMPS"));
}
