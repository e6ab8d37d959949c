// One cycle of the current batch: a row for each node, tree by tree, against milliseconds.

import { begin, explain, font, label, line, roundStep, shortened } from "./canvas.js";
import { byId, counted, ms, number, write } from "./text.js";

const [TOP, BOTTOM] = [18, 18];
const [NAMED_ROW, TALLEST_ROW] = [9, 26];
const RECEIVING = 0.3;
const MOST_LINES = 8;

export function batchView(select) {
  const canvas = byId("batch");
  let cellAt = () => null;
  explain(canvas, (x, y) => describe(cellAt(x, y)));
  canvas.addEventListener("click", (event) => {
    select(cellAt(event.offsetX, event.offsetY)?.id ?? null);
  });

  return ({ status, batch, forest, focus }) => {
    const { pen, width, height, theme } = begin(canvas);
    const all = batch && !batch.open ? forest.gateways.flatMap((id) => forest.subtree(id)) : [];
    const rows = all.filter((id) => focus?.has(id) ?? true);
    write(byId("batch-facts"), batch ? facts(batch) : "");
    write(byId("batch-note"), rows.length ? "" : whyEmpty(status, batch, all));
    cellAt = () => null;
    if (!rows.length) return;

    const tall = Math.min((height - TOP - BOTTOM) / rows.length, TALLEST_ROW);
    const named = new Set(tall >= NAMED_ROW ? rows : forest.gateways);
    const widthOf = (id) => pen.measureText(shortened(id)).width;
    const left = Math.round(Math.max(12, ...[...named].map(widthOf))) + 14;
    const [period, bottom] = [batch.period_seconds * 1000, TOP + tall * rows.length];
    const x = (time) => left + (time / period) * (width - left);
    const grid = { pen, theme, left, x, period, tall, bottom, width };
    const spans = spansOf(batch, forest);
    drawRows(grid, rows, named, forest);
    drawAxis(grid, spans);
    drawSpans(grid, rows, spans, forest);
    cellAt = (across, y) => {
      const id = rows[Math.floor((y - TOP) / tall)];
      const time = ((across - left) / (width - left)) * period;
      return id === undefined ? null : { id, time, spans };
    };
  };
}

/** Give a batch's windows, or the hops of its slots, in milliseconds. */
function spansOf({ nodes, windows, transmissions, slot_edges_ms: edges }, forest) {
  const span = (from, to, sender, receiver) => {
    const down = forest.nodes.get(nodes[receiver])?.parent === nodes[sender];
    return { from, to, sender: nodes[sender], receiver: nodes[receiver], down };
  };
  return [
    ...windows.map(([from, length, ...ends]) => span(from, from + length, ...ends)),
    ...transmissions.map(([slot, sender, receiver, router, frames]) => ({
      ...span(edges[slot], edges[slot + 1], sender, receiver),
      router: nodes[router],
      frames,
    })),
  ];
}

function facts(batch) {
  const name = `batch ${number(batch.number)}`;
  if (batch.open) return `${name}: open time`;
  const { length } = batch.windows;
  const parts = length ? counted(length, "window") : counted(batch.slots, "slot");
  const rounds = batch.rounds > 1 ? `, ${batch.rounds} times` : "";
  return `${name}: ${parts} in ${ms(batch.period_seconds)}${rounds}`;
}

function whyEmpty(status, batch, all) {
  if (status.role !== "leader") return "Only the leader plans batches.";
  if (batch?.open) return "No links contend, so all time is open and nodes send as on plain Wi-Fi.";
  return all.length ? "No scheduled node matches." : "Nothing is scheduled.";
}

function drawRows({ pen, theme, left, tall, width }, rows, named, forest) {
  let free = 0;
  rows.forEach((id, row) => {
    const { gateway } = forest.nodes.get(id);
    const [top, middle] = [TOP + row * tall, TOP + (row + 0.5) * tall];
    if (gateway) line(pen, [[0, top], [width, top]], theme.rule);
    const y = tall >= NAMED_ROW ? middle : top + 6;
    if (!named.has(id) || y < free) return;
    free = y + NAMED_ROW - 0.01;
    pen.font = font(Math.min(tall >= NAMED_ROW ? tall : 10, 11), gateway ? 600 : 400);
    label(pen, shortened(id), left - 6, y, gateway ? theme.text : theme.muted, "right");
  });
}

function drawAxis({ pen, theme, left, x, period, bottom, width }, spans) {
  pen.font = font(11);
  const step = roundStep(period, (width - left) / 50);
  for (let time = 0; time <= period; time += step) {
    line(pen, [[x(time), TOP], [x(time), bottom + 3]], theme.rule);
    const align = !time ? "left" : x(time) > width - 14 ? "right" : "center";
    label(pen, number(time), x(time), bottom + 11, theme.muted, align);
  }
  label(pen, "ms", left - 6, bottom + 11, theme.muted, "right");
  const [down, up] = [true, false].map((way) => spans.filter((span) => span.down === way));
  const turn = down.reduce((latest, span) => Math.max(latest, span.from), 0);
  if (up.some((span) => span.from < turn)) {
    label(pen, "↓ downlink, ↑ uplink", left, 7, theme.muted);
    return;
  }
  if (down.length) label(pen, "↓ downlink", left, 7, theme.muted);
  if (up.length) label(pen, "↑ uplink", width, 7, theme.muted, "right");
}

function drawSpans({ pen, theme, x, tall }, rows, spans, forest) {
  const rowOf = new Map(rows.map((id, row) => [id, row]));
  const inset = (size) => (size > 4 ? size - 1 : Math.max(size, 1));
  for (const [end, alpha] of [["receiver", RECEIVING], ["sender", 1]]) {
    pen.globalAlpha = alpha;
    // A node may carry the frames of several routers at one time, which must not look darker.
    const drawn = new Set();
    for (const span of spans) {
      const row = rowOf.get(span[end]);
      if (row === undefined || drawn.has(`${row} ${span.from}`)) continue;
      drawn.add(`${row} ${span.from}`);
      pen.fillStyle = forest.colour(span[end], theme.tone);
      const across = inset(x(span.to) - x(span.from));
      pen.fillRect(x(span.from) + 0.5, TOP + row * tall + 0.5, across, inset(tall));
      if (end === "sender" && across > NAMED_ROW && tall > NAMED_ROW) {
        const middle = [x((span.from + span.to) / 2), TOP + (row + 0.5) * tall];
        label(pen, span.down ? "↓" : "↑", ...middle, theme.card, "center");
      }
    }
  }
}

function describe(cell) {
  if (!cell || cell.time < 0) return cell && [cell.id];
  const { id, time, spans } = cell;
  const lines = spans
    .filter((span) => span.from <= time && time < span.to)
    .filter(({ sender, receiver }) => sender === id || receiver === id)
    .map(({ sender, receiver, from, to, down, router, frames }) => {
      const cargo = frames ? `: ${counted(frames, "frame")} ${down ? "for" : "of"} ${router}` : "";
      return `${sender} → ${receiver}, ${ms((to - from) / 1000)}${cargo}`;
    });
  if (lines.length > MOST_LINES) lines.splice(MOST_LINES, Infinity, "…");
  return [`${id}, at ${ms(time / 1000)}`, ...(lines.length ? lines : ["no window"])];
}
