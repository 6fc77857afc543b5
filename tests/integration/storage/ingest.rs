use std::os::unix::fs::symlink;

use super::{names, text};
use crate::support::Sandbox;

#[test]
fn a_folders_contents_land_in_the_destination_and_only_changes_are_copied_again() {
    let sandbox = Sandbox::on_cluster();
    for to in [sandbox.hdfs("data/la"), "copy".to_owned()] {
        sandbox
            .write("data/crime/a.csv", "one\n")
            .write("data/b.csv", "two\n")
            .write("data/empty", "");
        sandbox.run(&["ingest", "data", &to]).succeeds().says(&["3 files copied"]);
        assert_eq!(names(&sandbox, &to), ["b.csv", "crime", "empty"]);
        assert_eq!(text(&sandbox, &format!("{to}/crime/a.csv")), "one\n");
        sandbox.run(&["ingest", "data/", &to]).succeeds().says(&["Nothing to copy", "3 skipped"]);

        // One file is saved again as it was, the other changed without changing its size.
        sandbox.write("data/b.csv", "two\n").write("data/crime/a.csv", "ONE\n");
        sandbox.run(&["ingest", "data", &to]).succeeds().says(&["1 file copied", "2 skipped"]);
        assert_eq!(text(&sandbox, &format!("{to}/crime/a.csv")), "ONE\n");
    }
}

#[test]
fn files_keep_their_names_unless_one_is_given() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "a").write("b.csv", "b").write("set/one/x", "1").write("set/two/x", "2");
    sandbox.run(&["ingest", "a.csv", "v1.2"]).succeeds();
    sandbox.run(&["ingest", "b.csv", "v1.2/renamed.csv"]).succeeds();
    sandbox.run(&["ingest", "set/*", "v1.2"]).succeeds();
    assert_eq!(names(&sandbox, "v1.2"), ["a.csv", "one", "renamed.csv", "two"]);
}

#[test]
fn what_would_cost_data_is_refused_before_anything_is_written() {
    let sandbox = Sandbox::new();
    sandbox.write("one/x", "1").write("two/x", "2").write("file", "f").write("taken/x/y", "y");
    sandbox.write("nest/x", "outer").write("nest/in/x", "inner").write("nest/in/in/x", "innermost");
    symlink(sandbox.path("one"), sandbox.path("link")).unwrap();
    symlink(sandbox.path("two"), sandbox.path("two/again")).unwrap();
    let ingest = |args: &[&str]| sandbox.run(&[&["ingest"], args].concat());

    ingest(&["one/x", "two/x", "out"]).fails(2, &["would both become"]);
    ingest(&["one", "one/inside"]).fails(2, &["into itself"]);
    ingest(&["one", "link"]).fails(2, &["into itself"]);
    ingest(&["one/x", "link"]).fails(2, &["into itself"]);
    ingest(&["nest/in", "nest"]).fails(2, &["would replace"]);
    ingest(&["one", "file"]).fails(2, &["is a file"]);
    ingest(&["one", "taken"]).fails(2, &["is a folder"]);
    ingest(&["one", "tow", "out"]).fails(2, &["tow does not exist"]);
    ingest(&["two", "out"]).fails(1, &["again is a link"]);
    assert!(!sandbox.path("out").exists());
    assert_eq!(text(&sandbox, "nest/x") + &text(&sandbox, "one/x"), "outer1");
}

#[test]
fn links_are_followed_and_broken_ones_reported() {
    let sandbox = Sandbox::new();
    sandbox.write("elsewhere/a.csv", "a").write("data/b.csv", "b");
    symlink(sandbox.path("elsewhere"), sandbox.path("data/linked")).unwrap();
    symlink(sandbox.path("gone"), sandbox.path("data/broken")).unwrap();
    sandbox.run(&["ingest", "data", "out"]).succeeds().says(&["left out", "broken"]);
    assert_eq!(names(&sandbox, "out"), ["b.csv", "linked"]);
    assert_eq!(text(&sandbox, "out/linked/a.csv"), "a");
}
