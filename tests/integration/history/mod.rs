//! Event logs, and the terminal's and the browser's views of them.

mod reading;
mod recording;
mod serving;
mod sessions;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::{Map, Value};

use crate::support::{Sandbox, project};

/// The id of the kept log of format version 1. Later versions must go on reading it.
const KEPT: &str = "application_1700000000000_0001";

const JOB: &str = "
name: sales report
datasets:
  sales: { path: sales.csv }
  shops: { path: shops.csv }
results:
  - name: by_town
    sql: |
      SELECT town, count(*) AS n, sum(amount / 7) AS total
      FROM sales JOIN shops USING (shop) WHERE amount > 10
      GROUP BY town ORDER BY town
";

/// Two executors, and several tasks for `sales.csv`.
const SPLIT: [&str; 4] = ["--num-executors", "2", "--conf", "spark.sql.files.maxPartitionBytes=2k"];

/// Writes `job.yaml`, with 1,000 sales in 10 shops of 3 towns.
pub fn write_job(sandbox: &Sandbox) {
    let sales: String = (0..1000).map(|n| format!("{n},{},{}\n", n % 10, n % 97)).collect();
    let shops: String = (0..10).map(|n| format!("{n},town {}\n", n % 3)).collect();
    sandbox.write("sales.csv", format!("id,shop,amount\n{sales}"));
    sandbox.write("shops.csv", format!("shop,town\n{shops}")).write("job.yaml", JOB);
}

/// A job that goes on until the file `go` exists; its task first makes the file `began`.
pub fn write_waiting_job(sandbox: &Sandbox) {
    let folder = sandbox.root().display();
    sandbox.write("one.csv", "n\n1\n").write(
        "waits.yaml",
        format!(
            r#"
datasets:
  one: {{ path: one.csv }}
results:
  - name: waited
    rdd:
      - from: one
      - map: "lambda row: 'x'"
      - pipe: sh {folder}/wait.sh
      - columns: {{ line: string }}
"#
        ),
    );
    // It also ends with the sandbox, so that a failed test leaves nothing running.
    let script = format!(
        "touch {folder}/began\nwhile [ -d {folder} ] && [ ! -e {folder}/go ]; do sleep 0.1; done\ncat\n"
    );
    sandbox.write("wait.sh", script);
}

fn kept_log() -> String {
    std::fs::read_to_string(project(&format!("tests/integration/history/format-1/{KEPT}"))).unwrap()
}

/// A printed table's rows, as objects.
pub fn records(table: &Value) -> Vec<Value> {
    let names = || {
        table["columns"].as_array().unwrap().iter().map(|name| name.as_str().unwrap().to_owned())
    };
    let record = |row: &Value| {
        Value::Object(names().zip(row.as_array().unwrap().clone()).collect::<Map<_, _>>())
    };
    table["rows"].as_array().unwrap().iter().map(record).collect()
}

/// The rows of the table `name` that `lacrime history ARGS` prints.
#[track_caller]
pub fn view(sandbox: &Sandbox, args: &[&str], name: &str) -> Vec<Value> {
    let tables = sandbox.results(&[&["history"], args].concat());
    records(tables.iter().find(|table| table["name"] == name).unwrap())
}

fn sum(records: &[Value], key: &str) -> u64 {
    records.iter().map(|record| record[key].as_u64().unwrap()).sum()
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..1200 {
        if holds() {
            return;
        }
        std::thread::sleep(Duration::from_millis(100));
    }
    panic!("never came true: {what}");
}

/// A process that ends with its test.
pub struct Background(pub Child);

impl Background {
    pub fn start(sandbox: &Sandbox, args: &[&str]) -> Background {
        let mut command = sandbox.command(args);
        Background(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
    }

    /// Presses Ctrl-C, and gives the exit status.
    pub fn interrupt(&mut self) -> Option<i32> {
        let id = self.0.id().to_string();
        assert!(
            std::process::Command::new("sh")
                .args(["-c", "kill -INT $0", &id])
                .status()
                .unwrap()
                .success()
        );
        self.0.wait().unwrap().code()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Server {
    url: String,
    process: Background,
}

impl Server {
    fn start(sandbox: &Sandbox, flags: &[&str]) -> Server {
        let mut process =
            Background::start(sandbox, &[&["history", "serve", "--port", "0"], flags].concat());
        let mut notes =
            BufReader::new(process.0.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
        let url = notes
            .find_map(|line| Some(line.strip_prefix("Serving ")?.split_once("/ ")?.0.to_owned()));
        Server { url: url.expect("the server gives its address"), process }
    }

    /// The status, the headers and the body.
    fn ask(&self, method: &str, path: &str, host: Option<&str>) -> (u16, http::HeaderMap, String) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            let client = reqwest::Client::builder()
                .no_proxy()
                .tls_built_in_root_certs(false)
                .build()
                .unwrap();
            let request = client.request(method.parse().unwrap(), format!("{}{path}", self.url));
            let request =
                host.into_iter().fold(request, |request, host| request.header("host", host));
            let response = request.send().await.unwrap();
            (response.status().as_u16(), response.headers().clone(), response.text().await.unwrap())
        })
    }

    #[track_caller]
    fn json(&self, path: &str) -> Value {
        let (status, _, body) = self.ask("GET", path, None);
        assert_eq!(status, 200, "{path}: {body}");
        serde_json::from_str(&body).unwrap()
    }
}
