//! Says in plain words what the plugin is doing and, where it is stuck, what to do.

use coincide_core::dsp::rate::RATES_HZ;
use coincide_core::estimate::phase::WORTH_TELLING_DB;
use coincide_core::estimate::segmenter::fit::Fit;
use coincide_core::estimate::sides::SideFault;
use coincide_core::estimate::verdict::Refusal;
use coincide_core::learn::Stage;
use coincide_core::units::time_text;

use super::group_message;
use super::message::{Message, Mood, message};
use super::view::View;
use crate::engine::lock::Origin;
use crate::engine::settings::{Align, Compare, Probe, Settings, Sides};
use crate::engine::snapshot::Snapshot;

fn without_sidechain(mood: Mood, headline: &'static str) -> Message {
    let detail = "To align this track, send the reference track to this plugin's sidechain, or use a group.";
    Message { lacks_sidechain: true, ..message(mood, headline, detail) }
}

pub fn describe(view: &View) -> Message {
    let (settings, snapshot) = (&view.settings, view.snapshot);
    let status = &snapshot.status;
    let mut message = if !view.instance.supports_rate() {
        let (lowest_khz, highest_khz) = (RATES_HZ.start() / 1e3, RATES_HZ.end() / 1e3);
        let detail = format!(
            "The host runs at {:.0} Hz, and Coincide works from {lowest_khz} to {highest_khz} kHz. The audio passes unchanged, and the lock is kept.",
            view.parameters.rate_hz()
        );
        message(Mood::Stuck, "Unsupported sample rate", &detail)
    } else if view.instance.has_failed() {
        let detail = "The audio passes unchanged, at the same latency, and the lock is kept. Switch the plugin off and on to start again.";
        message(Mood::Stuck, "Coincide has failed", detail)
    } else if let Some(message) = view.group.and_then(group_message::audition) {
        message
    } else if settings.bypass && view.group.is_none() {
        message(Mood::Waiting, "Bypassed", "You hear the track as it was, with the same latency.")
    } else if status.awaits_restart && status.needs_look_ahead_seconds.is_some() {
        let detail = "The correction needs a new latency. If the host does not take it, stop playback or set a Look-ahead under Settings.";
        message(Mood::Waiting, "Waiting for the host", detail)
    } else if let Some(group) = view.group {
        group_message::describe(view, group)
    } else if let Some(seconds) = status.needs_look_ahead_seconds {
        let detail = format!(
            "The correction needs {:.1} ms, and is left out. Set Look-ahead to Fit, under Settings.",
            1e3 * seconds
        );
        message(Mood::Stuck, "Needs more look-ahead", &detail)
    } else if status.sending_tones {
        message(Mood::Waiting, "Sending tones", "They end by themselves within a few seconds.")
    } else {
        misfit(settings, snapshot)
            .or_else(|| loop_trouble(settings, snapshot))
            .or_else(|| locked(settings, snapshot))
            .unwrap_or_else(|| unlocked(settings, snapshot))
    };
    let gain_db = status.phase_gain_db.filter(|_| view.group.is_none());
    if let Some(db) = gain_db.filter(|db| *db > WORTH_TELLING_DB && !settings.phase && message.mood == Mood::Good) {
        message.detail += &format!(" Phase would add {db:.1} dB.");
    }
    if status.timing_assumed && settings.align != Align::Off && message.mood == Mood::Good {
        message.detail +=
            " Auto cannot tell this host's sidechain timing: if the track sounds late, set it to Late under Settings.";
    }
    message
}

/// A measurement goes on while the window is open, and may contradict the lock.
fn misfit(settings: &Settings, snapshot: &Snapshot) -> Option<Message> {
    let detail = match snapshot.status.lock.filter(|_| settings.align != Align::Off).and(Some(snapshot.status.fit))? {
        Fit::Moved { seconds } => format!(
            "The delay has changed by {:+.2} ms. If a microphone was moved, start a new take where that happened, or \
             press Relearn.",
            1e3 * seconds
        ),
        Fit::Flipped => {
            "The polarity of this track or its sidechain has been switched ahead of Coincide. Switch it back, \
                         or press Relearn."
                .to_owned()
        }
        Fit::Unrelated => {
            "This track no longer matches its sidechain near the locked delay. If the plugin was copied from \
                           another track, press Relearn."
                .to_owned()
        }
        Fit::Unknown | Fit::Holds => return None,
    };
    Some(message(Mood::Stuck, "The lock no longer fits", &detail))
}

fn loop_trouble(settings: &Settings, snapshot: &Snapshot) -> Option<Message> {
    let status = &snapshot.status;
    status.lock?;
    if status.is_unconfirmed {
        let detail =
            "The pilot is too faint to read just now, so the last reading is held. Raise the Pilot level to keep up.";
        return Some(message(Mood::Waiting, "Holding", detail));
    }
    let colouring = status.verdict.ok().and_then(|estimate| estimate.colouring).map(|colouring| colouring.to_string());
    let fault_text = |fault: &SideFault| match fault {
        SideFault::Skewed { .. } => format!("{fault} (set Sides to Apart, under Settings, and press Relearn)"),
        SideFault::Inverted(_)
            if settings.sides != Sides::Together
                && status
                    .lock
                    .is_some_and(|lock| lock.alignment.skew.is_some() && lock.origin != Origin::RoundTrip) =>
        {
            format!("{fault}, which is put right here")
        }
        _ => fault.to_string(),
    };
    let findings = Vec::from_iter(colouring.into_iter().chain(status.side_faults.iter().flatten().map(fault_text)));
    (!findings.is_empty())
        .then(|| message(Mood::Stuck, "Check the loop", &format!("It is measured, but {}.", findings.join("; "))))
}

fn locked(settings: &Settings, snapshot: &Snapshot) -> Option<Message> {
    let lock = snapshot.status.lock?;
    if let Some(rate_hz) = lock.probed_at_hz.filter(|rate_hz| *rate_hz != snapshot.status.rate_hz) {
        let detail = format!(
            "This round trip was measured at {rate_hz} Hz. Converters count in samples, so it differs at this rate."
        );
        return Some(message(Mood::Stuck, "Measure it again", &detail));
    }
    let mut message = match (lock.origin, settings.align, snapshot.status.tracking) {
        (Origin::RoundTrip, ..) => {
            message(Mood::Good, "Round trip measured", "The reading is saved. This instance leaves the audio as it is.")
        }
        (_, Align::Off, _) => message(Mood::Waiting, "Measured, not applied", "Press Align to apply the saved delay."),
        _ if snapshot.status.stage == Stage::Listening => message(
            Mood::Waiting,
            "Listening",
            "The earlier lock plays on until this track's own source has been heard.",
        ),
        (_, Align::Follow, _) if lock.alignment.from_hits => {
            message(Mood::Good, "Holding", "This is a drum, and its microphones stand still. Its delay is kept.")
        }
        (_, Align::Follow, Some(false)) => message(
            Mood::Good,
            "Holding",
            "The source is silent, or another one is louder. It follows again when it returns.",
        ),
        (_, Align::Follow, _) => message(Mood::Good, "Following", "The delay is corrected as it moves."),
        (Origin::Chosen, ..) => {
            message(Mood::Good, "Locked on your choice", "It is saved with the project. Relearn measures again.")
        }
        (_, Align::Lock, _) if snapshot.status.stage == Stage::Refining => message(
            Mood::Good,
            "Refining",
            "The best answer so far is applied. Play a part in which this track's own source sounds, then stop to lock.",
        ),
        _ if lock.alignment.inverted.is_none() => {
            message(Mood::Good, "Locked", "The polarity is unknown: try both by ear, with Polarity below.")
        }
        _ => message(Mood::Good, "Locked", "The correction is applied, and saved with the project."),
    };
    if lock.alignment.repeats {
        message.detail += " The signal repeats, so other delays fit as well.";
    }
    Some(message)
}

fn unlocked(settings: &Settings, snapshot: &Snapshot) -> Message {
    let (status, meters) = (&snapshot.status, &snapshot.meters);
    let needs_sidechain = settings.compare == Compare::Sidechain || !status.stereo;
    let only_sends = settings.probe != Probe::Off && !settings.reads_own_probe() && settings.align == Align::Off;
    match status.verdict {
        _ if only_sends && settings.probe == Probe::Tones => {
            message(Mood::Waiting, "Tones ready", "Press Send tones. The instance on the return reads them.")
        }
        _ if only_sends && coincide_core::probe::pilot::fits_rate(status.rate_hz) => {
            message(Mood::Waiting, "Sending the pilot", "The instance on the return reads it.")
        }
        _ if only_sends => refused(Refusal::PilotNotCarried),
        Err(Refusal::Listening | Refusal::NoProbe) if settings.reads_own_probe() && settings.probe == Probe::Tones => {
            message(Mood::Waiting, "Tones ready", "Send the return to this plugin's sidechain, then press Send tones.")
        }
        Err(refusal) if settings.reads_own_probe() && refusal != Refusal::Listening => refused(refusal),
        _ if settings.reads_own_probe() => {
            message(Mood::Waiting, "Listening for the return", "Send it to this plugin's sidechain.")
        }
        _ if needs_sidechain && !meters.sidechain_sounds && settings.align == Align::Off && meters.main_sounds => {
            without_sidechain(
                Mood::Waiting,
                if meters.is_wide { "Metering left against right" } else { "Nothing to compare with yet" },
            )
        }
        _ if !meters.main_sounds && !meters.sidechain_sounds => message(Mood::Waiting, "No signal", "Start playback."),
        _ if needs_sidechain && !meters.sidechain_sounds => without_sidechain(Mood::Stuck, "No sidechain signal"),
        _ if !meters.main_sounds => {
            message(Mood::Stuck, "No signal on this track", "Play a passage where both tracks sound.")
        }
        Ok(_) if settings.align == Align::Off => {
            message(Mood::Good, "Delay found", "Press Align to take it out. Until then the audio is untouched.")
        }
        Ok(_) => message(Mood::Waiting, "Listening", "There is a likely answer. Keep playing until it is sure."),
        Err(Refusal::Listening) => {
            message(Mood::Waiting, "Listening", "Keep playing: it needs a few hits, or a few seconds.")
        }
        Err(refusal) => {
            let mut message = refused(refusal);
            if refusal.depends_on_range() {
                message.detail += &format!(" Range, under Settings, is {}.", time_text(settings.range_seconds));
            }
            message
        }
    }
}

fn refused(refusal: Refusal) -> Message {
    let (headline, advice) = refusal.explanation();
    message(Mood::Stuck, headline, advice)
}
