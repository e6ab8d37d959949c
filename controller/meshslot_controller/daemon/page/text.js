// Words and elements. Names reach the page only as `textContent`, and so stay text.

export const byId = (id) => document.getElementById(id);

export const number = (value) => Math.round(value).toLocaleString("en-GB");

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const timeOfDay = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");

/** Spell out control characters, which would hide or turn the text around them. */
export const printable = (name) =>
  name.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);

export const stateOf = (node) => node.state.replace("_", " ");

export const serviceOf = (node) => node.service.replace("_", " ");

export const ms = (seconds) =>
  `${seconds < 0.01 ? (seconds * 1000).toFixed(1) : number(seconds * 1000)} ms`;

export const mbps = (value) => value.toFixed(value > 0 && value < 0.1 ? 3 : 2);

export const percent = (share, digits = 0) => `${(share * 100).toFixed(digits)}%`;

export const clockOf = ({ clock_error_seconds: error }) =>
  error === null ? "no sync" : `±${(error * 1000).toFixed(2)} ms`;

export function notesOf(node) {
  return [
    node.reason,
    ...node.warnings,
    node.state === "down" && `Last heard ${number(node.silent_seconds)} s ago.`,
    !node.config_ok && "Its last reload failed.",
  ].filter(Boolean);
}

/** Leave text that is already right alone, so that it can be selected and is not read out again. */
export function write(element, text, className = element.className) {
  if (element.textContent !== text) element.textContent = text;
  element.className = className;
}

export const append = (parent, tag) => parent.appendChild(document.createElement(tag));

/** Give each item a child of `parent`, reusing those that exist so that they keep the focus. */
export function fill(parent, items, make, update) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  items.forEach((item, place) => update(parent.children[place] ?? make(parent), item));
}
