//! `--partition-by`, `--append`, `--compression` and `--guard-formulas`.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use serde_json::{Value, json};

use super::{NUMBERS, key, with_numbers, write};
use crate::storage::{names, text, url};
use crate::support::{Ran, Sandbox};

const BY_K: [&str; 2] = ["--partition-by", "k"];
const APPEND_BY_K: [&str; 3] = ["--partition-by", "k", "--append"];

fn values(rows: &str) -> String {
    format!("SELECT * FROM VALUES {rows} AS v(k, n)")
}

fn read_back(sandbox: &Sandbox, out: &str) -> Value {
    sandbox.rows("SELECT k, n FROM t ORDER BY k, n", &["--table", &format!("t={out}/result")])
}

fn appends_keep_the_old_rows(sandbox: &Sandbox, out: &str) {
    write(sandbox, &values("('a', 1), ('b/c', 2), (NULL, 3)"), out, &APPEND_BY_K).succeeds();
    let folders = ["_SUCCESS", "k=__HIVE_DEFAULT_PARTITION__", "k=a", "k=b%2Fc"];
    assert_eq!(names(sandbox, &format!("{out}/result")), folders);
    // One new file, one new folder, and then several of both.
    for rows in ["('a', 4)", "('d', 5)", "('a', 6), ('d', 7), ('e', 8)"] {
        write(sandbox, &values(rows), out, &APPEND_BY_K).succeeds();
    }
    let expected = r#"[[null,3],["a",1],["a",4],["a",6],["b/c",2],["d",5],["d",7],["e",8]]"#;
    assert_eq!(read_back(sandbox, out).to_string(), expected);
    assert_eq!(names(sandbox, out), ["result"]);
}

/// The moment is too short to hit, so the test lays out what a kill in it leaves: the folder is
/// aside, one of two files has been added, and one partition has been replaced.
fn a_half_done_change_is_undone(sandbox: &Sandbox, out: &str) {
    let steps = r#"{"k=a/added.csv": "Add", "k=a/waiting.csv": "Add", "k=b": "Replace"}"#;
    for (file, contents) in [
        ("steps.json", steps),
        ("data/k=a/part-00000.csv", "n\n1\n"),
        ("data/k=a/added.csv", "n\n-1\n"),
        ("new/k=a/waiting.csv", "n\n-2\n"),
        ("data/k=b/replacing.csv", "n\n-3\n"),
        ("old-2/part-00000.csv", "n\n2\n"),
    ] {
        sandbox.write(&format!("left/{file}"), contents);
    }
    let aside = url(sandbox, &format!("{out}/.result.updating-killed"));
    sandbox.run(&["ingest", "left", &aside]).succeeds();
    write(sandbox, &values("('c', 3)"), out, &BY_K).fails(2, &["already exists"]);
    assert_eq!(read_back(sandbox, out), json!([["a", 1], ["b", 2]]));
    assert_eq!(names(sandbox, out), ["result"]);
}

#[test]
fn local_appends_are_whole_or_absent() {
    let sandbox = Sandbox::new();
    appends_keep_the_old_rows(&sandbox, "appended");
    a_half_done_change_is_undone(&sandbox, "killed");
}

#[test]
fn appends_in_hdfs_are_whole_or_absent() {
    let sandbox = Sandbox::on_cluster();
    appends_keep_the_old_rows(&sandbox, &sandbox.hdfs("appended"));
    a_half_done_change_is_undone(&sandbox, &sandbox.hdfs("killed"));
}

#[test]
fn an_append_keeps_links_and_modes() {
    let sandbox = Sandbox::new();
    write(&sandbox, &values("('a', 1), ('b', 2)"), "out", &BY_K).succeeds();
    let mode = std::fs::Permissions::from_mode(0o750);
    std::fs::set_permissions(sandbox.path("out/result/k=b"), mode).unwrap();
    write(&sandbox, &values("('a', 3), ('b', 4)"), "out", &APPEND_BY_K).succeeds();
    let kept = sandbox.path("out/result/k=b").metadata().unwrap().permissions();
    assert_eq!(kept.mode() & 0o777, 0o750);

    for (link, real) in [("out/result/k=a", "elsewhere"), ("out/result", "real")] {
        std::fs::rename(sandbox.path(link), sandbox.path(real)).unwrap();
        symlink(sandbox.path(real), sandbox.path(link)).unwrap();
    }
    write(&sandbox, &values("('a', 5), ('b', 6)"), "out", &APPEND_BY_K).succeeds();
    assert!(sandbox.path("out/result").is_symlink() && sandbox.path("real/k=a").is_symlink());
    let expected = json!([["a", 1], ["a", 3], ["a", 5], ["b", 2], ["b", 4], ["b", 6]]);
    assert_eq!(read_back(&sandbox, "out"), expected);
}

#[test]
fn thousands_of_partitions_need_few_open_files_and_keep_their_order() {
    let sandbox = with_numbers(Sandbox::new());
    let query = "SELECT n % 2500 AS k, n FROM t ORDER BY key";
    let arguments = [&["sql", query, "--output", "out"], &BY_K[..], &NUMBERS].concat();
    let lacrime = sandbox.command(&arguments);
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -n 100 && exec \"$@\"", "sh"]).arg(lacrime.get_program());
    limited.args(lacrime.get_args()).current_dir(sandbox.root());
    limited.envs(lacrime.get_envs().filter_map(|(name, value)| Some((name, value?))));
    Ran::from(limited.output().unwrap()).succeeds();
    for k in 0..2500 {
        let mut pair = [k, k + 2500];
        pair.sort_by_key(|&n| key(n));
        let part = sandbox.path(&format!("out/result/k={k}/part-00000.csv"));
        let expected = format!("n\n{}\n{}\n", pair[0], pair[1]);
        assert_eq!(std::fs::read_to_string(part).unwrap(), expected);
    }
}

#[test]
fn what_would_not_read_back_is_refused() {
    let sandbox = Sandbox::new();
    let row = values("('a', 1)");
    for (query, flags, words) in [
        (&*row, &["--partition-by", "kk"][..], "no column `kk`"),
        (&row, &["--partition-by", "k,K"], "named twice"),
        (&row, &["--partition-by", "k,n"], "no column is left"),
        ("SELECT array(1) AS k, 1 AS n", &BY_K, "array<int>"),
        (&row, &["--output-format", "text"], "one column"),
        (&row, &["--compression", "rar"], "gzip"),
        (&row, &["--compression", "bzip2", "--output-format", "parquet"], "zstd"),
        (&row, &["--guard-formulas", "--output-format", "json"], "only CSV"),
    ] {
        write(&sandbox, query, "out", flags).fails(2, &[words]);
    }
    write(&sandbox, "SELECT repeat('x', 300) AS k, 1 AS n", "out", &BY_K).fails(1, &["255 bytes"]);
    assert!(!sandbox.path("out/result").exists());

    write(&sandbox, &row, "out", &BY_K).succeeds();
    write(&sandbox, &row, "out", &["--append"]).fails(2, &["k=a/part-00000.csv"]);
    let as_json = [&APPEND_BY_K[..], &["--output-format", "json"]].concat();
    write(&sandbox, &row, "out", &as_json).fails(2, &["cannot append"]);
}

#[test]
fn formulas_are_guarded_only_on_request() {
    let sandbox = Sandbox::new();
    let query = "SELECT '=1+1' AS `@a`, -5 AS b, '-5' AS c, ' +x,y' AS d";
    let exact = "@a,b,c,d\n=1+1,-5,-5,\" +x,y\"\n";
    let guarded = "'@a,b,c,d\n'=1+1,-5,-5,\"' +x,y\"\n";
    for (flag, expected) in [(None, exact), (Some("--guard-formulas"), guarded)] {
        let flags: Vec<_> = ["--format", "csv", "--overwrite"].into_iter().chain(flag).collect();
        assert_eq!(write(&sandbox, query, "out", &flags).succeeds().stdout, expected);
        assert_eq!(text(&sandbox, "out/result/part-*"), expected);
    }
}
