//! A recorder's sound under a camera's picture. Every movie that is written is checked for step, by ffmpeg alone.

use signals::*;

use super::files::contains;
use super::stamps::replaced;
use super::*;

const SECOND: usize = 48_000;
/// Six seconds of black, with one white frame at the fourth.
const PICTURE: &str = "-f lavfi -i color=black:s=64x48:r=25:d=6,drawbox=c=white:t=fill:enable=eq(n\\,100)";

/// The recorder was started a second before the camera.
fn shot() -> (Folder, Signal) {
    let (folder, sound) = (Folder::new(), music(RATE, 8.0, 4));
    let sound = scaled(&sound, 0.5 / peak(&sound));
    folder.mono("recorder.wav", &sound);
    folder.mono("camera.wav", &with_noise(&sound[SECOND..7 * SECOND], 20.0, 1));
    (folder, sound)
}

impl Folder {
    fn film(&self, options_and_name: &str) {
        self.ffmpeg(&format!("{PICTURE} -i camera.wav -ac 1 {options_and_name}"));
    }

    fn listing(&self, movie: &str) -> String {
        let output = Command::new("ffmpeg").current_dir(self.path("")).args(["-i", movie]).output().unwrap();
        String::from_utf8(output.stderr).unwrap()
    }

    /// How long after the white frame the sound that belongs to it is played, by the movie's own stamps.
    fn sound_after_flash_ms(&self, movie: &str, sound: &[f32]) -> f64 {
        let levels = "signalstats,metadata=print:key=lavfi.signalstats.YAVG:file=frames.txt";
        self.ffmpeg(&format!("-copyts -i {movie} -an -vf {levels} -fps_mode passthrough -f null -"));
        let frames = String::from_utf8(self.bytes("frames.txt")).unwrap();
        let last_number = |line: &str| line.rsplit([':', '=']).next().unwrap().trim().parse::<f64>().unwrap();
        let numbers = Vec::from_iter(frames.lines().map(last_number));
        let flash_seconds = numbers.chunks(2).find(|stamp_and_level| stamp_and_level[1] > 128.0).unwrap()[0];
        let placing = "pan=mono|c0=c0,aresample=first_pts=0:async=1:min_hard_comp=0.002";
        self.ffmpeg(&format!("-copyts -i {movie} -vn -af {placing} -c:a pcm_f32le back.wav"));
        let mark = Vec::from_iter(sound[5 * SECOND..][..SECOND].iter().rev().copied());
        let matches = convolved(&self.signal("back.wav"), &mark);
        let end = (0..matches.len()).max_by(|a, b| matches[*a].total_cmp(&matches[*b])).unwrap();
        1e3 * ((end + 1 - SECOND) as f64 / RATE - flash_seconds)
    }

    /// Returns what the command says.
    #[track_caller]
    fn dubs_in_step(&self, movie: &str, recorder: &str, output: &str, sound: &[f32]) -> String {
        let message = self.complains(&format!("align {movie} {recorder} --range all -fo {output}"), 0, &[]);
        let [was, now] = [movie, output].map(|name| self.sound_after_flash_ms(name, sound));
        assert!((now - was).abs() < 2.0, "{movie} has its sound {was} ms after the flash, and {output} {now} ms");
        message
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn the_sound_lies_against_the_untouched_picture_as_the_cameras_did() {
    let (folder, sound) = shot();
    for (options, movie) in [
        ("-c:v libx264 -use_editlist 0", "unlisted.mp4"),
        ("-c:v libx264 -movflags frag_keyframe+empty_moov", "fragments.mp4"),
        ("-c:v libx264 -c:a aac", "camera.mts"),
        ("-c:v mpeg2video -c:a ac3", "ac3.mts"),
        ("-c:v libx264 -c:a aac", "camera.mkv"),
        ("-c:v libx264", "camera.mp4"),
    ] {
        folder.film(&format!("{options} {movie}"));
        ["out.mp4", "out.mkv", "out.mov"]
            .iter()
            .for_each(|out| _ = folder.dubs_in_step(movie, "recorder.wav", out, &sound));
    }
    ["camera.mp4", "out.mov"]
        .iter()
        .for_each(|name| folder.ffmpeg(&format!("-i {name} -an -c copy -f h264 {name}.raw")));
    assert!(folder.bytes("camera.mp4.raw") == folder.bytes("out.mov.raw"));
    // Its edit list hides 33 frames.
    folder.ffmpeg("-ss 1.3 -i camera.mp4 -c copy trimmed.mp4");
    folder.dubs_in_step("trimmed.mp4", "recorder.wav", "out.mp4", &sound);
    let without = folder.command("align camera.mp4 recorder.wav -o other.mp4").env("PATH", "").output().unwrap();
    assert!(!without.status.success() && String::from_utf8_lossy(&without.stderr).contains("ffmpeg -i"), "{without:?}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn sound_by_itself_starts_with_the_first_frame_that_is_shown() {
    let (folder, _) = shot();
    for options in ["-use_editlist 0", "-movflags frag_keyframe+empty_moov"] {
        folder.film(&format!("-c:v libx264 -c:a pcm_s16le {options} camera.mov"));
        let sound = [vec![0.0; SECOND], folder.signal("camera.wav")].concat();
        folder.finds("measure camera.wav camera.mov", 48.0 * folder.sound_after_flash_ms("camera.mov", &sound), 1.0);
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_picture_that_its_edit_list_cuts_is_refused() {
    let (folder, _) = shot();
    folder.film("-c:v libx264 -bf 0 -c:a pcm_s16le -video_track_timescale 48000 -movie_timescale 1000 camera.mov");
    let list = [0, 2, 2000, 0, 1 << 16, 2000, 192_000, 1 << 16].map(u32::to_be_bytes).concat();
    folder.put(
        "cut.mov",
        &replaced(&folder.bytes("camera.mov"), &[b"moov", b"trak", b"edts", b"elst"], &|_| list.clone()),
    );
    folder.complains("align cut.mov recorder.wav -o out.mov", 1, &["edit list"]);
    assert!(!folder.path("out.mov").exists());
}

#[test]
#[ignore = "needs ffmpeg"]
fn every_channel_and_sample_is_kept_or_a_container_that_can_is_named() {
    let (folder, sound) = shot();
    folder.film("-c:v libx264 -c:a pcm_s16le camera.mov");
    let hot = scaled(&sound, 6.0);
    folder.mono("hot.wav", &hot);
    folder.write("six.wav", RATE, FLOAT, &[&hot[..]; 6]);
    let mut unlabelled = folder.bytes("six.wav");
    unlabelled[40..44].fill(0);
    folder.put("six.wav", &unlabelled);
    folder.write("fast.wav", 4.0 * RATE, FLOAT, &[&sound]);
    for (recorder, cause) in [("hot.wav", "clip"), ("six.wav", "6 channels"), ("fast.wav", "192000 Hz")] {
        folder.complains(&format!("align camera.mov {recorder} -o out.mp4"), 1, &[cause, ".mov"]);
        assert!(!folder.path("out.mp4").exists());
    }
    folder.run("align camera.mov six.wav --length reference -o alone.wav", 0);
    for output in ["out.mov", "out.mkv"] {
        folder.dubs_in_step("camera.mov", "six.wav", output, &sound);
        folder.ffmpeg(&format!("-i {output} -c:a copy all.wav"));
        assert!(folder.signal("all.wav") == folder.signal("alone.wav") && peak(&folder.signal("all.wav")) > 2.0);
    }
    let listing = folder.listing("out.mov");
    assert!(!listing.contains("5.1") || listing.contains("Guessed Channel Layout"), "{listing}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn all_else_is_kept_or_named() {
    let (folder, sound) = shot();
    folder.film("-c:v libx264 plain.mp4");
    folder.put("words.srt", b"1\n00:00:01,000 --> 00:00:02,000\nHello\n");
    let tags = "-metadata creation_time=2020-02-03T04:05:06Z -metadata title=Take";
    folder.ffmpeg(&format!("-i plain.mp4 -i words.srt -map 0 -map 0:a -map 1 -c copy -c:s mov_text {tags} full.mp4"));
    let message = folder.dubs_in_step("full.mp4", "recorder.wav", "out.mov", &sound);
    let listing = folder.listing("out.mov");
    assert!(["2020-02-03", "Take", "Subtitle"].iter().all(|word| listing.contains(word)), "{listing}");
    assert!(message.contains("other audio tracks") && !message.contains("subtitles"), "{message}");
    assert!(folder.dubs_in_step("full.mp4", "recorder.wav", "out.mkv", &sound).contains("subtitles"));

    // The matrix of a picture that is turned by a quarter.
    let turned = [0, 1 << 16, 0, 0xffff_0000, 0, 0, 0, 0, 1 << 30].map(u32::to_be_bytes).concat();
    let turn = |header: &[u8]| [&header[..40], &turned, &header[76..]].concat();
    folder.put("turned.mp4", &replaced(&folder.bytes("plain.mp4"), &[b"moov", b"trak", b"tkhd"], &turn));
    folder.dubs_in_step("turned.mp4", "recorder.wav", "out.mov", &sound);
    assert!(folder.listing("out.mov").contains("rotation of -90"));
    // Only a newer ffmpeg writes a rotation into Matroska.
    let output = folder.command("align turned.mp4 recorder.wav -o turned.mkv").output().unwrap();
    let said =
        if output.status.success() { folder.listing("turned.mkv") } else { String::from_utf8(output.stderr).unwrap() };
    assert!(said.contains("rotation of -90") || said.contains("rotation in such a file: write a .mov"), "{said}");

    folder.film("-c:v libx265 -x265-params log-level=none -c:a flac hevc.mkv");
    folder.dubs_in_step("hevc.mkv", "recorder.wav", "out.mov", &sound);
    assert!(contains(&folder.bytes("out.mov"), b"hvc1"));
}
