//! The plugins' entry points. They exist only in a build with the framework's patches, which `cargo xtask` makes:
//! without those the library could crash a host.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use nice_plug::context::gui::GuiContext;
use nice_plug::host_queries::{HasHostQueries, HostQueries};
use nice_plug::prelude::*;

use crate::effect::Coincide;
use crate::plugin::host;
use crate::plugin::instance::Instance;

impl HostQueries for Instance {
    fn latency_samples(&self) -> u32 {
        self.latency_samples()
    }

    fn tail_samples(&self) -> u32 {
        self.tail_samples()
    }

    fn take_dirty(&self) -> bool {
        self.take_dirty()
    }

    fn state_loaded(&self) {
        self.foresee_timing();
    }

    fn keep_gui_context(&self, context: GuiContext) {
        self.host.set(context).ok();
    }

    fn set_offline(&self, is_offline: bool) {
        self.audition.is_offline.store(is_offline, Ordering::Relaxed);
    }

    fn host_keeps_first_size(&self) -> bool {
        host::keeps_first_size()
    }

    fn host_can_restart(&self) -> bool {
        host::can_restart()
    }
}

impl HasHostQueries for Coincide {
    fn host_queries(&self) -> Arc<dyn HostQueries> {
        self.instance.clone()
    }
}

nice_export_clap!(Coincide);
nice_export_vst3!(Coincide);
