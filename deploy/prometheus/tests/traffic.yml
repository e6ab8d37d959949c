# Mesh a has the controllers a1 and a2, and mesh b has b1. A step is 15 s.
rule_files: [../alerts.yml]
evaluation_interval: 15s

tests:
  - name: Late tables are a share of their own mesh's
    interval: 15s
    input_series:
      - series: 'meshslot_tables_received_total{mesh="a", job="meshslot", instance="a1"}'
        values: 0+1000x40
      - series: 'meshslot_tables_received_total{mesh="a", job="meshslot", instance="a2"}'
        values: 0+1000x40
      - series: 'meshslot_tables_received_total{mesh="b", job="meshslot", instance="b1"}'
        values: 0+100000x40
      - series: 'meshslot_late_tables_total{mesh="a", job="meshslot", instance="a1"}'
        values: 0+50x40
      - series: 'meshslot_late_tables_total{mesh="a", job="meshslot", instance="a2"}'
        values: 0+50x40
      - series: 'meshslot_late_tables_total{mesh="b", job="meshslot", instance="b1"}'
        values: 0+500x40
    alert_rule_test:
      - {eval_time: 3m, alertname: MeshslotLateTables, exp_alerts: []}
      - eval_time: 8m
        alertname: MeshslotLateTables
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a}
            exp_annotations:
              summary: "5% of tables in a come late."

  - name: Drops are counted once, and need no deliveries
    interval: 15s
    input_series:
      - series: 'meshslot_packets_delivered_total{mesh="a", job="meshslot", instance="a1"}'
        values: 0+1500x40
      - series: 'meshslot_packets_delivered_total{mesh="a", job="meshslot", instance="a2"}'
        values: 0+1500x40
      - series: 'meshslot_packets_delivered_total{mesh="b", job="meshslot", instance="b1"}'
        values: 0x40
      - series: 'meshslot_packets_dropped_total{mesh="a", job="meshslot", instance="a1", reason="age"}'
        values: 0+30x40
      - series: 'meshslot_packets_dropped_total{mesh="a", job="meshslot", instance="a2", reason="age"}'
        values: 0+30x40
      - series: 'meshslot_packets_dropped_total{mesh="b", job="meshslot", instance="b1", reason="age"}'
        values: 0+15x40
      - series: 'meshslot_packets_dropped_total{mesh="a", job="meshslot", instance="a1", reason="delay_control"}'
        values: 0+12x40
      - series: 'meshslot_packets_dropped_total{mesh="a", job="meshslot", instance="a2", reason="delay_control"}'
        values: 0+12x40
      - series: 'meshslot_packets_dropped_total{mesh="b", job="meshslot", instance="b1", reason="delay_control"}'
        values: 0x40
    alert_rule_test:
      - eval_time: 8m
        alertname: MeshslotDrops
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a, reason: age}
            exp_annotations:
              summary: "a drops 2 packets a second: age."
          - exp_labels: {severity: warning, mesh: b, reason: age}
            exp_annotations:
              summary: "b drops 1 packets a second: age."

  - name: A standby that catches up on old drops is no alarm
    interval: 15s
    input_series:
      - series: 'meshslot_packets_delivered_total{mesh="a", job="meshslot", instance="a1"}'
        values: 0+1500x60
      - series: 'meshslot_packets_delivered_total{mesh="a", job="meshslot", instance="a2"}'
        values: 0+1500x60
      - series: 'meshslot_packets_dropped_total{mesh="a", job="meshslot", instance="a1", reason="age"}'
        values: 90000x60
      - series: 'meshslot_packets_dropped_total{mesh="a", job="meshslot", instance="a2", reason="age"}'
        values: 0x8 90000x51
    alert_rule_test:
      - {eval_time: 4m, alertname: MeshslotDrops, exp_alerts: []}
      - {eval_time: 7m30s, alertname: MeshslotDrops, exp_alerts: []}

  - name: A backlog that grows both ways, beside a large and steady one
    interval: 15s
    input_series:
      - series: 'meshslot_backlog_frames{mesh="a", job="meshslot", instance="a1", direction="down"}'
        values: 0+2x60 120x60
      - series: 'meshslot_backlog_frames{mesh="a", job="meshslot", instance="a2", direction="down"}'
        values: 0+2x60 120x60
      - series: 'meshslot_backlog_frames{mesh="b", job="meshslot", instance="b1", direction="down"}'
        values: 9000+3x120
      - series: 'meshslot_backlog_frames{mesh="a", job="meshslot", instance="a1", direction="up"}'
        values: 0+2x60 120x60
      - series: 'meshslot_backlog_frames{mesh="a", job="meshslot", instance="a2", direction="up"}'
        values: 0+2x60 120x60
    alert_rule_test:
      - {eval_time: 3m, alertname: MeshslotBacklogGrowing, exp_alerts: []}
      - eval_time: 14m
        alertname: MeshslotBacklogGrowing
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a}
            exp_annotations:
              summary: "The backlog of a keeps growing."
      - {eval_time: 28m, alertname: MeshslotBacklogGrowing, exp_alerts: []}

  - name: Neither slow growth seen twice nor a burst is a growing backlog
    interval: 15s
    input_series:
      - series: 'meshslot_backlog_frames{mesh="a", job="meshslot", instance="a1", direction="down"}'
        values: 0+2x120
      - series: 'meshslot_backlog_frames{mesh="a", job="meshslot", instance="a2", direction="down"}'
        values: 0+2x120
      - series: 'meshslot_backlog_frames{mesh="b", job="meshslot", instance="b1", direction="down"}'
        values: 0x40 5000x2 0x76
    alert_rule_test:
      - {eval_time: 15m, alertname: MeshslotBacklogGrowing, exp_alerts: []}
      - {eval_time: 15m30s, alertname: MeshslotBacklogGrowing, exp_alerts: []}
      - {eval_time: 16m, alertname: MeshslotBacklogGrowing, exp_alerts: []}
      - {eval_time: 25m, alertname: MeshslotBacklogGrowing, exp_alerts: []}
