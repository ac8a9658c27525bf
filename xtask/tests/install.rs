//! `cargo xtask install`, into a home of the test's own.

use xtask::{install, shell};

#[test]
fn the_bundles_go_into_the_users_plugin_folders_and_out_again() {
    let home = shell::target().join(format!("homé {}", std::process::id()));
    let folders = match std::env::consts::OS {
        "windows" => ["VST3", "CLAP"],
        "macos" => ["Library/Audio/Plug-Ins/VST3", "Library/Audio/Plug-Ins/CLAP"],
        _ => [".vst3", ".clap"],
    };
    let places = [home.join(folders[0]).join("Coincide.vst3/Contents"), home.join(folders[1]).join("Coincide.clap")];
    for _ in 0..2 {
        install::install(&home).unwrap();
        assert!(places.iter().all(|place| place.exists()));
    }
    install::uninstall(&home).unwrap();
    assert!(folders.iter().all(|folder| home.join(folder).read_dir().unwrap().next().is_none()));
    shell::remove(&home).unwrap();
}
