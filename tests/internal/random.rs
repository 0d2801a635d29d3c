//! Philox against its published vectors, and the series against the standard library.

use super::common::assert_close;
use crate::cpu::noise;
use crate::gpu::queue::{Checks, Queue};
use crate::random::{Purpose, Role, Stream, philox};
use crate::simd::{Double, Single, Vector, exp_m1, ln_1p, sin_cos_turns};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x16};

/// Counter, key and result: the known answers of Salmon, Moraes, Dror and Shaw's Random123.
#[rustfmt::skip]
const VECTORS: [[u32; 10]; 3] = [
    [0, 0, 0, 0, 0, 0, 0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8],
    [!0, !0, !0, !0, !0, !0, 0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd],
    [0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344, 0xa4093822, 0x299f31d0, 0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1],
];

#[test]
fn philox_on_the_cpu() {
    fn in_lane<S: Simd>(simd: S, counter: [u32; 4], key: [u32; 2], lane: usize) -> [u32; 4] {
        let counters = counter.map(|word| u32x16::from_fn(simd, |other| if other == lane { word } else { !word }));
        noise::philox(counters, &noise::round_keys(simd, key)).map(|words| words[lane])
    }
    for (index, [a, b, c, d, k0, k1, expected @ ..]) in VECTORS.into_iter().cycle().take(48).enumerate() {
        assert_eq!(philox([a, b, c, d], [k0, k1]), expected);
        assert_eq!(dispatch!(Level::new(), simd => in_lane(simd, [a, b, c, d], [k0, k1], index % 16)), expected);
    }
}

#[test]
fn philox_on_the_gpu() {
    let Some(gpu) = super::gpu().and_then(|engine| engine.gpu) else { return };
    // The trajectories show that the product in 64 bits is the same.
    let source = concat!(include_str!("../../shaders/philox.wgsl"), include_str!("../../shaders/no_wide_integers.wgsl")).to_owned()
        + "@group(0) @binding(0) var<storage, read_write> rows: array<array<u32, 10>>;
           @compute @workgroup_size(1) fn main(@builtin(workgroup_id) id: vec3u) {
               let row = rows[id.x];
               let words = philox(Words(vec4u(row[0]), vec4u(row[1]), vec4u(row[2]), vec4u(row[3])), vec2u(row[4], row[5]));
               rows[id.x] = array(words.a.x, words.b.y, words.c.z, words.d.w, 0u, 0u, 0u, 0u, 0u, 0u);
           }";
    let (device, queue) = gpu.handles();
    let module = device.create_shader_module(wgpu::ShaderModuleDescriptor {
        label: None,
        source: wgpu::ShaderSource::Wgsl(source.into()),
    });
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &module,
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let buffer = gpu.storage(size_of_val(&VECTORS), bytemuck::cast_slice(&VECTORS)).unwrap();
    let entries = [wgpu::BindGroupEntry { binding: 0, resource: buffer.as_entire_binding() }];
    let bindings = device.create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout: &pipeline.get_bind_group_layout(0),
        entries: &entries,
    });
    let mut encoder = device.create_command_encoder(&Default::default());
    let mut pass = encoder.begin_compute_pass(&Default::default());
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &bindings, &[]);
    pass.dispatch_workgroups(VECTORS.len() as u32, 1, 1);
    drop(pass);
    queue.submit([encoder.finish()]);
    let (mut queue, checks) =
        (Queue::new(&gpu).unwrap(), gpu.storage(16, bytemuck::cast_slice(&Checks::AT_START)).unwrap());
    let reading = queue.request(&Checks::new(checks), &[(&buffer, 0..size_of_val(&VECTORS))]).unwrap();
    let rows: Vec<[u32; 10]> = queue.receive(reading, bytemuck::pod_collect_to_vec).unwrap();
    for (found, vector) in rows.iter().zip(&VECTORS) {
        assert_eq!(found[..4], vector[6..]);
    }
}

#[test]
fn a_particle_s_six_normals_are_independent_and_normal() {
    const STEPS: u64 = 60_000;
    let (system, replica) = super::jittered(&super::setup("particles=1 potential=free"), 0);
    let plain = super::plain::Plain::new(&system, &replica);
    let draws: Vec<_> = (0..16 * STEPS).map(|step| [0, 1, 2, 3, 4, 5].map(|k| plain.of_particle(step, 0, k))).collect();
    let check = |value: &dyn Fn(&[f64; 6]) -> f64, expected: f64, variance: f64| {
        let mean = draws.iter().map(value).sum::<f64>() / draws.len() as f64;
        assert_close(mean, expected, 4.0 * (variance / draws.len() as f64).sqrt(), "a moment");
    };
    for a in 0..6 {
        check(&|z| z[a], 0.0, 1.0);
        check(&|z| z[a].powi(2), 1.0, 2.0);
        check(&|z| z[a].powi(4), 3.0, 96.0);
        for b in 0..a {
            check(&|z| z[a] * z[b], 0.0, 1.0);
            check(&|z| (z[a] * z[b]).powi(2), 1.0, 8.0);
        }
    }
}

#[test]
fn no_two_addresses_share_a_counter() {
    let mut counters = std::collections::HashSet::new();
    for phase in [Role::Main, Role::Pilot, Role::Start, Role::Halved] {
        for (state, replica) in
            [0, 1, 8192, 9999].into_iter().flat_map(|state| [0, 1, 999_999_999].map(|replica| (state, replica)))
        {
            for (step, particle) in
                (0..55).map(|bit| (1u64 << bit) >> 1).flat_map(|step| [0, 1, 999_999].map(|particle| (step, particle)))
            {
                for purpose in
                    [Purpose::Particles, Purpose::Volume, Purpose::Momenta, Purpose::PistonMomentum, Purpose::Sites]
                {
                    assert!(counters.insert(Stream::new(phase, state, replica).counter(step, particle, purpose)));
                }
            }
        }
    }
}

#[test]
fn series_are_exact_to_rounding() {
    fn check<V: Vector>(simd: V::Simd, tolerance: f64) {
        for k in -2000..=2000 {
            let at = |x: f64| (V::splat(simd, x), V::splat(simd, x).lane(0));
            let relative = |found: V, expected: f64, name: &str| {
                assert_close(found.lane(9), expected, tolerance * expected.abs(), &format!("{name} at {k}"))
            };
            let ((wide, x), (small, u), (positive, y)) =
                (at(f64::from(k) / 40.0), at((f64::from(k) / 2010.0).powi(5)), at((f64::from(k) / 90.0).exp()));
            relative(wide.exp(), x.exp(), "exp");
            relative(wide.exp2(), x.exp2(), "exp2");
            relative(positive.recip_sqrt(), y.sqrt().recip(), "recip_sqrt");
            relative(exp_m1(small), u.exp_m1(), "exp_m1");
            relative(ln_1p(small), u.ln_1p(), "ln_1p");
            relative(positive.ln(), y.ln(), "ln");
            assert_close(positive.log2().lane(0), y.log2(), tolerance * y.log2().abs().max(0.5), "log2");
            let (turns, t) = at(f64::from(k) / 4000.0);
            let ((sin, cos), expected) = (sin_cos_turns(turns), (std::f64::consts::TAU * t).sin_cos());
            assert_close(sin.lane(0), expected.0, 6e-7, "sin");
            assert_close(cos.lane(0), expected.1, 6e-7, "cos");
        }
    }
    fn both<S: Simd>(simd: S) {
        check::<Single<S>>(simd, 5e-7);
        check::<Double<S>>(simd, 2e-15);
    }
    dispatch!(Level::new(), simd => both(simd));
}
