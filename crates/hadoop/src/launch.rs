//! What a container runs, and the call to a NodeManager that starts it.

use anyhow::{Context, Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::addresses::split_port;
use super::ipc::{Connection, Login};
use super::scheduler::Grant;
use super::{credentials, proto};

const PROTOCOL: &str = "org.apache.hadoop.yarn.api.ContainerManagementProtocolPB";
const FILE: i32 = 2;
const PUBLIC: i32 = 1;
const PRIVATE: i32 = 2;

/// A file in HDFS that NodeManagers cache, and link into a container's working folder.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LocalFile {
    /// The link's name.
    pub name: String,
    /// `host:port`, or a name service.
    pub namenode: String,
    pub path: String,
    pub size: u64,
    /// The NodeManager refuses a file whose time differs from this.
    pub modified_millis: u64,
    /// Cached for all users, which needs a path that everyone can read.
    pub public: bool,
}

pub struct Launch {
    pub file: LocalFile,
    /// The NodeManager pastes this into bash unescaped, so it must hold no text of a user's.
    pub command: String,
    /// These arrive in the container's token file.
    pub secrets: Vec<(&'static str, Vec<u8>)>,
}

impl Launch {
    /// As the `am-container-spec` of a REST submission.
    pub(super) fn to_json(&self, tokens: &[proto::Token]) -> Result<Value> {
        let file = &self.file;
        let mut url = url::Url::parse(&format!("hdfs://{}", file.namenode))?;
        url.set_path(&file.path.replace('%', "%25"));
        let resource = json!({
            "resource": url.as_str(),
            "type": "FILE",
            "visibility": if file.public { "PUBLIC" } else { "PRIVATE" },
            "size": file.size,
            "timestamp": file.modified_millis,
        });
        let secret = |(name, secret): &(&str, Vec<u8>)| json!({ "key": name, "value": BASE64_STANDARD.encode(secret) });
        let mut spec = json!({
            "local-resources": { "entry": [{ "key": file.name, "value": resource }] },
            "commands": { "command": self.command },
            "credentials": { "secrets": { "entry": self.secrets.iter().map(secret).collect::<Vec<_>>() } },
        });
        if !tokens.is_empty() {
            spec["credentials"]["tokens"]["entry"] =
                tokens.iter().map(proto::Token::to_json).collect();
        }
        Ok(spec)
    }

    fn to_proto(&self) -> proto::LaunchContext {
        let file = &self.file;
        let (host, port) = split_port(&file.namenode);
        let resource = proto::LocalResource {
            url: proto::Url {
                scheme: "hdfs".to_owned(),
                host: host.to_owned(),
                port: port.map_or(-1, i32::from),
                file: file.path.clone(),
            },
            size: file.size,
            modified_millis: file.modified_millis,
            kind: FILE,
            visibility: if file.public { PUBLIC } else { PRIVATE },
        };
        proto::LaunchContext {
            resources: vec![proto::NamedResource { name: file.name.clone(), resource }],
            // The master's token for the scheduler is not passed on.
            credentials: credentials::encode(credentials::hdfs_tokens(), &self.secrets),
            command: vec![self.command.clone()],
        }
    }

    /// Returns once the NodeManager has taken it on, before the process runs.
    pub async fn start(&self, grant: &Grant) -> Result<()> {
        let node = &grant.container.node;
        let address = format!("{}:{}", node.host, node.port);
        let start = async {
            let token =
                grant.node_token.as_ref().context("the ResourceManager sent no token for it")?;
            let container = proto::StartContainer {
                context: self.to_proto(),
                token: grant.container.token.clone(),
            };
            let request = proto::StartContainersRequest { containers: vec![container] };
            let mut connection = Connection::open(&address, PROTOCOL, Login::Token(token)).await?;
            let response: proto::StartContainersResponse =
                connection.call("startContainers", &request).await?;
            if let Some(failure) = response.failures.first() {
                bail!("{}", failure.exception.message.trim());
            }
            Ok(())
        };
        start.await.with_context(|| format!("the NodeManager at {address} did not start it"))
    }
}
