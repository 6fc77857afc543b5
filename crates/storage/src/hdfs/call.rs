//! One call to the NameNode, carried across its restart or a failover.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use futures::future::BoxFuture;

use super::connect::{self, Clients};
use super::{Hdfs, errors, on_io_threads, pause};
use crate::Location;

/// How long a NameNode that starts or restarts is waited for.
const START_UP_WAIT: Duration = Duration::from_secs(45);
/// About as long as Hadoop's own client waits for another NameNode to become active.
const FAILOVER_WAIT: Duration = Duration::from_secs(150);
/// An address that never answered is likely wrong; one that did is likely just busy.
const FIRST_ANSWER_WAIT: Duration = Duration::from_secs(10);
pub const ANSWER_WAIT: Duration = Duration::from_secs(120);
/// While a call has no answer, how often to ask whether another NameNode has taken over.
const TAKEOVER_POLL: Duration = Duration::from_secs(5);

/// Takes the path that the call is about. It may be made more than once.
pub type Call<T> =
    Box<dyn Fn(Clients, String) -> BoxFuture<'static, hdfs_native::Result<T>> + Send + Sync>;

impl Hdfs {
    fn is_highly_available(&self) -> bool {
        connect::is_highly_available(&self.authority, &self.site)
    }

    pub(super) async fn call<T: Send + 'static>(
        &self,
        at: &Location,
        call: Call<T>,
    ) -> hdfs_native::Result<T> {
        let is_paired = self.is_highly_available();
        let limit = if is_paired { FAILOVER_WAIT } else { START_UP_WAIT };
        // A failover that is already over needs one more attempt, and no notice.
        let mut is_first = is_paired;
        let mut waiting_since = None;
        loop {
            let error = match self.attempt(at, &call).await {
                Ok(value) => {
                    self.has_answered.store(true, Ordering::Relaxed);
                    return Ok(value);
                }
                Err(error) => error,
            };
            let has_answered = self.has_answered.load(Ordering::Relaxed);
            let Some(reason) = errors::passing(&error, has_answered, is_paired) else {
                return Err(error);
            };
            if std::mem::take(&mut is_first) {
                continue;
            }
            let since = waiting_since.get_or_insert_with(|| {
                self.notice(&format!("{reason}; waiting up to {} s", limit.as_secs()));
                Instant::now()
            });
            if since.elapsed() > limit {
                return Err(error);
            }
            pause(Duration::from_millis(500)).await;
        }
    }

    async fn clients(&self) -> hdfs_native::Result<Clients> {
        let mut current = self.clients.lock().await;
        match &*current {
            Some(clients) => Ok(clients.clone()),
            None => {
                Ok(current.insert(connect::clients(&self.authority, &self.site).await?).clone())
            }
        }
    }

    async fn attempt<T: Send + 'static>(
        &self,
        at: &Location,
        call: &Call<T>,
    ) -> hdfs_native::Result<T> {
        let clients = self.clients().await?;
        let is_paired = self.is_highly_available();
        let is_patient = is_paired || self.has_answered.load(Ordering::Relaxed);
        let answer = tokio::select! {
            answer = on_io_threads(call(clients.clone(), at.path().to_owned())) => answer,
            () = pause(if is_patient { ANSWER_WAIT } else { FIRST_ANSWER_WAIT }) => Err(connect::silence()),
            () = self.takeover(&clients), if is_paired => Err(connect::silence()),
        };
        if is_paired && answer.as_ref().is_err_and(errors::is_lost_name_node) {
            let is_same =
                |current: &mut Clients| Arc::ptr_eq(&current.name_node, &clients.name_node);
            self.clients.lock().await.take_if(is_same);
        }
        answer
    }

    /// Ends once another NameNode is active than the one of `clients`. A call to a machine that
    /// was cut off neither fails nor gets an answer.
    async fn takeover(&self, clients: &Clients) {
        loop {
            pause(TAKEOVER_POLL).await;
            let active = connect::find_active(&self.authority, &self.site).await;
            if active.is_ok_and(|active| active.address() != clients.name_node.address()) {
                return;
            }
        }
    }
}
