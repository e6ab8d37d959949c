# Every controller of a mesh hears every agent, and so has the same counts. The rules therefore
# take the `max` or `min` by mesh, never the sum, and keep firing when the leader changes.
groups:
  - name: meshslot-controllers
    rules:
      # A controller that cannot be scraped has no series, so its mesh is taken from the past.
      - alert: MeshslotNoLeader
        expr: |
          group by (mesh) (
            meshslot_leader or (last_over_time(meshslot_leader[1d]) and on (job, instance) up == 0)
          ) unless on (mesh) meshslot_leader == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "No controller leads {{ $labels.mesh }}, so nothing is scheduled."

      - alert: MeshslotSeveralLeaders
        expr: sum by (mesh) (meshslot_leader) > 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} controllers lead {{ $labels.mesh }}, and their slots may collide."

      - alert: MeshslotControllerDown
        expr: up{job="meshslot"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The controller at {{ $labels.instance }} does not answer."

      - alert: MeshslotBrokerLost
        expr: meshslot_broker_connected == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The controller at {{ $labels.instance }} cannot reach the broker."

      - alert: MeshslotPlanningFails
        expr: increase(meshslot_planning_failures_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The controller at {{ $labels.instance }} failed to plan."

      - alert: MeshslotReloadFailed
        expr: meshslot_config_ok == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The controller at {{ $labels.instance }} runs on its last good settings."

  - name: meshslot-nodes
    rules:
      - alert: MeshslotAgentDown
        expr: max by (mesh, node) (meshslot_agent_up) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.node }} in {{ $labels.mesh }} no longer reports."

      - alert: MeshslotRoutersUnreachable
        expr: max by (mesh) (meshslot_nodes{state="unreachable"}) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Routers in {{ $labels.mesh }} without a way to a gateway: {{ $value }}."

      # The least, because a standby whose own date is wrong blames every agent.
      - alert: MeshslotClockError
        expr: min by (mesh) (meshslot_nodes{state="bad_clock"}) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Nodes in {{ $labels.mesh }} with a clock too bad for windows: {{ $value }}."

      - alert: MeshslotClockNearGuard
        expr: |
          max by (mesh, node) (meshslot_clock_error_seconds)
            / min by (mesh, node) (meshslot_clock_limit_seconds) > 0.8
        for: 5m
        labels: {severity: info}
        annotations:
          summary: >-
            The clock error of {{ $labels.node }} in {{ $labels.mesh }} is
            {{ $value | humanizePercentage }} of its limit.

      - alert: MeshslotLinkFailing
        expr: max by (mesh, node, peer) (meshslot_link_failing) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: >-
            The link between {{ $labels.node }} and {{ $labels.peer }} in {{ $labels.mesh }}
            loses data.

      - alert: MeshslotConflict
        expr: max by (mesh, kind) (meshslot_conflicts) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Two nodes in {{ $labels.mesh }} claim the same {{ $labels.kind }}."

      - alert: MeshslotAgentReloadFailed
        expr: max by (mesh) (meshslot_agents_with_bad_config) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Agents in {{ $labels.mesh }} on their last good settings: {{ $value }}."

  # A controller that regains the broker counts all that it missed at once. Rates are therefore
  # taken over less time than an alert waits.
  - name: meshslot-traffic
    rules:
      - alert: MeshslotLateTables
        expr: |
          max by (mesh) (rate(meshslot_late_tables_total[2m]))
            / max by (mesh) (rate(meshslot_tables_received_total[2m])) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of tables in {{ $labels.mesh }} come late."

      - record: mesh:meshslot_backlog_frames:max
        expr: max by (mesh) (sum without (direction) (meshslot_backlog_frames))

      # The trend over ten minutes adds 100 frames and a tenth of the mean.
      - alert: MeshslotBacklogGrowing
        expr: |
          deriv(mesh:meshslot_backlog_frames:max[10m]) * 600
            > 100 + 0.1 * avg_over_time(mesh:meshslot_backlog_frames:max[10m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The backlog of {{ $labels.mesh }} keeps growing."

      - alert: MeshslotDrops
        expr: |
          max by (mesh, reason) (rate(meshslot_packets_dropped_total[2m]))
            > on (mesh) group_left 0.01 * max by (mesh) (rate(meshslot_packets_delivered_total[2m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.mesh }} drops {{ $value | humanize }} packets a second: {{ $labels.reason }}.
