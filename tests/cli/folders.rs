//! All that is in a folder is written, copied or named, and an output folder changes as a whole or not at all.

use signals::*;

use super::*;

fn take(count: usize, seconds: f64) -> Folder {
    let (folder, source) = (Folder::new(), music(RATE, seconds, 1));
    std::fs::create_dir(folder.path("take")).unwrap();
    (0..count).for_each(|n| folder.write(&format!("take/{n}.wav"), RATE, 16, &[&delayed(&source, 50.0 * n as f64)]));
    folder
}

#[test]
fn a_track_that_is_cut_short_is_copied_and_is_no_success() {
    let folder = take(3, 4.0);
    folder.put("take/2.wav", &folder.bytes("take/2.wav")[..100_000]);
    folder.complains("group take -o out", 1, &["2.wav", "not aligned"]);
    assert!(folder.bytes("out/2.wav") == folder.bytes("take/2.wav") && folder.path("out/1.wav").exists());
}

#[test]
fn what_is_left_out_is_named() {
    let folder = take(2, 4.0);
    std::fs::create_dir(folder.path("take/toms")).unwrap();
    folder.put("take/notes.txt", b"take 3");
    std::fs::hard_link(folder.path("take/1.wav"), folder.path("take/linked.wav")).unwrap();
    folder.complains("group take -o out", 0, &["toms", "notes.txt", "linked.wav"]);
    folder.complains("align take/0.wav take -o aligned", 0, &["toms", "notes.txt"]);
}

#[test]
fn the_report_replaces_no_track() {
    take(2, 1.0).complains("group take -o out --report take/../out/1.wav --force", 1, &["report", "a track"]);
}

#[test]
fn a_surround_file_can_be_one_track() {
    let (folder, source) = (Folder::new(), music(RATE, 4.0, 1));
    let channels = [300.0, 303.0, 300.0, 297.0].map(|samples| delayed(&source, samples));
    folder.mono("main.wav", &source);
    folder.write("surround.wav", RATE, FLOAT, &channels.each_ref().map(|channel| &channel[..]));
    let rows = folder.json("group main.wav surround.wav --reference main.wav --one-track surround.wav -o out", 0);
    assert_eq!(rows.as_array().unwrap().len(), 2);
    folder.finds("measure main.wav out/surround.wav --channel 2", 3.0, 0.2);
    folder.finds("measure main.wav out/surround.wav --channel 4", -3.0, 0.2);
    folder.complains("group main.wav surround.wav --one-track other.wav", 2, &["other.wav"]);
}

#[test]
#[cfg(unix)]
fn a_pipe_is_refused() {
    let folder = take(2, 4.0);
    assert!(Command::new("mkfifo").arg(folder.path("take/x.wav")).status().unwrap().success());
    assert!(folder.json("group take -o out", 1)[2]["reason"].as_str().unwrap().contains("not a regular file"));
    folder.complains("measure take/0.wav take/x.wav", 1, &["not a regular file"]);
}

#[test]
#[cfg(unix)]
fn ctrl_c_leaves_the_folder_all_old_or_all_new() {
    let folder = take(8, 20.0);
    std::fs::create_dir(folder.path("out")).unwrap();
    for line in ["group take -fo out", "align take/0.wav take -fo out"] {
        (0..8).for_each(|n| folder.put(&format!("out/{n}.wav"), b"old"));
        let mut child = folder.command(line).stdout(std::process::Stdio::null()).spawn().unwrap();
        let new = || (0..8).filter(|n| folder.path(&format!("out/{n}.wav")).metadata().unwrap().len() > 3).count();
        let count = || folder.path("out").read_dir().unwrap().count();
        while child.try_wait().unwrap().is_none() && count() < 11 && new() == 0 {
            std::thread::yield_now();
        }
        Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap();
        assert_eq!((if child.wait().unwrap().success() { 8 } else { 0 }, 8), (new(), count()), "{line}");
    }
}
