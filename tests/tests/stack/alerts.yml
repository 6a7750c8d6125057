# For `promtool test rules`: all is well for 20 minutes, and then everything goes wrong.
rule_files: [../../../compose/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'haproxy_backend_active_servers{proxy="nodes"}', values: 1x20 0x20 }
      - { series: 'up{job="haproxy"}', values: 1x20 0x20 }
      - { series: 'up{job="wforce"}', values: 1x20 0x20 }
      - { series: 'wforce_policy_errors_total{instance="a"}', values: 3x20 4+1x20 }
      - { series: 'wforce_policy_deadlines_total{instance="a"}', values: 3x41 }
      - { series: 'wforce_policy_errors_total{instance="b"}', values: 3x41 }
      - { series: 'wforce_policy_deadlines_total{instance="b"}', values: 3x20 4+1x20 }
      - { series: 'wforce_requests_shed_total{cmd="report"}', values: 3x20 4+1x20 }
      - { series: 'wforce_requests_overloaded_total{cmd="allow"}', values: 3x20 4+1x20 }
      - { series: 'process_resident_memory_bytes{job="wforce"}', values: 110x20 130x20 }
      - { series: 'wforce_memory_budget_bytes{job="wforce"}', values: 100x41 }
      - { series: 'wforce_http_unauthorized_total{cause="wrong_password"}', values: 3x20 4+60x20 }
      - { series: wforce_cluster_connected, values: 1x20 0x20 }
      - { series: 'wforce_cluster_dropped_total{kind="update"}', values: 3x41 }
      - { series: wforce_cluster_lost_batches_total, values: 3x41 }
      - { series: 'wforce_cluster_rejected_total{reason="key"}', values: 3x20 4+1x20 }
      - { series: wforce_state_write_errors_total, values: 3x20 4+1x20 }
      - { series: 'wforce_allow_status_total{status="allowed"}', values: 0+600x41 }
      - { series: 'wforce_allow_status_total{status="denied"}', values: 0+120x20 9000+6000x20 }
      - { series: 'wforce_commands_total{cmd="report"}', values: 0+600x41 }
      - { series: 'replfwd_events_forwarded_total{consumer="search-default"}', values: 0+600x20 12000x20 }
      - { series: replfwd_events_set_aside_total, values: 3x20 4+1x20 }
      - { series: trackalert_store_failing, values: 0x20 1x20 }
      - { series: 'trackalert_deliveries_total{channel="mail",status="ok"}', values: 0+1x41 }
      - { series: 'trackalert_deliveries_total{channel="mail",status="error"}', values: 3x20 4+1x20 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 20m, exp_samples: [] }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="WforceNoNodeInService"}', value: 2 }
          - { labels: '{alertname="WforcePolicyFailing"}', value: 2 }
          - { labels: '{alertname="WforceOverloaded"}', value: 1 }
          - { labels: '{alertname="WforceDecidingWithoutLua"}', value: 1 }
          - { labels: '{alertname="WforceOverItsMemoryBudget"}', value: 1 }
          - { labels: '{alertname="WforceWrongApiPassword"}', value: 1 }
          - { labels: '{alertname="WforceDaemonDown"}', value: 1 }
          - { labels: '{alertname="WforceBusAway"}', value: 1 }
          - { labels: '{alertname="WforceUpdatesLost"}', value: 1 }
          - { labels: '{alertname="WforceStateNotSaved"}', value: 1 }
          - { labels: '{alertname="WforceManyRefusals"}', value: 1 }
          - { labels: '{alertname="ReplfwdStalled"}', value: 1 }
          - { labels: '{alertname="ReplfwdEventsSetAside"}', value: 1 }
          - { labels: '{alertname="TrackalertStoreFailing"}', value: 1 }
          - { labels: '{alertname="TrackalertDeliveriesFailing"}', value: 1 }
