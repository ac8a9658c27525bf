//! Says whether the framework is the patched one, and keeps the plugin's code in memory once a Linux host has loaded it.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=COINCIDE_PATCHED");
    println!("cargo::rustc-check-cfg=cfg(patched)");
    // Setting this by hand gains nothing: the exports then fail to compile.
    if std::env::var_os("COINCIDE_PATCHED").is_some() {
        println!("cargo::rustc-cfg=patched");
    }
    // Rust's runtime leaves a destructor with each host thread that has used it. If the library were unloaded first,
    // that thread would crash as it ends.
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
}
