//! A client of Hadoop IPC, version 9, that makes one call at a time.

use std::io::{self, ErrorKind};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use prost::Message;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::proto::{
    ConnectionContext, MethodHeader, RpcRequestHeader, RpcResponseHeader, Sasl, Token,
    UserInformation,
};
use super::sasl_layer::Layer;
use super::{Keytab, login};

/// The magic, the version, the service class, and -33 for "SASL follows" or 0 for "it does not".
const SASL_GREETING: &[u8] = b"hrpc\x09\x00\xDF";
const PLAIN_GREETING: &[u8] = b"hrpc\x09\x00\x00";
const SASL_CALL: i32 = -33;
const CONTEXT_CALL: i32 = -3;
const PROTOBUF_KIND: i32 = 2;
const SASL_WRAP: i32 = 5;

/// Hadoop's own default limit on a response.
const LARGEST_FRAME: u32 = 128 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(30);

/// An exception that the server threw.
#[derive(Debug, thiserror::Error)]
#[error("{message} ({class})")]
pub struct RemoteError {
    /// Without its package.
    pub class: String,
    pub message: String,
}

/// How a caller tells the server who it is.
#[derive(Clone, Copy)]
pub enum Login<'a> {
    /// A bare name, which a cluster without security believes.
    Simple(&'a str),
    Token(&'a Token),
    /// The user's ticket, or one from this keytab.
    Kerberos(Option<&'a Keytab>),
}

pub struct Connection {
    pub call_timeout: Duration,
    stream: TcpStream,
    layer: Option<Layer>,
    protocol: &'static str,
    client_id: [u8; 16],
    next_call: i32,
}

impl Connection {
    pub async fn open(
        address: &str,
        protocol: &'static str,
        login: Login<'_>,
    ) -> Result<Connection> {
        let stream =
            within(CONNECT_TIMEOUT, async { Ok(TcpStream::connect(address).await?) }).await?;
        stream.set_nodelay(true)?;
        let mut connection = Connection {
            call_timeout: CALL_TIMEOUT,
            stream,
            layer: None,
            protocol,
            client_id: rand::random(),
            next_call: 0,
        };
        within(CALL_TIMEOUT, connection.log_in(login)).await?;
        Ok(connection)
    }

    /// After an error, or if the call is dropped, the connection must not be used again.
    pub async fn call<R: Message + Default>(
        &mut self,
        method: &str,
        request: &impl Message,
    ) -> Result<R> {
        let call = self.next_call;
        self.next_call = call.checked_add(1).unwrap_or(0);
        let header = MethodHeader {
            method: method.to_owned(),
            protocol: self.protocol.to_owned(),
            version: 1,
        };
        let body =
            [header.encode_length_delimited_to_vec(), request.encode_length_delimited_to_vec()];
        let reply = within(self.call_timeout, self.exchange(call, &body.concat())).await?;
        Ok(R::decode_length_delimited(reply)?)
    }

    async fn log_in(&mut self, login: Login<'_>) -> Result<()> {
        let is_simple = matches!(login, Login::Simple(_));
        self.stream.write_all(if is_simple { PLAIN_GREETING } else { SASL_GREETING }).await?;
        // A token or a ticket names its user.
        let mut user = None;
        match login {
            Login::Simple(name) => user = Some(UserInformation { effective_user: name.to_owned() }),
            Login::Token(token) => self.layer = login::with_token(self, token).await?,
            Login::Kerberos(keytab) => self.layer = login::with_ticket(self, keytab).await?,
        }
        let context = ConnectionContext { user, protocol: self.protocol.to_owned() };
        self.send(CONTEXT_CALL, &context.encode_length_delimited_to_vec()).await
    }

    pub async fn sasl_step(&mut self, message: Sasl) -> Result<Sasl> {
        let reply = self.exchange(SASL_CALL, &message.encode_length_delimited_to_vec()).await?;
        Ok(Sasl::decode_length_delimited(reply)?)
    }

    fn frame(&mut self, call_id: i32, body: &[u8]) -> Result<Vec<u8>> {
        let header = RpcRequestHeader {
            kind: PROTOBUF_KIND,
            operation: 0,
            call_id,
            client_id: self.client_id.to_vec(),
        };
        let header = header.encode_length_delimited_to_vec();
        let length = u32::try_from(header.len() + body.len())?;
        Ok([&length.to_be_bytes(), &header[..], body].concat())
    }

    /// Under a protection layer, each whole frame travels inside a SASL message.
    async fn send(&mut self, call_id: i32, body: &[u8]) -> Result<()> {
        let mut frame = self.frame(call_id, body)?;
        if let Some(layer) = &mut self.layer {
            let wrapped =
                Sasl { state: SASL_WRAP, token: Some(layer.wrap(&frame)?), auths: Vec::new() };
            frame = self.frame(SASL_CALL, &wrapped.encode_length_delimited_to_vec())?;
        }
        Ok(self.stream.write_all(&frame).await?)
    }

    async fn exchange(&mut self, call_id: i32, body: &[u8]) -> Result<Bytes> {
        self.send(call_id, body).await?;
        let length = self.stream.read_u32().await.context("the connection was closed")?;
        ensure!(length <= LARGEST_FRAME, "what answers there does not speak Hadoop IPC");
        let mut frame = vec![0; length as usize];
        self.stream.read_exact(&mut frame).await?;
        let Some(layer) = &mut self.layer else { return open_reply(frame.into(), call_id) };
        let wrapped = Sasl::decode_length_delimited(open_reply(frame.into(), SASL_CALL)?)?;
        let inner = Bytes::from(layer.unwrap(wrapped.token())?);
        ensure!(inner.len() >= 4, "the server's answer is cut short");
        open_reply(inner.slice(4..), call_id)
    }
}

/// What follows the header of a successful reply to `call_id`.
fn open_reply(mut frame: Bytes, call_id: i32) -> Result<Bytes> {
    let header = RpcResponseHeader::decode_length_delimited(&mut frame)?;
    if header.status != 0 {
        let class = header.exception_class.rsplit(['.', '$']).next().unwrap_or_default().to_owned();
        // A stack trace follows the message.
        let message = header.error.split("\n\tat ").next().unwrap_or_default().trim().to_owned();
        return Err(RemoteError { class, message }.into());
    }
    ensure!(header.call_id as i32 == call_id, "the server answered another call");
    Ok(frame)
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let silence =
        || io::Error::new(ErrorKind::TimedOut, format!("no answer in {} s", limit.as_secs()));
    timeout(limit, work).await.map_err(|_| silence())?
}
