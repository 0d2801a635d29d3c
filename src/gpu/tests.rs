//! Every kernel variant translates for Vulkan, Metal and DX12, and agrees with the host on layouts and on Philox.

use super::layout::{BoxState, Conditions, Launch, Slot};
use super::program::Program;
use super::queue::{Checks, Queue};
use super::{Features, Workload};
use crate::random::KNOWN_ANSWERS;
use crate::test_support::skip;
use crate::tests::{gpu, setup};
use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use rayon::prelude::*;

/// The code differs by potential, cutoff rule, scheme and shape. The rest only sets constants,
/// and takes each of its values in turn.
fn variants() -> Vec<String> {
    let models = [
        "potential=free",
        "potential=soft",
        "cutoff=li-peng",
        "truncation=force-shift",
        "cutoff=2.5",
        "potential=mie exponents=14.5,7 truncation=shift",
        "potential=mie exponents=14.5,7 cutoff=3 truncation=cut",
        "potential=table",
    ];
    let schemes = [
        "scheme=langevin2",
        "ensemble=nvt",
        "scheme=metropolis",
        "scheme=metropolis ensemble=nvt",
        "scheme=hmc",
        "scheme=hmc ensemble=nvt",
        "scheme=euler",
        "scheme=euler-thirds",
        "scheme=trotter",
        "scheme=piston",
    ];
    let mut variants = Vec::new();
    for (m, model) in models.into_iter().enumerate() {
        for (s, scheme) in schemes
            .into_iter()
            .enumerate()
            .filter(|(_, scheme)| !(model.contains("li-peng") && ["scheme=metropolis", "scheme=hmc"].contains(scheme)))
        {
            let barostat = if s < 6 {
                ""
            } else {
                ["barostat=log-volume", "barostat=cell-rescale", "barostat=constant"][(m + s) % 3]
            };
            let sizes = if (m + s) % 2 == 0 {
                [["particles=1024", "particles=640", "particles=128"][s % 3], "mixture=1000,25"]
            } else {
                ["mixture=7,3", "particles=1000000"]
            };
            variants.extend(sizes.map(|size| format!("{size} density=0.5 {model} {scheme} {barostat}")));
        }
    }
    variants
}

#[test]
fn every_variant_translates_to_spirv_msl_and_hlsl() {
    let has_validator = std::process::Command::new("spirv-val").arg("--version").output().is_ok();
    if !has_validator {
        skip("spirv-val");
    }
    let variants = variants();
    let names = crate::settings::keys::all().find(|key| key.name == "scheme").unwrap().words();
    for name in names.into_iter().filter(|&name| name != "auto") {
        assert!(variants.iter().any(|words| words.contains(&format!("scheme={name} "))), "no variant has {name}");
    }
    variants.par_iter().enumerate().for_each(|(k, words)| {
        let (features, capabilities) = match k % 5 {
            0 | 1 => (Features::MOST, Capabilities::SUBGROUP | Capabilities::SHADER_INT64),
            _ => (Features::LEAST, Capabilities::empty()),
        };
        let system = setup(words).system;
        let is_study = k % 7 == 0 && !system.dynamics.has_metropolis_test();
        let workload = if is_study {
            Workload::Study { reduced: words.contains("free") && !words.contains("mixture") }
        } else {
            [Workload::Run, Workload::Insertion, Workload::PairCounts]
                [[0, 1, 2].into_iter().find(|m| k % 13 == *m).unwrap_or(0)]
        };
        let program = Program::new(&system, workload, features);
        let module = naga::front::wgsl::parse_str(&program.source)
            .unwrap_or_else(|error| panic!("{words}: {}", error.emit_to_string(&program.source)));
        let info = Validator::new(ValidationFlags::all(), capabilities)
            .validate(&module)
            .unwrap_or_else(|error| panic!("{words}: {error:?}"));

        let (_, translation) = msl::write_string(
            &module,
            &info,
            &msl::Options { lang_version: (2, 3), ..Default::default() },
            &msl::PipelineOptions::default(),
        )
        .unwrap();
        assert_eq!(translation.entry_point_names.iter().flatten().count(), program.entries, "{words}");
        let shader_model = if features == Features::MOST { hlsl::ShaderModel::V6_0 } else { hlsl::ShaderModel::V5_1 };
        let (mut text, options, pipeline) =
            (String::new(), hlsl::Options { shader_model, ..Default::default() }, hlsl::PipelineOptions::default());
        let reflection = hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).unwrap();
        assert_eq!(reflection.entry_point_names.iter().flatten().count(), program.entries, "{words}");
        let spirv =
            spv::write_vec(&module, &info, &spv::Options { lang_version: (1, 3), ..Default::default() }, None).unwrap();
        if has_validator {
            let file = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&file, bytemuck::cast_slice(&spirv)).unwrap();
            let checked = std::process::Command::new("spirv-val")
                .args(["--target-env", "vulkan1.1"])
                .arg(file.path())
                .output()
                .unwrap();
            assert!(checked.status.success(), "{words}: {}", String::from_utf8_lossy(&checked.stderr));
        }

        let shared =
            module.global_variables.iter().filter(|(_, variable)| variable.space == naga::AddressSpace::WorkGroup);
        assert!(
            shared.map(|(_, variable)| module.types[variable.ty].inner.size(module.to_ctx())).sum::<u32>() as usize
                <= features.workgroup_bytes,
            "{words}"
        );
    });
}

#[test]
fn shared_structs_have_one_layout() {
    let module = naga::front::wgsl::parse_str(
        &Program::new(&setup("particles=10").system, Workload::Run, Features::LEAST).source,
    )
    .unwrap();
    for (name, offsets, size) in [
        ("BoxState", BoxState::OFFSETS, size_of::<BoxState>()),
        ("Conditions", Conditions::OFFSETS, size_of::<Conditions>()),
        ("Slot", Slot::OFFSETS, size_of::<Slot>()),
        ("Launch", Launch::OFFSETS, size_of::<Launch>()),
    ] {
        let (_, found) = module.types.iter().find(|(_, found)| found.name.as_deref() == Some(name)).unwrap();
        let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is no struct") };
        assert_eq!(
            members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize)).collect::<Vec<_>>(),
            offsets
        );
        assert_eq!(*span as usize, size);
    }
}

#[test]
fn philox_gives_the_known_answers() {
    let Some(gpu) = gpu().and_then(|engine| engine.gpu) else { return };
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
    let buffer = gpu.storage(size_of_val(&KNOWN_ANSWERS), bytemuck::cast_slice(&KNOWN_ANSWERS)).unwrap();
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
    pass.dispatch_workgroups(KNOWN_ANSWERS.len() as u32, 1, 1);
    drop(pass);
    queue.submit([encoder.finish()]);
    let (mut queue, checks) =
        (Queue::new(&gpu).unwrap(), gpu.storage(16, bytemuck::cast_slice(&Checks::AT_START)).unwrap());
    let reading = queue.request(&Checks::new(checks), &[(&buffer, 0..size_of_val(&KNOWN_ANSWERS))]).unwrap();
    let rows: Vec<[u32; 10]> = queue.receive(reading, bytemuck::pod_collect_to_vec).unwrap();
    for (found, vector) in rows.iter().zip(&KNOWN_ANSWERS) {
        assert_eq!(found[..4], vector[6..]);
    }
}
