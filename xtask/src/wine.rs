//! Builds the Windows archive and the tests, and runs them under Wine.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use xtask::shell;

use crate::other_systems::{self, WINDOWS};
use crate::{dist, picture};

const PACKAGES: [&str; 9] =
    ["wine", "wine64", "xvfb", "xauth", "imagemagick", "x11-utils", "libgl1", "libgl1-mesa-dri", "libglx-mesa0"];
/// Every Windows since version 10 has these, and the `api-ms-win-` sets.
const SYSTEM_LIBRARIES: &str = "advapi32 bcrypt bcryptprimitives combase dwmapi gdi32 imm32 kernel32 msvcrt ntdll ole32 \
    oleaut32 opengl32 rpcrt4 shell32 shlwapi user32 userenv uxtheme ws2_32";
/// Rust's random numbers come from a library that Debian's Wine lacks.
const RANDOM_LIBRARY: &str = "unsigned char SystemFunction036(void *, unsigned long);\n\
    __declspec(dllexport) int ProcessPrng(void *bytes, unsigned long long size) { return SystemFunction036(bytes, size); }\n";

fn prefix() -> PathBuf {
    other_systems::folder().join("wine")
}

fn wine(program: &Path) -> Command {
    let mut command = Command::new("wine");
    command.arg(program).env("WINEPREFIX", prefix()).env("CARGO_TARGET_DIR", other_systems::folder());
    command.envs([("WINEDEBUG", "-all"), ("WINEDLLOVERRIDES", "mscoree,mshtml="), ("LC_ALL", "C.UTF-8")]);
    command
}

fn prepare() -> Result<()> {
    let library = prefix().join("drive_c/windows/system32/bcryptprimitives.dll");
    if !library.exists() {
        shell::run(wine("wineboot".as_ref()).arg("--init"))?;
    }
    if !library.exists() {
        let source = prefix().join("random.c");
        std::fs::write(&source, RANDOM_LIBRARY)?;
        shell::run(
            Command::new("x86_64-w64-mingw32-gcc").arg("-shared").arg(source).args(["-ladvapi32", "-o"]).arg(library),
        )?;
    }
    Ok(())
}

fn check_imports(file: &Path) -> Result<()> {
    let headers = shell::output(Command::new("x86_64-w64-mingw32-objdump").arg("-p").arg(file))?.to_lowercase();
    let imports =
        Vec::from_iter(headers.lines().filter_map(|line| line.trim().strip_prefix("dll name: ")?.strip_suffix(".dll")));
    ensure!(!imports.is_empty(), "no imports were read from {}", file.display());
    for name in imports {
        let is_there = name.starts_with("api-ms-win-") || SYSTEM_LIBRARIES.split(' ').any(|known| known == name);
        ensure!(is_there, "{} needs {name}.dll, which is not known to come with Windows", file.display());
    }
    Ok(())
}

/// The tests that match a pattern, by name.
fn test_programs(pattern: &str) -> Result<Vec<(String, PathBuf)>> {
    let mut cargo = other_systems::cargo("test", WINDOWS)?;
    cargo.args(["--release", "--workspace", "--test", pattern, "--no-run", "--message-format=json-render-diagnostics"]);
    let program = |line: &str| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        let path = message["executable"].as_str().filter(|_| message["profile"]["test"] == true)?;
        Some((message["target"]["name"].as_str()?.to_owned(), path.into()))
    };
    Ok(shell::output(cargo.stderr(Stdio::inherit()))?.lines().filter_map(program).collect())
}

/// Builds the bundles for Windows, and returns the program that tests their editor.
pub fn editor_test() -> Result<PathBuf> {
    other_systems::bundle_for_windows()?;
    Ok(test_programs("editor")?.pop().context("no test of the editor")?.1)
}

/// Debian's Wine 8 draws OpenGL for a child window off the screen, and then fails to copy it there, in any program. So
/// the picture is of that drawing: the one X window of the editor's size that is inside another.
fn drawn_window() -> Result<String> {
    const TOP_LEVEL_INDENT: usize = 5;
    let tree = shell::output(Command::new("xwininfo").args(["-root", "-tree"]))?;
    let is_inner = |line: &&str| line.len() - line.trim_start().len() > TOP_LEVEL_INDENT;
    let line = tree.lines().filter(is_inner).find(|line| line.contains(" 900x680+"));
    Ok(line.and_then(|line| line.split_whitespace().next()).context("the editor has no window")?.to_owned())
}

/// The test puts a file named after the format in `folder` when its editor is ready, and waits until that is gone.
fn run_editor_test(program: &Path, folder: &Path) -> Result<()> {
    let (mut test, mut pictures) =
        (wine(program).args(["--ignored", "it_opens"]).env("COINCIDE_POSE_IN", folder).spawn()?, 0);
    while test.try_wait()?.is_none() {
        for sign in ["clap", "vst3"].map(|format| folder.join(format)).iter().filter(|sign| sign.exists()) {
            picture::take(&["-window", &drawn_window()?], &sign.with_extension("png"))?;
            shell::remove(sign)?;
            pictures += 1;
        }
        std::thread::sleep(Duration::from_millis(200));
    }
    ensure!(test.wait()?.success() && pictures == 2, "the editor's test failed");
    Ok(())
}

/// Wine passes an interrupt on as Ctrl-C, which no Windows program can send to just one other.
fn check_ctrl_c(command: &Path) -> Result<()> {
    let folder = other_systems::folder().join("interrupted");
    shell::remove(&folder)?;
    std::fs::create_dir_all(&folder)?;
    let mut child =
        wine(command).args("probe tones --seconds 3600 -o long.wav".split(' ')).current_dir(&folder).spawn()?;
    while folder.read_dir()?.count() == 0 && child.try_wait()?.is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    shell::run(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]))?;
    let status = child.wait()?;
    ensure!(status.code() == Some(1) && folder.read_dir()?.count() == 0, "Ctrl-C gave {status}, or left a file behind");
    Ok(())
}

pub fn run() -> Result<()> {
    shell::install_debian_packages(&PACKAGES)?;
    if picture::ran_on_virtual_display()? {
        return Ok(());
    }
    let archive = dist::run(dist::Platform::WindowsFromDebian)?;
    ["coincide.exe", "Coincide.clap"].iter().try_for_each(|name| check_imports(&archive.join(name)))?;
    let programs = test_programs("*")?;
    prepare()?;
    check_ctrl_c(&archive.join("coincide.exe"))?;
    // The tests compare what they hear with these.
    let sounds = other_systems::folder().join("sounds");
    std::fs::create_dir_all(&sounds)?;
    shell::run(shell::cargo().args(["test", "--workspace", "--test=portable"]).env("COINCIDE_WRITE_SOUNDS", &sounds))?;
    for (_, program) in &programs {
        shell::run(wine(program).env("COINCIDE_READ_SOUNDS", &sounds))?;
    }
    let (_, editor) = programs.iter().find(|(name, _)| name == "editor").context("no test of the editor")?;
    let pictures = shell::target().join("window/windows");
    shell::remove(&pictures)?;
    std::fs::create_dir_all(&pictures)?;
    run_editor_test(editor, &pictures)
}
