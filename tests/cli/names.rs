//! What differs between systems in the naming of files.

use super::files::pair;
use super::*;

#[test]
fn names_outside_ascii_are_read_written_and_replaced() {
    let (folder, name, output) = (pair(), "Schlägel_太鼓.wav", "ύστερα.wav");
    std::fs::rename(folder.path("main.wav"), folder.path(name)).unwrap();
    folder.put(output, b"old");
    let report = folder.json(&format!("align reference.wav {name} --force -o {output}"), 0);
    assert_eq!((report["file"].as_str(), report["output"].as_str()), (Some(name), Some(output)));
    folder.finds(&format!("measure reference.wav {output}"), 0.0, 0.01);
}

/// On Windows, a whole path has a colon of its own.
#[test]
fn a_whole_path_names_a_reference_with_or_without_a_channel() {
    let (folder, source) = (Folder::new(), signals::music(RATE, 5.0, 1));
    let [first, second, third] = [0.0, 40.0, 90.0].map(|samples| signals::delayed(&source, samples));
    folder.write("all.wav", RATE, FLOAT, &[&first, &second, &third]);
    folder.mono("one.wav", &signals::delayed(&source, 10.0));
    for (name, index) in [("all.wav:2", 1), ("one.wav", 3)] {
        let output =
            folder.command("group all.wav one.wav --json --reference").arg(folder.path(name)).output().unwrap();
        let reports: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(reports[index]["role"], "reference", "{output:?}");
    }
}

#[cfg(windows)]
#[test]
fn wildcards_are_expanded_where_the_shell_leaves_them() {
    let folder = pair();
    folder.put("more.wav", &folder.bytes("main.wav"));
    let reports = folder.json("measure reference.wav m*.wav", 0);
    assert_eq!([&reports[0]["file"], &reports[1]["file"]], ["main.wav", "more.wav"]);
}
