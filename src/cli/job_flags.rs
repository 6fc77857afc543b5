//! The flags that `submit`, `explain`, `sql` and `bench` share.

use anyhow::Result;
use lacrime_session::{Choices, JobFile, Request};
use lacrime_spec::conf;
use lacrime_spec::job::{Api, JoinStrategy, word};
use lacrime_spec::profile::Master;
use lacrime_spec::resources::{
    MasterUrl, ResourceWishes, Size, parse_cores, parse_executors, parse_memory,
};

use super::context::Context;
use super::properties::PropertiesFile;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum DeployMode {
    Client,
    Cluster,
}

#[derive(Debug, Clone, Default, clap::Args)]
#[group(skip)]
pub struct JobFlags {
    /// The folder that datasets' paths start at: local, in HDFS or in S3
    #[arg(long, value_name = "DIR|URL")]
    pub data: Option<String>,
    /// Read one dataset from another file or folder
    #[arg(long = "input", value_name = "DATASET=PATH", value_parser = assignment)]
    pub inputs: Vec<(String, String)>,
    /// The form to use, for steps that have several
    #[arg(long)]
    pub api: Option<Api>,
    /// Use this strategy for every join
    #[arg(long, value_name = "STRATEGY", ignore_case = true)]
    pub hint: Option<JoinStrategy>,
    /// Give a parameter a value
    #[arg(long = "set", value_name = "PARAM=VALUE", value_parser = assignment)]
    pub params: Vec<(String, String)>,
    /// Change a setting, such as spark.sql.shuffle.partitions
    #[arg(long, value_name = "KEY=VALUE", value_parser = assignment)]
    pub conf: Vec<(String, String)>,
    /// Settings as in spark-defaults.conf, which --conf overrides
    #[arg(long, value_name = "FILE", value_parser = PropertiesFile::read)]
    pub properties_file: Option<PropertiesFile>,
    /// The application's name, in YARN and in the history
    #[arg(long)]
    pub name: Option<String>,
    /// A setting that a script or program may not change; `bench` gives it for what it varies
    #[arg(long, value_name = "KEY", hide = true)]
    pub fixed: Vec<String>,
    /// Where the executors run: local, local[N], local[*] or yarn [default: the profile's, else local]
    #[arg(long, help_heading = "Cluster")]
    pub master: Option<MasterUrl>,
    /// Where the driver of a script or a program runs [default: client]
    #[arg(long, value_name = "MODE", help_heading = "Cluster")]
    pub deploy_mode: Option<DeployMode>,
    /// The number of executors [default: 1 here, 2 on YARN]
    #[arg(long, value_name = "N", value_parser = parse_executors, help_heading = "Cluster")]
    #[arg(alias = "executors")]
    pub num_executors: Option<u32>,
    /// Tasks that each executor runs at once [default: a share of the cores here, 1 on YARN]
    #[arg(long, value_name = "N", value_parser = parse_cores, help_heading = "Cluster")]
    pub executor_cores: Option<u32>,
    /// Memory of each executor [default: a share of half the memory here, 1g on YARN]
    #[arg(long, value_name = "SIZE", value_parser = parse_memory, help_heading = "Cluster")]
    pub executor_memory: Option<Size>,
}

impl JobFlags {
    pub fn master(&self, context: &Context) -> Master {
        let url = self.master.or_else(|| self.setting(conf::MASTER, context)?.parse().ok());
        url.map(MasterUrl::master).or(context.profile.master).unwrap_or(Master::Local)
    }

    pub fn deploy_mode(&self, context: &Context) -> DeployMode {
        self.deploy_mode.unwrap_or(match self.setting(conf::DEPLOY_MODE, context) {
            Some("cluster") => DeployMode::Cluster,
            _ => DeployMode::Client,
        })
    }

    /// A setting that is needed before the others are read.
    fn setting<'a>(&'a self, key: &str, context: &'a Context) -> Option<&'a str> {
        let of_profile = context.profile.conf.iter().map(|(key, value)| (key, value.as_str()));
        let of_file = self.properties_file.iter().flat_map(|file| &file.settings);
        let of_file = of_file.map(|(key, value, _)| (key, value.as_str()));
        let of_flags = self.conf.iter().map(|(key, value)| (key, value.as_str()));
        let (_, value) = of_profile.chain(of_file).chain(of_flags).rfind(|(own, _)| *own == key)?;
        Some(value)
    }

    pub fn resources(&self) -> ResourceWishes {
        ResourceWishes {
            executors: self.num_executors,
            cores: self.executor_cores,
            memory: self.executor_memory,
        }
    }

    pub fn choices(&self) -> Choices {
        let named = [
            (conf::MASTER, self.master.map(|url| url.to_string())),
            (conf::APP_NAME, self.name.clone()),
        ];
        let named = named.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?)));
        let properties = self.properties_file.iter().flat_map(|file| file.settings.clone());
        Choices {
            data: self.data.clone(),
            inputs: self.inputs.clone(),
            resources: self.resources(),
            api: self.api,
            hint: self.hint,
            params: self.params.clone(),
            properties: properties.collect(),
            fixed: self.fixed.clone(),
            conf: self.conf.iter().cloned().chain(named).collect(),
            ..Choices::default()
        }
    }

    pub async fn request(
        &self,
        job: JobFile,
        choices: Choices,
        context: &Context,
    ) -> Result<Request> {
        job.into_request(
            choices,
            self.master(context),
            &context.profile,
            &context.storage,
            &context.terminal,
        )
        .await
    }

    /// The arguments that give these flags to another `lacrime` process.
    pub fn to_arguments(&self) -> Vec<String> {
        let single = [
            ("data", self.data.clone()),
            ("api", self.api.as_ref().map(word)),
            ("hint", self.hint.as_ref().map(word)),
            ("master", self.master.map(|url| url.to_string())),
            ("name", self.name.clone()),
            ("properties-file", self.properties_file.as_ref().map(|file| file.path.clone())),
            ("deploy-mode", self.deploy_mode.map(|mode| format!("{mode:?}").to_lowercase())),
            ("num-executors", self.num_executors.map(|count| count.to_string())),
            ("executor-cores", self.executor_cores.map(|count| count.to_string())),
            ("executor-memory", self.executor_memory.map(|size| size.to_string())),
        ];
        let single =
            single.into_iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", value?)));
        let lists = [("input", &self.inputs), ("set", &self.params), ("conf", &self.conf)];
        let repeated = lists.into_iter().flat_map(|(flag, pairs)| {
            pairs.iter().map(move |(name, value)| format!("--{flag}={name}={value}"))
        });
        single.chain(repeated).collect()
    }
}

pub fn assignment(text: &str) -> Result<(String, String), String> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("write a name, `=` and a value".to_owned()),
    }
}
