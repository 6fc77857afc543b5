//! A master's conversation with the ResourceManager's scheduler, across restarts and failovers.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use anyhow::{Result, ensure};
use prost::Message;

use super::Credentials;
use super::ipc::{Connection, Login, RemoteError};
use super::proto::{
    AllocateRequest, AllocateResponse, BlacklistChange, Container, ContainerId, ContainerStatus,
    FinishRequest, FinishResponse, NodeId, Priority, RegisterRequest, Resource, ResourceRequest,
    Token,
};

const PROTOCOL: &str = "org.apache.hadoop.yarn.api.ApplicationMasterProtocolPB";
const NOT_REGISTERED: &str = "ApplicationMasterNotRegisteredException";

#[derive(Debug, thiserror::Error)]
pub enum SchedulerError {
    /// The application was killed or forgotten, or another master has taken over.
    #[error("YARN has ended this master: {0:#}")]
    Disowned(anyhow::Error),
    /// Asking again would not help.
    #[error("YARN refused the request for containers: {0:#}")]
    Refused(anyhow::Error),
    /// Worth another try, which goes to the next ResourceManager.
    #[error("{0:#}")]
    Unavailable(anyhow::Error),
}

/// What a master tells the scheduler in one heartbeat.
pub struct Demand {
    /// How many more containers it wants, in all.
    pub missing: u32,
    /// How many of them it would like on each host and each rack. The scheduler honours a host only
    /// if its rack is named too, and grants containers elsewhere when these have no room.
    pub places: BTreeMap<String, u32>,
    pub size: Resource,
    /// Containers that it gives back; YARN kills what runs in them.
    pub releases: Vec<ContainerId>,
    /// The hosts on which it wants no container.
    pub blacklist: Vec<String>,
    pub progress: f32,
}

pub struct Allocation {
    /// May be more than are missing.
    pub granted: Vec<Grant>,
    pub completed: Vec<ContainerStatus>,
    /// What the queue could still give this application.
    pub headroom: Option<Resource>,
}

pub struct Grant {
    pub container: Container,
    pub(super) node_token: Option<Token>,
}

#[derive(Debug, Clone, Copy)]
pub enum FinalStatus {
    Succeeded = 1,
    Failed = 2,
    Killed = 3,
}

pub struct Scheduler {
    /// The one to try is first.
    addresses: Vec<String>,
    token: Token,
    connection: Option<Connection>,
    registration: RegisterRequest,
    registered: bool,
    response_id: i32,
    /// How many containers the scheduler believes are missing. A count replaces the last one, so
    /// repeating it while a grant is on its way would over-allocate.
    asked: u32,
    /// The hosts and racks that were last asked for.
    places: BTreeMap<String, u32>,
    /// The blacklist as the scheduler knows it.
    blacklist: Vec<String>,
    releases: Vec<ContainerId>,
    /// The scheduler ignores the contents of a repeat, so this must be sent again unchanged.
    unanswered: Option<AllocateRequest>,
    /// A node's token comes only with the first container there.
    node_tokens: HashMap<NodeId, Token>,
}

impl Scheduler {
    pub fn new(
        addresses: Vec<String>,
        credentials: &Credentials,
        host: &str,
        tracking_url: &str,
    ) -> Result<Scheduler> {
        ensure!(!addresses.is_empty(), "the ResourceManager's scheduler has no address");
        Ok(Scheduler {
            addresses,
            token: credentials.token("YARN_AM_RM_TOKEN")?.clone(),
            connection: None,
            registration: RegisterRequest {
                host: host.to_owned(),
                port: -1,
                tracking_url: tracking_url.to_owned(),
            },
            registered: false,
            response_id: 0,
            asked: 0,
            places: BTreeMap::new(),
            blacklist: Vec::new(),
            releases: Vec::new(),
            unanswered: None,
            node_tokens: HashMap::new(),
        })
    }

    /// Does nothing if this master is registered.
    pub async fn register(&mut self) -> Result<(), SchedulerError> {
        if self.registered {
            return Ok(());
        }
        match self.call::<()>("registerApplicationMaster", &self.registration.clone()).await {
            // The answer to an earlier try was lost.
            Err(error) if format!("{error:#}").contains("already registered") => {}
            answer => answer.map_err(classify)?,
        }
        (self.registered, self.response_id, self.asked) = (true, 0, 0);
        self.places.clear();
        self.blacklist.clear();
        self.releases
            .extend(self.unanswered.take().into_iter().flat_map(|request| request.releases));
        Ok(())
    }

    pub async fn allocate(&mut self, demand: Demand) -> Result<Allocation, SchedulerError> {
        self.releases.extend(&demand.releases);
        self.register().await?;
        let request = self.unanswered.take().unwrap_or_else(|| self.next_request(&demand));
        self.unanswered = Some(request.clone());
        let response: AllocateResponse = self.call("allocate", &request).await.map_err(classify)?;
        self.unanswered = None;
        self.response_id = response.response_id;
        self.asked = self.asked.saturating_sub(response.granted.len() as u32);
        if let Some(rolled) = response.scheduler_token {
            self.token = rolled;
        }
        self.node_tokens
            .extend(response.node_tokens.into_iter().map(|entry| (entry.node, entry.token)));
        let grant = |container: Container| Grant {
            node_token: self.node_tokens.get(&container.node).cloned(),
            container,
        };
        Ok(Allocation {
            granted: response.granted.into_iter().map(grant).collect(),
            completed: response.completed,
            headroom: response.headroom,
        })
    }

    /// Nothing while the demand is what the scheduler already knows.
    fn asks(&mut self, demand: &Demand) -> Vec<ResourceRequest> {
        if demand.missing == self.asked && demand.places == self.places {
            return Vec::new();
        }
        self.asked = demand.missing;
        let mut counts = std::mem::replace(&mut self.places, demand.places.clone());
        // A count stands until it is replaced, so a place that is no longer wanted is sent as zero.
        counts.values_mut().for_each(|count| *count = 0);
        counts.extend(demand.places.clone());
        counts.insert("*".to_owned(), demand.missing);
        let ask = |(place, containers)| ResourceRequest {
            priority: Priority { priority: 1 },
            place,
            size: demand.size,
            containers,
        };
        counts.into_iter().map(ask).collect()
    }

    fn next_request(&mut self, demand: &Demand) -> AllocateRequest {
        let asks = self.asks(demand);
        let known = std::mem::replace(&mut self.blacklist, demand.blacklist.clone());
        let only_in = |one: &[String], other: &[String]| {
            one.iter().filter(|host| !other.contains(host)).cloned().collect()
        };
        AllocateRequest {
            blacklist: (known != demand.blacklist).then(|| BlacklistChange {
                additions: only_in(&demand.blacklist, &known),
                removals: only_in(&known, &demand.blacklist),
            }),
            asks,
            releases: std::mem::take(&mut self.releases),
            response_id: self.response_id,
            progress: demand.progress,
        }
    }

    /// Returns once the ResourceManager has stored the status.
    pub async fn finish(
        &mut self,
        status: FinalStatus,
        diagnostics: &str,
    ) -> Result<(), SchedulerError> {
        self.register().await?;
        let request = FinishRequest {
            diagnostics: diagnostics.to_owned(),
            tracking_url: self.registration.tracking_url.clone(),
            status: status as i32,
        };
        while !self
            .call::<FinishResponse>("finishApplicationMaster", &request)
            .await
            .map_err(classify)?
            .unregistered
        {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Ok(())
    }

    async fn call<R: Message + Default>(
        &mut self,
        method: &str,
        request: &impl Message,
    ) -> Result<R> {
        let address = self.addresses[0].clone();
        let call = async {
            let mut connection = match self.connection.take() {
                Some(connection) => connection,
                None => Connection::open(&address, PROTOCOL, Login::Token(&self.token)).await?,
            };
            let response = connection.call(method, request).await?;
            self.connection = Some(connection);
            anyhow::Ok(response)
        };
        call.await.map_err(|error| {
            match class_of(&error) {
                Some(NOT_REGISTERED) => self.registered = false,
                _ => self.addresses.rotate_left(1),
            }
            error.context(format!("calling the ResourceManager's scheduler at {address}"))
        })
    }
}

fn class_of(error: &anyhow::Error) -> Option<&str> {
    error.downcast_ref::<RemoteError>().map(|remote| remote.class.as_str())
}

fn classify(error: anyhow::Error) -> SchedulerError {
    match class_of(&error) {
        Some("ApplicationAttemptNotFoundException" | "InvalidToken") => {
            SchedulerError::Disowned(error)
        }
        Some("InvalidResourceRequestException" | "InvalidLabelResourceRequestException") => {
            SchedulerError::Refused(error)
        }
        _ => SchedulerError::Unavailable(error),
    }
}
