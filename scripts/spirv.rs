//! Writes a run's kernels as SPIR-V, as wgpu would for a Vulkan card, for `count_instructions.py`:
//! `spirv FILE particles=108 cutoff=2.5`. Prints the entry points, the replicas in a workgroup, and its invocations.

use naga::back::spv;
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{Capabilities, ValidationFlags, Validator};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let words: Vec<_> = std::env::args().skip(1).collect();
    let [file, flags @ ..] = &words[..] else { return Err("give a file, and settings as name=value".into()) };
    let mut settings = isobar::Settings::new().temperature(2.0).pressure(5.0);
    for flag in flags {
        let (name, value) = flag.split_once('=').ok_or("give settings as name=value")?;
        settings = settings.set(name, value);
    }
    let (source, [replicas, invocations]) = isobar::shader(&settings)?;
    let module = naga::front::wgsl::parse_str(&source).map_err(|error| error.emit_to_string(&source))?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::all())
        .validate(&module)
        .map_err(|error| error.emit_to_string(&source))?;
    let options = spv::Options {
        lang_version: (1, 5),
        flags: spv::WriterFlags::empty(),
        // A card checks the bounds of buffers itself.
        bounds_check_policies: BoundsCheckPolicies { index: BoundsCheckPolicy::Restrict, ..Default::default() },
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        force_loop_bounding: true,
        ..Default::default()
    };
    std::fs::write(file, bytemuck::cast_slice(&spv::write_vec(&module, &info, &options, None)?))?;
    println!("{} {replicas} {invocations}", module.entry_points.len());
    Ok(())
}
