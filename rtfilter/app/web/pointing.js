// What a click or a drag on the spectrogram and its axes means.

import { ask, report } from "./api.js";
import { byId } from "./dom.js";
import { attachPointer, attachWheel, dragging, placeIn } from "./gestures.js";
import { sourceAt } from "./marks.js";
import { closeMenu, menuIsOpen, openMenu } from "./menu.js";
import { hertzText, regionNotation, regionText, spanNotation, spanText, timeText } from "./wording.js";

const SNAP_PIXELS = 8;
const EDGE = 0.004; // a box that reaches this near the recording's end means the end itself
const LEAST_BOX_PIXELS = 8;

export class Pointing {
  #clean;
  #view;
  #surface = byId("surface");

  constructor(clean) {
    const { view, listening } = (this.#clean = clean);
    this.#view = view;
    const cancel = () => this.#showBox(null);
    let dismissing = false; // a click that closes a menu does nothing else
    attachPointer(this.#surface, {
      press: () => (dismissing = menuIsOpen()),
      click: (place, event) => dismissing || this.#click(place, event),
      drag: (from, to) => this.#showBox(from, to),
      drop: (from, to, event) => this.offerBox(from, to, event),
      cancel,
      pan(x, y, stretch, place) {
        view.move(x, y);
        view.zoom(...stretch, place.x, place.y);
      },
    });
    attachPointer(byId("time-axis"), {
      click: ({ x }) => listening.player.seek(view.secondsAt(x)),
      drag: (from, to) => this.#showBox({ x: from.x, y: 0 }, { x: to.x, y: 1 }),
      drop: (from, to, event) => this.#offerStretch(from, to, event),
      cancel,
    });
    attachPointer(byId("hz-axis"), dragging(view, () => [0, -1]));
    attachWheel(this.#surface, view);
    attachWheel(byId("time-axis"), view);
    attachWheel(byId("hz-axis"), view, { vertical: true });
    view.addEventListener("change", closeMenu);
    this.#surface.addEventListener("pointermove", (event) => this.#hover(placeIn(this.#surface, event), event));
    this.#surface.addEventListener("pointerleave", () => {
      byId("pointer").textContent = "";
      clean.point(null);
    });
  }

  /** The menu for the box between two places, opened at the point `at` on the screen. */
  offerBox(from, to, at) {
    const [view, { recording, listening }] = [this.#view, this.#clean];
    // A stroke along a line has no height, and means the line.
    const slack = Math.max(0, LEAST_BOX_PIXELS / this.#surface.clientHeight - Math.abs(from.y - to.y)) / 2;
    const [low, high] = [Math.min(from.y, to.y) - slack, Math.max(from.y, to.y) + slack].map((y) =>
      Math.min(Math.max(view.hertzAt(y), 1), view.nyquist),
    );
    const span = this.#spanOf(from, to);
    if (!span) return this.#showBox(null);
    const region = { low, high, ...span };
    const mark = (list) => () => {
      listening.attendTo(span.start);
      recording.mark(list, regionNotation(region));
    };
    const items = [
      ["Remove the tones in it", mark("add")],
      ["Protect it", mark("keep")],
      ...this.#stretchItems(span),
      ["Zoom to it", () => view.show({ ...region, end: span.end ?? view.duration })],
    ];
    openMenu(at, regionText(region), items, () => this.#showBox(null));
    this.#showBox(from, to);
  }

  #offerStretch(from, to, at) {
    const span = this.#spanOf(from, to);
    if (!span) return this.#showBox(null);
    const zoom = () => this.#view.show({ start: span.start, end: span.end ?? this.#view.duration });
    openMenu(at, spanText(span), [...this.#stretchItems(span), ["Zoom to it", zoom]], () => this.#showBox(null));
  }

  #stretchItems({ start, end }) {
    const { recording, listening } = this.#clean;
    const learn = { text: spanNotation(start, end) };
    return [
      ["Loop this stretch", () => listening.player.setLoop(start, end ?? this.#view.duration)],
      ["Learn the noise from this stretch", () => recording.edit("learn", learn)],
    ];
  }

  #spanOf(from, to) {
    const view = this.#view;
    const [start, end] = [Math.min(from.x, to.x), Math.max(from.x, to.x)].map((x) => view.secondsAt(x));
    const near = EDGE * (view.end - view.start);
    if (end - start < 0.02) return null;
    return { start: start < near ? 0 : start, end: end > view.duration - near ? null : end };
  }

  #sourceAt({ x, y }) {
    const { recording, marksShown } = this.#clean;
    return recording && marksShown ? sourceAt(byId("overlay"), this.#view, recording.state, x, y) : null;
  }

  async #click(place, at) {
    const [view, clean] = [this.#view, this.#clean];
    const { recording, listening, channel } = clean;
    const time = view.secondsAt(place.x);
    const play = () => {
      listening.player.seek(time);
      if (!listening.player.playing) listening.player.toggle();
    };
    const mark = (list, hz) => () => {
      listening.attendTo(time);
      recording.mark(list, regionNotation({ low: hz, high: hz }));
    };
    const drawn = this.#sourceAt(place);
    if (drawn) {
      const { source, hz, moving } = drawn;
      clean.choose(source.key);
      return openMenu(at, `${source.name} · ${hertzText(hz)}`, [
        [source.on ? "Leave this source in" : "Remove this source", () => clean.toggle(source.key)],
        ["Protect this line", moving ? () => recording.mark("keep", source.region.text) : mark("keep", hz)],
        [listening.solo === source.key ? "End the solo" : "Solo", () => listening.toggleSolo(source)],
        ["Play from here", play],
      ]);
    }
    const reach = SNAP_PIXELS / this.#surface.clientHeight;
    const [low, high] = [-reach, reach].map((step) => Math.max(view.hertzAt(place.y + step), 0));
    const line = await ask(`${recording.path}/line`, { query: { time, low, high, channel } }).catch(report);
    if (!line?.hz) return listening.player.seek(time);
    openMenu(at, `A line at ${hertzText(line.hz)}`, [
      ["Remove it, with its harmonics", mark("add", line.hz)],
      ["Protect it", mark("keep", line.hz)],
      ["Play from here", play],
    ]);
  }

  #hover(place, event) {
    const level = this.#clean.picture.levelAt(place.x, place.y);
    const parts = [timeText(this.#view.secondsAt(place.x)), hertzText(this.#view.hertzAt(place.y))];
    if (level !== null) parts.push(`${level.toFixed(0).replace("-", "−")} dB`);
    byId("pointer").textContent = parts.join(" · ");
    const drawn = event.buttons ? null : this.#sourceAt(place);
    this.#surface.style.cursor = drawn ? "pointer" : "";
    this.#clean.point(drawn?.source.key ?? null);
  }

  #showBox(from, to) {
    const box = byId("box");
    box.hidden = !from;
    if (!from) return;
    const sides = {
      left: Math.min(from.x, to.x),
      bottom: Math.min(from.y, to.y),
      width: Math.abs(from.x - to.x),
      height: Math.abs(from.y - to.y),
    };
    for (const [side, share] of Object.entries(sides)) box.style[side] = `${100 * share}%`;
  }
}
