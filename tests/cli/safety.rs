use super::files::pair;

#[test]
fn a_bad_file_gets_one_line_that_names_it_and_the_cause() {
    let folder = pair();
    folder.run("align reference.wav main.wav -o whole.flac", 0);
    let (wave, flac) = (folder.bytes("main.wav"), folder.bytes("whole.flac"));
    let patched = |at: usize, bytes: &[u8]| [&wave[..at], bytes, &wave[at + bytes.len()..]].concat();
    let terabytes = [
        b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0",
        &[0; 8][..],
        &(1u64 << 42).to_le_bytes(),
        &[0; 12],
        &wave[12..40],
        &[0xff; 4],
        &wave[44..],
    ]
    .concat();
    let cases = [
        (Vec::new(), "empty"),
        (b"Dear diary, no audio today.".repeat(100), "not audio"),
        (wave[..30].to_vec(), "cut short"),
        (wave[..50_000].to_vec(), "cut short"),
        (flac[..flac.len() / 2].to_vec(), "cut short"),
        (patched(40, &[0; 4])[..44].to_vec(), "no audio"),
        (patched(22, &5000u16.to_le_bytes()), "5000 channels"),
        (patched(24, &4_000_000_000u32.to_le_bytes()), "sample rate"),
        (terabytes, "4398046511104 bytes"),
    ];
    for (bytes, cause) in cases {
        folder.put("bad.wav", &bytes);
        assert_eq!(
            folder.complains("align reference.wav bad.wav -o out.wav", 1, &["bad.wav", cause]).lines().count(),
            1
        );
    }
    assert_eq!(folder.complains("measure reference.wav gone\n\x1b.wav", 1, &["gone\\n\\u{1b}.wav"]).lines().count(), 1);
    folder.complains("measure . main.wav", 1, &["folder"]);
    assert_eq!(folder.names(), ["bad.wav", "main.wav", "reference.wav", "whole.flac"]);
}

#[test]
fn damaged_headers_never_panic() {
    let (folder, mut random) = (pair(), fastrand::Rng::with_seed(1));
    for name in ["a.wav", "a.aiff", "a.flac"] {
        folder.run(&format!("probe tones --seconds 0.2 -o {name}"), 0);
        for _ in 0..40 {
            let mut bytes = folder.bytes(name);
            (0..3).for_each(|_| bytes[random.usize(..90)] = random.choice([0, 1, 0x7f, 0xff]).unwrap());
            folder.put("bad", &bytes);
            let output = folder.command("measure bad bad --range 10ms").output().unwrap();
            assert!(matches!(output.status.code(), Some(0 | 1 | 3)), "{output:?}");
        }
    }
}

#[test]
fn wrong_usage_says_what_is_accepted() {
    let folder = pair();
    folder.complains("measure reference.wav main.wav --range 100", 2, &["100ms", "all"]);
    folder.complains("measure reference.wav main.wav --method magic", 2, &["auto, ntia, envelope, tones, pilot"]);
    folder.complains("measure main.wav", 2, &["main.wav", "one channel"]);
    folder.complains("align reference.wav main.wav -o out.mp3", 2, &[".wav, .flac or .aiff"]);
    folder.complains("probe tones -o loud.wav --level 6", 2, &["-140 to 0"]);
}

#[test]
fn no_file_is_replaced_unasked_and_no_input_ever() {
    let folder = pair();
    let before = folder.bytes("main.wav");
    std::fs::hard_link(folder.path("main.wav"), folder.path("link.wav")).unwrap();
    for output in ["main.wav", "./reference.wav", "link.wav", "."] {
        folder.complains(&format!("align reference.wav main.wav --force -o {output}"), 1, &["one of the inputs"]);
    }
    folder.complains("probe pilot --mix main.wav -fo main.wav", 1, &["one of the inputs"]);
    folder.put("old.wav", b"precious");
    folder.complains("align reference.wav main.wav -o old.wav", 1, &["old.wav", "--force"]);
    assert!(folder.bytes("main.wav") == before && folder.bytes("old.wav") == b"precious");
}

#[cfg(unix)]
#[test]
fn a_full_disk_or_ctrl_c_leaves_no_partial_file() {
    use std::process::Command;

    let folder = pair();
    for name in ["old.wav", "old.flac"] {
        folder.put(name, b"precious");
        let plain = folder.command(&format!("align reference.wav main.wav -fo {name}"));
        let output = Command::new("sh")
            .current_dir(folder.path(""))
            .args(["-c", "ulimit -f 20; exec \"$0\" \"$@\""])
            .arg(plain.get_program())
            .args(plain.get_args())
            .output()
            .unwrap();
        assert!(output.status.code() == Some(1) && folder.bytes(name) == b"precious", "{output:?}");
    }
    let before = folder.names();
    let mut child =
        folder.command("probe tones --seconds 3600 -o long.wav").stderr(std::process::Stdio::null()).spawn().unwrap();
    while folder.names() == before && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    assert!(child.wait().unwrap().code() == Some(1) && folder.names() == before);
}

#[cfg(target_os = "linux")]
#[test]
fn where_no_thread_can_be_started_the_results_are_the_same() {
    let source = signals::music(16_000.0, 130.0, 1);
    let folder = super::Folder::new();
    folder.write("reference.wav", 16_000.0, 24, &[&source]);
    folder.write("main.wav", 16_000.0, 24, &[&signals::with_noise(&signals::delayed(&source, 40.3), 30.0, 2)]);
    for (line, written) in [
        ("align reference.wav main.wav -fo out.wav", "out.wav"),
        ("group reference.wav main.wav -fo out", "out/main.wav"),
    ] {
        // No system has room for a thread's stack of an exabyte.
        let [with, without] = [1_u64 << 21, 1 << 60].map(|bytes| {
            let output = folder.command(line).env("RUST_MIN_STACK", bytes.to_string()).output().unwrap();
            assert!(output.status.success(), "{output:?}");
            (output.stdout, folder.bytes(written))
        });
        assert!(with == without, "{line}");
    }
}
