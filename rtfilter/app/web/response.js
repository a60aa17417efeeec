// The design's response over the spectrum, with a handle on each notch and cutoff.

import { clamp } from "../../report/web/player.js";
import { gestureOn } from "./api.js";
import { axisLabel, hertzTick, hertzTicks } from "./axes.js";
import { arrange, byId, clearCanvas, element, oncePerFrame } from "./dom.js";
import { attachPointer, placeIn } from "./gestures.js";
import { menuIsOpen } from "./menu.js";
import { hertzText } from "./wording.js";

const AXIS_DB = [-108, 18]; // for the gain, and for the spectrum re full scale
const TICKS_DB = [0, -30, -60, -90];
const SMOOTHING = 0.12; // the share of each new column
const HANDLE_FLOOR_DB = -18; // a notch has no bottom, so its handle rides here
const KEY_OCTAVES = { plain: 1 / 24, fine: 1 / 600, page: 1 / 3 };
const SNAP_PIXELS = 7;

const share = (value, [low, high]) => (value - low) / (high - low);
const rounded = (hz) => Number(hz.toFixed(hz < 200 ? 2 : hz < 2000 ? 1 : 0));

export class ResponsePlot {
  #link;
  #view;
  #surface = byId("response");
  #spectra = [];
  #handles = new Map();
  #draw = oncePerFrame(() => this.#drawNow());

  constructor(link, view, offer) {
    [this.#link, this.#view] = [link, view];
    let dismissing = false;
    attachPointer(this.#surface.firstElementChild, {
      press: () => (dismissing = menuIsOpen()),
      click: ({ x }, event) => {
        const reach = SNAP_PIXELS / this.#surface.clientWidth;
        if (!dismissing) offer(event, view.hertzAt(x - reach), view.hertzAt(x + reach), false);
      },
    });
    byId("gain-axis").append(...TICKS_DB.map((db) => axisLabel(db ? `−${-db}` : "0 dB", "bottom", share(db, AXIS_DB))));
    link.addEventListener("change", () => {
      if (link.state.phase !== "running") this.#spectra = [];
      this.#showHandles();
      this.#draw();
    });
    new ResizeObserver(this.#draw).observe(this.#surface);
  }

  /** New columns of the input and of the output. */
  add(sides, { shape: [, count, rows], floor, step }) {
    if (!count) return;
    sides.forEach((levels, side) => {
      const decibels = (index) => floor + step * levels[index];
      const spectrum = (this.#spectra[side] ??= Float32Array.from({ length: rows }, (_, row) => decibels(row)));
      for (let index = 0; index < levels.length; index++) {
        spectrum[index % rows] += SMOOTHING * (decibels(index) - spectrum[index % rows]);
      }
    });
    this.#draw();
  }

  #showHandles() {
    const { filters, curve } = this.#link.state.design;
    const handles = new Map();
    filters.forEach(({ name, fields }, index) => {
      for (const { field, label, value } of fields.filter(({ edge }) => edge)) {
        const id = `${index} ${field}`;
        const handle = this.#handles.get(id) ?? this.#makeHandle(index, field);
        handles.set(id, handle);
        const gain = curve.db[curve.hz.findIndex((hz) => hz >= value - 0.001)] ?? 0;
        handle.node.style.top = `${100 * (1 - share(clamp(gain, HANDLE_FLOOR_DB, 12), AXIS_DB))}%`;
        handle.node.ariaLabel = `${name} ${index + 1}: ${label}`;
        // While it moves, the handle is ahead of the server.
        if (!handle.held && !handle.waiting) this.#place(handle, value);
      }
    });
    this.#handles = handles;
    arrange(byId("handles"), [...handles.values()].map(({ node }) => node));
  }

  #place(handle, hz) {
    const { low, high } = this.#view;
    handle.hz = hz;
    handle.node.style.left = `${100 * clamp(this.#view.yOf(hz), 0.01, 0.99)}%`;
    handle.node.title = hertzText(hz);
    Object.assign(handle.node, { ariaValueMin: Math.min(low, hz), ariaValueMax: high, ariaValueNow: hz, ariaValueText: hertzText(hz) });
  }

  #makeHandle(index, field) {
    const node = element("div", { class: "handle", role: "slider", tabindex: 0 }, `${index + 1}`);
    const handle = { node, held: false, waiting: 0 };
    const move = async (hz) => {
      const value = rounded(clamp(hz, 1, 0.999 * this.#view.high));
      this.#place(handle, value);
      handle.waiting++;
      await this.#link.act("design/set", { index, field, value }, gestureOn(`${index} ${field}`));
      handle.waiting--;
      this.#showHandles();
    };
    const release = () => {
      handle.held = false;
      this.#showHandles();
    };
    attachPointer(node, {
      drag: (_, __, event) => {
        handle.held = true;
        move(this.#view.hertzAt(placeIn(this.#surface, event).x));
      },
      drop: release,
      cancel: release,
    });
    node.addEventListener("keydown", (event) => {
      const way = { ArrowRight: 1, ArrowUp: 1, PageUp: 1, ArrowLeft: -1, ArrowDown: -1, PageDown: -1 }[event.key];
      if (!way) return;
      event.preventDefault();
      move(handle.hz * 2 ** (way * KEY_OCTAVES[event.key.startsWith("Page") ? "page" : event.shiftKey ? "fine" : "plain"]));
    });
    return handle;
  }

  #drawNow() {
    const [view, design] = [this.#view, this.#link.state?.design];
    const { context, width, height } = clearCanvas(this.#surface.firstElementChild);
    const ticks = hertzTicks(view, width, 50);
    const axis = byId("spectrum-axis");
    if (axis.textContent !== ticks.map(hertzTick).join("") || axis.dataset.high !== `${view.high}`) {
      axis.replaceChildren(...ticks.map((hz) => axisLabel(hertzTick(hz), "left", view.yOf(hz))));
      axis.dataset.high = view.high;
    }
    context.fillStyle = "#ffffff14";
    for (const hz of ticks) context.fillRect(Math.round(view.yOf(hz) * width), 0, 1, height);
    for (const db of TICKS_DB) context.fillRect(0, Math.round((1 - share(db, AXIS_DB)) * height), width, 1);
    const trace = (places, stroke, fill, lineWidth) => {
      const path = new Path2D();
      for (const [x, y] of places) path.lineTo(x * width, (1 - clamp(y, -0.02, 1.02)) * height);
      Object.assign(context, { strokeStyle: stroke, fillStyle: fill, lineWidth, lineJoin: "round" });
      context.stroke(path);
      path.lineTo(width, height);
      path.lineTo(0, height);
      context.fill(path);
    };
    this.#spectra.forEach((spectrum, side) => {
      const places = Array.from(spectrum, (db, row) => [row / (spectrum.length - 1), share(db, AXIS_DB)]);
      trace(places, ...(side ? ["#fe9f6d", "#fe9f6d30"] : ["#8d7bb8", "#8d7bb830"]), 1);
    });
    if (!design) return;
    const places = design.curve.hz.map((hz, index) => [view.yOf(hz), share(design.curve.db[index], AXIS_DB)]);
    trace(places, design.filters.length ? "#55e0ff" : "#55e0ff60", "transparent", 1.75);
  }
}
