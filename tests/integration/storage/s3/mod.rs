//! S3, on a real server that listens on loopback and knows one made-up key.

mod settings;

use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use serde_json::{Value, json};

use super::{AWKWARD_NAMES, closed_address, noise, wait_until};
use crate::support::{Ran, Sandbox, project, required};

const SECRET: &str = "testsecret";

struct Server {
    url: String,
    /// Ends the server when this process ends, however it does.
    _janitor: Child,
}

static SERVER: LazyLock<Server> = LazyLock::new(|| {
    let is_free = |first: &u16| {
        (*first..first + 8).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok())
    };
    let port = (30_000 + (std::process::id() % 200) as u16 * 10..32_700).step_by(10).find(is_free);
    let (port, folder) = (port.unwrap().to_string(), tempfile::tempdir().unwrap().keep());
    let mut janitor = Command::new("sh");
    janitor
        .args(["-c", r#""$0" "$1" "$2" 2>"$1/log" & read -r _; kill -KILL $!; wait; rm -r "$1""#]);
    janitor.arg(project("scripts/s3-server")).arg(&folder).arg(&port).process_group(0);
    janitor.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
    let server =
        Server { url: format!("http://127.0.0.1:{port}"), _janitor: janitor.spawn().unwrap() };
    wait_until(&format!("an S3 server, whose log is in {}", folder.display()), || {
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--fail", "--noproxy", "*", "--aws-sigv4", "aws:amz:us-east-1:s3"]);
        curl.args(["--user", &format!("testkey:{SECRET}"), "--request", "PUT"]);
        curl.arg(format!("{}/tests", server.url)).output().unwrap().status.success()
    });
    server
});

/// A user whose only AWS settings are these variables and the files in the sandbox.
struct Client {
    sandbox: Sandbox,
    variables: Vec<(&'static str, String)>,
}

impl Client {
    fn new(sandbox: Sandbox) -> Client {
        let variables = vec![
            ("AWS_ENDPOINT_URL", SERVER.url.clone()),
            ("AWS_ACCESS_KEY_ID", "testkey".to_owned()),
            ("AWS_SECRET_ACCESS_KEY", SECRET.to_owned()),
        ];
        Client { sandbox, variables }
    }

    fn at(&self, name: &str) -> String {
        self.sandbox.hdfs(name).replace("hdfs:///", "s3a://")
    }

    fn run(&self, args: &[&str]) -> Ran {
        let mut command = self.sandbox.command(args);
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("AWS_")) {
            command.env_remove(name);
        }
        command.env("AWS_CONFIG_FILE", self.sandbox.path("aws/config")).env("NO_PROXY", "*");
        command.env("AWS_SHARED_CREDENTIALS_FILE", self.sandbox.path("aws/credentials"));
        command.env("PYSPARK_DRIVER_PYTHON", required("LACRIME_TEST_CLIENT_PYTHON"));
        let ran = Ran::from(command.envs(self.variables.clone()).output().unwrap());
        assert!(!ran.stderr.contains(SECRET) && !ran.stdout.contains(SECRET), "{ran:?}");
        ran
    }

    #[track_caller]
    fn rows(&self, query: &str, table: &str) -> Value {
        let ran = self.run(&["sql", query, "--table", &format!("t={table}"), "--format", "json"]);
        ran.succeeds().json_lines().remove(0)["rows"].take()
    }

    #[track_caller]
    fn names(&self, folder: &str) -> Vec<String> {
        let listing = self.run(&["fs", "ls", &self.at(folder)]).succeeds().stdout;
        listing.lines().map(|line| line.rsplit('/').next().unwrap().to_owned()).collect()
    }

    #[track_caller]
    fn put(&self, name: &str, contents: &str) {
        self.sandbox.write("upload", contents);
        self.run(&["fs", "put", "-f", "upload", &self.at(name)]).succeeds();
    }
}

#[test]
fn orc_avro_and_workbooks_are_read() {
    let s3 = Client::new(Sandbox::new());
    for (name, sum, expected) in [
        ("orc/many.orc", "id", 7_998_000),
        ("avro/many.avro", "id", 7_998_000),
        ("workbooks/sales.xlsx", "units", 3),
    ] {
        let file = project(&format!("tests/integration/formats/files/{name}"));
        s3.run(&["fs", "put", &file, &s3.at(name)]).succeeds();
        assert_eq!(
            s3.rows(&format!("SELECT sum({sum}) FROM t"), &s3.at(name)),
            json!([[expected]])
        );
    }
}

#[test]
fn files_of_any_name_and_size_make_a_round_trip() {
    let s3 = Client::new(Sandbox::new());
    let large = noise((17 << 20) + 1, 3);
    s3.sandbox.write("in/deep/large", &large).write("in/deep/empty", "");
    for (number, name) in AWKWARD_NAMES.iter().enumerate() {
        s3.sandbox.write(&format!("in/{name}"), format!("n\n{number}\n"));
    }
    s3.run(&["ingest", "in", &s3.at("a #1")]).succeeds();
    s3.run(&["ingest", "in", &s3.at("a #1")]).succeeds().says(&["unchanged"]);
    assert_eq!(
        s3.rows("SELECT sum(n) FROM t", &s3.at("a #1/*.csv").replace("s3a:", "s3:")),
        json!([[10]])
    );

    s3.run(&["fs", "mkdir", &s3.at("a #1/hollow")]).succeeds();
    s3.run(&["fs", "mv", &s3.at("a #1"), &s3.at("b")]).succeeds();
    assert_eq!(s3.names(""), ["b"]);
    s3.run(&["fs", "get", &s3.at("b"), "back"]).succeeds();
    assert!(std::fs::read(s3.sandbox.path("back/deep/large")).unwrap() == large);
    assert!(
        s3.sandbox.path("back/deep/empty").is_file() && s3.sandbox.path("back/hollow").is_dir()
    );
    s3.put("b2", "a name that starts as the folder's does");
    s3.run(&["fs", "rm", "-r", &s3.at("b")]).succeeds();
    assert_eq!(s3.names(""), ["b2"]);
}

#[test]
fn a_result_is_written_overwritten_and_never_read_in_part() {
    let s3 = Client::new(Sandbox::new());
    let (out, result) = (s3.at("out"), s3.at("out/result"));
    let write =
        |query: &str, flags: &[&str]| s3.run(&[&["sql", query, "--output", &out], flags].concat());
    write("SELECT 1 AS n", &[]).succeeds();
    let part = s3.names("out/result").remove(1);
    write("SELECT 2 AS n", &[]).fails(2, &["already exists"]);
    s3.put("out/result/stale/file", "x");
    write("SELECT 3 AS n", &["--overwrite"]).succeeds();
    assert_eq!(
        (s3.names("out"), s3.names("out/result")),
        (vec!["result".to_owned()], vec!["_SUCCESS".to_owned(), part.clone()])
    );
    assert_eq!(s3.rows("SELECT n FROM t", &result), json!([[3]]));

    // This is what an overwrite leaves if it is killed while it copies its files in.
    let (old, backup) = (format!("{result}/{part}"), s3.at(&format!("out/.result.backup/{part}")));
    s3.run(&["fs", "mv", &old, &backup]).succeeds();
    s3.put(&format!("out/result/{part}"), "new");
    s3.put("out/result/part-9", "new");
    let journal = json!({
        "added": ["part-9"], "overwritten": [part], "dropped": [],
        "is_new_target": false, "is_committed": false,
    });
    s3.put("out/result/_lacrime_unfinished", &journal.to_string());
    s3.run(&["sql", "SELECT * FROM t", "--table", &format!("t={result}")])
        .fails(1, &["is unfinished"]);
    write("SELECT 4 AS n", &[]).fails(2, &["already exists"]);
    assert_eq!(s3.rows("SELECT n FROM t", &result), json!([[3]]));
    assert_eq!(s3.names("out"), ["result"]);
}

#[test]
fn a_folder_that_was_half_moved_in_is_not_read_and_the_next_write_replaces_it() {
    let s3 = Client::new(Sandbox::new());
    let (out, result) = (s3.at("out"), s3.at("out/result"));
    // This is what `fs mv` or `saveAsTextFile` leaves if it is killed while it copies.
    s3.put("out/result/part-0.csv", "n\n1\n");
    s3.put("out/result/_lacrime_unfinished", r#"{"is_new_target": true}"#);
    s3.run(&["sql", "TABLE t", "--table", &format!("t={result}")]).fails(1, &["is unfinished"]);
    s3.run(&["sql", "SELECT 2 AS n", "--output", &out]).succeeds();
    assert_eq!(s3.rows("TABLE t", &result), json!([[2]]));
}

#[test]
fn the_history_can_be_kept_in_a_bucket() {
    let mut s3 = Client::new(Sandbox::new());
    s3.variables.push(("LACRIME_HISTORY_DIR", s3.at("events")));
    s3.run(&["sql", "SELECT 1", "--name=kept"]).succeeds();
    let listed = s3.run(&["history", "--format=csv"]).succeeds().stdout;
    assert!(listed.contains("kept") && listed.contains("succeeded"), "{listed}");
}

#[test]
fn a_partitioned_table_is_appended_to_and_overwritten_in_part_or_whole() {
    let s3 = Client::new(Sandbox::new());
    let script = format!(
        "CREATE TABLE t (n INT, k STRING) USING parquet PARTITIONED BY (k) LOCATION '{}';
         INSERT INTO t VALUES (1, 'a'), (2, 'b b');
         INSERT INTO t VALUES (3, 'a'), (4, 'c');
         INSERT OVERWRITE t PARTITION (k = 'b b') VALUES (5);
         SELECT n, k FROM t ORDER BY n;
         INSERT OVERWRITE t VALUES (6, 'c');
         SELECT n, k FROM t",
        s3.at("t")
    );
    let results = s3.run(&["sql", &script, "--format", "json"]).succeeds().json_lines();
    assert_eq!(results[0]["rows"], json!([[1, "a"], [3, "a"], [4, "c"], [5, "b b"]]));
    assert_eq!(results[1]["rows"], json!([[6, "c"]]));
    assert_eq!(s3.names("t"), ["_SUCCESS", "k=c"]);
    assert_eq!(s3.names(""), ["t"]);
}

#[test]
fn a_key_comes_from_the_profile_the_environment_or_the_aws_files() {
    let mut s3 = Client::new(Sandbox::new());
    let list = ["fs", "ls", "s3a://tests/"];
    s3.run(&["fs", "ls", "s3a://absent/x"]).fails(1, &["no such bucket"]);
    s3.run(&["fs", "ls", &format!("s3a://testkey:{SECRET}@tests/")]).fails(2, &["only a bucket"]);
    s3.variables[2].1 = format!("{SECRET}-wrong");
    s3.run(&list).fails(1, &["denies access", "AWS_SECRET_ACCESS_KEY"]);

    let own_key = json!({ "hadoop": { "properties": {
        "fs.s3a.bucket.tests.access.key": "testkey", "fs.s3a.bucket.tests.secret.key": SECRET,
    } } });
    s3.sandbox.write("p.yaml", own_key.to_string());
    s3.run(&[&list[..], &["--profile", "p.yaml"]].concat()).succeeds();

    s3.variables.truncate(1);
    s3.variables.push(("AWS_PROFILE", "ada".to_owned()));
    let file = format!("[ada]\naws_access_key_id = testkey\naws_secret_access_key = {SECRET}\n");
    s3.sandbox.write("aws/credentials", file);
    s3.run(&list).succeeds();
    s3.variables[0].1 = format!("http://{}", closed_address());
    s3.run(&list).fails(1, &["no S3 server answers", &s3.variables[0].1]);

    s3.sandbox.write("aws/credentials", "[ada]\naws_access_key_id = testkey\n");
    s3.run(&list).fails(2, &["there is no key", "AWS_ACCESS_KEY_ID"]);
}

#[test]
fn containers_get_the_key_and_no_log_does() {
    let s3 = Client::new(Sandbox::on_cluster());
    s3.sandbox.write("t.csv", "n\n1\n2\n");
    s3.run(&["ingest", "t.csv", &s3.at("in/"), "--to", "parquet"]).succeeds();
    let (table, out) = (format!("t={}", s3.at("in")), s3.at("out"));
    let query = "SELECT sum(n) AS n FROM t";
    s3.run(&["sql", query, "--table", &table, "--output", &out, "--master", "yarn"]).succeeds();
    let log = std::fs::read_dir(s3.sandbox.path("history")).unwrap().next().unwrap().unwrap();
    let logs = s3.run(&["logs", log.file_name().to_str().unwrap()]).succeeds().stdout;
    assert!(!(logs + &std::fs::read_to_string(log.path()).unwrap()).contains(SECRET));
    assert_eq!(s3.rows("SELECT n FROM t", &s3.at("out/result")), json!([[3]]));
}
