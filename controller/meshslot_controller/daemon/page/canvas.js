// What the three pictures share: a sharp canvas, the theme's colours, axes and the tooltip.

import { byId, printable } from "./text.js";

/** Clear a canvas, and give a pen that works in CSS pixels. */
export function begin(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = font(11);
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  const style = getComputedStyle(canvas);
  const names = ["card", "text", "muted", "rule", "faint", "accent", "good", "warn", "bad"];
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  const theme = Object.fromEntries(names.map((name) => [name, read(name)]));
  return { pen, width, height, theme: { ...theme, tone: read("tree-tone") } };
}

export const font = (pixels, weight = 400) => `${weight} ${pixels}px system-ui, sans-serif`;

export function line(pen, points, colour, width = 1) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  [pen.strokeStyle, pen.lineWidth] = [colour, width];
  pen.stroke();
}

export function label(pen, text, x, y, colour, align = "left") {
  [pen.fillStyle, pen.textAlign] = [colour, align];
  pen.fillText(text, x, y);
}

/** Long names lose their middle, as addresses differ at the end. */
export function shortened(name, most = 18) {
  const signs = [...printable(name)];
  if (signs.length > most) signs.splice(most / 2 - 1, signs.length - most + 1, "…");
  return signs.join("");
}

/** A step of 1, 2 or 5 times a power of ten that cuts `span` into at most `most` parts. */
export function roundStep(span, most) {
  const least = Math.max(span / Math.max(most, 1), 1);
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

/** Show the lines that `describe(x, y)` gives for the place under the pointer, if any. */
export function explain(canvas, describe) {
  const tip = byId("tip");
  const show = (event) => {
    const lines = describe(event.offsetX, event.offsetY);
    tip.hidden = !lines;
    if (!lines) return;
    tip.textContent = lines.map(printable).join("\n");
    const page = document.documentElement;
    const below = event.clientY + 16 + tip.offsetHeight < page.clientHeight;
    tip.style.left = `${Math.min(event.clientX + 12, page.clientWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${event.clientY + (below ? 16 : -8 - tip.offsetHeight)}px`;
  };
  canvas.addEventListener("pointermove", show);
  canvas.addEventListener("pointerdown", show);
  canvas.addEventListener("pointerleave", () => (tip.hidden = true));
}
