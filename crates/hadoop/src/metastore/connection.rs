//! A connection to one metastore, which makes one call at a time. Every function here blocks.

use std::io::{self, BufReader, Cursor, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};

use super::settings::{MetastoreSettings, SASL};
use super::thrift::{self, Reply, Struct, Value};
use crate::gssapi::SecurityContext;
use crate::{Site, explain_kerberos};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const LOGIN_TIMEOUT: Duration = Duration::from_secs(30);
const MAX_REPLY_BYTES: u64 = 256 << 20;

/// The statuses of Thrift's SASL messages.
const START: u8 = 1;
const OK: u8 = 2;
const COMPLETE: u8 = 5;
/// The bits by which a GSSAPI server offers its layers (RFC 4752), strongest first.
const ENCRYPTED: u8 = 4;
const SIGNED: u8 = 2;
const UNPROTECTED: u8 = 1;

pub struct Connection {
    stream: BufReader<TcpStream>,
    /// What is left of the last frame, if messages travel in frames.
    frame: Option<Cursor<Vec<u8>>>,
    /// What signs each frame, and whether it also encrypts it.
    protection: Option<(SecurityContext, bool)>,
    sequence: u32,
}

impl Connection {
    pub fn open(
        (host, port): &(String, u16),
        settings: &MetastoreSettings,
        site: &Site,
    ) -> Result<Connection> {
        let stream = connect(host, *port)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(LOGIN_TIMEOUT.min(settings.timeout)))?;
        stream.set_write_timeout(Some(settings.timeout))?;
        let frame = (settings.is_framed || settings.principal.is_some()).then(Cursor::default);
        let mut connection =
            Connection { stream: BufReader::new(stream), frame, protection: None, sequence: 0 };
        let has_kerberos = settings.principal.is_some();
        let login = match settings.service(host) {
            Some(service) => connection.log_in_with_ticket(&service, site),
            None => connection.log_in_as(site.user()),
        };
        // A server that expects the other kind of login answers in another form, hangs up or waits.
        login.map_err(|error| match !has_kerberos || error.is::<io::Error>() {
            true => anyhow!(
                "{error}; check that it is a metastore, and whether {SASL} should be {}",
                !has_kerberos
            ),
            false => error,
        })?;
        connection.stream.get_ref().set_read_timeout(Some(settings.timeout))?;
        Ok(connection)
    }

    /// After an error, the connection must not be used again.
    pub fn call(&mut self, method: &str, arguments: &Struct) -> Result<Reply> {
        self.sequence = self.sequence.wrapping_add(1);
        let sequence = self.sequence;
        let mut message = thrift::call(method, sequence, arguments);
        if let Some((context, is_secret)) = &mut self.protection {
            message = context.wrap(&message, *is_secret)?;
        }
        if self.frame.is_some() {
            message = counted(&message)?;
        }
        self.stream.get_mut().write_all(&message)?;
        let mut input = self.take(MAX_REPLY_BYTES);
        let reply = thrift::read_reply(&mut input, sequence);
        if input.limit() == 0 {
            bail!("its answer is larger than the limit of {} MiB", MAX_REPLY_BYTES >> 20);
        }
        reply.map_err(in_plain_words)
    }

    /// A metastore without Kerberos believes this name, and makes folders as that user.
    fn log_in_as(&mut self, user: &str) -> Result<()> {
        let arguments = Struct::default().with(1, user).with(2, Value::texts(&[user]));
        self.call("set_ugi", &arguments).map(drop)
    }

    fn log_in_with_ticket(&mut self, service: &str, site: &Site) -> Result<()> {
        let explained = |error: anyhow::Error| anyhow!(explain_kerberos(&error.to_string()));
        let mut context = SecurityContext::new(service, site.keytab()).map_err(explained)?;
        let token = context.step(&[]).map_err(explained)?;
        self.send_login(START, b"GSSAPI")?;
        let mut challenge = self.login_step(OK, &token)?;
        while !context.is_established {
            challenge = self.login_step(OK, &context.step(&challenge).map_err(explained)?)?;
        }
        let offered = context.unwrap(&challenge)?.first().copied().unwrap_or(0);
        let layer = [ENCRYPTED, SIGNED, UNPROTECTED].into_iter().find(|layer| offered & layer != 0);
        let layer = layer.context("it offers no known hadoop.rpc.protection")?;
        // Three bytes of buffer size follow the choice.
        let size = if layer == UNPROTECTED { 0 } else { 0xff };
        self.login_step(COMPLETE, &context.wrap(&[layer, size, size, size], false)?)?;
        self.protection = (layer != UNPROTECTED).then_some((context, layer == ENCRYPTED));
        Ok(())
    }

    fn send_login(&mut self, status: u8, body: &[u8]) -> Result<()> {
        Ok(self.stream.get_mut().write_all(&[vec![status], counted(body)?].concat())?)
    }

    fn login_step(&mut self, status: u8, body: &[u8]) -> Result<Vec<u8>> {
        const MAX_TOKEN_BYTES: u64 = 1 << 20;
        self.send_login(status, body)?;
        let mut input = (&mut self.stream).take(MAX_TOKEN_BYTES);
        let answer = thrift::read_array(&mut input)
            .and_then(|[status]| Ok((status, thrift::read_counted(&mut input)?)));
        match answer.map_err(|error| in_plain_words(error.into()))? {
            (OK | COMPLETE, body) => Ok(body),
            (_, reason) => bail!(explain_kerberos(&String::from_utf8_lossy(&reason))),
        }
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(frame) = &mut self.frame else { return self.stream.read(buffer) };
        if frame.position() == frame.get_ref().len() as u64 {
            let mut bytes = thrift::read_counted(&mut (&mut self.stream).take(MAX_REPLY_BYTES))?;
            if let Some((context, _)) = &mut self.protection {
                bytes = context.unwrap(&bytes).map_err(io::Error::other)?;
            }
            *frame = Cursor::new(bytes);
        }
        frame.read(buffer)
    }
}

fn connect(host: &str, port: u16) -> io::Result<TcpStream> {
    let mut outcome = Err(io::Error::other("the host has no address"));
    for address in (host, port).to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
    }
    outcome
}

fn counted(bytes: &[u8]) -> Result<Vec<u8>> {
    Ok([&u32::try_from(bytes.len())?.to_be_bytes(), bytes].concat())
}

fn in_plain_words(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref().map(io::Error::kind) {
        Some(ErrorKind::UnexpectedEof) => io::Error::other("it closed the connection").into(),
        Some(ErrorKind::WouldBlock) => io::Error::other("it did not answer in time").into(),
        _ => error,
    }
}
