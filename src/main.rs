fn main() -> std::process::ExitCode {
    // Outside a desktop, as in a batch job, Mesa's layer for choosing the display's GPU prints
    // errors about XDG_RUNTIME_DIR on every run. It has nothing to choose by there.
    if ["XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"].iter().all(|name| std::env::var_os(name).is_none()) {
        // SAFETY: no other thread exists yet, so nothing can be reading the environment.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    isobar::main()
}
