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
    ConnectionContext, MethodHeader, RpcRequestHeader, RpcResponseHeader, Sasl, SaslAuth, Token,
    UserInformation,
};
use super::sasl;

/// The magic, the version, the service class, and -33 for "SASL follows" or 0 for "it does not".
const SASL_GREETING: &[u8] = b"hrpc\x09\x00\xDF";
const PLAIN_GREETING: &[u8] = b"hrpc\x09\x00\x00";
const SASL_CALL: i32 = -33;
const CONTEXT_CALL: i32 = -3;
const PROTOBUF_KIND: i32 = 2;
const SASL_SUCCESS: i32 = 0;
const SASL_NEGOTIATE: i32 = 1;
const SASL_INITIATE: i32 = 2;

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
}

pub struct Connection {
    pub call_timeout: Duration,
    stream: TcpStream,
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
        let user = match login {
            Login::Simple(user) => {
                self.stream.write_all(PLAIN_GREETING).await?;
                Some(UserInformation { effective_user: user.to_owned() })
            }
            // The token names the user.
            Login::Token(token) => {
                self.present_token(token).await?;
                None
            }
        };
        let context = ConnectionContext { user, protocol: self.protocol.to_owned() };
        self.send(CONTEXT_CALL, &context.encode_length_delimited_to_vec()).await
    }

    async fn present_token(&mut self, token: &Token) -> Result<()> {
        self.stream.write_all(SASL_GREETING).await?;
        let offers = self.sasl_step(Sasl { state: SASL_NEGOTIATE, ..Sasl::default() }).await?.auths;
        let usable = |offer: &SaslAuth| offer.method == "TOKEN" && offer.mechanism == "DIGEST-MD5";
        let mut offer = offers.into_iter().find(usable).context(
            "the server does not take tokens by DIGEST-MD5, the only way that lacrime supports \
             (hadoop.security.sasl.mechanism)",
        )?;
        let uri = format!("{}/{}", offer.protocol(), offer.server_id());
        let answer = sasl::answer(&offer.challenge.take().unwrap_or_default(), token, &uri)?;
        let initiate =
            Sasl { state: SASL_INITIATE, token: Some(answer.response.into()), auths: vec![offer] };
        let verdict = self.sasl_step(initiate).await?;
        ensure!(
            verdict.state == SASL_SUCCESS && verdict.token() == answer.expected_proof.as_bytes(),
            "the server did not prove that it knows the token"
        );
        Ok(())
    }

    async fn sasl_step(&mut self, message: Sasl) -> Result<Sasl> {
        let reply = self.exchange(SASL_CALL, &message.encode_length_delimited_to_vec()).await?;
        Ok(Sasl::decode_length_delimited(reply)?)
    }

    async fn send(&mut self, call_id: i32, body: &[u8]) -> Result<()> {
        let header = RpcRequestHeader {
            kind: PROTOBUF_KIND,
            operation: 0,
            call_id,
            client_id: self.client_id.to_vec(),
        };
        let header = header.encode_length_delimited_to_vec();
        let length = u32::try_from(header.len() + body.len())?;
        Ok(self.stream.write_all(&[&length.to_be_bytes(), &header[..], body].concat()).await?)
    }

    async fn exchange(&mut self, call_id: i32, body: &[u8]) -> Result<Bytes> {
        self.send(call_id, body).await?;
        let length = self.stream.read_u32().await.context("the connection was closed")?;
        ensure!(length <= LARGEST_FRAME, "what answers there does not speak Hadoop IPC");
        let mut frame = vec![0; length as usize];
        self.stream.read_exact(&mut frame).await?;
        let mut frame = Bytes::from(frame);
        let header = RpcResponseHeader::decode_length_delimited(&mut frame)?;
        if header.status != 0 {
            let class =
                header.exception_class.rsplit(['.', '$']).next().unwrap_or_default().to_owned();
            // A stack trace follows the message.
            let message =
                header.error.split("\n\tat ").next().unwrap_or_default().trim().to_owned();
            return Err(RemoteError { class, message }.into());
        }
        ensure!(header.call_id as i32 == call_id, "the server answered another call");
        Ok(frame)
    }
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let silence =
        || io::Error::new(ErrorKind::TimedOut, format!("no answer in {} s", limit.as_secs()));
    timeout(limit, work).await.map_err(|_| silence())?
}
