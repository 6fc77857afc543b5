//! Downloads, from a server that can also stall or break off where a test wants it to.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use super::{contents, names, noise, text, wait_until};
use crate::support::Sandbox;

const LARGE: usize = 1 << 20;

/// Gives the server's URL. It lives as long as the tests do.
fn serve() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            std::thread::spawn(move || answer(client));
        }
    });
    url
}

fn answer(mut client: TcpStream) -> std::io::Result<()> {
    let lines = BufReader::new(&client).lines().map_while(Result::ok);
    let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let path = request[0].split([' ', '?']).nth(1).unwrap();
    let dated = "200 OK\r\nLast-Modified: Sun, 01 Mar 2020 12:00:00 GMT";
    let (head, body) = match path {
        "/moved.csv" => ("302 Found\r\nLocation: /table.csv", Vec::new()),
        "/table.csv" | "/two%20words.csv" | "/..%2Fup.csv" | "/" => (dated, b"n\n1\n2\n".to_vec()),
        "/page.csv" => ("200 OK\r\nContent-Type: text/html", b"<html>".to_vec()),
        "/whole/big.bin" | "/cut/big.bin" | "/stalled/big.bin" => (dated, noise(LARGE, 3)),
        _ => ("404 Not Found", Vec::new()),
    };
    write!(
        client,
        "HTTP/1.1 {head}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n",
        body.len()
    )?;
    let is_halved = path.starts_with("/cut") || path.starts_with("/stalled");
    client.write_all(&body[..if is_halved { LARGE / 2 } else { body.len() }])?;
    if path.starts_with("/stalled") {
        client.read_to_end(&mut Vec::new())?;
    }
    Ok(())
}

#[test]
fn downloads_are_named_by_their_url_and_skipped_when_unchanged() {
    let (sandbox, server) = (Sandbox::on_cluster(), serve());
    let to = sandbox.hdfs("web");
    let (plain, spaced) =
        (format!("{server}/moved.csv?key=1"), format!("{server}/two%20words.csv"));
    sandbox.run(&["ingest", &plain, &spaced, &to]).succeeds().says(&["2 files copied"]);
    sandbox.run(&["ingest", &plain, &spaced, &to]).succeeds().says(&["2 skipped"]);
    sandbox.run(&["ingest", &format!("{server}/"), &format!("{to}/named.csv")]).succeeds();
    assert_eq!(names(&sandbox, &to), ["moved.csv", "named.csv", "two words.csv"]);
    assert_eq!(text(&sandbox, &format!("{to}/*")), "n\n1\n2\n".repeat(3));

    sandbox.run(&["ingest", &plain, "typed", "--to", "parquet"]).succeeds();
    let rows = sandbox.rows("SELECT sum(n) FROM t", &["--table", "t=typed/moved.csv.parquet"]);
    assert_eq!(rows, serde_json::json!([[3]]));
}

#[test]
fn a_bad_download_leaves_the_old_file_and_tells_no_key() {
    let (sandbox, server) = (Sandbox::new(), serve());
    sandbox.write("out/big.bin", "old");
    let fetch = |path: &str| sandbox.run(&["ingest", &format!("{server}{path}"), "out"]);
    fetch("/cut/big.bin").fails(1, &["broke off"]);
    let missing = fetch("/big.bin?key=SECRET").fails(1, &["404 Not Found"]);
    assert!(!missing.stderr.contains("SECRET"));
    fetch("/").fails(2, &["no file name"]);
    fetch("/..%2Fup.csv").fails(2, &["no file name"]);
    assert_eq!(names(&sandbox, "out"), ["big.bin"]);
    assert_eq!(text(&sandbox, "out/big.bin"), "old");
    fetch("/page.csv").succeeds().says(&["web page"]);
}

#[test]
fn a_stopped_or_killed_ingest_leaves_the_old_file_and_can_be_run_again() {
    let (sandbox, server) = (Sandbox::on_cluster(), serve());
    sandbox.write("big.bin", "old");
    for to in [sandbox.hdfs("out"), "out".to_owned()] {
        let file = format!("{to}/big.bin");
        sandbox.run(&["ingest", "big.bin", &to]).succeeds();
        for (signal, status, files_left) in [("-INT", Some(130), 1), ("-KILL", None, 2)] {
            let mut ingest =
                sandbox.command(&["ingest", &format!("{server}/stalled/big.bin"), &to]);
            let mut ingest = ingest.stderr(std::process::Stdio::null()).spawn().unwrap();
            wait_until("a draft appears", || names(&sandbox, &to).len() == 2);
            let kill = format!("kill {signal} {}", ingest.id());
            assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
            assert_eq!(ingest.wait().unwrap().code(), status);
            assert_eq!(text(&sandbox, &file), "old");
            assert_eq!(names(&sandbox, &to).len(), files_left);
        }
        sandbox.run(&["ingest", &format!("{server}/whole/big.bin"), &to]).succeeds();
        assert_eq!(names(&sandbox, &to), ["big.bin"]);
        assert!(contents(&sandbox, &file) == noise(LARGE, 3));
    }
}
