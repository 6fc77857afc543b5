//! The keys that admit a process to one run.

use std::time::Duration;

use anyhow::{Context, Result};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde::{Deserialize, Serialize};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity, ServerTlsConfig};

/// Every process of a run goes by this name; what tells runs apart is who signed it.
const PEER_NAME: &str = "lacrime";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// One certificate, used by both ends of every connection. The authority that signed it is made
/// for the run and its key is thrown away, so no second certificate can exist.
///
/// It has no `Debug`, so that it cannot end up in a log.
#[derive(Clone, Serialize, Deserialize)]
pub struct Credential {
    authority: String,
    certificate: String,
    key: String,
}

impl Credential {
    pub fn generate() -> Result<Credential> {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.distinguished_name.push(DnType::CommonName, "lacrime run");
        let authority = CertifiedIssuer::self_signed(params, KeyPair::generate()?)?;
        let key = KeyPair::generate()?;
        let certificate =
            CertificateParams::new([PEER_NAME.to_owned()])?.signed_by(&key, &authority)?;
        Ok(Credential {
            authority: authority.pem(),
            certificate: certificate.pem(),
            key: key.serialize_pem(),
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("strings always serialize")
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Credential> {
        // The parser's message could quote the key.
        serde_json::from_slice(bytes).ok().context("the run's credential is damaged")
    }

    pub(crate) fn secure(&self, endpoint: Endpoint) -> Result<Endpoint, tonic::transport::Error> {
        let tls = ClientTlsConfig::new()
            .domain_name(PEER_NAME)
            .ca_certificate(Certificate::from_pem(&self.authority))
            .identity(self.identity())
            .timeout(CONNECT_TIMEOUT);
        endpoint.connect_timeout(CONNECT_TIMEOUT).tcp_nodelay(true).tls_config(tls)
    }

    pub(super) fn server(&self) -> ServerTlsConfig {
        let tls = ServerTlsConfig::new().identity(self.identity()).timeout(CONNECT_TIMEOUT);
        tls.client_ca_root(Certificate::from_pem(&self.authority))
    }

    fn identity(&self) -> Identity {
        Identity::from_pem(&self.certificate, &self.key)
    }
}
