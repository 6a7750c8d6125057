//! Prometheus metrics, and the last five minutes of them for `stats`.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use parking_lot::Mutex;
use prometheus::core::{Collector, Metric};
use prometheus::process_collector::ProcessCollector;
use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
};

const BUCKETS: [f64; 4] = [0.001, 0.01, 0.1, 1.0];
const BUCKET_NAMES: [&str; 5] = ["0_1", "1_10", "10_100", "100_1000", "Slow"];
const SAMPLE_PERIOD: Duration = Duration::from_secs(5);
const SAMPLES: usize = 60;

/// Counts by name, in the groups that `stats` shows.
pub(crate) type Sample = BTreeMap<&'static str, BTreeMap<String, u64>>;

pub struct Metrics {
    registry: Registry,
    process: ProcessCollector,
    pub(crate) commands: IntCounterVec,
    pub(crate) custom: IntCounterVec,
    pub(crate) waiting: Histogram,
    pub(crate) running: Histogram,
    /// The counters that `stats` shows: their group, and a prefix for their label.
    sampled: Mutex<Vec<(&'static str, &'static str, IntCounterVec)>>,
    samples: Mutex<VecDeque<Sample>>,
}

/// Metrics are defined in code, so a failure here is a bug that every test would meet.
fn add<C: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<C>) -> C {
    let metric = metric.expect("a valid metric");
    registry.register(Box::new(metric.clone())).expect("a metric of a new name");
    metric
}

impl Metrics {
    pub fn new(daemon: &str) -> Self {
        let registry = Registry::new_custom(Some(daemon.to_owned()), None).expect("a valid prefix");
        let counters =
            |name, help, label| add(&registry, IntCounterVec::new(Opts::new(name, help), &[label]));
        let histogram = |name, help| {
            add(&registry, Histogram::with_opts(HistogramOpts::new(name, help).buckets(BUCKETS.into())))
        };
        let commands = counters("commands_total", "Requests, by command", "cmd");
        let custom = counters("custom_stats_total", "What incCustomStat has counted", "metric");
        Self {
            sampled: Mutex::new(vec![
                ("commandstats", "", commands.clone()),
                ("customstats", "", custom.clone()),
            ]),
            commands,
            custom,
            waiting: histogram("worker_queue_duration_seconds", "How long requests waited for a Lua state"),
            running: histogram("worker_response_duration_seconds", "How long requests took to answer"),
            samples: Mutex::default(),
            process: ProcessCollector::for_self(),
            registry,
        }
    }

    pub fn counter(&self, name: &str, help: &str) -> IntCounter {
        add(&self.registry, IntCounter::new(name, help))
    }

    pub fn counters(&self, name: &str, help: &str, labels: &[&str]) -> IntCounterVec {
        add(&self.registry, IntCounterVec::new(Opts::new(name, help), labels))
    }

    pub fn gauge(&self, name: &str, help: &str) -> IntGauge {
        add(&self.registry, IntGauge::new(name, help))
    }

    pub fn gauges(&self, name: &str, help: &str, labels: &[&str]) -> IntGaugeVec {
        add(&self.registry, IntGaugeVec::new(Opts::new(name, help), labels))
    }

    pub fn histograms(&self, name: &str, help: &str, labels: &[&str]) -> HistogramVec {
        add(&self.registry, HistogramVec::new(HistogramOpts::new(name, help).buckets(BUCKETS.into()), labels))
    }

    /// Brings a counter up to a total that is kept elsewhere.
    pub fn follow(counter: &IntCounter, total: u64) {
        counter.inc_by(total.saturating_sub(counter.get()));
    }

    /// Shows `counters` among the `commandstats`, each as `prefix` and its label.
    pub fn show_with_commands(&self, prefix: &'static str, counters: &IntCounterVec) {
        self.sampled.lock().push(("commandstats", prefix, counters.clone()));
    }

    pub fn command_count(&self, command: &str) -> u64 {
        self.commands.with_label_values(&[command]).get()
    }

    pub(crate) fn render(&self) -> String {
        // The `process_*` metrics have no prefix, so they cannot be in our registry.
        let families = [self.registry.gather(), self.process.collect()].concat();
        prometheus::TextEncoder::new().encode_to_string(&families).unwrap_or_default()
    }

    fn sample(&self) -> Sample {
        let mut sample = Sample::new();
        for (group, prefix, counters) in &*self.sampled.lock() {
            let group = sample.entry(group).or_default();
            for metric in counters.collect().iter().flat_map(|family| family.get_metric()) {
                let name = format!("{prefix}{}", metric.get_label()[0].value());
                group.insert(name, metric.get_counter().get_value() as u64);
            }
        }
        for (prefix, histogram) in [("WTW_", &self.waiting), ("WTR_", &self.running)] {
            let metric = histogram.metric();
            let histogram = metric.get_histogram();
            let totals = histogram.get_bucket().iter().map(|bucket| bucket.cumulative_count());
            let mut below = 0;
            for (name, total) in BUCKET_NAMES.iter().zip(totals.chain([histogram.get_sample_count()])) {
                sample.entry("perfstats").or_default().insert(format!("{prefix}{name}"), total - below);
                below = total;
            }
        }
        sample
    }

    /// Never returns.
    pub(crate) async fn keep_samples(&self) {
        loop {
            tokio::time::sleep(SAMPLE_PERIOD).await;
            let sample = self.sample();
            let mut samples = self.samples.lock();
            samples.push_front(sample);
            samples.truncate(SAMPLES + 1);
        }
    }

    /// What was counted in the last five minutes.
    pub(crate) fn recent(&self) -> Sample {
        let mut recent = self.sample();
        if let Some(old) = self.samples.lock().get(SAMPLES) {
            for (group, counts) in &mut recent {
                for (name, count) in counts {
                    *count = count.saturating_sub(old[group].get(name).copied().unwrap_or(0));
                }
            }
        }
        recent
    }
}

/// The process's user and system time so far, in milliseconds.
pub(crate) fn cpu_time() -> (i64, i64) {
    getrusage(UsageWho::RUSAGE_SELF)
        .map(|usage| (usage.user_time().num_milliseconds(), usage.system_time().num_milliseconds()))
        .unwrap_or_default()
}
