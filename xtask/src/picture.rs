//! A virtual display, and pictures of it.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use xtask::shell;

/// Set for the run inside the virtual display.
const INSIDE: &str = "COINCIDE_ON_VIRTUAL_DISPLAY";

/// Runs this program again on a virtual display. Returns false, and does nothing, if this is that run.
pub fn ran_on_virtual_display() -> Result<bool> {
    if std::env::var_os(INSIDE).is_some() {
        return Ok(false);
    }
    let mut again = Command::new(std::env::current_exe()?);
    again.args(std::env::args_os().skip(1)).env(INSIDE, "1");
    shell::run(&mut shell::on_virtual_display(&again)).map(|()| true)
}

/// `part` is for ImageMagick's `import`. Fails if the picture is blank.
pub fn take(part: &[&str], path: &Path) -> Result<()> {
    shell::run(Command::new("import").args(part).arg("-strip").arg(path))?;
    let colours: usize = shell::output(Command::new("identify").args(["-format", "%k"]).arg(path))?.trim().parse()?;
    ensure!(colours > 100, "the editor has not painted: {} has {colours} colours", path.display());
    println!("wrote {}", path.display());
    Ok(())
}
