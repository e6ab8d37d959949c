// The makespan of the last batches, against their lower bound and the paper planner's.

import { begin, explain, label, line, roundStep } from "./canvas.js";
import { byId, ms, number, timeOfDay, write } from "./text.js";

const [LEFT, TOP, RIGHT, BOTTOM] = [42, 6, 4, 18];

/** In milliseconds. The paper planner's is known in slots, and so is drawn in proportion. */
const makespan = (batch) => batch.makespan_seconds * 1000;
const bound = (batch) => batch.lower_bound_seconds * 1000;
const paper = (batch) => (makespan(batch) * batch.paper_makespan) / (batch.makespan || 1);

export function historyView() {
  const canvas = byId("history");
  let nearest = () => null;
  explain(canvas, (x) => describe(nearest(x)));

  return ({ status: { batches } }) => {
    const { pen, width, height, theme } = begin(canvas);
    write(byId("history-note"), batches.length ? "" : "This controller has pushed no batch.");
    nearest = () => null;
    if (!batches.length) return;

    const from = Math.min(...batches.map((batch) => batch.start));
    const span = Math.max(...batches.map((batch) => batch.end)) - from;
    const peak = Math.max(1, ...batches.flatMap((batch) => [makespan(batch), paper(batch)]));
    const step = roundStep(peak, 5);
    const top = Math.ceil(peak / step) * step;
    const x = (time) => LEFT + ((time - from) / span) * (width - LEFT - RIGHT);
    const y = (value) => TOP + (1 - value / top) * (height - TOP - BOTTOM);
    const middle = (batch) => x((batch.start + batch.end) / 2);

    for (let value = 0; value <= top; value += step) {
      line(pen, [[LEFT, y(value)], [width - RIGHT, y(value)]], theme.rule);
      label(pen, number(value), LEFT - 6, y(value), theme.muted, "right");
    }
    for (const [share, align] of [[0, "left"], [0.5, "center"], [1, "right"]]) {
      const time = from + share * span;
      label(pen, timeOfDay(time), x(time), height - 6, theme.muted, align);
    }
    const series = [
      [paper, theme.muted, 1.2, [4, 3]],
      [makespan, theme.accent, 2.4, []],
      [bound, theme.good, 1.2, []],
    ];
    // No line crosses the time in which another controller led.
    for (const epoch of new Set(batches.map((batch) => batch.epoch))) {
      const term = batches.filter((batch) => batch.epoch === epoch);
      const [first, last] = [term[0], term.at(-1)];
      for (const [read, colour, thickness, dashes] of series) {
        const points = term.map((batch) => [middle(batch), y(read(batch))]);
        const ends = [[x(first.start), y(read(first))], [x(last.end), y(read(last))]];
        pen.setLineDash(dashes);
        line(pen, [ends[0], ...points, ends[1]], colour, thickness);
      }
    }
    nearest = (at) =>
      batches.reduce((a, b) => (Math.abs(middle(a) - at) < Math.abs(middle(b) - at) ? a : b));
  };
}

const describe = (batch) =>
  batch && [
    `batch ${number(batch.number)} at ${timeOfDay(batch.start)}`,
    `makespan ${ms(batch.makespan_seconds)}, lower bound ${ms(batch.lower_bound_seconds)}`,
    `in slots ${batch.makespan}, lower bound ${batch.lower_bound}, paper ${batch.paper_makespan}`,
    `planned in ${number(batch.planning_seconds * 1000)} ms`,
  ];
