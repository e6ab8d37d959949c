# Mesh a has the controllers a1 and a2, and mesh b has b1. A step is 15 s.
rule_files: [../alerts.yml]
evaluation_interval: 15s

tests:
  - name: A quick failover is no alarm, but two standbys are, whoever leads another mesh
    interval: 15s
    input_series:
      - series: 'meshslot_leader{mesh="a", job="meshslot", instance="a1"}'
        values: 1x4 0x20
      - series: 'meshslot_leader{mesh="a", job="meshslot", instance="a2"}'
        values: 0x5 1x6 0x12
      - series: 'meshslot_leader{mesh="b", job="meshslot", instance="b1"}'
        values: 1x25
    alert_rule_test:
      - {eval_time: 90s, alertname: MeshslotNoLeader, exp_alerts: []}
      - {eval_time: 3m, alertname: MeshslotNoLeader, exp_alerts: []}
      - {eval_time: 3m, alertname: MeshslotSeveralLeaders, exp_alerts: []}
      - eval_time: 5m
        alertname: MeshslotNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, mesh: a}
            exp_annotations:
              summary: "No controller leads a, so nothing is scheduled."

  - name: A mesh whose controllers are all gone has no leader, until they leave the scrape config
    interval: 15s
    input_series:
      - series: 'meshslot_leader{mesh="a", job="meshslot", instance="a1"}'
        values: 1x4 stale
      - series: 'meshslot_leader{mesh="b", job="meshslot", instance="b1"}'
        values: 1x300
      - series: 'up{job="meshslot", instance="a1"}'
        values: 1x4 0x240 stale
      - series: 'up{job="meshslot", instance="b1"}'
        values: 1x300
    alert_rule_test:
      - {eval_time: 1m, alertname: MeshslotControllerDown, exp_alerts: []}
      - eval_time: 1h
        alertname: MeshslotNoLeader
        exp_alerts:
          - exp_labels: {severity: critical, mesh: a}
            exp_annotations:
              summary: "No controller leads a, so nothing is scheduled."
      - eval_time: 1h
        alertname: MeshslotControllerDown
        exp_alerts:
          - exp_labels: {severity: warning, job: meshslot, instance: a1}
            exp_annotations:
              summary: "The controller at a1 does not answer."
      - {eval_time: 63m, alertname: MeshslotNoLeader, exp_alerts: []}

  - name: Two leaders of one mesh
    interval: 15s
    input_series:
      - series: 'meshslot_leader{mesh="a", job="meshslot", instance="a1"}'
        values: 1x10
      - series: 'meshslot_leader{mesh="a", job="meshslot", instance="a2"}'
        values: 1x10
      - series: 'meshslot_leader{mesh="b", job="meshslot", instance="b1"}'
        values: 1x10
    alert_rule_test:
      - eval_time: 2m
        alertname: MeshslotSeveralLeaders
        exp_alerts:
          - exp_labels: {severity: critical, mesh: a}
            exp_annotations:
              summary: "2 controllers lead a, and their slots may collide."

  - name: A controller's own troubles name that controller
    interval: 15s
    input_series:
      - series: 'meshslot_broker_connected{mesh="a", job="meshslot", instance="a1"}'
        values: 1x40
      - series: 'meshslot_broker_connected{mesh="a", job="meshslot", instance="a2"}'
        values: 1 0x12 1x27
      - series: 'meshslot_config_ok{mesh="a", job="meshslot", instance="a1"}'
        values: 1 0x12 1x27
      - series: 'meshslot_config_ok{mesh="a", job="meshslot", instance="a2"}'
        values: 1x40
      - series: 'meshslot_planning_failures_total{mesh="a", job="meshslot", instance="a1"}'
        values: 0x4 1x36
      - series: 'meshslot_planning_failures_total{mesh="a", job="meshslot", instance="a2"}'
        values: 3x40
    alert_rule_test:
      - eval_time: 3m
        alertname: MeshslotBrokerLost
        exp_alerts:
          - exp_labels: {severity: warning, job: meshslot, instance: a2, mesh: a}
            exp_annotations:
              summary: "The controller at a2 cannot reach the broker."
      - eval_time: 3m
        alertname: MeshslotReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, job: meshslot, instance: a1, mesh: a}
            exp_annotations:
              summary: "The controller at a1 runs on its last good settings."
      - eval_time: 3m
        alertname: MeshslotPlanningFails
        exp_alerts:
          - exp_labels: {severity: warning, job: meshslot, instance: a1, mesh: a}
            exp_annotations:
              summary: "The controller at a1 failed to plan."
      - {eval_time: 9m, alertname: MeshslotBrokerLost, exp_alerts: []}
      - {eval_time: 9m, alertname: MeshslotReloadFailed, exp_alerts: []}
      - {eval_time: 9m, alertname: MeshslotPlanningFails, exp_alerts: []}
