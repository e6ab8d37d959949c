# Mesh a has the controllers a1 and a2, and mesh b has b1. A step is 15 s.
rule_files: [../alerts.yml]
evaluation_interval: 15s

tests:
  - name: An agent is down once, in its own mesh, if no controller hears it
    interval: 15s
    input_series:
      - series: 'meshslot_agent_up{mesh="a", job="meshslot", instance="a1", node="Küche 1"}'
        values: 1 0x12 stale
      - series: 'meshslot_agent_up{mesh="a", job="meshslot", instance="a2", node="Küche 1"}'
        values: 1 0x12 stale
      - series: 'meshslot_agent_up{mesh="b", job="meshslot", instance="b1", node="Küche 1"}'
        values: 1x20
      - series: 'meshslot_agent_up{mesh="a", job="meshslot", instance="a1", node="roof"}'
        values: 1x20
      - series: 'meshslot_agent_up{mesh="a", job="meshslot", instance="a2", node="roof"}'
        values: 0x20
    alert_rule_test:
      - {eval_time: 30s, alertname: MeshslotAgentDown, exp_alerts: []}
      - eval_time: 2m
        alertname: MeshslotAgentDown
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a, node: Küche 1}
            exp_annotations:
              summary: "Küche 1 in a no longer reports."
      - {eval_time: 4m, alertname: MeshslotAgentDown, exp_alerts: []}

  - name: Unreachable routers are counted once, also while a controller restarts
    interval: 15s
    input_series:
      - series: 'meshslot_nodes{mesh="a", job="meshslot", instance="a1", state="unreachable"}'
        values: 3x20
      - series: 'meshslot_nodes{mesh="a", job="meshslot", instance="a2", state="unreachable"}'
        values: 3x12 stale 0 3x5
      - series: 'meshslot_nodes{mesh="b", job="meshslot", instance="b1", state="unreachable"}'
        values: 2x4 0x15
    alert_rule_test:
      - {eval_time: 1m, alertname: MeshslotRoutersUnreachable, exp_alerts: []}
      - eval_time: 4m
        alertname: MeshslotRoutersUnreachable
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a}
            exp_annotations:
              summary: "Routers in a without a way to a gateway: 3."

  - name: Bad clocks are those that all controllers find bad
    interval: 15s
    input_series:
      - series: 'meshslot_nodes{mesh="a", job="meshslot", instance="a1", state="bad_clock"}'
        values: 0x8 2x12
      - series: 'meshslot_nodes{mesh="a", job="meshslot", instance="a2", state="bad_clock"}'
        values: 60x20
      - series: 'meshslot_nodes{mesh="b", job="meshslot", instance="b1", state="bad_clock"}'
        values: 0x20
    alert_rule_test:
      - {eval_time: 2m, alertname: MeshslotClockError, exp_alerts: []}
      - eval_time: 4m
        alertname: MeshslotClockError
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a}
            exp_annotations:
              summary: "Nodes in a with a clock too bad for windows: 2."

  - name: A clock is judged by its own limit
    interval: 15s
    input_series:
      - series: 'meshslot_clock_limit_seconds{mesh="a", job="meshslot", instance="a1", node="roof"}'
        values: 0.001x30
      - series: 'meshslot_clock_limit_seconds{mesh="a", job="meshslot", instance="a2", node="roof"}'
        values: 0.001x30
      - series: 'meshslot_clock_limit_seconds{mesh="b", job="meshslot", instance="b1", node="roof"}'
        values: 0.003x30
      - series: 'meshslot_clock_limit_seconds{mesh="a", job="meshslot", instance="a1", node="mast"}'
        values: 0.005x30
      - series: 'meshslot_clock_error_seconds{mesh="a", job="meshslot", instance="a1", node="roof"}'
        values: 0.0009x30
      - series: 'meshslot_clock_error_seconds{mesh="a", job="meshslot", instance="a2", node="roof"}'
        values: 0.0009x30
      - series: 'meshslot_clock_error_seconds{mesh="b", job="meshslot", instance="b1", node="roof"}'
        values: 0.0009x30
      - series: 'meshslot_clock_error_seconds{mesh="a", job="meshslot", instance="a1", node="mast"}'
        values: 0.002x30
      - series: 'meshslot_clock_error_seconds{mesh="a", job="meshslot", instance="a2", node="mast"}'
        values: 0.002x30
    alert_rule_test:
      - eval_time: 6m
        alertname: MeshslotClockNearGuard
        exp_alerts:
          - exp_labels: {severity: info, mesh: a, node: roof}
            exp_annotations:
              summary: "The clock error of roof in a is 90% of its limit."

  - name: Conflicts and agents' failed reloads
    interval: 15s
    input_series:
      - series: 'meshslot_conflicts{mesh="a", job="meshslot", instance="a1", kind="prefix"}'
        values: 1x10
      - series: 'meshslot_conflicts{mesh="a", job="meshslot", instance="a2", kind="prefix"}'
        values: 1x10
      - series: 'meshslot_conflicts{mesh="b", job="meshslot", instance="b1", kind="prefix"}'
        values: 0x10
      - series: 'meshslot_conflicts{mesh="a", job="meshslot", instance="a1", kind="id"}'
        values: 0x10
      - series: 'meshslot_agents_with_bad_config{mesh="a", job="meshslot", instance="a1"}'
        values: 2x10
      - series: 'meshslot_agents_with_bad_config{mesh="a", job="meshslot", instance="a2"}'
        values: 2x10
      - series: 'meshslot_agents_with_bad_config{mesh="b", job="meshslot", instance="b1"}'
        values: 0x10
    alert_rule_test:
      - eval_time: 2m
        alertname: MeshslotConflict
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a, kind: prefix}
            exp_annotations:
              summary: "Two nodes in a claim the same prefix."
      - eval_time: 2m
        alertname: MeshslotAgentReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a}
            exp_annotations:
              summary: "Agents in a on their last good settings: 2."

  - name: A link that keeps failing is named, and one that recovers is not
    interval: 15s
    input_series:
      - series: 'meshslot_link_failing{mesh="a", job="meshslot", instance="a1", node="roof", peer="mast"}'
        values: 1x20
      - series: 'meshslot_link_failing{mesh="a", job="meshslot", instance="a1", node="barn", peer="mast"}'
        values: 1x4 0x15
    alert_rule_test:
      - eval_time: 3m
        alertname: MeshslotLinkFailing
        exp_alerts:
          - exp_labels: {severity: warning, mesh: a, node: roof, peer: mast}
            exp_annotations:
              summary: "The link between roof and mast in a loses data."
