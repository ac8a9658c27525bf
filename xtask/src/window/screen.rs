//! One instance's real editor in a window of our host, with the mouse and the keys.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clack_extensions::gui::{GuiSize, PluginGui};
use signals::Signal;
use xtask::host::group::Member;
use xtask::host::parent::Parent;
use xtask::host::{Clap, Host};
use xtask::shell;

use crate::picture;

pub const RATE_HZ: f64 = 48_000.0;
const BLOCK: usize = 480;

/// A place in a window of the default size, in points.
pub type Point = [f64; 2];

pub struct Screen {
    /// The first has the editor. They are declared before the window, and so are dropped before it.
    pub members: Vec<Member<Clap>>,
    pub sidechain: Signal,
    /// What is on its way round a hardware loop. If there is any, it is the sidechain.
    pub in_loop: Signal,
    /// The right channel of the first, if it is stereo, and the last block that it has put out.
    pub right: Signal,
    pub output: Vec<Signal>,
    pub parent: Parent,
    /// `None` while the transport stands.
    pub position: Option<usize>,
}

impl Screen {
    fn closed(members: Vec<Member<Clap>>, sidechain: Signal, scale: f64) -> Result<Self> {
        let (parent, none) = (Parent::new(scale)?, Vec::new);
        Ok(Self { members, sidechain, in_loop: none(), right: none(), output: Vec::new(), parent, position: None })
    }

    pub fn open(members: Vec<Member<Clap>>, sidechain: Signal, scale: f64) -> Result<Self> {
        let mut screen = Self::closed(members, sidechain, scale)?;
        screen.open_editor()?;
        Ok(screen)
    }

    /// It plays from the start.
    pub fn open_stereo(member: Member<Clap>, right: Signal, scale: f64) -> Result<Self> {
        let mut screen = Self { right, position: Some(0), ..Self::closed(vec![member], Vec::new(), scale)? };
        screen.open_editor()?;
        Ok(screen)
    }

    pub fn host(&mut self) -> &mut Clap {
        &mut self.members[0].host
    }

    pub fn open_editor(&mut self) -> Result<()> {
        self.members[0].host.open_editor(&self.parent)?;
        self.wait(1.5)?;
        let GuiSize { width, height } = self.size()?;
        self.parent.resize(width, height)?;
        self.wait(0.5)
    }

    pub fn size(&mut self) -> Result<GuiSize> {
        let gui = self.host().extension::<PluginGui>()?;
        gui.get_size(&self.host().instance.plugin_handle()).context("the editor has no size")
    }

    /// To a size in points.
    pub fn resize(&mut self, size: Point) -> Result<()> {
        let [width, height] = size.map(|points| (points * self.parent.scale) as u32);
        let gui = self.host().extension::<PluginGui>()?;
        gui.set_size(&self.host().instance.plugin_handle(), GuiSize { width, height })?;
        self.parent.resize(width, height)?;
        self.wait(0.7)
    }

    fn block(&mut self) -> Result<()> {
        for member in &mut self.members {
            let Some(start) = self.position else {
                member.stand()?;
                continue;
            };
            member.host.conduct().position = Some(start as i64);
            let sidechain = Vec::from_iter(self.in_loop.get(..BLOCK).or(self.sidechain.get(start..start + BLOCK)));
            let track = Vec::from_iter(
                [&member.track, &self.right].into_iter().filter_map(|channel| channel.get(start..start + BLOCK)),
            );
            self.output = member.host.play(&track, &sidechain, BLOCK)?;
            if !self.in_loop.is_empty() {
                self.in_loop = [&self.in_loop[BLOCK..], &self.output[0]].concat();
            }
        }
        self.position = self.position.map(|start| (start + BLOCK) % self.members[0].track.len());
        self.host().asked_size().map_or(Ok(()), |size| self.parent.resize(size.width, size.height))
    }

    /// Plays as fast as it can.
    pub fn play(&mut self, seconds: f64) -> Result<()> {
        self.position.get_or_insert(0);
        (0..(seconds * RATE_HZ) as usize / BLOCK).try_for_each(|_| self.block())
    }

    /// Runs the host in real time.
    pub fn wait(&mut self, seconds: f64) -> Result<()> {
        let began = Instant::now();
        for block in 1..=(seconds * RATE_HZ) as usize / BLOCK {
            self.block()?;
            let due = Duration::from_secs_f64((block * BLOCK) as f64 / RATE_HZ);
            std::thread::sleep(due.saturating_sub(began.elapsed()));
        }
        Ok(())
    }

    /// Waits for the editor to answer, however slowly the display paints.
    pub fn expect(&mut self, claim: &str, mut holds: impl FnMut(&mut Self) -> Result<bool>) -> Result<()> {
        let began = Instant::now();
        while !holds(self)? {
            ensure!(began.elapsed() < Duration::from_secs(20), "not so: {claim}");
            self.wait(0.1)?;
        }
        println!("ok    {claim}");
        Ok(())
    }

    pub fn expect_parameter(&mut self, name: &str, text: &str) -> Result<()> {
        self.expect(&format!("{name} is {text}"), |screen| Ok(screen.host().text(name, None)? == text))
    }

    /// Runs xdotool.
    pub fn input(&mut self, line: &str) -> Result<()> {
        shell::run(Command::new("xdotool").args(line.split(' ')))?;
        self.wait(0.4)
    }

    pub fn point_at(&mut self, point: Point) -> Result<()> {
        let [x, y] = point.map(|place| (place * self.parent.scale) as u32);
        self.input(&format!("mousemove {x} {y}"))
    }

    pub fn click(&mut self, point: Point) -> Result<()> {
        self.point_at(point)?;
        self.input("click 1")?;
        shell::run(Command::new("xdotool").args(["mousemove", "3", "3"]))?;
        self.wait(0.1)
    }

    pub fn picture(&mut self, name: &str) -> Result<()> {
        let folder = shell::target().join("window");
        std::fs::create_dir_all(&folder)?;
        self.wait(0.8)?;
        picture::take(&["-window", &self.parent.handle().to_string()], &folder.join(name).with_extension("png"))
    }
}
