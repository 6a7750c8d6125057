//! A daemon's life from its command line to its exit.

use std::error::Error;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use clap::Parser;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use sd_notify::NotifyState;
use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{SignalKind, signal};
use wforce_model::{ClockStep, Timestamp};
use wforce_script::{Library, Pool, Program};
use wforce_supervision::supervise;

use crate::reload::{Loader, Ports};
use crate::server::Listeners;
use crate::{Daemon, Flags, Key, Service, ServiceSettings, StateDir, console, detach, functions, logging};

/// How long the requests in hand may take once we are told to stop.
const DRAIN_LIMIT: Duration = Duration::from_secs(10);
/// After background work has failed, a stop may be waiting for that very work.
const STOP_LIMIT_AFTER_A_FAILURE: Duration = Duration::from_secs(30);
/// A Lua state that has not been needed for this long goes.
const TIDYING_PERIOD: Duration = Duration::from_secs(10);
/// For look-ups, webhooks and stores, which mostly wait.
const MAX_OUTSIDE_THREADS: usize = 8;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

pub fn main<D: Daemon>(flags: Flags) -> ExitCode {
    let outcome = run::<D>(flags);
    logging::flush();
    outcome.unwrap_or_else(|error| {
        eprintln!("{}: {error}", D::NAME);
        ExitCode::FAILURE
    })
}

/// Never dropped: that would wait for whatever a C module is blocked on.
fn runtime(name: &str, threads: usize) -> Outcome<&'static Runtime> {
    Ok(Box::leak(
        Builder::new_multi_thread().worker_threads(threads).thread_name(name).enable_all().build()?.into(),
    ))
}

fn run<D: Daemon>(flags: Flags) -> Outcome<ExitCode> {
    let mut stdout = std::io::stdout();
    if flags.key {
        writeln!(stdout, "{}", Key::generate().as_lua_call())?;
        return Ok(ExitCode::SUCCESS);
    }
    if flags.man {
        clap_mangen::Man::new(Flags::command_of::<D>()).render(&mut stdout)?;
        return Ok(ExitCode::SUCCESS);
    }
    if flags.daemon && !flags.check && !flags.is_client() && !detach::is_the_copy() {
        return Ok(detach::start_copy()?);
    }
    logging::start(D::NAME, &flags);
    let loader = loader::<D>(flags)?;
    let flags = &loader.service.flags;
    if flags.lua_reference {
        let introduction = "Made by `--lua-reference` from the table of functions, which `help()` on the console also reads.";
        write!(stdout, "# Lua functions of {}\n\n{introduction}\n{}", D::NAME, loader.library.reference())?;
    } else if flags.is_client() {
        let (source, settings) = loader.source(false)?;
        let (settings, error) = Program::peek(loader.library.clone(), source, settings);
        let client =
            console::Client::new(settings.as_ref(), D::CONSOLE_PORT, error, loader.service.outside.clone())?;
        return Ok(client.run(D::NAME, flags.execute.as_deref(), loader.library.docs())?);
    } else if flags.check {
        loader.load(false)?;
        logging::flush();
        let name =
            loader.file.as_ref().map_or("the built-in configuration".into(), |file| file.to_string_lossy());
        writeln!(stdout, "{name} is valid")?;
    } else {
        serve(&loader, flags)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Loads a configuration to run recorded logins through. Nothing is opened, stored or sent.
pub fn offline<D: Daemon>(config: Option<PathBuf>) -> Result<Arc<D>, String> {
    let flags = Flags { config, check: true, is_offline: true, loglevel: 4, ..Flags::parse_from([D::NAME]) };
    logging::start(D::NAME, &flags);
    let loader = loader::<D>(flags).map_err(|error| error.to_string())?;
    let pool = loader.load(false)?;
    loader.activate(&pool)?;
    pool.program().run_deferred();
    Ok(loader.daemon.clone())
}

/// The settings of the daemon that this configuration would start, with nothing checked or opened. Moves to its folder.
pub fn peek<D: Daemon>(config: Option<PathBuf>) -> Result<ServiceSettings, String> {
    let loader =
        loader::<D>(Flags { config, ..Flags::parse_from([D::NAME]) }).map_err(|error| error.to_string())?;
    let (source, settings) = loader.source(false)?;
    match Program::peek(loader.library.clone(), source, settings) {
        (settings, Some(error)) if settings.as_ref().listeners.is_empty() => Err(error.to_string()),
        (settings, _) => Ok(settings.as_ref().clone()),
    }
}

/// Also moves to the configuration's folder, where its relative paths start.
fn loader<D: Daemon>(mut flags: Flags) -> Outcome<Arc<Loader<D>>> {
    let file = flags.config_file(D::NAME).map(std::path::absolute).transpose()?;
    flags.regexes = flags.regexes.take().map(std::path::absolute).transpose()?;
    if let Some((file, folder)) = file.as_ref().and_then(|file| Some((file, file.parent()?))) {
        std::env::set_current_dir(folder)
            .map_err(|error| format!("cannot read {}: {error}", file.display()))?;
    }
    let outside_threads =
        std::thread::available_parallelism().map_or(1, usize::from).min(MAX_OUTSIDE_THREADS);
    let service = Service::new(D::NAME, flags, runtime("outside", outside_threads)?.handle().clone());
    let daemon = D::new(service.clone());
    let mut library = Library::new(service.outside.clone(), |name, help| service.metrics.counter(name, help));
    library.is_offline = service.flags.is_offline;
    functions::register::<D>(&service, &mut library);
    console::register::<D>(&service, &mut library);
    daemon.register(&mut library);
    Ok(Arc::new(Loader { daemon, service, library: library.into(), file, ports: OnceLock::new() }))
}

fn serve<D: Daemon>(loader: &Arc<Loader<D>>, flags: &Flags) -> Outcome {
    let Loader { daemon, service, .. } = &**loader;
    std::panic::set_hook(Box::new(|panic| tracing::error!("a bug in {}: {panic}", D::NAME)));
    let pool = loader.load(true)?;
    let signals = listen_for_signals(loader)?;
    let starting = service.administration.lock();
    let ports = start(loader, pool)?;
    drop(starting);
    daemon.announce();
    if flags.systemd {
        sd_notify::notify(&[NotifyState::Ready])?;
    } else if flags.daemon {
        detach::release_parent()?;
    }
    let _terminal =
        flags.has_console().then(|| console::read_standard_input(D::NAME, service, loader.library.docs()));

    let saved = service.outside.block_on(async {
        tokio::select! {
            () = service.stop.notified() => {}
            () = supervise::wait_for_failure() => {}
        }
        signals.abort();
        match supervise::failure() {
            Some(task) => {
                tracing::error!("{} is stopping, as its background task {task:?} has failed", D::NAME)
            }
            None => tracing::info!("{} is stopping", D::NAME),
        }
        if flags.systemd {
            let _ = sd_notify::notify(&[NotifyState::Stopping]);
        }
        let stopping = async {
            tokio::join!(ports.http.close(DRAIN_LIMIT), ports.console.close(DRAIN_LIMIT));
            save_api_clients(service);
            daemon.stop().await
        };
        match supervise::failure() {
            Some(_) => tokio::time::timeout(STOP_LIMIT_AFTER_A_FAILURE, stopping).await.unwrap_or(Ok(())),
            None => stopping.await,
        }
    });
    match supervise::failure() {
        Some(task) => Err(format!("the background task {task:?} has failed").into()),
        None => saved.map_err(|cause| format!("stopped without saving everything: {cause}").into()),
    }
}

/// The HTTP port opens last, so that the first request finds everything in place.
fn start<D: Daemon>(loader: &Arc<Loader<D>>, pool: Arc<Pool<D::Settings>>) -> Outcome<&Ports<D>> {
    let Loader { daemon, service, .. } = &**loader;
    let initial = pool.program().settings().as_ref().clone();
    let state = initial.state_dir.clone().map(StateDir::open).transpose()?.map(Arc::new);
    if let Some(folder) = &state {
        service.lockout.load(folder)?;
        service.folder.get_or_init(|| folder.clone());
    }
    loader.activate(&pool)?;
    service.outside.block_on(daemon.start(&pool.program().settings(), state))?;
    pool.program().run_deferred();

    let workers = runtime("worker", initial.worker_threads)?.handle();
    service.spawn("load probe", service.load.clone().watch(workers.clone()));
    service.spawn("housekeeping", keep_house(service.clone()));
    let reloader = loader.clone();
    service.reload.get_or_init(|| Box::new(move || reloader.reload()));
    let ports = loader.ports.get_or_init(|| Ports {
        console: console::Server::new(service.clone()),
        http: Listeners::new(daemon.clone(), service.clone(), workers.clone(), raise_file_limit()),
        initial,
    });
    ports.prepare(&ports.initial)?();
    if ports.initial.listeners.is_empty() {
        tracing::warn!("the configuration has no webserver or addListener, so no request can arrive");
    }
    tracing::info!("{} {} has started", D::NAME, env!("CARGO_PKG_VERSION"));
    Ok(ports)
}

fn listen_for_signals<D: Daemon>(loader: &Arc<Loader<D>>) -> Outcome<tokio::task::JoinHandle<()>> {
    let _runtime = loader.service.outside.enter();
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut hang_up = signal(SignalKind::hangup())?;
    // Past a file size limit, a write should fail as on a full disk, and not end the process.
    drop(signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?);
    let loader = loader.clone();
    let service = loader.service.clone();
    Ok(service.spawn("signals", async move {
        loop {
            tokio::select! {
                _ = terminate.recv() => loader.service.stop.notify_one(),
                _ = interrupt.recv() => loader.service.stop.notify_one(),
                _ = hang_up.recv() => {
                    let loader = loader.clone();
                    tokio::task::spawn_blocking(move || {
                        let _turn = loader.service.administration.lock();
                        loader.reload()
                    });
                }
            }
        }
    }))
}

/// Returns the limit.
fn raise_file_limit() -> usize {
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE).unwrap_or((1024, 1024));
    let limit = if setrlimit(Resource::RLIMIT_NOFILE, hard, hard).is_ok() { hard } else { soft };
    limit.try_into().unwrap_or(usize::MAX)
}

/// A folder that cannot be written is reported by those who have more to lose.
fn save_api_clients<S>(service: &Service<S>) {
    let _ = service.folder.get().map(|folder| service.lockout.save(folder));
}

async fn keep_house<S: crate::Settings>(service: Arc<Service<S>>) {
    let tidy = async {
        loop {
            tokio::time::sleep(TIDYING_PERIOD).await;
            let service = service.clone();
            let tidying = tokio::task::spawn_blocking(move || {
                service
                    .running()
                    .inspect(|running| running.pool.trim(running.settings.as_ref().warm_states()));
                service.lockout.forget_lapsed(Timestamp::now());
                save_api_clients(&service);
            });
            let _ = tidying.await;
        }
    };
    tokio::join!(tidy, service.metrics.keep_samples(), log_clock_steps());
}

async fn log_clock_steps() {
    loop {
        tokio::time::sleep(Duration::from_millis(250)).await;
        // Reading the clock is what notices a step.
        Timestamp::now();
        let Some(ClockStep { back, is_bridged }) = ClockStep::take() else { continue };
        let effect = match is_bridged {
            true => {
                "so that nothing is forgotten, our time goes on at half speed until the clock has caught up"
            }
            false => "that is over a day, so what was counted since then no longer counts",
        };
        tracing::warn!("the system's clock has stepped back {} seconds; {effect}", back.as_secs());
    }
}
