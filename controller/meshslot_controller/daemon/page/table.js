// Each node's state, queues and clock, a page at a time.

import { append, byId, clockOf, fill, notesOf, number, printable, stateOf, write } from "./text.js";

const PAGE_ROWS = 50;
const URGENCY = ["down", "bad_clock", "unreachable", "ok"];
const collator = new Intl.Collator("en-GB", { numeric: true });

const names = (title, key) => ({
  title,
  text: (node) => printable(node[key] ?? "–"),
  rank: (node) => node[key] ?? "",
  style: "name",
});
const numbers = (title, key) => ({
  title,
  text: (node) => (node[key] === null ? "–" : number(node[key])),
  rank: (node) => node[key] ?? -1,
  style: "number",
});
const COLUMNS = [
  names("Node", "id"),
  {
    title: "State",
    text: stateOf,
    rank: (node) => 2 * URGENCY.indexOf(node.state) + !notesOf(node).length,
  },
  numbers("Queue down", "backlog_down"),
  numbers("Queue up", "backlog_up"),
  {
    title: "Clock error",
    text: clockOf,
    rank: (node) => node.clock_error_seconds ?? Number.MAX_VALUE,
    style: "number",
  },
  names("Gateway", "served_by"),
  names("Parent", "parent"),
  numbers("Hops", "hops"),
  numbers("Antennas", "antennas"),
  {
    title: "Notes",
    text: (node) => notesOf(node).join("; "),
    rank: (node) => -notesOf(node).length,
    style: "warning",
  },
];

export function tableView(select, redraw) {
  const table = byId("nodes");
  let [sorted, descending, page] = [COLUMNS[1], false, 0];

  const headings = COLUMNS.map((column) => {
    const heading = append(table.tHead.rows[0], "th");
    heading.classList.toggle("number", column.style === "number");
    write(append(heading, "button"), column.title);
    heading.addEventListener("click", () => {
      descending = column === sorted ? !descending : column.style === "number";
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
    const button = append(COLUMNS.map(() => append(row, "td"))[0], "button");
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
        write(place ? row.cells[place] : button, text(node), style ?? node.state);
      });
      [button.value, button.title] = [node.id, printable(node.id)];
      button.style.setProperty("--tree", forest.colour(node.id));
      row.classList.toggle("selected", node.id === selected);
    });
  };
}

const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
