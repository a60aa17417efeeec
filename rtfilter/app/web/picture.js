// The spectrogram. The last picture is stretched to a new view until the server's has come.

import { ask, pause, report } from "./api.js";
import { levelColours } from "./colours.js";
import { clearCanvas, oncePerFrame } from "./dom.js";

const MOST_PIXELS = [2000, 1400];
const SETTLING_SECONDS = 0.2; // a view must last this long to be worth a finer picture
const RANGE_DB = [50, 90]; // the least and the most that the colours span

export class Picture extends EventTarget {
  #canvas;
  #view;
  #subject = null; // the path and the query that say what to show
  #shown = null;
  #image = document.createElement("canvas");
  #range = null;
  #brightness = 0;
  #wanted = 0;
  #busy = false;
  #draw = oncePerFrame(() => this.#drawNow());

  constructor(canvas, view) {
    super();
    this.#canvas = canvas;
    this.#view = view;
    view.addEventListener("change", () => this.#refresh());
    new ResizeObserver(() => this.#refresh()).observe(canvas);
  }

  /** `stamp` changes when the same query would give another picture. */
  show(path, query, stamp) {
    const subject = { path, query, stamp };
    if (JSON.stringify(subject) === JSON.stringify(this.#subject)) return;
    if (path !== this.#subject?.path) this.#shown = this.#range = null;
    this.#subject = subject;
    this.#refresh();
  }

  /** Whether it lacks the removal of noise, which is slow over a long view. */
  get partial() {
    return Boolean(this.#shown?.partial);
  }

  brighten(decibels) {
    this.#brightness = decibels;
    if (this.#shown) this.#colour();
  }

  /** dB at a place in the view, or null while the picture is of another view. */
  levelAt(x, y) {
    if (!this.#shown || this.#canvas.ariaBusy === "true") return null;
    const { levels, shape, floor, step } = this.#shown;
    const level = levels[Math.floor((1 - y) * shape[0]) * shape[1] + Math.floor(x * shape[1])];
    return level ? floor + step * level : null;
  }

  async #refresh() {
    this.#draw();
    this.#wanted++;
    this.#canvas.ariaBusy = "true";
    if (this.#busy || !this.#subject || !this.#canvas.clientWidth || !this.#canvas.clientHeight) return;
    this.#busy = true;
    let turn, best;
    try {
      while (turn !== this.#wanted) {
        turn = this.#wanted;
        best = await this.#fetch(false, turn);
      }
    } catch (error) {
      return report(error);
    } finally {
      this.#busy = false;
    }
    this.#drawNow();
    this.#canvas.ariaBusy = "false";
    if (best) return;
    await pause(SETTLING_SECONDS);
    if (turn === this.#wanted) this.#fetch(true, turn).catch(report);
  }

  async #fetch(fine, turn) {
    const { path, query } = this.#subject;
    const bounds = this.#view.bounds;
    const [width, height] = [this.#canvas.clientWidth, this.#canvas.clientHeight].map((size, side) =>
      Math.max(2, Math.min(Math.round(size * devicePixelRatio), MOST_PIXELS[side])),
    );
    const answer = await ask(path, { query: { ...query, ...bounds, width, height, fine } });
    if (!answer || path !== this.#subject.path || (fine && turn !== this.#wanted)) return true;
    this.#shown = { ...answer, bounds, levels: new Uint8Array(answer.buffer) };
    // The result keeps the original's colours, so that the two can be compared.
    if (query.version === "original" || !this.#range) this.#range = rangeOf(this.#shown);
    this.#colour();
    this.dispatchEvent(new Event("change"));
    return answer.best;
  }

  #colour() {
    const { levels, shape, step } = this.#shown;
    const colours = levelColours(...this.#range.map((level) => level - this.#brightness / step));
    const image = new ImageData(shape[1], shape[0]);
    const pixels = new Uint32Array(image.data.buffer);
    for (let index = 0; index < pixels.length; index++) pixels[index] = colours[levels[index]];
    [this.#image.height, this.#image.width] = shape;
    this.#image.getContext("2d").putImageData(image, 0, 0);
    this.#draw();
  }

  #drawNow() {
    const { context, width, height } = clearCanvas(this.#canvas);
    const [view, bounds] = [this.#view, this.#shown?.bounds];
    if (bounds?.log !== view.log) return;
    const [left, right] = [bounds.start, bounds.end].map((seconds) => view.xOf(seconds) * width);
    const [top, bottom] = [bounds.high, bounds.low].map((hz) => (1 - view.yOf(hz)) * height);
    context.drawImage(this.#image, left, top, right - left, bottom - top);
  }
}

/** The levels that the colours span: from just under the noise to the loudest sound. */
function rangeOf({ levels, step }) {
  const counts = new Uint32Array(256);
  for (let index = 0; index < levels.length; index += 3) counts[levels[index]]++;
  counts[0] = 0; // digital silence
  const total = counts.reduce((a, b) => a + b);
  const percentile = (share) => {
    let seen = 0;
    return counts.findIndex((count) => (seen += count) >= share * total);
  };
  const [least, most] = RANGE_DB.map((decibels) => decibels / step);
  const top = percentile(0.9995);
  const low = Math.max(percentile(0.15), top - most);
  return [low, Math.max(top, low + least)];
}
