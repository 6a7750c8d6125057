global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: wforce
    basic_auth: { username: monitor, password_file: secrets/monitor }
    static_configs: [{ targets: ["wforce-1:8084", "wforce-2:8084"] }]

  - job_name: trackalert
    basic_auth: { username: monitor, password_file: secrets/monitor }
    static_configs: [{ targets: ["trackalert:8085"] }]

  - job_name: replfwd
    basic_auth: { username: monitor, password_file: secrets/monitor }
    static_configs: [{ targets: ["replfwd:8086"] }]

  - job_name: haproxy
    static_configs: [{ targets: ["haproxy:8404"] }]
