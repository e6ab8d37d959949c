// Asks the controller, holds what it said and what the reader chose, and draws that.

import { batchView } from "./batch.js";
import { Forest } from "./forest.js";
import { historyView } from "./history.js";
import { mapView } from "./map.js";
import { showCondition, showProblems, showTiles } from "./summary.js";
import { tableView } from "./table.js";
import { byId, printable, write } from "./text.js";

const PATIENCE_MS = 6_000;
const LAYOUT_PATIENCE_MS = 120_000;
const LARGE_MESH = 300;
const OLD_BATCH_SECONDS = 3.5;

const state = {
  status: null,
  batch: null,
  map: { nodes: [], links: [] },
  mapFailed: false,
  answering: true,
  answeredAt: 0,
  paused: false,
  selected: null,
};
const search = byId("search");
const views = [
  showProblems,
  showTiles,
  mapView(select),
  historyView(),
  batchView(select),
  tableView(select, redraw),
];
let frame = 0;

function redraw() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    showCondition(state);
    if (!state.status) return;
    const forest = new Forest(state.status.nodes);
    const focus = forest.focus(search.value.trim(), state.selected);
    write(byId("selected"), printable(state.selected ?? ""));
    byId("selected").hidden = state.selected === null;
    for (const view of views) view({ ...state, forest, focus });
  });
}

/** Narrow the page to a node's branch. Null, or the same node again, shows all. */
function select(id) {
  [state.selected, search.value] = [id === state.selected ? null : id, ""];
  redraw();
}

function change(news) {
  Object.assign(state, news);
  redraw();
}

async function get(path, patience) {
  const response = await fetch(path, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

async function askStatus() {
  const paths = ["status.json", "batch.json"];
  const [status, last] = await Promise.all(paths.map((path) => get(path, PATIENCE_MS)));
  const batch = last && status.time < last.end + OLD_BATCH_SECONDS ? last : null;
  return { status, batch, answering: true, answeredAt: Date.now() / 1000 };
}

async function askMap() {
  return { map: await get("page/map.json", LAYOUT_PATIENCE_MS), mapFailed: false };
}

/** One question at a time, and none while nobody looks. */
async function poll(ask, failure) {
  for (;;) {
    if (!state.paused && !document.hidden) {
      const news = await ask().catch(() => failure);
      if (!state.paused) change(news);
    }
    const rest = state.status?.nodes.length > LARGE_MESH ? 2_000 : 1_000;
    await new Promise((wake) => setTimeout(wake, rest));
  }
}

search.addEventListener("input", () => change({ selected: null }));
byId("selected").addEventListener("click", () => select(null));
byId("pause").addEventListener("click", () => {
  change({ paused: !state.paused });
  byId("pause").ariaPressed = state.paused;
});
addEventListener("keydown", (event) => event.key === "Escape" && select(null));
addEventListener("resize", redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
poll(askStatus, { answering: false });
poll(askMap, { mapFailed: true });
