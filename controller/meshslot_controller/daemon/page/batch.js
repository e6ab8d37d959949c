// One round of the current batch: a row for each node, tree by tree, and a column for each slot.

import { begin, explain, font, label, line, roundStep, shortened } from "./canvas.js";
import { byId, counted, number, write } from "./text.js";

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
    const all = batch ? forest.gateways.flatMap((id) => forest.subtree(id)) : [];
    const rows = all.filter((id) => focus?.has(id) ?? true);
    write(byId("batch-facts"), batch ? facts(batch, status) : "");
    write(byId("batch-note"), rows.length ? "" : whyEmpty(status, all));
    cellAt = () => null;
    if (!rows.length) return;

    const tall = Math.min((height - TOP - BOTTOM) / rows.length, TALLEST_ROW);
    const named = new Set(tall >= NAMED_ROW ? rows : forest.gateways);
    const widthOf = (id) => pen.measureText(shortened(id)).width;
    const left = Math.round(Math.max(12, ...[...named].map(widthOf))) + 14;
    const [wide, bottom] = [(width - left) / batch.slots, TOP + tall * rows.length];
    const grid = { pen, theme, left, wide, tall, bottom, width };
    drawRows(grid, rows, named, forest);
    drawSlots(grid, batch);
    drawCells(grid, rows, batch, forest);
    cellAt = (x, y) => {
      const id = rows[Math.floor((y - TOP) / tall)];
      return id === undefined ? null : { id, slot: Math.floor((x - left) / wide), batch };
    };
  };
}

function facts(batch, status) {
  const rounds = batch.rounds > 1 ? `, ${batch.rounds} rounds` : "";
  const slots = counted(batch.slots, "slot");
  return `no. ${number(batch.number)}: ${slots} of ${status.slot_ms} ms${rounds}`;
}

function whyEmpty(status, all) {
  if (status.role !== "leader") return "Only the leader plans batches.";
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

function drawSlots({ pen, theme, left, wide, bottom, width }, { slots, downlink_slots: turn }) {
  pen.font = font(11);
  const step = roundStep(slots, (width - left) / 40);
  for (let slot = step; slot <= slots; slot += step) {
    const x = Math.min(left + (slot - 0.5) * wide, width - 12);
    label(pen, String(slot), x, bottom + 11, theme.muted, "center");
  }
  label(pen, "slot", left - 6, bottom + 11, theme.muted, "right");
  if (turn > 0) label(pen, "downlink", left, 7, theme.muted);
  if (turn < slots) label(pen, "uplink", width, 7, theme.muted, "right");
  const x = left + turn * wide;
  if (turn > 0 && turn < slots) line(pen, [[x, TOP - 4], [x, bottom]], theme.muted);
}

function drawCells({ pen, theme, left, wide, tall }, rows, batch, forest) {
  const rowOf = new Map(rows.map((id, row) => [id, row]));
  // Sets, as a node may carry the frames of several routers in one slot.
  const [sends, receives] = [0, 1].map(() => rows.map(() => new Set()));
  for (const [slot, sender, receiver] of batch.transmissions) {
    sends[rowOf.get(batch.nodes[sender])]?.add(slot);
    receives[rowOf.get(batch.nodes[receiver])]?.add(slot);
  }
  const [across, down] = [wide, tall].map((size) => (size > 4 ? size - 1 : Math.max(size, 1)));
  for (const [slots, alpha] of [[receives, RECEIVING], [sends, 1]]) {
    pen.globalAlpha = alpha;
    rows.forEach((id, row) => {
      pen.fillStyle = forest.colour(id, theme.tone);
      for (const slot of slots[row]) {
        pen.fillRect(left + slot * wide + 0.5, TOP + row * tall + 0.5, across, down);
      }
    });
  }
}

function describe(cell) {
  if (!cell || cell.slot < 0) return cell && [cell.id];
  const { nodes, transmissions, downlink_slots: turn } = cell.batch;
  const me = nodes.indexOf(cell.id);
  const lines = transmissions
    .filter(([slot, sender, receiver]) => slot === cell.slot && (sender === me || receiver === me))
    .map(([slot, sender, receiver, router, frames]) => {
      const cargo = `${counted(frames, "frame")} ${slot < turn ? "for" : "of"} ${nodes[router]}`;
      return `${nodes[sender]} → ${nodes[receiver]}: ${cargo}`;
    });
  if (lines.length > MOST_LINES) lines.splice(MOST_LINES, Infinity, "…");
  return [`${cell.id}, slot ${cell.slot + 1}`, ...(lines.length ? lines : ["idle"])];
}
