//! High availability. Two relays to the shared cluster's NameNode play the pair, because a relay
//! can be cut off like a machine and a second NameNode would cost several JVMs.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{contents, name_node, names, noise, wait_until, write_site};
use crate::support::Sandbox;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Active,
    /// Takes bytes and never answers.
    CutOff,
    /// Closes every connection.
    Down,
}

struct Relay {
    address: String,
    state: Arc<Mutex<State>>,
}

impl Relay {
    fn start(state: State) -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let relay = Relay { address, state: Arc::new(Mutex::new(state)) };
        let state = Arc::clone(&relay.state);
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let server = TcpStream::connect(name_node()).unwrap();
                pass_on(client.try_clone().unwrap(), server.try_clone().unwrap(), &state);
                pass_on(server, client, &state);
            }
        });
        relay
    }

    fn set(&self, state: State) {
        *self.state.lock().unwrap() = state;
    }
}

fn pass_on(mut from: TcpStream, mut to: TcpStream, state: &Arc<Mutex<State>>) {
    let state = Arc::clone(state);
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            match *state.lock().unwrap() {
                State::Active => drop(to.write_all(&buffer[..length])),
                State::CutOff => {}
                State::Down => break,
            }
        }
        let _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
    });
}

#[test]
fn a_write_outlasts_a_name_node_that_is_cut_off_and_a_time_with_none_active() {
    let (first, second) = (Relay::start(State::Active), Relay::start(State::Down));
    let sandbox = Sandbox::with_hadoop_conf("site");
    let properties = [
        ("fs.defaultFS", "hdfs://pair"),
        ("dfs.blocksize", "1m"),
        ("dfs.ha.namenodes.pair", "first,second"),
        ("dfs.namenode.rpc-address.pair.first", &first.address),
        ("dfs.namenode.rpc-address.pair.second", &second.address),
    ];
    write_site(&sandbox.path("site"), &properties);
    let (folder, bytes) = (sandbox.hdfs("folder"), noise(3 << 20, 5));
    sandbox.run(&["fs", "mkdir", "-p", &folder]).succeeds();
    let file = format!("{folder}/file");
    let mut put = sandbox.command(&["fs", "put", "-", &file]);
    let mut put = put.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut input = put.stdin.take().unwrap();
    let observer = Sandbox::on_cluster();
    // The writer has filled this many blocks and has been idle for a while.
    let wait_for_blocks = |count: usize| {
        wait_until("the blocks", || {
            let sizes = observer.run(&["fs", "du", "-s", &folder]).stdout;
            let stored = sizes.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap();
            stored >= (count * 2) << 20
        });
        std::thread::sleep(Duration::from_secs(2));
    };
    input.write_all(&bytes[..1 << 20]).unwrap();
    wait_for_blocks(1);

    first.set(State::CutOff);
    second.set(State::Active);
    input.write_all(&bytes[1 << 20..]).unwrap();
    wait_for_blocks(3);

    first.set(State::Down);
    second.set(State::Down);
    drop(input);
    let mut notices = BufReader::new(put.stderr.take().unwrap()).lines();
    let notice = notices.next().unwrap().unwrap();
    assert!(notice.contains("waiting up to 150 s"), "{notice}");
    first.set(State::Active);
    assert!(put.wait().unwrap().success(), "{:?}", notices.collect::<Vec<_>>());
    assert!(contents(&observer, &file) == bytes);
    assert_eq!(names(&observer, &folder), ["file"]);
}
