// The clean view: joins one recording to the picture, the lists, the player and the keys.

import { FRAME_MILLISECONDS } from "../../report/web/timeline.js";
import { gestureOn } from "./api.js";
import { showHertzAxis, showTimeAxis } from "./axes.js";
import { attachChoice, byId, oncePerFrame, setNotice, setText, showFill, toast } from "./dom.js";
import { Exporting } from "./exporting.js";
import { Listening } from "./listening.js";
import { drawMarks } from "./marks.js";
import { Overview } from "./overview.js";
import { Picture } from "./picture.js";
import { Pointing } from "./pointing.js";
import { Recording } from "./recording.js";
import { NOISE, SourceRow } from "./source-row.js";
import { SourceList, showEdits } from "./sources.js";
import { Viewport } from "./viewport.js";
import { spanNotation, timeText } from "./wording.js";

const ZOOM = 2;
const STEP = 0.25; // of the view, for a key that moves it
const REDRAWS = 12; // of the picture, while a long file is decoded or searched

export class CleanView {
  recording = null;
  channel = null;
  marksShown = true;
  view = new Viewport();
  listening = new Listening();
  picture = new Picture(byId("picture"), this.view);
  #overview = new Overview(this.view, (seconds) => this.listening.player.seek(seconds));
  #pointing = new Pointing(this);
  exporting = new Exporting();
  #list = new SourceList((key) => ({
    power: () => this.toggle(key),
    solo: () => this.#solo(key),
    limit: (db) => this.recording.edit("amount", { text: this.#source(key).region.text, db }, gestureOn(key)),
    reveal: () => this.#reveal(key),
    point: (inside) => this.point(inside ? key : null),
  }));
  #noise = new SourceRow({
    power: (on) => this.recording.edit("denoise", { on }),
    solo: () => this.listening.toggleSolo({ key: NOISE.key, start: 0, end: Infinity }),
    limit: (db) => this.recording.edit("denoise-limit", { db }, gestureOn(NOISE.key)),
  });
  #showPicture = attachChoice("show", (value) => this.#showResult(value === "result"));
  #showAxis = attachChoice("axis", (value) => this.view.show({ log: value === "log" }));
  #showContent = attachChoice("content", (content) => this.recording.edit("content", { text: content }));
  #draw = oncePerFrame(() => this.#drawNow());
  #result = false;
  #inFolder = false;
  #chosen = null;
  #pointed = null;
  #cursorFrame = 0;
  #cursorWasInView = true;

  constructor() {
    const { keys } = this;
    byId("noise").append(this.#noise.item);
    const buttons = { "time-in": "+", "time-out": "-", "hz-in": "]", "hz-out": "[", fit: 0, marks: "m", "open-abx": "t", "open-export": "e" };
    for (const [id, key] of Object.entries(buttons)) byId(id).addEventListener("click", keys[key]);
    byId("loop-view").addEventListener("click", () => this.listening.player.setLoop(this.view.start, this.view.end));
    byId("channel").addEventListener("change", ({ target }) => {
      this.channel = target.value || null;
      this.#show();
    });
    byId("brightness").addEventListener("input", ({ target }) => {
      showFill(target);
      this.picture.brighten(target.valueAsNumber);
    });
    showFill(byId("brightness"));
    byId("region").addEventListener("submit", async (event) => {
      event.preventDefault();
      const form = event.target;
      if (await this.recording.mark(event.submitter?.value ?? "add", form.elements.region.value)) form.reset();
    });
    for (const part of [this.view, this.picture]) part.addEventListener("change", this.#draw);
    this.listening.player.addEventListener("change", () => {
      this.#cursorWasInView = true;
      this.#moveCursor();
      this.#draw();
    });
    this.listening.addEventListener("change", () => this.#show());
    new ResizeObserver(this.#draw).observe(byId("surface"));
  }

  async open(id, inFolder) {
    if (this.recording?.state.id === id) return;
    const recording = await Recording.open(id);
    this.recording?.close();
    const { channels, frames, rate } = recording.state;
    [this.recording, this.#inFolder, this.channel, this.#chosen] = [recording, inFolder, null, null];
    const names = channels === 2 ? ["Left", "Right"] : Array.from({ length: channels }, (_, n) => `Channel ${n + 1}`);
    const all = new Option(channels === 2 ? "Both channels" : "All channels", "");
    byId("channel").replaceChildren(all, ...names.map((name, number) => new Option(name, number)));
    byId("channel").hidden = channels === 1;
    this.view.bound(frames / rate, rate / 2);
    this.view.showAll();
    recording.addEventListener("change", () => recording === this.recording && this.#show());
    this.#show();
  }

  /** `way` is "undo" or "redo". */
  travel(way) {
    this.recording.edit(way);
  }

  leave() {
    if (this.listening.player.playing) this.listening.player.pause();
  }

  get keys() {
    const { view, listening } = this;
    // Round the playhead if that is in view, and round the chosen source likewise.
    const inView = (place) => (place >= 0 && place <= 1 ? place : 0.5);
    const zoom = (across, up) => () =>
      view.zoom(across, up, inView(view.xOf(listening.player.position)), inView(view.yOf(this.#source(this.#chosen)?.hz)));
    return {
      ...listening.keys,
      "+": zoom(ZOOM, 1),
      "=": zoom(ZOOM, 1),
      "-": zoom(1 / ZOOM, 1),
      "]": zoom(1, ZOOM),
      "[": zoom(1, 1 / ZOOM),
      0: () => view.showAll(),
      "shift+arrowleft": () => view.move(-STEP, 0),
      "shift+arrowright": () => view.move(STEP, 0),
      arrowup: () => view.move(0, STEP),
      arrowdown: () => view.move(0, -STEP),
      g: () => view.show({ log: !view.log }),
      v: () => this.#showResult(!this.#result),
      m: () => {
        byId("marks").setAttribute("aria-pressed", (this.marksShown = !this.marksShown));
        this.#draw();
      },
      j: () => this.#step(1),
      k: () => this.#step(-1),
      x: () => this.toggle(this.#chosen ?? this.#step(1)),
      s: () => this.#solo(this.#chosen ?? this.#step(1)),
      d: () => this.recording.edit("denoise", { on: !this.recording.state.edits.denoise }),
      a: () => byId("region").elements.region.focus(),
      b: () => this.#pointing.offerBox({ x: 0, y: 0 }, { x: 1, y: 1 }, byId("surface").getBoundingClientRect()),
      n: () => {
        const { loop } = listening.player;
        if (loop) this.recording.edit("learn", { text: spanNotation(...loop) });
        else toast("First loop a stretch that holds only the noise, with I and O.");
      },
      t: () => listening.startTest(this.#overview.image),
      e: () => this.exporting.open(this.recording, this.#inFolder),
    };
  }

  toggle(key) {
    const { region, doubtful, on } = this.#source(key) ?? {};
    if (doubtful) this.recording.edit(on ? "unmark" : "mark", { kind: "add", text: region.text });
    else if (region) this.recording.edit("switch", { text: region.text, on: !on });
  }

  choose(key) {
    this.#chosen = key;
    this.#show();
    this.#list.scrollTo(key);
  }

  point(key) {
    if (key !== this.#pointed) this.#draw();
    this.#pointed = key;
  }

  #source(key) {
    return this.recording?.state.sources.find((source) => source.key === key);
  }

  #solo(key) {
    if (this.#source(key)) this.listening.toggleSolo(this.#source(key));
  }

  #step(by) {
    const keys = this.recording.state.sources.map(({ key }) => key);
    const place = keys.indexOf(this.#chosen);
    this.choose(keys.at((place < 0 ? Math.min(by, 0) : place + by) % keys.length) ?? null);
    return this.#chosen;
  }

  #reveal(key) {
    const { start, end } = this.#source(key);
    const { level, paths } = this.recording.state.lines[key];
    const ends = ({ hz, harmonics }) => [Math.min(...hz) * Math.min(...harmonics), Math.max(...hz) * Math.max(...harmonics)];
    const all = [...level.map(([hz]) => hz), ...paths.flatMap(ends)].sort((a, b) => a - b);
    const room = 0.1 * (end - start) + 0.5;
    if (all.length) this.view.show({ start: start - room, end: end + room, low: all[0] / 1.5, high: all.at(-1) * 1.5 });
    this.choose(key);
  }

  #showResult(result) {
    this.#result = result;
    this.#show();
  }

  #show() {
    const { recording, channel, listening } = this;
    if (!recording) return;
    const { state, path } = recording;
    const { name, frames, rate, channels, format, decoded, done } = state;
    const layout = { 1: "mono", 2: "stereo" }[channels] ?? `${channels} channels`;
    setText(byId("file-name"), name);
    setText(byId("file-facts"), `${timeText(frames / rate)} · ${rate / 1000} kHz ${layout} · ${format}`);
    if (state.command !== byId("command").textContent) this.exporting.propose();
    setText(byId("command"), state.command);
    for (const way of ["undo", "redo"]) byId(way).ariaDisabled = !state.history[way];
    byId("clean").ariaBusy = done < 1 && !state.failure;
    this.#showContent(state.edits.content);
    this.#showPicture(this.#result ? "result" : "original");
    this.#list.show(state, { solo: listening.solo, chosen: this.#chosen });
    this.#noise.show({ ...NOISE, on: state.edits.denoise, db: state.edits.denoise_limit, soloed: listening.solo === NOISE.key });
    showEdits(state, (...edit) => this.recording.edit(...edit));
    this.view.bound(frames / rate, rate / 2);
    listening.show(recording, channel);

    const read = Math.floor((REDRAWS * decoded) / frames);
    const version = !this.#result ? "original" : listening.hearing === "removed" ? "removed" : "cleaned";
    const searched = done < 1 ? [Math.ceil(REDRAWS * done), state.command] : state.revision;
    this.picture.show(`${path}/picture`, { channel, version }, [read, this.#result && searched]);
    this.#overview.show(`${path}/overview`, channel, read, state.pending);
    this.#draw();
  }

  #drawNow() {
    const { view } = this;
    this.#showAxis(view.log ? "log" : "linear");
    const partly = this.picture.partial ? ": tones only, until the noise is drawn" : "";
    setNotice(byId("showing"), this.#result && (this.listening.hearing === "removed" ? "What is removed" : "Cleaned") + partly);
    showTimeAxis(byId("time-axis"), view);
    showHertzAxis(byId("hz-axis"), view);
    drawMarks(byId("overlay"), view, {
      state: this.recording?.state,
      loop: this.listening.player.loop,
      visible: this.marksShown,
      faint: this.#result,
      chosen: this.#pointed ?? this.listening.solo ?? this.#chosen,
    });
    this.#placeCursor();
  }

  #placeCursor() {
    const x = this.view.xOf(this.listening.player.position);
    this.#cursorWasInView = x >= 0 && x <= 1;
    byId("cursor").hidden = !this.#cursorWasInView;
    byId("cursor").style.transform = `translateX(${Math.round(x * byId("surface").clientWidth)}px)`;
  }

  /** The view turns its page with the playhead, unless the user has moved it elsewhere. */
  #moveCursor() {
    const { position, playing, loop } = this.listening.player;
    const x = this.view.xOf(position);
    const busy = byId("box").hidden === false;
    if ((x < 0 || x > 1) && this.#cursorWasInView && !busy && !(loop && playing)) this.view.move(x - 0.02, 0);
    this.#placeCursor();
    clearTimeout(this.#cursorFrame);
    if (playing) this.#cursorFrame = setTimeout(() => this.#moveCursor(), FRAME_MILLISECONDS);
  }
}
