use super::confidence::{HitCues, JointCues, WaveformCues};
pub const WAVEFORM: WaveformCues = WaveformCues {
    arrival: 3.8,
    rival: -4.0,
    rival_lobe: -2.0,
    strength: 0.8,
    phat: 0.0,
    agreement: 0.0,
    onsets: 0.7,
    copy: 0.0,
    first: 0.0,
    fuller: 0.0,
    thinner: 3.0,
    contrast: 0.0,
    width: 0.0,
    brevity: 0.0,
    plain: 2.2,
    plain_margin: 0.0,
    envelope: 2.0,
    envelope_margin: 0.0,
};
pub const HITS: HitCues = HitCues {
    base: -5.0,
    hits: 0.5,
    support: 1.5,
    unanimity: 1.0,
    reference_rise: 1.0,
    main_rise: 0.0,
    semblance: 0.0,
    lead: 0.5,
    fullness: 0.0,
    share: 0.0,
};
pub const WAVEFORM_BESIDE_HITS: JointCues =
    JointCues { base: 0.0, own: 1.0, seconded: 0.2, opposed: -0.5, crossed: 0.0, copy: 0.0, phat: 0.0, agreement: 0.0 };
pub const HITS_BESIDE_WAVEFORM: JointCues = JointCues {
    base: 0.0,
    own: 1.0,
    seconded: 0.2,
    opposed: -0.2,
    crossed: 0.0,
    copy: -3.0,
    phat: 0.0,
    agreement: 0.0,
};
