//! A stand-in for a metastore from before Hive 2.3, which does not run on the Java of these tests.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use serde_json::json;

use crate::support::Sandbox;

fn counted(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

fn text(field: u8, value: &str) -> Vec<u8> {
    [vec![11, 0, field], counted(value.as_bytes())].concat()
}

fn child(field: u8, fields: &[Vec<u8>]) -> Vec<u8> {
    [vec![12, 0, field], fields.concat(), vec![0]].concat()
}

/// Answers one framed call. Every table is a view, as Hive stores one.
fn answer(stream: &mut TcpStream) -> std::io::Result<()> {
    const REPLY: u8 = 2;
    const EXCEPTION: u8 = 3;
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    let mut call = vec![0; u32::from_be_bytes(length) as usize];
    stream.read_exact(&mut call)?;
    let name_end = 8 + usize::from(call[7]);
    let (kind, body) = match &call[8..name_end] {
        b"set_ugi" => (REPLY, Vec::new()),
        b"get_table" => {
            let one_column = vec![15, 0, 1, 12, 0, 0, 0, 1];
            let storage = child(7, &[one_column, text(1, "_c0"), text(2, "bigint"), vec![0]]);
            let view = [text(1, "v"), storage, text(11, "SELECT 6 + 1"), text(12, "VIRTUAL_VIEW")];
            (REPLY, child(0, &view))
        }
        _ => (EXCEPTION, [text(1, "Invalid method name"), vec![8, 0, 2, 0, 0, 0, 1]].concat()),
    };
    call.truncate(name_end + 4);
    call[3] = kind;
    stream.write_all(&counted(&[call, body, vec![0]].concat()))
}

#[test]
fn an_old_metastore_that_drops_connections_is_asked_again_with_its_own_calls() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let uris = format!("--conf=hive.metastore.uris=thrift://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let _ = (0..3).try_for_each(|_| answer(&mut stream));
        }
    });
    let flags = [uris.as_str(), "--conf=hive.metastore.thrift.framed.transport.enabled=true"];
    assert_eq!(Sandbox::new().rows("SELECT _c0 FROM v", &flags), json!([[7]]));
}
