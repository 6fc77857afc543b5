//! The part of Hadoop's protobuf messages that a master needs, written out so that the build
//! needs no `protoc`. The originals are proto2, where `required` fields are sent even when zero.

use prost::Message;

// RpcHeader.proto, ProtobufRpcEngine2.proto, IpcConnectionContext.proto

#[derive(Clone, Message)]
pub struct RpcRequestHeader {
    #[prost(int32, required, tag = "1")]
    pub kind: i32,
    #[prost(int32, required, tag = "2")]
    pub operation: i32,
    #[prost(sint32, required, tag = "3")]
    pub call_id: i32,
    #[prost(bytes = "vec", required, tag = "4")]
    pub client_id: Vec<u8>,
}

#[derive(Clone, Message)]
pub struct RpcResponseHeader {
    #[prost(uint32, tag = "1")]
    pub call_id: u32,
    /// 0 is success.
    #[prost(int32, tag = "2")]
    pub status: i32,
    #[prost(string, tag = "4")]
    pub exception_class: String,
    #[prost(string, tag = "5")]
    pub error: String,
}

#[derive(Clone, Message)]
pub struct MethodHeader {
    #[prost(string, required, tag = "1")]
    pub method: String,
    #[prost(string, required, tag = "2")]
    pub protocol: String,
    #[prost(uint64, required, tag = "3")]
    pub version: u64,
}

#[derive(Clone, Message)]
pub struct UserInformation {
    #[prost(string, tag = "1")]
    pub effective_user: String,
}

#[derive(Clone, Message)]
pub struct ConnectionContext {
    #[prost(message, optional, tag = "2")]
    pub user: Option<UserInformation>,
    #[prost(string, tag = "3")]
    pub protocol: String,
}

#[derive(Clone, Message)]
pub struct Sasl {
    #[prost(int32, required, tag = "2")]
    pub state: i32,
    #[prost(bytes = "vec", optional, tag = "3")]
    pub token: Option<Vec<u8>>,
    #[prost(message, repeated, tag = "4")]
    pub auths: Vec<SaslAuth>,
}

#[derive(Clone, Message)]
pub struct SaslAuth {
    #[prost(string, required, tag = "1")]
    pub method: String,
    #[prost(string, required, tag = "2")]
    pub mechanism: String,
    #[prost(string, optional, tag = "3")]
    pub protocol: Option<String>,
    #[prost(string, optional, tag = "4")]
    pub server_id: Option<String>,
    #[prost(bytes = "vec", optional, tag = "5")]
    pub challenge: Option<Vec<u8>>,
}

// Security.proto

#[derive(Clone, Message)]
#[prost(skip_debug)]
pub struct Token {
    #[prost(bytes = "vec", required, tag = "1")]
    pub identifier: Vec<u8>,
    #[prost(bytes = "vec", required, tag = "2")]
    pub password: Vec<u8>,
    #[prost(string, required, tag = "3")]
    pub kind: String,
    #[prost(string, required, tag = "4")]
    pub service: String,
}

impl std::fmt::Debug for Token {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "Token({})", self.kind)
    }
}

#[derive(Clone, Message)]
pub struct StoredCredentials {
    #[prost(message, repeated, tag = "1")]
    pub tokens: Vec<StoredCredential>,
    #[prost(message, repeated, tag = "2")]
    pub secrets: Vec<StoredCredential>,
}

#[derive(Clone, Message)]
pub struct StoredCredential {
    #[prost(string, tag = "1")]
    pub alias: String,
    #[prost(message, optional, tag = "2")]
    pub token: Option<Token>,
    #[prost(bytes = "vec", tag = "3")]
    pub secret: Vec<u8>,
}

// yarn_protos.proto

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Message)]
pub struct ApplicationId {
    #[prost(int64, tag = "2")]
    pub cluster_started: i64,
    #[prost(int32, tag = "1")]
    pub number: i32,
}

#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub struct AttemptId {
    #[prost(message, required, tag = "1")]
    pub application: ApplicationId,
    #[prost(int32, tag = "2")]
    pub number: i32,
}

#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub struct ContainerId {
    #[prost(message, required, tag = "2")]
    pub attempt: AttemptId,
    /// The ResourceManager's epoch, then 40 bits of sequence number.
    #[prost(int64, tag = "3")]
    pub number: i64,
}

#[derive(Clone, Copy, Message)]
pub struct Resource {
    #[prost(uint64, required, tag = "1")]
    pub mebibytes: u64,
    #[prost(uint32, required, tag = "2")]
    pub cores: u32,
}

#[derive(Clone, Copy, Message)]
pub struct Priority {
    #[prost(int32, required, tag = "1")]
    pub priority: i32,
}

#[derive(Clone, PartialEq, Eq, Hash, Message)]
pub struct NodeId {
    #[prost(string, tag = "1")]
    pub host: String,
    #[prost(int32, tag = "2")]
    pub port: i32,
}

#[derive(Clone, Message)]
pub struct ResourceRequest {
    #[prost(message, required, tag = "1")]
    pub priority: Priority,
    #[prost(string, required, tag = "2")]
    pub place: String,
    #[prost(message, required, tag = "3")]
    pub size: Resource,
    #[prost(uint32, required, tag = "4")]
    pub containers: u32,
}

#[derive(Clone, Message)]
pub struct Container {
    #[prost(message, required, tag = "1")]
    pub id: ContainerId,
    #[prost(message, required, tag = "2")]
    pub node: NodeId,
    #[prost(string, tag = "3")]
    pub node_web_address: String,
    #[prost(message, required, tag = "4")]
    pub size: Resource,
    #[prost(message, required, tag = "6")]
    pub token: Token,
}

#[derive(Clone, Message)]
pub struct ContainerStatus {
    #[prost(message, required, tag = "1")]
    pub id: ContainerId,
    #[prost(string, tag = "3")]
    pub diagnostics: String,
    #[prost(int32, required, tag = "4", default = "-1000")]
    pub exit_status: i32,
}

#[derive(Clone, Message)]
pub struct Url {
    #[prost(string, tag = "1")]
    pub scheme: String,
    #[prost(string, tag = "2")]
    pub host: String,
    #[prost(int32, tag = "3")]
    pub port: i32,
    #[prost(string, tag = "4")]
    pub file: String,
}

#[derive(Clone, Message)]
pub struct LocalResource {
    #[prost(message, required, tag = "1")]
    pub url: Url,
    #[prost(uint64, tag = "2")]
    pub size: u64,
    #[prost(uint64, tag = "3")]
    pub modified_millis: u64,
    #[prost(int32, tag = "4")]
    pub kind: i32,
    #[prost(int32, tag = "5")]
    pub visibility: i32,
}

#[derive(Clone, Message)]
pub struct NamedResource {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(message, required, tag = "2")]
    pub resource: LocalResource,
}

#[derive(Clone, Message)]
pub struct LaunchContext {
    #[prost(message, repeated, tag = "1")]
    pub resources: Vec<NamedResource>,
    #[prost(bytes = "vec", tag = "2")]
    pub credentials: Vec<u8>,
    #[prost(string, repeated, tag = "5")]
    pub command: Vec<String>,
}

#[derive(Clone, Message)]
pub struct SerializedException {
    #[prost(string, tag = "1")]
    pub message: String,
}

// yarn_service_protos.proto

#[derive(Clone, Message)]
pub struct RegisterRequest {
    #[prost(string, required, tag = "1")]
    pub host: String,
    #[prost(int32, required, tag = "2")]
    pub port: i32,
    #[prost(string, required, tag = "3")]
    pub tracking_url: String,
}

#[derive(Clone, Message)]
pub struct BlacklistChange {
    #[prost(string, repeated, tag = "1")]
    pub additions: Vec<String>,
    #[prost(string, repeated, tag = "2")]
    pub removals: Vec<String>,
}

#[derive(Clone, Message)]
pub struct AllocateRequest {
    #[prost(message, repeated, tag = "1")]
    pub asks: Vec<ResourceRequest>,
    #[prost(message, repeated, tag = "2")]
    pub releases: Vec<ContainerId>,
    #[prost(message, optional, tag = "3")]
    pub blacklist: Option<BlacklistChange>,
    #[prost(int32, required, tag = "4")]
    pub response_id: i32,
    #[prost(float, required, tag = "5")]
    pub progress: f32,
}

#[derive(Clone, Message)]
pub struct AllocateResponse {
    #[prost(int32, tag = "2")]
    pub response_id: i32,
    #[prost(message, repeated, tag = "3")]
    pub granted: Vec<Container>,
    #[prost(message, repeated, tag = "4")]
    pub completed: Vec<ContainerStatus>,
    #[prost(message, optional, tag = "5")]
    pub headroom: Option<Resource>,
    #[prost(message, repeated, tag = "9")]
    pub node_tokens: Vec<NodeToken>,
    #[prost(message, optional, tag = "12")]
    pub scheduler_token: Option<Token>,
}

#[derive(Clone, Message)]
pub struct NodeToken {
    #[prost(message, required, tag = "1")]
    pub node: NodeId,
    #[prost(message, required, tag = "2")]
    pub token: Token,
}

#[derive(Clone, Message)]
pub struct FinishRequest {
    #[prost(string, required, tag = "1")]
    pub diagnostics: String,
    #[prost(string, required, tag = "2")]
    pub tracking_url: String,
    #[prost(int32, required, tag = "3")]
    pub status: i32,
}

#[derive(Clone, Message)]
pub struct FinishResponse {
    #[prost(bool, tag = "1")]
    pub unregistered: bool,
}

#[derive(Clone, Message)]
pub struct StartContainer {
    #[prost(message, required, tag = "1")]
    pub context: LaunchContext,
    #[prost(message, required, tag = "2")]
    pub token: Token,
}

#[derive(Clone, Message)]
pub struct StartContainersRequest {
    #[prost(message, repeated, tag = "1")]
    pub containers: Vec<StartContainer>,
}

#[derive(Clone, Message)]
pub struct StartContainersResponse {
    #[prost(message, repeated, tag = "3")]
    pub failures: Vec<StartFailure>,
}

#[derive(Clone, Message)]
pub struct StartFailure {
    #[prost(message, required, tag = "2")]
    pub exception: SerializedException,
}
