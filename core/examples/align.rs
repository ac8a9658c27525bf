//! Aligns one WAV file with another: `cargo run --release -p coincide-core --example align REFERENCE MAIN OUT`.

mod wave;

use coincide_core::{Options, apply, measure};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [reference, main, output] =
        <[String; 3]>::try_from(Vec::from_iter(std::env::args().skip(1))).map_err(|_| "give REFERENCE MAIN OUT")?;
    let (reference, main) = (wave::Wave::read(&reference)?, wave::Wave::read(&main)?);
    let mut options = Options::default();
    options.takes_fuller = true;
    let measurement = measure(reference.audio()?, main.audio()?, &options)?;
    measurement.warnings.iter().for_each(|warning| eprintln!("{warning:?}"));
    let answer = measurement.answer.map_err(|refusal| refusal.to_string())?;
    println!("{:+.3} ms, at a confidence of {:.2}", 1e3 * answer.delay_seconds, answer.confidence);

    let spec = hound::WavSpec { bits_per_sample: 32, sample_format: hound::SampleFormat::Float, ..main.spec };
    let mut writer = hound::WavWriter::new(std::io::BufWriter::new(std::fs::File::create_new(output)?), spec)?;
    apply(main.audio()?, &answer.correction)?.into_iter().try_for_each(|sample| writer.write_sample(sample))?;
    Ok(writer.finalize()?)
}
