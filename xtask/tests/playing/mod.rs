//! Plays silence or a click through one instance.

use xtask::host::Host;

pub const RATE: f64 = 48_000.0;

pub fn rest(host: &mut impl Host, seconds: f64) {
    host.play(&[&vec![0.0; (seconds * RATE) as usize]], &[], 256).unwrap();
}

pub fn real_delay(host: &mut impl Host) -> usize {
    let mut click = vec![0.0; 12_000];
    click[0] = 1.0;
    let output = host.play(&[&click], &[], 256).unwrap().remove(0);
    output.iter().position(|sample| sample.abs() > 0.5).unwrap()
}
