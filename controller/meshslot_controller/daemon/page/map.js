// The mesh: each tree in its colour, and the links that only interfere faint.

import { Camera } from "./camera.js";
import { begin, explain, font, label, line, shortened } from "./canvas.js";
import {
  append, byId, clockOf, counted, fill, mbps, ms, notesOf, percent, printable, serviceOf, stateOf,
  write,
} from "./text.js";

const MARGIN = 18;
const REACH_PIXELS = 14;
const DIMMED = 0.18;
const MOST_NAMES = 90;

export function mapView(select) {
  const canvas = byId("map");
  let [latest, shown] = [null, []];
  const camera = new Camera(canvas, () => latest && draw(latest));

  function nodeAt(x, y) {
    const distance = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
    const near = shown.filter((one) => distance(one) < REACH_PIXELS);
    return near.sort((a, b) => distance(a) - distance(b))[0]?.node;
  }
  explain(canvas, (x, y) => describe(nodeAt(x, y)));
  canvas.addEventListener("click", (event) => {
    if (!camera.dragged) select(nodeAt(event.offsetX, event.offsetY)?.id ?? null);
  });

  function draw({ status, map, mapFailed, forest, focus }) {
    const { pen, width, height, theme } = begin(canvas);
    const points = fit(map.nodes, width, height).map((point) => camera.project(point));
    const places = new Map(map.nodes.map(([id], index) => [id, points[index]]));
    shown = [...forest.nodes.values()]
      .map((node) => ({ node, at: places.get(node.id), lit: focus?.has(node.id) ?? true }))
      .filter(({ at }) => at);
    const waiting = mapFailed ? "The mesh could not be laid out." : "Laying out the mesh…";
    write(byId("map-note"), shown.length ? "" : forest.nodes.size ? waiting : "No nodes.");

    const room = Math.sqrt((width * height) / (shown.length || 1)) * camera.zoom;
    const radius = Math.min(Math.max(room / 11, 1.6), 5.5);
    pen.globalAlpha = focus ? 0.5 : 1;
    for (const [a, b] of map.links) line(pen, [points[a], points[b]], theme.faint, 0.7);
    for (const { node, at, lit } of shown.filter(({ node }) => places.has(node.parent))) {
      pen.globalAlpha = lit ? 1 : DIMMED;
      const colour = forest.colour(node.id, theme.tone);
      line(pen, [at, places.get(node.parent)], colour, Math.max(radius * 0.4, 1.1));
    }
    pen.globalAlpha = 1;
    pen.setLineDash([3, 3]);
    for (const { node, peer } of status.failing_links) {
      const ends = [places.get(node), places.get(peer)];
      if (ends.every(Boolean)) line(pen, ends, theme.bad, 1.6);
    }
    pen.setLineDash([]);
    shown.sort((a, b) => weight(a) - weight(b));
    for (const { node, at, lit } of shown) {
      pen.globalAlpha = lit ? 1 : DIMMED;
      mark(pen, node, at, radius, forest.colour(node.id, theme.tone) ?? theme.muted, theme);
    }
    pen.globalAlpha = 1;
    const inView = ({ at: [x, y], lit }) => lit && x > 0 && x < width && y > 0 && y < height;
    name(pen, shown.filter(inView).reverse(), radius, width, theme);
    for (const { node, at, lit } of shown.filter(({ node }) => places.has(node.parent))) {
      pen.globalAlpha = lit ? 1 : DIMMED;
      if (node.link?.bottleneck) diamond(pen, middleOf([at, places.get(node.parent)]), theme);
    }
    camera.aim = focus && middleOf(shown.filter(({ lit }) => lit).map(({ at }) => at));
  }

  return (model) => {
    listTrees(model.forest, model.selected, select);
    draw((latest = model));
  };
}

function middleOf(points) {
  const mean = (axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length;
  return points.length ? [mean(0), mean(1)] : null;
}

const isSpecial = ({ node }) => node.gateway || node.state !== "ok";

/** What matters most is drawn on top, and named first. */
const weight = ({ node, lit }) => 4 * lit + 2 * node.gateway + (node.state !== "ok");

/** Fill the canvas, with the mesh's longer side along the canvas's, and little distortion. */
function fit(nodes, width, height) {
  let points = nodes.map(([, x, y]) => [x, y]);
  const spanOf = (axis) => points.reduce((most, point) => Math.max(most, point[axis]), 0);
  if (spanOf(0) > spanOf(1) !== width > height) points = points.map(([x, y]) => [y, x]);
  const [spans, size] = [[spanOf(0), spanOf(1)], [width, height]];
  const most = spans.map((span, axis) => (size[axis] - 2 * MARGIN) / Math.max(span, 0.01));
  const scales = most.map((scale) => Math.min(scale, 1.6 * Math.min(...most)));
  const place = (value, axis) => size[axis] / 2 + (value - spans[axis] / 2) * scales[axis];
  return points.map((point) => point.map(place));
}

function diamond(pen, [x, y], theme) {
  pen.beginPath();
  for (const [dx, dy] of [[0, -6], [6, 0], [0, 6], [-6, 0]]) pen.lineTo(x + dx, y + dy);
  pen.fillStyle = theme.bad;
  pen.fill();
}

/** Faults differ in shape as well as in colour. */
function mark(pen, node, [x, y], radius, colour, theme) {
  const r = node.state === "ok" && !node.gateway ? radius : Math.max(radius * 1.25, 4);
  if (node.state === "down") {
    for (const dy of [r, -r]) line(pen, [[x - r, y - dy], [x + r, y + dy]], theme.bad, 2.2);
    return;
  }
  pen.beginPath();
  if (node.state === "bad_clock") {
    for (const [dx, dy] of [[0, -1.2], [1.2, 1], [-1.2, 1]]) pen.lineTo(x + dx * r, y + dy * r);
    pen.closePath();
  } else if (node.gateway) pen.roundRect(x - r, y - r, 2 * r, 2 * r, 2);
  else pen.arc(x, y, r, 0, 2 * Math.PI);
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = {
    ok: node.gateway ? [colour, theme.text, 1.5] : [colour, theme.card, r / 5],
    unreachable: [theme.card, theme.warn, 1.8],
    bad_clock: [theme.warn, theme.card, 1],
  }[node.state];
  pen.fill();
  pen.stroke();
}

/** Name all nodes if they are few, or else gateways and faults; never one name over another. */
function name(pen, inView, radius, width, theme) {
  const special = inView.filter(isSpecial);
  const named = inView.length > MOST_NAMES ? special.slice(0, MOST_NAMES) : inView;
  const taken = [];
  for (const { node, at } of named) {
    pen.font = node.gateway ? font(11, 600) : font(10);
    const text = shortened(node.id);
    const [length, gap, y] = [pen.measureText(text).width, radius + 5, at[1]];
    const isFree = (x) =>
      x > 0 &&
      x + length < width &&
      !taken.some((t) => Math.abs(t.y - y) < 11 && t.x < x + length && x < t.x + t.length);
    const hidesNoNode = (x) =>
      !named.some(({ at: [u, v] }) => Math.abs(v - y) < 9 && u > x - 4 && u < x + length + 4);
    const sides = [at[0] + gap, at[0] - gap - length].filter(isFree);
    const x = sides.find(hidesNoNode) ?? sides.find(() => isSpecial({ node }));
    if (x === undefined) continue;
    taken.push({ x, y, length });
    [pen.strokeStyle, pen.lineWidth] = [theme.card, 3];
    pen.strokeText(text, x, y);
    label(pen, text, x, y, node.gateway ? theme.text : theme.muted);
  }
}

function describe(node) {
  if (!node) return null;
  const way = node.parent && `${counted(node.hops, "hop")} from ${node.served_by}`;
  const { traffic, link } = node;
  const felt = traffic && [
    `${mbps(traffic.down_mbps)} Mbit/s down, ${mbps(traffic.up_mbps)} up`,
    traffic.delay_seconds !== null && `delay ${ms(traffic.delay_seconds)}`,
    `loss ${percent(traffic.loss, 1)}`,
  ];
  const hop = link && [
    `link to ${node.parent}`,
    link.mbps && `${link.mbps} Mbit/s`,
    link.airtime !== null && `airtime ${percent(link.airtime)}`,
    link.bottleneck && "a bottleneck",
  ];
  const role = node.gateway ? "gateway" : "router";
  return [
    node.id,
    `${role}, ${stateOf(node)}, ${serviceOf(node)}, clock ${clockOf(node)}`,
    ...[[way], felt, hop].map((parts) => parts?.filter(Boolean).join(", ")).filter(Boolean),
    `queue ${node.backlog_down} down, ${node.backlog_up} up`,
    ...notesOf(node),
  ];
}

function listTrees(forest, selected, select) {
  const make = (list) => {
    const button = append(list, "button");
    button.addEventListener("click", () => select(button.value));
    return button;
  };
  fill(byId("trees"), forest.gateways, make, (button, id) => {
    write(button, `${printable(id)} · ${counted(forest.subtree(id).length - 1, "router")}`);
    [button.value, button.ariaPressed] = [id, id === selected];
    button.style.setProperty("--tree", forest.colour(id));
  });
}
