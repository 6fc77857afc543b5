//! Who gets in at a run's ports.

use lacrime_history::event::ExecutorInfo;
use lacrime_storage::Storage;
use tonic::transport::Endpoint;

use super::*;

#[derive(Debug)]
struct NoExtensions;

impl crate::Extensions for NoExtensions {}

fn loopback() -> Listen {
    Listen { host: "127.0.0.1".into(), ports: None }
}

fn options(id: &str) -> ExecutorOptions {
    let storage = Storage::new(Default::default());
    ExecutorOptions {
        id: id.into(),
        cores: 1,
        memory_bytes: 1 << 30,
        local_folders: vec![std::env::temp_dir()],
        storage,
        extensions: &NoExtensions,
    }
}

async fn driver(credential: &Credential) -> (Pool, String) {
    let pool = Pool::new(Arc::new(|_| {}));
    let log_urls = Default::default();
    pool.expect(ExecutorInfo {
        id: "1".into(),
        host: "127.0.0.1".into(),
        cores: 1,
        memory_bytes: 0,
        log_urls,
    });
    let port = pool.listen(&loopback(), credential).await.unwrap();
    (pool, format!("127.0.0.1:{port}"))
}

/// Clients with no TLS, with no certificate, with another run's, and with another run's while trusting this run.
fn strangers(authority: &str, credential: &Credential) -> Vec<Channel> {
    let own: serde_json::Value = serde_json::from_slice(&credential.to_bytes()).unwrap();
    let other = Credential::generate().unwrap();
    let mut trusting: serde_json::Value = serde_json::from_slice(&other.to_bytes()).unwrap();
    trusting["authority"] = own["authority"].clone();
    let trusting = Credential::from_bytes(trusting.to_string().as_bytes()).unwrap();
    let anonymous = tonic::transport::ClientTlsConfig::new().domain_name("lacrime").ca_certificate(
        tonic::transport::Certificate::from_pem(own["authority"].as_str().unwrap()),
    );
    let endpoints = [
        Endpoint::from_shared(format!("http://{authority}")).unwrap(),
        Endpoint::from_shared(format!("https://{authority}"))
            .unwrap()
            .tls_config(anonymous)
            .unwrap(),
        rpc::endpoint(authority, &other).unwrap(),
        rpc::endpoint(authority, &trusting).unwrap(),
    ];
    endpoints.iter().map(Endpoint::connect_lazy).collect()
}

#[tokio::test]
async fn only_the_runs_own_executor_registers() {
    let credential = Credential::generate().unwrap();
    let (pool, address) = driver(&credential).await;
    for stranger in strangers(&address, &credential) {
        let registration = Registration { id: "1".into(), authority: address.clone() };
        let error =
            rpc::call::<()>(stranger, REGISTER, &registration, Bytes::new()).await.unwrap_err();
        assert!(!error.is::<rpc::Refused>(), "the call got past TLS: {error}");
    }
    let unexpected = serve_executor(options("2"), &loopback(), &address, &credential).await;
    assert_eq!(unexpected.unwrap_err().to_string(), "no executor 2 is expected");
    assert!(pool.alive().is_empty());

    let executor = tokio::spawn(async move {
        serve_executor(options("1"), &loopback(), &address, &credential).await
    });
    pool.wait_for(1).await;
    pool.lose("1", "the test is over");
    executor.await.unwrap().unwrap();
}

#[tokio::test]
async fn a_stranger_can_neither_submit_nor_fetch() {
    let credential = Credential::generate().unwrap();
    let (connections, port) = loopback().bind().await.unwrap();
    let routes = executor_routes(Arc::new(Executor::new(options("1"), None).unwrap()));
    let mut server = Server::builder().tls_config(credential.server()).unwrap();
    tokio::spawn(server.add_routes(routes).serve_with_incoming(connections));
    let address = format!("127.0.0.1:{port}");

    // The requests are empty, so what tells is whether the service itself answers.
    let reaches_services = async |channel: Channel| {
        let order = TaskOrder {
            id: 0,
            stage: 0,
            task: 0,
            partition: 0,
            generation: 0,
            exchange: crate::planning::Exchange::None,
            splits: Vec::new(),
            time_zone: "UTC".into(),
            inputs: Vec::new(),
            keys: Vec::new(),
            plan: Bytes::new(),
        };
        let submitted = RemoteExecutor::new(&address, channel.clone()).run(order).await;
        let nothing =
            crate::shuffle::Selection { stage: 0, partitions: 0..1, attempts: Vec::new() };
        (submitted.is_ok(), ShuffleClient(channel).fetch(&nothing).await.is_ok())
    };
    for stranger in strangers(&address, &credential) {
        assert_eq!(reaches_services(stranger).await, (false, false));
    }
    assert_eq!(
        reaches_services(rpc::endpoint(&address, &credential).unwrap().connect_lazy()).await,
        (true, true)
    );
}

#[tokio::test]
async fn ports_come_from_the_range() {
    let (_taken, port) = loopback().bind().await.unwrap();
    let error = Listen { ports: Some(port..=port), ..loopback() }.bind().await.unwrap_err();
    assert!(
        error.to_string().contains(&format!("every port from {port} to {port} is in use")),
        "{error}"
    );
}
