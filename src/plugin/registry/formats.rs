//! A host loads the CLAP and the VST3 as two libraries, which share no memory. So each marks the letters that it has
//! members in with an empty temporary file, and the other's editor can say why those are missing.

use std::fs::File;
use std::path::PathBuf;

use nice_plug::prelude::PluginApi;

use crate::engine::settings::GroupId;

fn path(api: PluginApi, group_id: GroupId) -> PathBuf {
    std::env::temp_dir().join(format!("coincide-{}-{api}-{}", std::process::id(), group_id.name()))
}

/// Dropping it removes its file.
pub struct FormatMark(PathBuf);

impl FormatMark {
    pub fn new(api: PluginApi, group_id: GroupId) -> Self {
        let path = path(api, group_id);
        // Without it, only a message is less exact.
        File::create_new(&path).ok();
        Self(path)
    }
}

impl Drop for FormatMark {
    fn drop(&mut self) {
        std::fs::remove_file(&self.0).ok();
    }
}

/// The other format, if this process has members of the group in it.
pub fn other_format(own: PluginApi, group_id: GroupId) -> Option<PluginApi> {
    [PluginApi::Clap, PluginApi::Vst3].into_iter().find(|api| *api != own && path(*api, group_id).exists())
}
