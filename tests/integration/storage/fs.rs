use std::io::{Read, Write};
use std::process::{Command, Stdio};

use serde_json::json;

use super::{AWKWARD_NAMES, contents, name_node, names, noise, text, write_site};
use crate::support::{Ran, Sandbox, project};

#[test]
fn files_make_a_round_trip() {
    let sandbox = Sandbox::on_cluster();
    sandbox.write("a.csv", "a\n").write("b.csv", "bb\n").write("tree/deep/c.txt", "ccc\n");
    let at = |name: &str| sandbox.hdfs(name);
    let fs = |args: &[&str]| sandbox.run(&[&["fs"], args].concat());

    fs(&["mkdir", &at("in/box")]).fails(2, &["add -p"]);
    fs(&["mkdir", "-p", &at("in/box")]).succeeds();
    fs(&["mkdir", &at("in")]).fails(2, &["already exists"]);
    fs(&["put", "a.csv", "b.csv", "tree", &at("in")]).succeeds();
    assert_eq!(names(&sandbox, &at("in")), ["a.csv", "b.csv", "box", "tree"]);
    assert_eq!(text(&sandbox, &at("in/*.csv")), "a\nbb\n");
    assert_eq!(text(&sandbox, &at("i?/{tree,box}/*/[a-c].txt")), "ccc\n");

    fs(&["put", "b.csv", &at("in/a.csv")]).fails(2, &["already exists", "-f"]);
    assert_eq!(text(&sandbox, &at("in/a.csv")), "a\n");
    fs(&["-put", "-f", "b.csv", &at("in/a.csv")]).succeeds();
    assert_eq!(text(&sandbox, &at("in/a.csv")), "bb\n");

    let path = at("in").replace("hdfs://", "");
    assert_eq!(fs(&["du", "-s", &path]).succeeds().stdout, format!("10  20  {path}\n"));
    assert!(fs(&["du", "-h", &path]).succeeds().stdout.contains("4 B  8 B"));
    let listing = fs(&["ls", "-R", "-h", &path]).succeeds().stdout;
    let last = listing.lines().last().unwrap();
    assert!(last.starts_with("-rw-r--r-- 2 ") && last.contains(" 4 B "), "{listing}");
    assert!(last.ends_with(&format!(" {path}/tree/deep/c.txt")), "{listing}");

    fs(&["mv", &at("in/a.csv"), &at("in/b.csv")]).fails(2, &["is taken"]);
    fs(&["mv", &at("in"), &at("in/box")]).fails(2, &["into itself"]);
    fs(&["mv", &at("in/*.csv"), &at("in/box")]).succeeds();
    fs(&["get", &at("in"), "back"]).succeeds();
    assert_eq!(text(&sandbox, "back/box/b.csv"), "bb\n");
    assert_eq!(text(&sandbox, "back/tree/deep/c.txt"), "ccc\n");

    fs(&["cat", &at("in")]).fails(2, &["is a folder"]);
    fs(&["rm", &at("in/box/a.csv"), &at("in/tree")]).fails(2, &["add -r"]);
    assert_eq!(names(&sandbox, &at("in/box")), ["a.csv", "b.csv"]);
    fs(&["rm", &at("in/tre")]).fails(2, &["does not exist", "did you mean `tree`"]);
    fs(&["rm", "-r", "-f", "-skipTrash", &at("in/tree"), &at("in/none")]).succeeds();
    assert_eq!(names(&sandbox, &at("in")), ["box"]);
}

#[test]
fn awkward_names_are_copied_listed_and_queried() {
    let sandbox = Sandbox::on_cluster();
    for (number, name) in AWKWARD_NAMES.iter().enumerate() {
        sandbox.write(&format!("in [1] 50%/{name}"), format!("n\n{number}\n"));
    }
    let copy = sandbox.hdfs("out [2] #%20");
    sandbox.run(&["ingest", "in [1] 50%", &copy]).succeeds();
    for folder in ["in [1] 50%", &copy] {
        let mut sorted = AWKWARD_NAMES;
        sorted.sort_unstable();
        assert_eq!(names(&sandbox, folder), sorted);
        for (number, name) in AWKWARD_NAMES.iter().enumerate() {
            assert_eq!(text(&sandbox, &format!("{folder}/{name}")), format!("n\n{number}\n"));
        }
        for (pattern, sum) in [("", 10), ("/*.csv", 10), ("/crimes [2020].csv", 2)] {
            let table = format!("t={folder}{pattern}");
            assert_eq!(sandbox.rows("SELECT sum(n) FROM t", &["--table", &table]), json!([[sum]]));
        }
    }
}

#[test]
fn hadoop_reads_our_file_of_several_blocks_and_we_read_its() {
    let conf = tempfile::tempdir().unwrap();
    let default = format!("hdfs://{}", name_node());
    write_site(conf.path(), &[("fs.defaultFS", &default), ("dfs.blocksize", "1m")]);
    let sandbox = Sandbox::with_hadoop_conf(conf.path().to_str().unwrap());
    let bytes = noise((3 << 20) + 12_345, 1);
    sandbox.write("blocks", &bytes);
    let (ours, theirs) = (sandbox.hdfs("ours"), sandbox.hdfs("theirs"));
    sandbox.run(&["fs", "put", "blocks", &ours]).succeeds();

    let hadoop = |args: &[&str]| {
        let output =
            Command::new(project("scripts/dev-cluster")).arg("fs").args(args).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    };
    assert_eq!(hadoop(&["-stat", "%o", &ours]), b"1048576\n");
    assert!(hadoop(&["-cat", &ours]) == bytes);
    hadoop(&["-Ddfs.blocksize=1m", "-put", sandbox.path("blocks").to_str().unwrap(), &theirs]);
    assert!(contents(&sandbox, &theirs) == bytes);
}

#[test]
fn pipes_work_at_both_ends() {
    let sandbox = Sandbox::on_cluster();
    let (file, bytes) = (sandbox.hdfs("piped"), noise(2 << 20, 2));
    let mut put =
        sandbox.command(&["fs", "put", "-", &file]).stdin(Stdio::piped()).spawn().unwrap();
    put.stdin.take().unwrap().write_all(&bytes).unwrap();
    assert!(put.wait().unwrap().success());
    assert!(contents(&sandbox, &file) == bytes);

    let mut cat = sandbox.command(&["fs", "cat", &file]);
    let mut cat = cat.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    cat.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    assert_eq!(Ran::from(cat.wait_with_output().unwrap()).succeeds().stderr, "");
}

#[test]
fn without_a_cluster_a_bare_path_is_never_the_local_disk() {
    let sandbox = Sandbox::new();
    sandbox.write("precious/file", "x");
    let path = sandbox.path("precious");
    for path in [path.to_str().unwrap(), "precious"] {
        sandbox.run(&["fs", "rm", "-r", path]).fails(2, &["HADOOP_CONF_DIR"]);
    }
    assert_eq!(text(&sandbox, "precious/file"), "x");
    sandbox.run(&["fs", "ls", "gs://bucket/key"]).fails(2, &["`gs://` is not supported"]);
}
