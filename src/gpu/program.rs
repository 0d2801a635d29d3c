//! Joins the WGSL stage functions into the kernels of one model and one scheme.

use crate::batch::{Cause, MAX_LOG_VOLUME, System};
use crate::model::potential::{PairFunction, Potential, Table, soft::Soft};
use crate::model::{CutoffRule, Model, Truncation};
use crate::scheme::{Dynamics, Span, Stage};
use std::fmt::Write;

const COMMON: [&str; 12] = [
    include_str!("../../shaders/math.wgsl"),
    include_str!("../../shaders/philox.wgsl"),
    include_str!("../../shaders/state.wgsl"),
    include_str!("../../shaders/box_state.wgsl"),
    include_str!("../../shaders/noise.wgsl"),
    include_str!("../../shaders/particles.wgsl"),
    include_str!("../../shaders/barostat.wgsl"),
    include_str!("../../shaders/piston.wgsl"),
    include_str!("../../shaders/metropolis.wgsl"),
    include_str!("../../shaders/hmc.wgsl"),
    include_str!("../../shaders/observe.wgsl"),
    include_str!("../../shaders/pairs.wgsl"),
];

/// The most invocations that every device allows in a workgroup.
const LARGEST_GROUP: usize = 256;
const STAGED_GROUP: usize = 64;

/// Who runs a piece of code, and what it must wait for.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// An invocation per four particles, which touches no others.
    Particles,
    /// The same invocations in a dispatch of their own, since they read what others wrote.
    Alone,
    /// As `Alone`, once for each range of particles j.
    AllPairs,
    /// An invocation per replica.
    BoxState,
}

pub struct Kernel {
    /// The entry point is `kernel_` and this number.
    pub entry: usize,
    pub scope: Scope,
}

pub struct Program {
    pub source: String,
    pub entries: usize,
    /// Whether a replica fits a workgroup, so that one kernel takes many steps.
    pub fused: bool,
    pub cells: bool,
    /// Invocations per replica.
    pub quads: usize,
    /// Planes of particle data.
    pub planes: usize,
    pub j_per_dispatch: u32,
    group_size: usize,
    /// Finds forces and sums for replicas that come without them.
    pub evaluate: Vec<Kernel>,
    pub step: Vec<Kernel>,
    /// Empty when fused, where the step's kernel has them.
    pub occasional: Vec<Kernel>,
}

type Piece = (Scope, String);

/// Along each axis, so that there are at most N/2 cells in all, which the counters have room for.
fn most_cells(model: &Model) -> [usize; 3] {
    let budget = model.particles().div_ceil(2);
    let cells = |per_length: f64| model.shape.sides(per_length).map(|count| (count as usize).max(1));
    let trials = std::iter::successors(Some((budget as f64).cbrt()), |per_length| Some(0.9 * per_length));
    trials.map(cells).find(|cells| cells.iter().product::<usize>() <= budget).unwrap_or([1; 3])
}

impl Program {
    pub fn new(system: &System) -> Self {
        let (model, dynamics) = (&system.model, system.dynamics);
        let quads = model.particles().div_ceil(4);
        let fused = quads <= LARGEST_GROUP;
        let mut program = Self {
            source: COMMON.concat(),
            entries: 0,
            fused,
            cells: !fused && model.cutoff == CutoffRule::Fixed,
            quads,
            planes: match dynamics.trajectory() {
                Some(_) if !fused => 18,
                None if dynamics.occasional().is_empty() => 9,
                _ => 12,
            },
            // A whole number of tiles, few enough for lavapipe's loops and for a watchdog.
            j_per_dispatch: ((1 << 31) / model.particles()).clamp(256, 16384) as u32 / 256 * 256,
            group_size: if fused { (LARGEST_GROUP / quads * quads).next_multiple_of(32) } else { STAGED_GROUP },
            evaluate: Vec::new(),
            step: Vec::new(),
            occasional: Vec::new(),
        };
        program.source += &program.constants(model, dynamics);
        program.source +=
            if fused { include_str!("../../shaders/fused.wgsl") } else { include_str!("../../shaders/staged.wgsl") };
        if program.cells {
            program.source += include_str!("../../shaders/cells.wgsl");
        }
        let pieces =
            |stages: &[Stage]| stages.iter().flat_map(|&stage| program.pieces(system, stage)).collect::<Vec<_>>();
        let [evaluate, step, occasional] =
            [&[Stage::Forces, Stage::Kinetic], dynamics.stages(), dynamics.occasional()].map(pieces);
        let [verlet, end] = dynamics.trajectory().unwrap_or_default().map(pieces);
        if fused {
            let join = |pieces: Vec<Piece>| pieces.into_iter().map(|(_, code)| code).collect::<Vec<_>>().join("\n");
            let occasional = format!("if (launch.step.x + i + 1u) % PERIOD == 0u {{\n{}\n}}", join(occasional));
            let mut step = join(step);
            if !verlet.is_empty() {
                step += &format!(
                    "\nfor (var k = 0u; k < {}u; k++) {{\n{}\n}}\n{}",
                    system.verlet_steps(),
                    join(verlet),
                    join(end)
                );
            }
            let steps = format!("for (var i = 0u; i < launch.steps; i++) {{\nbegin_step(i);\n{step}\n{occasional}\n}}");
            program.evaluate = vec![program.kernel(Scope::Particles, &join(evaluate))];
            program.step = vec![program.kernel(Scope::Particles, &steps)];
        } else {
            program.evaluate = program.kernels(evaluate);
            let trajectory = vec![verlet; system.verlet_steps() as usize].concat();
            program.step = program.kernels([step, trajectory, end].concat());
            program.occasional = program.kernels(occasional);
        }
        program
    }

    /// The calls that make one stage.
    fn pieces(&self, system: &System, stage: Stage) -> Vec<Piece> {
        let (model, verlet_steps) = (&system.model, f64::from(system.verlet_steps()));
        let particles = |code: &str| (Scope::Particles, code.to_owned());
        let box_state = |code: &str| (Scope::BoxState, code.to_owned());
        let half = |span: Span| u8::from(span == Span::SecondHalf);
        match stage {
            Stage::Thermostat(span) => {
                vec![particles(&format!("thermostat({}u, {:?});", half(span), span.fraction() * verlet_steps))]
            }
            Stage::Kick => vec![particles("kick();")],
            Stage::Drift(span) => vec![particles(&format!("drift({:?});", span.fraction()))],
            Stage::Euler => vec![particles("euler();")],
            Stage::Kinetic => {
                vec![particles("begin_replica_sum(kinetic_share());"), box_state("take_kinetic(replica_sum());")]
            }
            Stage::Forces | Stage::Virial | Stage::PredictedVirial if model.potential == Potential::Free => vec![],
            Stage::PredictedVirial if model.cutoff == CutoffRule::HalfBox => vec![box_state("rescale_virial();")],
            Stage::Forces | Stage::Virial | Stage::PredictedVirial => {
                let forces = stage == Stage::Forces;
                let mut pieces = vec![(Scope::AllPairs, format!("sweep({forces});"))];
                if self.cells {
                    let sort =
                        ["count", "scan", "fill", "order"].map(|verb| (Scope::Alone, format!("{verb}_cells();")));
                    pieces = [
                        &[particles("clear_cells();")],
                        &sort[..],
                        &[(Scope::Alone, format!("sweep_cells({forces});"))],
                    ]
                    .concat();
                }
                pieces.push(box_state("box_state.sums = with_tail(replica_sum());"));
                pieces.extend((self.cells && forces).then(|| particles("fetch_forces();")));
                pieces
            }
            Stage::Predict => vec![box_state("predict();")],
            Stage::Correct => vec![box_state("correct();")],
            Stage::EulerVolume => vec![box_state("euler_volume();")],
            Stage::Thirds => vec![box_state("thirds();")],
            Stage::Rescale => vec![box_state("rescale();")],
            Stage::PistonThermostat(span) => vec![box_state(&format!("piston_thermostat({}u);", half(span)))],
            Stage::PistonKick => vec![box_state("piston_kick();")],
            Stage::PistonPush => vec![box_state("piston_push();")],
            Stage::PistonDrift => vec![box_state("piston_drift();")],
            Stage::Propose => vec![particles("set_forces_aside();"), box_state("propose();")],
            Stage::Accept => vec![box_state("accept();"), particles("adopt_move();")],
            Stage::Remember => vec![box_state("remember_box();"), particles("remember_particles();")],
            Stage::TestTrajectory => vec![box_state("test_trajectory();"), particles("end_trajectory();")],
            Stage::Observe => vec![box_state("observe(writes_box_state());")],
        }
    }

    /// Neighbouring pieces that need no wait between them share a kernel.
    fn kernels(&mut self, pieces: Vec<Piece>) -> Vec<Kernel> {
        let runs = pieces.chunk_by(|a, b| a.0 == b.0 && matches!(a.0, Scope::Particles | Scope::BoxState));
        runs.map(|run| self.kernel(run[0].0, &run.iter().map(|(_, code)| code.as_str()).collect::<Vec<_>>().join("\n")))
            .collect()
    }

    fn kernel(&mut self, scope: Scope, body: &str) -> Kernel {
        let enter = "enter(group.x, invocation);";
        let body = match scope {
            _ if self.fused => format!("{enter}\n{body}\nleave();"),
            Scope::Particles => format!("{enter}\n{body}\nstore_particles();\nreport_if_cut_short();"),
            Scope::Alone | Scope::AllPairs => format!("{enter}\n{body}\nreport_if_cut_short();"),
            Scope::BoxState => format!(
                "let replica = group.x * GROUP_SIZE + invocation;\nif replica >= launch.replicas {{ return; }}\n\
                 load_box_state(replica);\n{body}\nbox_states[slot] = box_state;\nreport_if_cut_short();"
            ),
        };
        let signature = "(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) invocation: u32)";
        // Kernels with one body are compiled once.
        let known =
            (0..self.entries).find(|entry| self.source.contains(&format!("kernel_{entry}{signature} {{\n{body}\n}}")));
        let entry = known.unwrap_or(self.entries);
        if known.is_none() {
            self.source +=
                &format!("\n@compute @workgroup_size(GROUP_SIZE)\nfn kernel_{entry}{signature} {{\n{body}\n}}\n");
            self.entries += 1;
        }
        Kernel { entry, scope }
    }

    /// What the model and the scheme fix, so that the compiler drops every unused branch.
    fn constants(&self, model: &Model, dynamics: Dynamics) -> String {
        // The free gas calls no pair function, but the module must have one.
        let weights = model.weights().unwrap_or(Soft.weights());
        let mut text = weights.wgsl.to_owned();
        let mut define = |name: &str, value: String| {
            let _ = writeln!(text, "const {name} = {value};");
        };
        let counts = [
            ("PARTICLES", model.particles()),
            ("QUADS", self.quads),
            ("GROUP_SIZE", self.group_size),
            ("GROUPS", self.groups_per_replica()),
            ("SPECIES", model.species.len()),
            ("PERIOD", Dynamics::PERIOD as usize),
            ("NEGATIVE_VOLUME", Cause::NegativeVolume as usize),
            ("VOLUME_DIVERGED", Cause::VolumeDiverged as usize),
            ("ENERGY_DIVERGED", Cause::EnergyDiverged as usize),
        ];
        counts.into_iter().for_each(|(name, count)| define(name, format!("{count}u")));
        let flags = [
            ("FACES", model.cutoff == CutoffRule::Faces),
            ("FIXED_CUTOFF", model.cutoff == CutoffRule::Fixed),
            ("HALF_BOX", model.cutoff == CutoffRule::HalfBox),
            ("CUTOFF_FOLLOWS_BOX", model.cutoff_follows_box()),
            ("FORCE_SHIFT", model.truncation == Truncation::ForceShift),
            ("REPORTS_UNSHIFTED", model.reports_unshifted()),
            ("KEEPS_OLD_FORCES", self.planes > 9),
            ("KEEPS_OLD_PARTICLES", self.planes > 12),
        ];
        flags.into_iter().for_each(|(name, flag)| define(name, flag.to_string()));
        let numbers = [
            ("EXPONENT", f64::from(dynamics.exponent())),
            ("MAX_LOG_VOLUME", MAX_LOG_VOLUME),
            ("LONGEST_CUTOFF", model.longest_cutoff()),
            ("SHORTEST_SIDE", model.shape.shortest()),
            ("FORBIDDEN", Table::FORBIDDEN),
        ];
        numbers.into_iter().for_each(|(name, x)| define(name, format!("f32({x:e})")));
        let pairs = [
            ("ENERGY", weights.energy),
            ("VIRIAL", weights.virial),
            ("POWERS", weights.powers.unwrap_or([1.0, 0.0])),
            ("TAIL_DECAY", model.tail(1.0).decay),
        ];
        pairs.into_iter().for_each(|(name, [a, b])| define(name, format!("vec2f({a:e}, {b:e})")));
        let ([x, y, z], [a, b, c]) = (model.shape.ratios(), most_cells(model));
        define("SIDES", format!("vec3f({x:e}, {y:e}, {z:e})"));
        define("MOST_CELLS", format!("vec3u({a}u, {b}u, {c}u)"));
        let later: String =
            model.ranges()[1..].iter().map(|range| format!(" + vec4u(id >= vec4u({}u))", range.start)).collect();
        text + &format!("fn species_of(id: vec4u) -> vec4u {{ return vec4u(0u){later}; }}\n")
    }

    pub fn groups_per_replica(&self) -> usize {
        self.quads.div_ceil(self.group_size)
    }

    pub fn workgroups(&self, scope: Scope, replicas: usize) -> u32 {
        (match scope {
            _ if self.fused => replicas.div_ceil(self.group_size / self.quads),
            Scope::BoxState => replicas.div_ceil(self.group_size),
            _ => replicas * self.groups_per_replica(),
        }) as u32
    }

    /// An upper estimate of the loop iterations in one step of the fused kernel.
    pub fn iterations_per_step(&self, system: &System, least_length: f64, substeps: u32) -> f64 {
        let (model, passes) = (&system.model, f64::from(system.verlet_steps() + 2));
        // The box may shrink by a fifth before the host sees it again. The images in range fill a sphere,
        // which is 0.52 of its cube.
        let ranks = model.shape.spans(model.longest_cutoff() / (0.8 * least_length)).map(f64::ceil);
        let product = |more: f64| ranks.iter().map(|rank| rank + more).product::<f64>();
        let images = if model.cutoff == CutoffRule::Fixed && product(0.0) > 1.0 {
            (0.55 * product(1.0)).min(product(0.0))
        } else {
            0.0
        };
        // Each pair pass loops over the quads for its pairs, for its sums and for each image; two sums of K do too.
        // The rest is a margin for the loops over stages and noise.
        (self.quads + 1) as f64 * (2.0 + passes * (2.0 + images)) + 20.0 + 5.0 * f64::from(substeps + 1)
    }
}
