//! The SASL exchanges with which an IPC connection starts. Each gives the layer that protects the
//! rest of the connection, if the server asks for one.

use anyhow::{Context, Result, ensure};

use super::ipc::Connection;
use super::proto::{Sasl, SaslAuth, Token};
use super::sasl_layer::Layer;
use super::{Keytab, kerberos, sasl};

const SUCCESS: i32 = 0;
const NEGOTIATE: i32 = 1;
const INITIATE: i32 = 2;
const RESPONSE: i32 = 4;
/// The bits by which a GSSAPI server offers its layers (RFC 4752), strongest first.
const ENCRYPTED: u8 = 4;
const SIGNED: u8 = 2;
const UNPROTECTED: u8 = 1;

async fn offer(
    connection: &mut Connection,
    method: &str,
    mechanism: &str,
) -> Result<Option<SaslAuth>> {
    let offers = connection.sasl_step(Sasl { state: NEGOTIATE, ..Sasl::default() }).await?.auths;
    Ok(offers.into_iter().find(|offer| offer.method == method && offer.mechanism == mechanism))
}

pub async fn with_token(connection: &mut Connection, token: &Token) -> Result<Option<Layer>> {
    let mut offer = offer(connection, "TOKEN", "DIGEST-MD5").await?.context(
        "the server does not take tokens by DIGEST-MD5, the only way that lacrime supports \
         (hadoop.security.sasl.mechanism)",
    )?;
    let uri = format!("{}/{}", offer.protocol(), offer.server_id());
    let answer = sasl::answer(&offer.challenge.take().unwrap_or_default(), token, &uri)?;
    let initiate =
        Sasl { state: INITIATE, token: Some(answer.response.into()), auths: vec![offer] };
    let verdict = connection.sasl_step(initiate).await?;
    ensure!(
        verdict.state == SUCCESS && verdict.token() == answer.expected_proof.as_bytes(),
        "the server did not prove that it knows the token"
    );
    Ok(answer.layer)
}

pub async fn with_ticket(
    connection: &mut Connection,
    keytab: Option<&Keytab>,
) -> Result<Option<Layer>> {
    let offer = offer(connection, "KERBEROS", "GSSAPI").await?.context(
        "the settings here ask for Kerberos (hadoop.security.authentication), but the server does \
         not use it",
    )?;
    let service = format!("{}@{}", offer.protocol(), offer.server_id());
    let (mut context, token) = kerberos::greet(service, keytab.cloned()).await?;
    let respond = |token| Sasl { state: RESPONSE, token: Some(token), auths: Vec::new() };
    let initiate = Sasl { state: INITIATE, token: Some(token), auths: vec![offer] };
    let mut challenge = connection.sasl_step(initiate).await?;
    while !context.is_established {
        challenge = connection.sasl_step(respond(context.step(challenge.token())?)).await?;
    }
    let offered = context.unwrap(challenge.token())?.first().copied().unwrap_or(0);
    let chosen = [ENCRYPTED, SIGNED, UNPROTECTED].into_iter().find(|layer| offered & layer != 0);
    let chosen = chosen.context("the server offers no known hadoop.rpc.protection")?;
    // Three bytes of buffer size follow the choice.
    let size = if chosen == UNPROTECTED { 0 } else { 0xff };
    let choice = context.wrap(&[chosen, size, size, size], false)?;
    ensure!(
        connection.sasl_step(respond(choice)).await?.state == SUCCESS,
        "the server did not end the login"
    );
    Ok((chosen != UNPROTECTED).then(|| Layer::Kerberos { context, is_secret: chosen == ENCRYPTED }))
}
