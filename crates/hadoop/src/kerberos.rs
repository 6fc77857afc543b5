//! Where a user's Kerberos ticket comes from, and what to do when it is of no use.

use std::path::PathBuf;

use anyhow::{Result, anyhow};

use super::gssapi::SecurityContext;

pub const KERBEROS_IS_OFF: &str = "the cluster asks for Kerberos, but the settings here do not; \
    use its site files, or set hadoop.security.authentication to kerberos under \
    `hadoop.properties` in the profile";

/// Stands in for `kinit`. The file is read only on this machine.
#[derive(Debug, Clone)]
pub struct Keytab {
    pub principal: String,
    pub file: PathBuf,
}

impl Keytab {
    /// Its tickets stay in this process, and leave the user's own cache alone.
    pub const CACHE: &str = "MEMORY:lacrime";
}

/// Adds the remedy to an error of the Kerberos library, here or on a server.
pub fn explain_kerberos(cause: &str) -> String {
    let (cause, lower) = (cause.trim(), cause.to_lowercase());
    let says = |words: &[&str]| words.iter().any(|words| lower.contains(words));
    let remedy = if says(&["cannot be loaded"]) {
        "install the package libgssapi-krb5-2, or krb5-libs on RHEL"
    } else if says(&["clock skew", "not yet valid"]) {
        "this machine's clock is more than five minutes from the cluster's; synchronise them"
    } else if says(&["expired"]) {
        "the ticket has expired; run `kinit` again"
    } else if says(&["cannot contact any kdc", "cannot find kdc", "default realm"]) {
        "check the realm and its KDC in /etc/krb5.conf, or in the file that KRB5_CONFIG names"
    } else if says(&["not found in kerberos database"]) {
        "check that name; a server must be called by the host name that is in its principal"
    } else if says(&["key table", "keytab", "preauthentication", "password incorrect"]) {
        "check that --keytab holds a current key of --principal; `klist -k` lists its keys"
    } else if says(&["no kerberos credentials", "no credentials", "can't find client"]) {
        "there is no ticket; run `kinit`, or give --principal and --keytab"
    } else {
        "`klist` shows the ticket in use, and KRB5_TRACE=/dev/stderr each step"
    };
    format!("Kerberos failed ({cause}): {remedy}")
}

/// Starts a conversation with `service`, such as `HTTP@host`, and gives the first token to send.
pub(super) async fn greet(
    service: String,
    keytab: Option<Keytab>,
) -> Result<(SecurityContext, Vec<u8>)> {
    // This may ask the KDC for a ticket to the service.
    let greeting = tokio::task::spawn_blocking(move || {
        let mut context = SecurityContext::new(&service, keytab.as_ref())?;
        context.step(&[]).map(|token| (context, token))
    });
    greeting.await?.map_err(|error| anyhow!(explain_kerberos(&error.to_string())))
}

#[cfg(test)]
mod tests {
    /// A test cannot set a clock, so these are the words of MIT's library and of Java's.
    #[test]
    fn a_skewed_clock_is_named_whichever_side_notices_it() {
        for cause in ["Ticket not yet valid", "GSSException: Clock skew too great (37)"] {
            assert!(super::explain_kerberos(cause).contains("synchronise"));
        }
    }
}
