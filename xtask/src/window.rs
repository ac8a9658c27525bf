//! Opens the real editor in a window of our host while audio runs, uses it, and takes pictures of it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clack_extensions::gui::{GuiApiType, GuiConfiguration, GuiSize, PluginGui, Window};
use signals::Signal;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ConfigureWindowAux, ConnectionExt, WindowClass};
use x11rb::rust_connection::RustConnection;
use xtask::host::Host;
use xtask::shell;

const RATE_HZ: f64 = 48_000.0;
const BLOCK: usize = 480;
/// Set for the run inside the virtual display.
const INSIDE: &str = "COINCIDE_ON_VIRTUAL_DISPLAY";
/// Where controls are in a window of the default size, in points.
const ALIGN: [f64; 2] = [818.0, 36.0];
const METERS: [f64; 2] = [125.0, 174.0];
const MORE: [f64; 2] = [860.0, 652.0];

struct Session {
    host: Host,
    gui: PluginGui,
    display: RustConnection,
    parent: u32,
    scale: f64,
    /// The reference and main, and how much of them has been played.
    signals: [Signal; 2],
    position: usize,
}

impl Session {
    fn new(scale: f64) -> Result<Self> {
        let (display, screen) = x11rb::connect(None)?;
        let (parent, root) = (display.generate_id()?, display.setup().roots[screen].root);
        display.create_window(0, parent, root, 0, 0, 100, 100, 0, WindowClass::INPUT_OUTPUT, 0, &Default::default())?;
        display.map_window(parent)?.check()?;
        let mut host = Host::start("Mono", RATE_HZ)?;
        Ok(Self {
            gui: host.extension()?,
            host,
            display,
            parent,
            scale,
            signals: signals::two_microphones(RATE_HZ, 40.0, 1),
            position: 0,
        })
    }

    fn fit(&self, size: GuiSize) -> Result<()> {
        Ok(self
            .display
            .configure_window(self.parent, &ConfigureWindowAux::new().width(size.width).height(size.height))?
            .check()?)
    }

    fn size(&mut self) -> Result<GuiSize> {
        self.gui.get_size(&self.host.instance.plugin_handle()).context("the editor has no size")
    }

    fn open(&mut self) -> Result<()> {
        let plugin = self.host.instance.plugin_handle();
        self.gui.create(&plugin, GuiConfiguration { api_type: GuiApiType::X11, is_floating: false })?;
        self.gui.set_scale(&plugin, self.scale)?;
        // SAFETY: the parent lives as long as the session, whose host, declared first, is dropped before the display.
        unsafe { self.gui.set_parent(&plugin, Window::from_x11_handle(self.parent.into())) }?;
        self.gui.show(&plugin)?;
        self.play(2.0, true)?;
        let size = self.size()?;
        self.fit(size)?;
        self.play(1.0, true)
    }

    fn close(&mut self) -> Result<()> {
        self.gui.destroy(&self.host.instance.plugin_handle());
        self.play(0.3, true)
    }

    fn play(&mut self, seconds: f64, in_real_time: bool) -> Result<()> {
        let began = Instant::now();
        for block in 1..=(seconds * RATE_HZ) as usize / BLOCK {
            let [reference, main] = self.signals.each_ref().map(|signal| &signal[self.position..][..BLOCK]);
            self.host.play(&[main], &[reference], BLOCK)?;
            self.position = (self.position + BLOCK) % self.signals[0].len();
            if let Some(size) = self.host.instance.access_shared_handler(|requests| requests.resize.lock().ok()?.take())
            {
                self.fit(size)?;
            }
            if in_real_time {
                std::thread::sleep(
                    Duration::from_secs_f64((block * BLOCK) as f64 / RATE_HZ).saturating_sub(began.elapsed()),
                );
            }
        }
        Ok(())
    }

    fn click(&mut self, point: [f64; 2]) -> Result<()> {
        let [x, y] = point.map(|place| ((place * self.scale) as u32).to_string());
        shell::run(Command::new("xdotool").args(["mousemove", &x, &y]))?;
        self.play(0.3, true)?;
        shell::run(Command::new("xdotool").args(["click", "1", "sleep", "0.2", "mousemove", "3", "3"]))?;
        self.play(1.0, true)
    }

    /// Fails if the window is blank.
    fn picture(&mut self, path: &Path) -> Result<()> {
        self.play(0.5, true)?;
        shell::run(Command::new("import").args(["-window", &self.parent.to_string(), "-strip"]).arg(path))?;
        let colours: usize =
            shell::output(Command::new("identify").args(["-format", "%k"]).arg(path))?.trim().parse()?;
        ensure!(colours > 100, "the editor has not painted: {} has {colours} colours", path.display());
        println!("wrote {}", path.display());
        Ok(())
    }
}

/// Runs this program again on a virtual display, so that no click can land on the user's own windows.
pub fn run(screenshot: Option<PathBuf>) -> Result<()> {
    if std::env::var_os(INSIDE).is_none() {
        xtask::bundle::bundle_release()?;
        let mut again = Command::new("xvfb-run");
        again
            .args(["-a", "-s", "-screen 0 2400x1800x24 -noreset"])
            .arg(std::env::current_exe()?)
            .args(std::env::args_os().skip(1));
        return shell::run(again.env(INSIDE, "1"));
    }
    let folder = shell::target().join("window");
    std::fs::create_dir_all(&folder)?;
    let mut session = Session::new(2.0)?;
    session.open()?;
    session.picture(&folder.join("measuring.png"))?;
    session.click(ALIGN)?;
    ensure!(session.host.text("Align", None)? == "Lock", "a click on Align did not set the parameter");
    session.play(30.0, false)?;
    ensure!(session.host.locked_seconds()?.is_some(), "it did not lock");
    session.picture(&screenshot.unwrap_or(folder.join("locked.png")))?;
    session.click(METERS)?;
    session.picture(&folder.join("meters.png"))?;
    session.click(MORE)?;
    let smaller = GuiSize { width: 1560, height: 1240 };
    session.gui.set_size(&session.host.instance.plugin_handle(), smaller)?;
    session.fit(smaller)?;
    session.play(1.0, true)?;
    session.close()?;
    session.open()?;
    session.picture(&folder.join("reopened.png"))?;
    let state = session.host.save()?;
    session.close()?;
    drop(session);
    let mut reloaded = Session::new(2.0)?;
    reloaded.host.load(&state)?;
    reloaded.open()?;
    ensure!(reloaded.size()? == smaller, "the size was not remembered: {:?}", reloaded.size()?);
    reloaded.close()
}
