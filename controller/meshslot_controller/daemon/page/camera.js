// Zooming and dragging the map. A plain turn of the wheel still scrolls the page.

import { byId } from "./text.js";

const MOST_ZOOM = 32;
const CLICK_PIXELS = 4;

export class Camera {
  zoom = 1;
  shift = [0, 0];
  /** Whether the last press moved the map, and so was no click. */
  dragged = false;
  /** The shown point that the buttons bring to the centre, if any. */
  aim = null;

  constructor(canvas, redraw) {
    [this.canvas, this.redraw] = [canvas, redraw];
    const centre = () => [canvas.clientWidth / 2, canvas.clientHeight / 2];
    byId("zoom-in").addEventListener("click", () => this.#scale(2, this.aim ?? centre(), centre()));
    byId("zoom-out").addEventListener("click", () => this.#scale(0.5, this.aim ?? centre(), centre()));
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.#scale(2 ** (-event.deltaY / 200), [event.offsetX, event.offsetY]);
    });
    let press = { at: [0, 0], shift: this.shift };
    canvas.addEventListener("pointerdown", (event) => {
      [press, this.dragged] = [{ at: [event.clientX, event.clientY], shift: this.shift }, false];
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!canvas.hasPointerCapture(event.pointerId)) return;
      const moved = [event.clientX - press.at[0], event.clientY - press.at[1]];
      this.dragged ||= Math.hypot(...moved) > CLICK_PIXELS;
      if (this.dragged) this.#move(press.shift.map((from, axis) => from + moved[axis]));
    });
  }

  /** Where a point of the whole picture is shown. */
  project(point) {
    return point.map((value, axis) => value * this.zoom + this.shift[axis]);
  }

  #scale(factor, about, to = about) {
    const before = this.zoom;
    this.zoom = Math.min(Math.max(before * factor, 1), MOST_ZOOM);
    this.canvas.classList.toggle("zoomed", this.zoom > 1);
    const grown = this.zoom / before;
    this.#move(about.map((at, axis) => to[axis] - (at - this.shift[axis]) * grown));
  }

  #move(shift) {
    const size = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.shift = shift.map((by, axis) => Math.min(Math.max(by, size[axis] * (1 - this.zoom)), 0));
    this.redraw();
  }
}
