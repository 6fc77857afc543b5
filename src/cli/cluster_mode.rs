//! `--deploy-mode cluster` and `--detach` for a program: what goes to the master's container.

use std::ffi::OsString;
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, Result};
use indexmap::IndexMap;
use lacrime_base::{Progress, invalid};
use lacrime_session::{Session, Settings};
use lacrime_spec::conf;
use lacrime_storage::Location;
use lacrime_yarn::{Handover, Program, submit_program};

use super::context::Context;
use super::job_flags::JobFlags;
use super::program::ProgramFlags;
use super::submit::RunFlags;

const FILE_LISTS: [&str; 6] = [
    "spark.files",
    "spark.archives",
    "spark.submit.pyFiles",
    "spark.yarn.dist.files",
    "spark.yarn.dist.archives",
    "spark.yarn.dist.pyFiles",
];

pub async fn submit(
    program: &Path,
    arguments: &[OsString],
    flags: &RunFlags,
    shipped: &ProgramFlags,
    context: &Context,
) -> Result<()> {
    let Context { profile, storage, terminal, stop, .. } = context;
    let checked =
        Settings::layered(flags.checked_master(context)?, profile, None, &flags.job.choices())?;
    let name = file_name(program)?;
    let mut files = modules_beside(program)?;
    let mut settings = all_settings(&flags.job, shipped, context);
    for key in FILE_LISTS {
        if let Some(list) = settings.get_mut(key) {
            *list = stage_by_name(list, &mut files)?;
        }
    }
    let for_master = JobFlags {
        conf: settings.clone().into_iter().collect(),
        properties_file: None,
        ..flags.job.clone()
    };
    let mut words = vec!["submit".to_owned()];
    words.extend(for_master.to_arguments());
    words.extend(["--master=yarn".into(), "--deploy-mode=client".into(), format!("./{name}")]);
    for argument in arguments {
        let text =
            argument.to_str().ok_or_else(|| invalid!("the argument {argument:?} is not UTF-8"))?;
        words.push(text.to_owned());
    }

    let name = flags.job.name.clone().or(settings.get(conf::APP_NAME).cloned()).unwrap_or(name);
    let program = Program {
        name,
        arguments: words,
        files: files.into_iter().map(|(name, path)| (path, name)).collect(),
        environment: environment(&settings),
    };
    let options = flags.yarn_options(checked.conf());
    let id = submit_program(program, &options, profile, storage, Arc::new(terminal.clone()), stop)
        .await?;
    terminal.clear();
    if options.detach {
        terminal.note(&format!("See what it prints with: lacrime logs {id} --follow"));
        return Ok(writeln!(stdout(), "{id}")?);
    }
    terminal.note(&format!("The program has ended. See what it printed with: lacrime logs {id}"));
    Ok(())
}

/// In the master, a program may run on the Python of one of its archives, such as `./env/bin/python`
/// with `--archives env.tar.gz#env`. That archive is unpacked here, since no Python runs yet.
pub async fn unpack_interpreter(
    interpreter: &str,
    session: &Session,
    context: &Context,
) -> Result<()> {
    let Some((folder, _)) = interpreter.trim_start_matches("./").split_once('/') else {
        return Ok(());
    };
    let lists = ["spark.archives", "spark.yarn.dist.archives"].map(|key| session.get(key));
    let mut archives = lists.iter().flatten().flat_map(|list| list.split(','));
    let archive = archives.find_map(|address| {
        address.trim().split_once('#').filter(|&(_, name)| name == folder).map(|(source, _)| source)
    });
    let (Some(archive), Some(_)) = (archive, Handover::received()?) else { return Ok(()) };

    let working = std::env::current_dir()?;
    let scratch = tempfile::tempdir_in(&working)?;
    let packed = scratch.path().join("environment.tar");
    let source = context.storage.locate(archive, Some(&Location::local(&working)?))?;
    context.storage.copy(&source, &Location::local(&packed)?, &|_| ()).await?;
    lacrime_python::untar(&packed, &working.join(folder))
        .with_context(|| format!("cannot unpack {archive}, which should hold {interpreter}"))
}

/// The master has neither the profile nor the properties file, so their settings go as flags.
fn all_settings(
    job: &JobFlags,
    shipped: &ProgramFlags,
    context: &Context,
) -> IndexMap<String, String> {
    let sized = context.profile.resources;
    let sized = [
        (conf::EXECUTORS, sized.executors.map(|count| count.to_string())),
        (conf::CORES, sized.cores.map(|count| count.to_string())),
        (conf::MEMORY, sized.memory.map(|size| size.to_string())),
    ];
    let mut settings: IndexMap<String, String> =
        sized.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect();
    settings.extend(
        context.profile.conf.iter().map(|(key, value)| (key.clone(), value.as_str().to_owned())),
    );
    let of_file = job.properties_file.iter().flat_map(|file| &file.settings);
    settings.extend(of_file.map(|(key, value, _)| (key.clone(), value.clone())));
    settings.extend(job.conf.iter().cloned());
    settings.extend(shipped.settings().map(|(key, value)| (key.to_owned(), value.to_owned())));
    settings
}

/// The program, and the modules and packages in its folder, by name.
fn modules_beside(program: &Path) -> Result<IndexMap<String, PathBuf>> {
    let program = std::path::absolute(program)?;
    let folder = program.parent().unwrap_or(&program);
    let mut modules = IndexMap::new();
    for entry in folder.read_dir().with_context(|| format!("cannot list {}", folder.display()))? {
        let path = entry?.path();
        let is_module = path.extension().is_some_and(|ending| ending == "py") && path.is_file();
        if is_module || path.join("__init__.py").is_file() {
            modules.insert(file_name(&path)?, path);
        }
    }
    Ok(modules)
}

/// Adds a list's local files to `files`, and gives the list as it must read in the master.
fn stage_by_name(list: &str, files: &mut IndexMap<String, PathBuf>) -> Result<String> {
    let mut staged = Vec::new();
    for address in list.split(',').map(str::trim).filter(|address| !address.is_empty()) {
        let local =
            address.strip_prefix("file://").or(address.strip_prefix("file:")).unwrap_or(address);
        if local.contains("://") {
            staged.push(address.to_owned());
            continue;
        }
        let (path, alias) = local.split_at(local.find('#').unwrap_or(local.len()));
        let path = std::path::absolute(path)?;
        let name = file_name(&path)?;
        if let Some(other) = files.insert(name.clone(), path.clone()).filter(|other| *other != path)
        {
            let (one, other) = (path.display(), other.display());
            return Err(invalid!(
                "{one} and {other} would both be shipped as `{name}`; rename one"
            ));
        }
        staged.push(format!("{name}{alias}"));
    }
    Ok(staged.join(","))
}

/// Later variables override earlier ones.
fn environment(settings: &IndexMap<String, String>) -> Vec<(String, String)> {
    let own = ["PYSPARK_PYTHON", "PYSPARK_DRIVER_PYTHON"].into_iter();
    let own = own.filter_map(|name| Some((name.to_owned(), std::env::var(name).ok()?)));
    let set = settings.iter().filter_map(|(key, value)| {
        Some((key.strip_prefix("spark.yarn.appMasterEnv.")?.to_owned(), value.clone()))
    });
    let set: Vec<_> = set.collect();
    let names_python = set.iter().any(|(name, _)| name.starts_with("PYSPARK_"));
    own.filter(|_| !names_python).chain(set).collect()
}

fn file_name(path: &Path) -> Result<String> {
    let name = path.file_name().and_then(|name| name.to_str());
    name.map(str::to_owned).ok_or_else(|| invalid!("{} has no name in UTF-8", path.display()))
}
