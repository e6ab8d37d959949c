// The header, the banner and the tiles: whether all is well, at a glance.

import { append, byId, counted, fill, number, printable, timeOfDay, write } from "./text.js";

const ROLES = { leader: "leader", standby: "standby", disconnected: "no broker" };

/** Say what state the controller is in. `status` is null until it has answered once. */
export function showCondition({ status, answering, answeredAt, paused }) {
  const [text, style] = banner(status, answering, answeredAt, paused) ?? [""];
  write(byId("banner"), text, style ?? "");
  byId("banner").hidden = !text;
  document.body.classList.toggle("stale", !answering || status?.role === "disconnected");
  if (!answering) write(byId("role"), "no answer", "pill fault");
  else if (status) write(byId("role"), ROLES[status.role], `pill ${status.role}`);
  write(byId("mesh"), printable(status?.mesh ?? ""));
  document.title = [byId("mesh").textContent, byId("role").textContent, "meshslot"]
    .filter(Boolean)
    .join(" · ");
}

function banner(status, answering, answeredAt, paused) {
  if (!answering) {
    const since = status ? ` This is how things stood at ${timeOfDay(answeredAt)}.` : "";
    return [`The controller does not answer.${since} Trying again…`, "fault"];
  }
  if (!status) return null;
  if (paused) return [`Paused: this is how things stood at ${timeOfDay(answeredAt)}.`];
  if (status.role === "disconnected") {
    return ["This controller cannot reach the broker, so it hears no agent.", "fault"];
  }
  if (!status.nodes.length) {
    return ["No agent has reported. Agents need the same broker and mesh name as this controller."];
  }
  if (status.role === "standby") {
    return ["This controller stands by. Only the leader has the batches.", "standby"];
  }
  if (!status.nodes.some((node) => node.gateway)) {
    return ["No gateway is up, so no router can be reached.", "fault"];
  }
  return null;
}

export function showTiles({ status, batch, forest }) {
  const { nodes, executed } = status;
  const total = (values) => values.reduce((sum, value) => sum + value, 0);
  const [down, up] = ["backlog_down", "backlog_up"].map((key) => total(nodes.map((n) => n[key])));
  const served = nodes.filter((node) => node.state === "ok").length;
  const errors = nodes.filter((n) => n.state !== "down").map((n) => n.clock_error_seconds);
  const worst = errors.includes(null) ? Infinity : Math.max(0, ...errors) * 1000;
  const tiles = [
    {
      title: "Nodes served",
      value: `${number(served)} of ${number(nodes.length)}`,
      detail: counted(forest.gateways.length, "gateway"),
      warn: served < nodes.length,
    },
    {
      title: "Makespan",
      value: batch ? counted(batch.makespan, "slot") : "–",
      detail: batch ? `bound ${batch.lower_bound}, paper ${batch.paper_makespan}` : "no batch",
    },
    {
      title: "Frames queued",
      value: number(down + up),
      detail: `${number(down)} down, ${number(up)} up`,
    },
    {
      title: "Packets delivered",
      value: number(executed.packets_delivered),
      detail: `${number(total(Object.values(status.dropped)))} dropped`,
    },
    {
      title: "Late tables",
      value: number(executed.late_tables),
      detail: `of ${number(executed.tables)}`,
    },
    {
      title: "Worst clock",
      value: !errors.length ? "–" : worst < Infinity ? `±${worst.toFixed(2)} ms` : "no sync",
      detail: `guard ${status.guard_ms} ms`,
      warn: worst > status.guard_ms,
    },
  ];
  const make = (list) => {
    const tile = append(list, "div");
    for (const tag of ["dt", "dd", "dd"]) append(tile, tag);
    return tile;
  };
  fill(byId("tiles"), tiles, make, ({ children }, { title, value, detail, warn }) => {
    write(children[0], title);
    write(children[1], value, warn ? "warning" : "");
    write(children[2], detail);
  });
}
