// Each node's state, traffic, link and clock, a page at a time.

import {
  append, byId, clockOf, fill, mbps, ms, notesOf, number, percent, printable, serviceOf, stateOf,
  write,
} from "./text.js";

const PAGE_ROWS = 50;
const URGENCY = ["down", "bad_clock", "unreachable", "ok"];
const collator = new Intl.Collator("en-GB", { numeric: true });

const names = (title, key) => ({
  title,
  text: (node) => printable(node[key] ?? "–"),
  rank: (node) => node[key] ?? "",
  style: () => "name",
});
const numbers = (title, read, format = number, style = () => "") => ({
  title,
  text: (node) => ((read(node) ?? null) === null ? "–" : format(read(node), node)),
  rank: (node) => read(node) ?? -1,
  style: (node) => `number ${style(node)}`,
  isNumber: true,
});
const COLUMNS = [
  names("Node", "id"),
  {
    title: "State",
    text: stateOf,
    rank: (node) => 8 * !node.reason + 2 * URGENCY.indexOf(node.state) + !notesOf(node).length,
    style: (node) => node.state,
  },
  { title: "Service", text: serviceOf, rank: serviceOf, style: (node) => node.service },
  numbers("Mbit/s down", (node) => node.traffic?.down_mbps, mbps),
  numbers("Mbit/s up", (node) => node.traffic?.up_mbps, mbps),
  numbers("Delay", (node) => node.traffic?.delay_seconds, ms),
  numbers("Loss", (node) => node.traffic?.loss, (loss) => percent(loss, 1)),
  numbers("Queue", (node) => node.backlog_down + node.backlog_up),
  names("Parent", "parent"),
  numbers("Hops", (node) => node.hops),
  numbers("Link Mbit/s", (node) => node.link?.mbps, String),
  numbers("Link loss", (node) => node.link?.loss, (loss) => percent(loss)),
  numbers(
    "Airtime",
    (node) => node.link?.airtime,
    (share, node) => `${node.link.bottleneck ? "◆ " : ""}${percent(share)}`,
    (node) => (node.link?.bottleneck ? "bottleneck" : ""),
  ),
  numbers("Clock", (node) => node.clock_error_seconds ?? Number.MAX_VALUE, (_, n) => clockOf(n)),
  {
    title: "Notes",
    text: (node) => printable(notesOf(node).join(" ")),
    rank: (node) => -notesOf(node).length,
    style: () => "notes warning",
  },
];

export function tableView(select, redraw) {
  const table = byId("nodes");
  let [sorted, descending, page] = [COLUMNS[1], false, 0];

  const headings = COLUMNS.map((column) => {
    const heading = append(table.tHead.rows[0], "th");
    heading.classList.toggle("number", Boolean(column.isNumber));
    write(append(heading, "button"), column.title);
    heading.addEventListener("click", () => {
      descending = column === sorted ? !descending : Boolean(column.isNumber);
      [sorted, page] = [column, 0];
      redraw();
    });
    return heading;
  });
  for (const [id, by] of [["previous", -1], ["next", 1]]) {
    byId(id).addEventListener("click", () => {
      page += by;
      redraw();
    });
  }

  function makeRow(body) {
    const row = append(body, "tr");
    for (const { title } of COLUMNS) append(row, "td").dataset.title = title;
    const button = append(row.cells[0], "button");
    button.addEventListener("click", () => select(button.value));
    return row;
  }

  return ({ status, forest, focus, selected }) => {
    const sign = descending ? -1 : 1;
    const nodes = status.nodes
      .filter((node) => focus?.has(node.id) ?? true)
      .map((node) => ({ node, rank: sorted.rank(node) }))
      .sort((a, b) => sign * compare(a.rank, b.rank) || compare(a.node.id, b.node.id))
      .map(({ node }) => node);
    const lastPage = Math.max(Math.ceil(nodes.length / PAGE_ROWS) - 1, 0);
    page = Math.min(Math.max(page, 0), lastPage);
    const first = page * PAGE_ROWS;
    const rows = nodes.slice(first, first + PAGE_ROWS);
    const range = `${number(first + 1)}–${number(first + rows.length)} of ${number(nodes.length)}`;
    write(byId("nodes-facts"), rows.length ? range : focus ? "none matches" : "none");
    [byId("previous").disabled, byId("next").disabled] = [page === 0, page === lastPage];
    headings.forEach((heading, place) => {
      const order = descending ? "descending" : "ascending";
      heading.ariaSort = COLUMNS[place] === sorted ? order : null;
    });

    fill(table.tBodies[0], rows, makeRow, (row, node) => {
      const button = row.querySelector("button");
      COLUMNS.forEach(({ text, style }, place) => {
        write(place ? row.cells[place] : button, text(node), style(node));
      });
      [button.value, button.title] = [node.id, printable(node.id)];
      button.style.setProperty("--tree", forest.colour(node.id));
      row.classList.toggle("selected", node.id === selected);
    });
  };
}

const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
