//! Prints the features that `cargo xtask fit` fits the weights on, as JSON. It uses hidden modules.
//!
//! `pair RANGE_SECONDS REFERENCE MAIN` prints Auto's proposals each time that the audio so far has doubled, and at the
//! end. `group REFERENCE OTHER…` prints what each track's role is judged by.

mod wave;

use coincide_core::estimate::auto::Auto;
use coincide_core::group::names::Hint;
use coincide_core::learn::measurer::Measurer;
use coincide_core::offline::comparison::Comparison;
use coincide_core::offline::lanes::{Lane, Multitrack};
use coincide_core::offline::multitrack::solve_multitrack;
use coincide_core::offline::pass::Purpose;
use coincide_core::offline::recording::{Input, Recording};
use coincide_core::{Audio, RoleOverride};

type Result = std::result::Result<(), Box<dyn std::error::Error>>;

fn print_pair(range_seconds: f64, tracks: [&Audio; 2]) -> Result {
    let tracks = tracks.map(|recording| Input { recording, channel: None });
    let comparison = Comparison::new(tracks, range_seconds, &()).with_lead_before_attack()?;
    let rate = comparison.rate();
    let mut measurer = Measurer::new(rate, range_seconds, Box::new(Auto::of_attacks(rate, range_seconds)));
    let (mut proposals, mut frames, mut due_frames) = (Vec::new(), 0, comparison.rate_hz as usize / 2);
    comparison.pass(Purpose::Measuring, |chunk| {
        measurer.process(chunk);
        frames += chunk[0].len();
        if frames >= due_frames {
            due_frames *= 2;
            proposals.push(measurer.estimator.proposals());
        }
    })?;
    measurer.finish().ok();
    proposals.push(measurer.estimator.proposals());
    Ok(serde_json::to_writer(std::io::stdout(), &proposals)?)
}

fn print_group(tracks: &[Audio]) -> Result {
    let multitrack = Multitrack {
        files: tracks.iter().map(|track| track as &dyn Recording).collect(),
        stamps_seconds: vec![None; tracks.len()],
        lanes: &Vec::from_iter((0..tracks.len()).map(|file| Lane { file, channel: None })),
        overrides: &Vec::from_iter(
            (0..tracks.len()).map(|file| if file == 0 { RoleOverride::Reference } else { RoleOverride::Auto }),
        ),
        hints: &vec![Hint::default(); tracks.len()],
        links: &[],
        sections: &[],
        phase: None,
        aligns_rooms: false,
        follows: false,
        observer: &(),
    };
    Ok(serde_json::to_writer(std::io::stdout(), &solve_multitrack(&multitrack, 0.1)?.features)?)
}

fn main() -> Result {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    match &Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["pair", range_seconds, reference, main] => print_pair(
            range_seconds.parse()?,
            [&wave::Wave::read(reference)?.audio()?, &wave::Wave::read(main)?.audio()?],
        ),
        ["group", paths @ ..] => {
            let waves = paths.iter().map(|path| wave::Wave::read(path)).collect::<hound::Result<Vec<_>>>()?;
            print_group(&waves.iter().map(wave::Wave::audio).collect::<std::result::Result<Vec<_>, _>>()?)
        }
        _ => Err("give pair RANGE_SECONDS REFERENCE MAIN, or group REFERENCE OTHER…".into()),
    }
}
