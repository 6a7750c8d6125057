# `critical` means that guesses get through now: Dovecot lets a login in when wforce gives it no answer.
groups:
  - name: wforce
    rules:
      - alert: WforceNoNodeInService
        expr: haproxy_backend_active_servers{proxy="nodes"} == 0 or up{job="haproxy"} == 0
        for: 30s
        labels: { severity: critical }
        annotations: { summary: "No node can be reached through HAProxy, so logins are not checked." }

      - alert: WforcePolicyFailing
        expr: increase(wforce_policy_errors_total[5m]) + increase(wforce_policy_deadlines_total[5m]) > 0
        labels: { severity: critical }
        annotations: { summary: "Lua code has failed or run out of time, and was skipped. The log has the cause." }

      - alert: WforceOverloaded
        expr: sum by (instance) (increase(wforce_requests_shed_total[5m])) > 0
        labels: { severity: critical }
        annotations: { summary: "The node has turned requests away." }

      - alert: WforceDecidingWithoutLua
        expr: sum by (instance) (increase(wforce_requests_overloaded_total[5m])) > 0
        labels: { severity: warning }
        annotations: { summary: "The node is overloaded, and has skipped hooks, look-ups and second chances." }

      - alert: WforceOverItsMemoryBudget
        expr: process_resident_memory_bytes{job="wforce"} > 1.25 * wforce_memory_budget_bytes
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "The node takes more memory than its budget. By default, its limit is twice that." }

      - alert: WforceWrongApiPassword
        expr: increase(wforce_http_unauthorized_total{cause="wrong_password"}[5m]) > 10
        labels: { severity: critical }
        annotations: { summary: "A client has a wrong API password. If it is a login service, it checks no login." }

      - alert: WforceDaemonDown
        expr: up{job=~"wforce|trackalert|replfwd"} == 0
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "The daemon does not answer." }

      - alert: WforceBusAway
        expr: wforce_cluster_connected == 0
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "The node cannot reach NATS, and knows only its own new counts." }

      - alert: WforceUpdatesLost
        expr: >
          sum by (instance) (increase(wforce_cluster_dropped_total[15m]))
          + sum by (instance) (increase(wforce_cluster_lost_batches_total[15m]))
          + sum by (instance) (increase(wforce_cluster_rejected_total[15m])) > 0
        labels: { severity: warning }
        annotations: { summary: "The node has dropped, missed or rejected messages. cluster() shows which." }

      - alert: WforceStateNotSaved
        expr: increase(wforce_state_write_errors_total[5m]) > 0
        labels: { severity: warning }
        annotations: { summary: "The node cannot write to its state folder." }

      - alert: WforceManyRefusals
        expr: >
          sum(rate(wforce_allow_status_total{status="denied"}[5m])) > 1
          and sum(rate(wforce_allow_status_total{status="denied"}[5m]))
          > sum(rate(wforce_allow_status_total{status="allowed"}[5m]))
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "More logins are refused than allowed: an attack, or a mistake in the policy." }

      # The gauge of replfwd's lag stands still while a receiver is away, so this compares the two ends.
      - alert: ReplfwdStalled
        expr: >
          sum by (consumer) (increase(replfwd_events_forwarded_total{consumer="search-default"}[5m])) == 0
          and on () sum(increase(wforce_commands_total{cmd="report"}[5m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Reports come in, but none reaches Elasticsearch." }

      - alert: ReplfwdEventsSetAside
        expr: increase(replfwd_events_set_aside_total[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "A receiver has refused events for good. getSetAside shows them." }

      - alert: TrackalertStoreFailing
        expr: trackalert_store_failing == 1
        for: 1m
        labels: { severity: warning }
        annotations: { summary: "trackalert cannot write its history." }

      - alert: TrackalertDeliveriesFailing
        expr: sum by (channel) (increase(trackalert_deliveries_total{status=~"error|dropped"}[15m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "Alerts are not being delivered." }
