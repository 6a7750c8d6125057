use std::process::Command;

use crate::{Process, run, wait_until};

pub struct Redis(pub Process);

impl Redis {
    pub const PASSWORD: &str = "redis-secret";

    pub fn start() -> Self {
        let mut process = Process::new("redis-server");
        let port = process.port.to_string();
        process.command.args([
            "--bind",
            "127.0.0.1",
            "--port",
            &port,
            "--appendonly",
            "yes",
            "--requirepass",
            Self::PASSWORD,
        ]);
        let mut redis = Self(process);
        redis.restart();
        redis
    }

    pub fn restart(&mut self) {
        self.0.start();
        wait_until("Redis to load", || self.cli(&["ping"]) == "PONG");
    }

    pub fn cli(&self, words: &[&str]) -> String {
        let mut command = Command::new("redis-cli");
        command.env("REDISCLI_AUTH", Self::PASSWORD).args(["-p", &self.0.port.to_string()]).args(words);
        run(&mut command, "").1.trim().to_owned()
    }
}
