//! Delegation tokens, with which containers act as the user on a cluster with Kerberos.

use std::sync::atomic::Ordering;
use std::sync::{Arc, PoisonError};

use anyhow::Result;
use futures::FutureExt;
use lacrime_hadoop::{NameNode, Token};

use super::{Call, Hdfs, errors, on_io_threads};
use crate::{Location, Storage};

#[derive(Default)]
pub struct Delegation {
    pub tokens: Vec<Token>,
    issuers: Vec<(Arc<NameNode>, Token)>,
}

impl Storage {
    /// Tokens for every HDFS that has been used so far, for `others`, and for those that
    /// `mapreduce.job.hdfs-servers` lists.
    pub async fn delegate(&self, renewer: &str, others: &[Location]) -> Result<Delegation> {
        let mut roots: Vec<Location> = others.iter().map(Location::root).collect();
        for url in
            self.site.get("mapreduce.job.hdfs-servers").iter().flat_map(|list| list.split(','))
        {
            roots.push(self.locate(url.trim(), None)?.root());
        }
        {
            let clusters = self.clusters.lock().unwrap_or_else(PoisonError::into_inner);
            let used = clusters.values().filter(|hdfs| hdfs.has_answered.load(Ordering::Relaxed));
            roots.extend(used.map(|hdfs| Location::hdfs(&hdfs.authority, "/")));
        }
        roots.sort();
        roots.dedup();
        let mut delegation = Delegation::default();
        for (hdfs, root) in roots.iter().filter_map(|root| Some((self.hdfs(root)?, root))) {
            if let Err(error) = delegation.add(&hdfs, root, renewer.to_owned()).await {
                delegation.cancel().await;
                return Err(error);
            }
        }
        Ok(delegation)
    }
}

impl Delegation {
    async fn add(&mut self, hdfs: &Hdfs, root: &Location, renewer: String) -> Result<()> {
        let call: Call<_> = Box::new(move |client, _| {
            let renewer = renewer.clone();
            async move {
                let tokens = client.name_node.delegation_tokens(&renewer).await;
                Ok((tokens.map_err(errors::from_ipc)?, client.name_node))
            }
            .boxed()
        });
        let answer = hdfs.call(root, call).await;
        let (tokens, issuer) =
            answer.map_err(|error| hdfs.failure("get a delegation token for", root, error))?;
        self.issuers.extend(tokens.first().map(|token| (issuer, token.clone())));
        self.tokens.extend(tokens);
        Ok(())
    }

    /// For tokens that YARN never got; it cancels a run's own when the run ends.
    pub async fn cancel(self) {
        for (issuer, token) in self.issuers {
            // One that cannot be cancelled was never given out, and expires within a day.
            let _ =
                on_io_threads(async move { issuer.cancel(&token).await.map_err(errors::from_ipc) })
                    .await;
        }
    }
}
