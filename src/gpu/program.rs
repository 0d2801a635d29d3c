//! Joins the WGSL stage functions into the kernels of one model and one scheme.

use super::constants::{declarations, marks_shell};
use super::shape::{Features, Shape, Workload};
use crate::batch::{Sites, System};
use crate::model::potential::Potential;
use crate::scheme::{Span, Stage};

macro_rules! shaders {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!("../../shaders/", $name, ".wgsl"))),+)
    };
}

/// Who runs a piece of code, and what it must wait for.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// An invocation per four particles, which touches no others.
    Particles,
    /// The same invocations in a dispatch of their own, since they read what others wrote.
    Alone,
    /// As `Alone`, once for each range of particles j.
    AllPairs,
    /// A workgroup per replica, which ends a sum. Its first invocation then runs the code.
    BoxState,
    /// A workgroup for each of a replica's [`Shape::branches`], or each of its [`Shape::slices`].
    Branches,
    Slices,
}

pub struct Kernel {
    /// The entry point is `kernel_` and this number.
    pub entry: usize,
    pub scope: Scope,
}

pub struct Program {
    pub source: String,
    pub entries: usize,
    pub shape: Shape,
    guards_passes: bool,
    /// Finds forces and sums for replicas that come without them. For a measurement, it is all of that.
    pub evaluate: Vec<Kernel>,
    /// Builds a checkpoint's neighbour lists again, if it holds any.
    pub restore: Vec<Kernel>,
    pub step: Vec<Kernel>,
    /// In a study, the step of the levels that take their noise from a finer one.
    pub coarse_step: Vec<Kernel>,
    /// Empty when fused, where the step's kernel has them.
    pub occasional: Vec<Kernel>,
}

struct Piece {
    scope: Scope,
    code: String,
    /// Whether it reads the step's normals.
    noisy: bool,
}

fn piece(scope: Scope, code: impl Into<String>) -> Piece {
    Piece { scope, code: code.into(), noisy: false }
}

fn noisy(scope: Scope, code: impl Into<String>) -> Piece {
    Piece { noisy: true, ..piece(scope, code) }
}

/// A sum over a replica's particles, of each invocation's `share`, and the function that takes it.
fn sum(share: &str, taker: &str) -> [Piece; 2] {
    [
        piece(Scope::Particles, format!("begin_replica_sum({share});")),
        piece(Scope::BoxState, format!("{taker}(replica_sum());")),
    ]
}

fn join(pieces: &[Piece]) -> String {
    pieces.iter().map(|piece| piece.code.as_str()).collect::<Vec<_>>().join("\n")
}

/// The calls that give a step's normals; `verb` is `draw` or `load`. Compilers drop those that nothing reads.
fn noise(verb: &str) -> String {
    format!("{verb}_particle_noise();\n{verb}_box_noise();")
}

impl Program {
    pub fn new(system: &System, workload: Workload, features: Features) -> Self {
        let shape = Shape::new(system, workload, features);
        let files = [
            shaders!(
                "math",
                "philox",
                "state",
                "box_state",
                "noise",
                "particles",
                "spline",
                "pairs",
                "eam",
                "predictor"
            ),
            shaders!(
                "coupled_paths",
                "barostat",
                "piston",
                "metropolis",
                "hmc",
                "observe",
                "shear",
                "clausius",
                "springs"
            ),
            if features.wide_integers { shaders!("wide_integers") } else { shaders!("no_wide_integers") },
            if shape.run > 1 { shaders!("subgroups") } else { shaders!("no_subgroups") },
            match (shape.fused, shape.lists) {
                _ if workload == Workload::Insertion => shaders!("on_the_fly", "insertion"),
                _ if workload == Workload::PairCounts => shaders!("on_the_fly", "pair_counts"),
                (true, false) => shaders!("fused", "fused_all_pairs"),
                (true, true) => shaders!("fused", "lists", "fused_lists", "one_cell"),
                (false, false) => shaders!("staged", "staged_all_pairs"),
                (false, true) => shaders!("staged", "lists", "staged_lists", "cells"),
            },
        ];
        let mut program = Self {
            source: files.concat() + &declarations(system, &shape),
            entries: 0,
            shape,
            guards_passes: shape.fused && features.guards_passes,
            evaluate: Vec::new(),
            restore: Vec::new(),
            step: Vec::new(),
            coarse_step: Vec::new(),
            occasional: Vec::new(),
        };
        let measurement: &[_] = match workload {
            Workload::Insertion if system.model.weights().is_none() => &[(Scope::BoxState, "weigh_places")],
            Workload::Insertion => {
                &[(Scope::Alone, "cover_cores"), (Scope::Slices, "add_energies"), (Scope::BoxState, "weigh_places")]
            }
            Workload::PairCounts => &[(Scope::Alone, "count_pairs")],
            Workload::Run | Workload::Study { .. } => &[],
        };
        if !measurement.is_empty() {
            let entry = |&(scope, name): &(Scope, &str)| program.entry(scope, &format!("{name}(group.x, invocation);"));
            program.evaluate = measurement.iter().map(entry).collect();
            return program;
        }
        program.evaluate = program.kernels(&program.pieces(system, &[Stage::Forces, Stage::Kinetic]), "draw");
        program.step = program.step_kernels(system, "draw");
        if workload != Workload::Run {
            program.coarse_step = program.step_kernels(system, "load");
        }
        if !shape.fused {
            program.occasional = program.kernels(&program.pieces(system, system.dynamics.occasional()), "draw");
        }
        if shape.has_cells() {
            let restore = [
                piece(Scope::Alone, "refill_cells();"),
                piece(Scope::Alone, "order_cells();"),
                piece(Scope::Alone, "build_lists();"),
                piece(Scope::BoxState, "adopt_lists(FORCES);"),
            ];
            program.restore = program.kernels(&restore, "draw");
        }
        program
    }

    fn step_kernels(&mut self, system: &System, verb: &str) -> Vec<Kernel> {
        let (dynamics, count) = (system.dynamics, system.verlet_steps());
        let end = dynamics.end_of_trajectory();
        let mut step =
            Vec::from_iter((self.shape.workload != Workload::Run).then(|| noisy(Scope::Particles, "pass_noise_on();")));
        step.extend(self.pieces(system, dynamics.stages()));
        if !self.shape.fused {
            let trajectory = |end: &[Stage]| (0..count).flat_map(|k| system.verlet_step(k)).chain(end.to_vec());
            step.extend(self.pieces(system, &end.into_iter().flat_map(trajectory).collect::<Vec<_>>()));
            return self.kernels(&step, verb);
        }
        let occasional = join(&self.pieces(system, dynamics.occasional()));
        let mut body = format!("begin_fused_step(i);\n{}\n{}\n", noise(verb), join(&step));
        if let Some(end) = end {
            // Even and odd steps differ only in their kicks, so the pair pass is compiled once for both.
            let [even, odd] = [0, 1].map(|k| self.pieces(system, &system.verlet_step(k)));
            let either = |(Piece { code: even, .. }, Piece { code: odd, .. })| match even == odd {
                true => even,
                false => format!("if k % 2u == 0u {{ {even} }} else {{ {odd} }}"),
            };
            let verlet = even.into_iter().zip(odd).map(either).collect::<Vec<_>>().join("\n");
            let end = join(&self.pieces(system, end));
            body += &format!("for (var k = 0u; k < {count}u; k++) {{\n{verlet}\n}}\n{end}\n");
        }
        body += &format!("if (launch.step.x + i + 1u) % PERIOD == 0u {{\n{occasional}\n}}");
        vec![self.kernel(Scope::Particles, &format!("for (var i = 0u; i < launch.steps; i++) {{\n{body}\n}}"))]
    }

    fn pieces(&self, system: &System, stages: &[Stage]) -> Vec<Piece> {
        let mut pieces = Vec::<Piece>::new();
        for &stage in stages {
            let own = self.pieces_of(system, stage);
            if self.shape.has_cells() && matches!(stage, Stage::Forces | Stage::Virial) && !own.is_empty() {
                // The box's stages move no particle, so this goes before them and needs no dispatch of its own.
                let last = pieces.iter().rposition(|piece| piece.scope != Scope::BoxState);
                let place =
                    last.filter(|&last| pieces[last].scope == Scope::Particles).map_or(pieces.len(), |last| last + 1);
                pieces.insert(place, piece(Scope::Particles, "offer_positions();"));
            }
            pieces.extend(own);
        }
        pieces
    }

    /// A pair pass with one of the goals of `shaders/pairs.wgsl`, and what the box does with its sums.
    fn pass(&self, system: &System, goal: &str, then: &str) -> Vec<Piece> {
        let mut pieces = match system.model.potential.eam() {
            None => self.sweep(goal, true, then),
            Some(_) => self.sweep("DENSITIES", true, "box_state.sums = replica_sum();"),
        };
        if system.model.potential.eam().is_some() && (goal == "FORCES" || system.dynamics.is_anisotropic()) {
            pieces.extend(self.sweep(goal, false, ""));
        }
        if system.dynamics.is_anisotropic() {
            pieces.extend(sum("stress_share()", "take_stress"));
        }
        pieces
    }

    /// The lists are looked at before it if it `is_first` at these positions.
    fn sweep(&self, goal: &str, is_first: bool, then: &str) -> Vec<Piece> {
        let (sweep, then) = (format!("sweep({goal});"), piece(Scope::BoxState, then));
        if self.guards_passes {
            return vec![piece(Scope::AllPairs, format!("guarded_{sweep}")), then];
        }
        if self.shape.fused || !self.shape.lists {
            return vec![piece(Scope::AllPairs, sweep), then];
        }
        let alone = [&format!("fill_cells({goal});"), "order_cells();", "build_lists();", &sweep];
        let mut pieces =
            Vec::from_iter(alone[if is_first { 0 } else { 3 }..].iter().map(|&code| piece(Scope::Alone, code)));
        pieces.extend([piece(Scope::BoxState, format!("adopt_lists({goal});")), then]);
        pieces.extend((goal == "FORCES").then(|| piece(Scope::Particles, "take_forces();")));
        pieces
    }

    /// The calls that make one stage.
    fn pieces_of(&self, system: &System, stage: Stage) -> Vec<Piece> {
        use Scope::{BoxState, Particles};
        let (model, verlet_steps) = (&system.model, f64::from(system.verlet_steps()));
        let half = |span: Span| u8::from(span == Span::SecondHalf);
        match stage {
            Stage::Thermostat(span) => {
                vec![noisy(Particles, format!("thermostat({}u, {:?});", half(span), span.fraction() * verlet_steps))]
            }
            Stage::Kick => vec![piece(Particles, "kick(0.5);")],
            Stage::UnevenKick(share) => vec![piece(Particles, format!("kick({share:?});"))],
            Stage::Drift(span) => vec![piece(Particles, format!("drift({:?});", span.fraction()))],
            Stage::Euler => vec![noisy(Particles, "euler();")],
            Stage::Kinetic => sum("kinetic_share()", "take_kinetic").into(),
            Stage::Clausius if system.sites == Sites::None || system.springs.is_some() => vec![],
            Stage::Clausius => sum("clausius_share()", "take_clausius")
                .into_iter()
                .chain([piece(Particles, "hold_centre();")])
                .collect(),
            Stage::Forces | Stage::Virial | Stage::PredictedVirial if model.potential == Potential::Free => vec![],
            Stage::Forces => {
                let mut pieces = self.pass(system, "FORCES", "box_state.sums = with_tail(replica_sum());");
                pieces.extend(system.springs.into_iter().flat_map(|_| sum("add_springs()", "take_springs")));
                pieces
            }
            Stage::Virial => {
                let plan = marks_shell(system).then(|| noisy(BoxState, "plan_shell();"));
                plan.into_iter().chain(self.pass(system, "VIRIAL_PARTS", "take_virial(replica_sum());")).collect()
            }
            Stage::PredictedVirial if model.cutoff_scales() && !system.dynamics.is_anisotropic() => {
                vec![piece(BoxState, "predict_virial(vec4f(0.0));")]
            }
            Stage::PredictedVirial if marks_shell(system) => {
                self.pass(system, "CROSSING", "predict_virial(replica_sum());")
            }
            Stage::PredictedVirial => self.pass(system, "VIRIAL_PARTS", "take_virial(replica_sum());"),
            Stage::Predict => vec![noisy(BoxState, "predict();")],
            Stage::Correct => vec![piece(BoxState, "correct();")],
            Stage::EulerVolume => vec![noisy(BoxState, "euler_volume();")],
            Stage::Thirds => vec![noisy(BoxState, "thirds();")],
            Stage::Rescale => vec![piece(BoxState, "rescale();")],
            Stage::PistonThermostat(span) => vec![noisy(BoxState, format!("piston_thermostat({}u);", half(span)))],
            Stage::PistonKick => vec![piece(BoxState, "piston_kick();")],
            Stage::PistonPush => vec![piece(BoxState, "piston_push();")],
            Stage::PistonDrift => vec![piece(BoxState, "piston_drift();")],
            Stage::Propose => vec![piece(Particles, "set_forces_aside();"), noisy(BoxState, "propose();")],
            Stage::Accept => vec![noisy(BoxState, "accept();"), piece(Particles, "adopt_move();")],
            Stage::Remember => vec![piece(BoxState, "remember_box();"), piece(Particles, "remember_particles();")],
            Stage::TestTrajectory => vec![piece(BoxState, "test_trajectory();"), piece(Particles, "end_trajectory();")],
            Stage::Observe if self.shape.workload == Workload::Run => {
                vec![piece(BoxState, "check_bounds();\nobserve();")]
            }
            Stage::Observe => vec![piece(BoxState, "check_bounds();")],
        }
    }

    /// Neighbouring pieces that need no wait between them share a kernel.
    fn kernels(&mut self, pieces: &[Piece], verb: &str) -> Vec<Kernel> {
        let fused = self.shape.fused;
        let runs = pieces
            .chunk_by(|a, b| fused || (a.scope == b.scope && matches!(a.scope, Scope::Particles | Scope::BoxState)));
        let mut kernels = Vec::new();
        for run in runs {
            let (scope, code) = (if fused { Scope::Particles } else { run[0].scope }, join(run));
            if scope == Scope::BoxState && code.contains("replica_sum()") && self.shape.branches() > 0 {
                kernels.push(self.kernel(Scope::Branches, "add_branch(group.x % BRANCHES);"));
            }
            let noise = if run.iter().any(|piece| piece.noisy) { noise(verb) } else { String::new() };
            kernels.push(self.kernel(scope, &format!("{noise}\n{code}")));
        }
        kernels
    }

    /// With what loads and stores its part of the replicas.
    fn kernel(&mut self, scope: Scope, body: &str) -> Kernel {
        let enter = "enter(group.x, invocation);";
        let body = match scope {
            _ if self.shape.fused => format!("{enter}\n{body}\nleave();"),
            Scope::Particles => format!("{enter}\n{body}\nstore_particles();"),
            Scope::Alone | Scope::AllPairs | Scope::Slices => format!("{enter}\n{body}"),
            Scope::Branches => format!("enter_box(group.x / BRANCHES, invocation);\n{body}"),
            Scope::BoxState => format!(
                "enter_box(group.x, invocation);\nend_replica_sum();\n\
                 if invocation == 0u {{\n{body}\nslots[slot].box_state = box_state;\n}}"
            ),
        };
        self.entry(scope, &body)
    }

    fn entry(&mut self, scope: Scope, body: &str) -> Kernel {
        let (lane, set_lane) = match self.shape.run {
            1 => ("", ""),
            _ => (", @builtin(subgroup_invocation_id) in_subgroup: u32", "lane = in_subgroup;\n"),
        };
        let rest = format!(
            "(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) invocation: u32{lane}) {{\n\
             {set_lane}{body}\nend_kernel(invocation);\n}}\n"
        );
        // Kernels with one body are compiled once.
        let known = (0..self.entries).find(|entry| self.source.contains(&format!("kernel_{entry}{rest}")));
        let entry = known.unwrap_or(self.entries);
        if known.is_none() {
            self.source += &format!("\n@compute @workgroup_size(GROUP_SIZE)\nfn kernel_{entry}{rest}");
            self.entries += 1;
        }
        Kernel { entry, scope }
    }

    pub fn workgroups(&self, scope: Scope, replicas: usize) -> u32 {
        let shape = &self.shape;
        (match scope {
            _ if shape.fused => replicas.div_ceil(shape.group_size / shape.quads),
            Scope::BoxState => replicas,
            Scope::Branches => replicas * shape.branches(),
            Scope::Slices => replicas * shape.slices(),
            Scope::Particles | Scope::Alone | Scope::AllPairs => replicas * shape.groups_per_replica(),
        }) as u32
    }
}
