//! The NameNode calls that `hdfs-native` lacks, or whose answers it keeps to itself.
//!
//! The messages are those of `ClientNamenodeProtocol.proto` and `hdfs.proto`.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result};
use prost::Message;

use super::blocks::{Block, LocatedBlock};
use super::ipc::{Connection, Login, RemoteError};
use super::{Site, Token, credentials};

const PROTOCOL: &str = "org.apache.hadoop.hdfs.protocol.ClientProtocol";
const CALL_TIMEOUT: Duration = Duration::from_secs(120);
const MAX_IDLE_CONNECTIONS: usize = 8;

/// One NameNode, connected to on first use. Every call is harmless to repeat.
pub struct NameNode {
    address: String,
    /// The name under which a token for it is filed.
    service: String,
    site: Arc<Site>,
    idle: Mutex<Vec<Connection>>,
}

pub struct FileLength {
    /// The bytes in complete blocks.
    pub bytes: u64,
    /// Whether a writer holds a further block, whose length only the DataNodes know.
    pub has_open_block: bool,
}

pub struct FileLayout {
    pub length: u64,
    pub block_size: u64,
    /// The erasure-coding codec, such as `rs` or `xor`; none for a replicated file.
    pub codec: Option<String>,
}

impl NameNode {
    /// `authority` names its HDFS: it is `address` itself, or a high-availability service.
    pub fn new(address: &str, authority: &str, site: &Arc<Site>) -> NameNode {
        let service =
            if authority == address { address.to_owned() } else { format!("ha-hdfs:{authority}") };
        NameNode {
            address: address.to_owned(),
            service,
            site: Arc::clone(site),
            idle: Mutex::default(),
        }
    }

    pub fn address(&self) -> &str {
        &self.address
    }

    /// None if there is no such file.
    pub async fn length(&self, path: &str) -> Result<Option<FileLength>> {
        let request = BlocksRequest { path: path.to_owned(), offset: 0, length: 1 };
        let response: BlocksResponse = self.call("getBlockLocations", &request).await?;
        Ok(response.blocks.map(|blocks| FileLength {
            bytes: blocks.length,
            has_open_block: blocks.is_under_construction
                && blocks.last_block.is_some()
                && !blocks.is_last_block_complete,
        }))
    }

    /// In the order of the file.
    pub async fn blocks(&self, path: &str) -> Result<Vec<Block>> {
        let request = BlocksRequest { path: path.to_owned(), offset: 0, length: i64::MAX as u64 };
        let response: BlocksResponse = self.call("getBlockLocations", &request).await?;
        Ok(response.blocks.into_iter().flat_map(|file| file.blocks).map(Block::from).collect())
    }

    /// None if there is no such file or folder.
    pub async fn layout(&self, path: &str) -> Result<Option<FileLayout>> {
        let request = StatusRequest { path: path.to_owned() };
        let response: StatusResponse = self.call("getFileInfo", &request).await?;
        // Hadoop's built-in policies are sent as a bare id.
        let codec = |policy: CodingPolicy| match (policy.schema, policy.id) {
            (Some(schema), _) => schema.codec,
            (None, 1 | 2 | 5) => "rs".to_owned(),
            (None, 3) => "rs-legacy".to_owned(),
            (None, 4) => "xor".to_owned(),
            (None, id) => format!("number {id}"),
        };
        Ok(response.status.map(|status| FileLayout {
            length: status.length,
            block_size: status.block_size,
            codec: status.policy.map(codec),
        }))
    }

    /// Makes missing parents too. Under a default ACL the NameNode ignores the umask, so it is
    /// given the mode both with and without it.
    pub async fn make_folder(&self, path: &str, umask: u32) -> Result<()> {
        let request = MakeFolderRequest {
            path: path.to_owned(),
            masked: Mode { bits: 0o777 & !umask },
            create_parent: true,
            unmasked: Mode { bits: 0o777 },
        };
        self.call("mkdirs", &request).await
    }

    /// A token that lets containers act as the user, under each name by which it is looked for:
    /// `hdfs-native` looks for the host as it is written, and Java for its IP address.
    pub async fn delegation_tokens(&self, renewer: &str) -> Result<Vec<Token>> {
        let request = TokenRequest { renewer: renewer.to_owned() };
        let response: TokenMessage = self.call("getDelegationToken", &request).await?;
        let token = response.token.context("the NameNode gives out no delegation tokens")?;
        let mut services = vec![self.service.clone()];
        if self.service == self.address {
            let addresses = tokio::net::lookup_host(&self.address).await?;
            services.extend(addresses.filter(|at| at.is_ipv4()).map(|at| at.to_string()));
        }
        services.sort();
        services.dedup();
        Ok(services.into_iter().map(|service| Token { service, ..token.clone() }).collect())
    }

    pub async fn cancel(&self, token: &Token) -> Result<()> {
        self.call("cancelDelegationToken", &TokenMessage { token: Some(token.clone()) }).await
    }

    /// Whether this is a container that has no token for this NameNode.
    pub fn lacks_token(&self) -> bool {
        !credentials::hdfs_tokens().is_empty() && matches!(self.login(), Login::Kerberos(_))
    }

    fn login(&self) -> Login<'_> {
        match credentials::hdfs_tokens().iter().find(|token| token.service == self.service) {
            _ if !self.site.has_kerberos() => Login::Simple(self.site.user()),
            Some(token) => Login::Token(token),
            None => Login::Kerberos(self.site.keytab()),
        }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn call<R: Message + Default>(&self, method: &str, request: &impl Message) -> Result<R> {
        let mut reused = self.idle().pop();
        loop {
            let is_fresh = reused.is_none();
            let mut connection = match reused.take() {
                Some(connection) => connection,
                None => Connection::open(&self.address, PROTOCOL, self.login()).await?,
            };
            connection.call_timeout = CALL_TIMEOUT;
            match connection.call(method, request).await {
                Ok(response) => {
                    let mut idle = self.idle();
                    idle.push(connection);
                    idle.truncate(MAX_IDLE_CONNECTIONS);
                    return Ok(response);
                }
                Err(error) if is_fresh || error.is::<RemoteError>() => return Err(error),
                // The server closes idle connections after a few seconds, so try a new one.
                Err(_) => {}
            }
        }
    }
}

#[derive(Clone, Message)]
struct TokenRequest {
    #[prost(string, required, tag = "1")]
    renewer: String,
}

#[derive(Clone, Message)]
struct TokenMessage {
    #[prost(message, optional, tag = "1")]
    token: Option<Token>,
}

#[derive(Clone, Message)]
struct BlocksRequest {
    #[prost(string, required, tag = "1")]
    path: String,
    #[prost(uint64, required, tag = "2")]
    offset: u64,
    #[prost(uint64, required, tag = "3")]
    length: u64,
}

#[derive(Clone, Message)]
struct BlocksResponse {
    #[prost(message, optional, tag = "1")]
    blocks: Option<Blocks>,
}

#[derive(Clone, Message)]
struct Blocks {
    #[prost(uint64, tag = "1")]
    length: u64,
    #[prost(message, repeated, tag = "2")]
    blocks: Vec<LocatedBlock>,
    #[prost(bool, tag = "3")]
    is_under_construction: bool,
    #[prost(message, optional, tag = "4")]
    last_block: Option<()>,
    #[prost(bool, tag = "5")]
    is_last_block_complete: bool,
}

#[derive(Clone, Message)]
struct StatusRequest {
    #[prost(string, required, tag = "1")]
    path: String,
}

#[derive(Clone, Message)]
struct StatusResponse {
    #[prost(message, optional, tag = "1")]
    status: Option<Status>,
}

#[derive(Clone, Message)]
struct Status {
    #[prost(uint64, tag = "3")]
    length: u64,
    #[prost(uint64, tag = "11")]
    block_size: u64,
    #[prost(message, optional, tag = "17")]
    policy: Option<CodingPolicy>,
}

#[derive(Clone, Message)]
struct CodingPolicy {
    #[prost(message, optional, tag = "2")]
    schema: Option<CodingSchema>,
    #[prost(uint32, tag = "4")]
    id: u32,
}

#[derive(Clone, Message)]
struct CodingSchema {
    #[prost(string, tag = "1")]
    codec: String,
}

#[derive(Clone, Message)]
struct MakeFolderRequest {
    #[prost(string, required, tag = "1")]
    path: String,
    #[prost(message, required, tag = "2")]
    masked: Mode,
    #[prost(bool, required, tag = "3")]
    create_parent: bool,
    #[prost(message, required, tag = "4")]
    unmasked: Mode,
}

#[derive(Clone, Message)]
struct Mode {
    #[prost(uint32, required, tag = "1")]
    bits: u32,
}
