// The header, the banner, the problems and the tiles: whether all is well, at a glance.

import {
  append, byId, clockOf, counted, fill, mbps, ms, number, percent, printable, timeOfDay, write,
} from "./text.js";

const MOST_PROBLEMS = 4;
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

const total = (values) => values.reduce((sum, value) => sum + value, 0);

const greatest = (nodes, read) =>
  nodes.filter((node) => read(node) > 0).sort((a, b) => read(b) - read(a))[0];

function serviceTiles({ nodes, executed, dropped }) {
  const served = nodes.filter((node) => !node.reason).length;
  const count = (service) => number(nodes.filter((node) => node.service === service).length);
  const routers = nodes.filter((node) => node.traffic);
  const [down, up] = ["down_mbps", "up_mbps"].map((k) => total(routers.map((n) => n.traffic[k])));
  const slowest = greatest(routers, (node) => node.traffic.delay_seconds);
  const full = nodes.filter((node) => node.link?.bottleneck);
  const busiest = greatest(full.length ? full : nodes, (node) => node.link?.airtime);
  const others = full.length > 1 ? ` and ${number(full.length - 1)} more` : "";
  return [
    {
      title: "Nodes served",
      value: `${number(served)} of ${number(nodes.length)}`,
      detail: `${count("scheduled")} scheduled, ${count("open")} open`,
      warn: served < nodes.length,
    },
    {
      title: "Mbit/s",
      value: routers.length ? mbps(down + up) : "–",
      detail: `${mbps(down)} down, ${mbps(up)} up`,
    },
    {
      title: "Longest delay",
      value: slowest ? ms(slowest.traffic.delay_seconds) : "–",
      detail: slowest ? `to ${slowest.id}` : "no packets arrive",
    },
    {
      title: full.length ? "Bottleneck's airtime" : "Busiest link's airtime",
      value: busiest ? percent(busiest.link.airtime) : "–",
      detail: busiest ? `${busiest.id} to ${busiest.parent}${others}` : "none is loaded",
      warn: full.length > 0,
    },
    {
      title: "Packets delivered",
      value: number(executed.packets_delivered),
      detail: `${number(total(Object.values(dropped)))} dropped`,
    },
  ];
}

function scheduleTiles({ nodes, executed }, batch) {
  const strain = (node) => (node.clock_error_seconds ?? Infinity) / node.clock_limit_seconds;
  const live = nodes.filter((node) => node.state !== "down");
  const worst = greatest(live, strain) ?? live[0];
  return [
    {
      title: "Makespan",
      value: batch ? ms(batch.makespan_seconds) : "–",
      detail: batch ? `bound ${ms(batch.lower_bound_seconds)}` : "no batch",
    },
    {
      title: "Late tables",
      value: number(executed.late_tables),
      detail: `of ${number(executed.tables)}`,
    },
    {
      title: "Worst clock",
      value: worst ? clockOf(worst) : "–",
      detail: worst ? `limit ${ms(worst.clock_limit_seconds)}` : "no node",
      warn: worst && strain(worst) > 1,
    },
  ];
}

export function showTiles({ status, batch }) {
  const tiles = [...serviceTiles(status), ...scheduleTiles(status, batch)];
  const make = (list) => {
    const tile = append(list, "div");
    for (const tag of ["dt", "dd", "dd"]) append(tile, tag);
    return tile;
  };
  fill(byId("tiles"), tiles, make, ({ children }, { title, value, detail, warn }) => {
    write(children[0], title);
    write(children[1], value, warn ? "warning" : "");
    write(children[2], printable(detail));
  });
}

/** List why nodes are not served, and then what else is wrong. */
export function showProblems({ status, focus }) {
  const nodes = status.nodes.filter((node) => focus?.has(node.id) ?? true);
  const failures = Object.entries(status.scheduler_failures).filter(([, count]) => count);
  const fallback = ([why, count]) =>
    `Algo-PB stood in for your scheduler ${counted(count, "time")}: ${why}.`;
  // A cause comes before the routers that only depend on it.
  const depends = (node) => node.reason.includes(" depends on ");
  const unserved = [...nodes, ...(focus ? [] : status.unreported)].filter((node) => node.reason);
  const all = [
    ...unserved.sort((a, b) => depends(a) - depends(b)).map((node) => [node.reason, "fault"]),
    ...failures.map((failure) => [fallback(failure), "warning"]),
    ...[...new Set(nodes.flatMap((node) => node.warnings))].map((text) => [text, "warning"]),
  ];
  const rest = `And ${number(all.length - MOST_PROBLEMS)} more, in the table's notes.`;
  if (all.length > MOST_PROBLEMS) all.splice(MOST_PROBLEMS, Infinity, [rest, ""]);
  byId("problems").hidden = !all.length;
  fill(byId("problems"), all, (list) => append(list, "li"), (item, [text, style]) => {
    write(item, printable(text), style);
  });
}
