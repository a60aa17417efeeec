// The live view: devices, the tones being removed, and what is heard. No audio passes through here.

import { ask, gestureOn, pause, report } from "./api.js";
import { showHertzAxis } from "./axes.js";
import { colourOf } from "./colours.js";
import { DesignPanel } from "./design-panel.js";
import { arrange, attachChoice, byId, element, setNotice, setText, showItems } from "./dom.js";
import { LiveLink } from "./live-link.js";
import { openMenu } from "./menu.js";
import { ResponsePlot } from "./response.js";
import { NOISE, SourceRow } from "./source-row.js";
import { editRow, markItems } from "./sources.js";
import { Viewport } from "./viewport.js";
import { Waterfall } from "./waterfall.js";
import { counted, hertzText, regionNotation, regionText } from "./wording.js";

const COLUMN_SECONDS = 0.05;
const DEVICE_SECONDS = 2; // between looks for a device that has come or gone
const POWER = { stopped: "Start", starting: "Starting…", running: "Stop", stopping: "Stopping…" };
const MONITOR_LIMITS = { 1: "A call always gets the cleaned sound", 2: "A recording never gets the removed sound" };
const IDLE = {
  stopped: "Press Start to open the microphone. Its hum and whistles are found and removed as you listen.",
  starting: "Opening the devices. The first start on a computer also compiles, which takes a while.",
};

export class LiveView {
  #link = new LiveLink();
  #view = new Viewport();
  #waterfalls = [...document.querySelectorAll(".waterfall")].map(
    (surface) => new Waterfall(surface, this.#view, (...band) => this.#offer(...band)),
  );
  #response = new ResponsePlot(this.#link, this.#view, (...band) => this.#offer(...band));
  #design = new DesignPanel(this.#link);
  #showMonitor = attachChoice("monitor", (monitor) => this.#change({ monitor }));
  #showContent = attachChoice("live-content", (content) => this.#change({ content }));
  #noise = new SourceRow({
    power: (denoise) => this.#change({ denoise }),
    solo: () => this.#change({ monitor: this.#noise.shown.soloed ? "filtered" : "noise" }),
    limit: (db) => this.#link.act("settings", { denoise_limit: db }, gestureOn(NOISE.key)),
  });
  #rows = new Map();
  #choices = null;
  #scrolling = false;
  #run = null;
  #nextColumn = 0;

  constructor() {
    const link = this.#link;
    link.addEventListener("change", () => this.#show());
    byId("power").addEventListener("click", () => this.#power());
    byId("record").addEventListener("click", () => this.#record());
    byId("auto").addEventListener("click", () => this.#change({ auto: !link.state.settings.auto }));
    byId("stay").addEventListener("click", () => this.#change({ stay: !link.state.settings.stay }));
    // Closing the page would end the call or the recording, so the browser asks first.
    addEventListener("beforeunload", (event) => link.state?.can_stay && !link.state.settings.stay && event.preventDefault());
    byId("live-input").addEventListener("change", ({ target }) => this.#change({ input: target.value }));
    byId("live-output").addEventListener("change", ({ target }) => this.#change({ output: target.value }));
    byId("live-region").addEventListener("submit", async (event) => {
      event.preventDefault();
      const form = event.target;
      if (await this.#mark(event.submitter?.value ?? "add", form.elements.region.value)) form.reset();
    });
    new ResizeObserver(() => this.#showAxis()).observe(byId("live-axis"));
    setInterval(() => link.watched && link.state?.phase === "stopped" && !document.hidden && this.#listChoices(), 1000 * DEVICE_SECONDS);
  }

  follow() {
    this.#link.follow();
  }

  travel(way) {
    this.#link.act(`design/${way}`);
  }

  enter() {
    this.#link.watched = true;
    this.#link.follow();
    this.#listChoices();
  }

  leave() {
    this.#link.watched = false;
  }

  get keys() {
    if (!this.#link.state) return {};
    return {
      " ": () => this.#power(),
      1: () => this.#change({ monitor: "bypass" }),
      2: () => this.#change({ monitor: "filtered" }),
      3: () => this.#change({ monitor: "removed" }),
      d: () => this.#change({ denoise: !this.#link.state.settings.denoise }),
      r: () => this.#record(),
      a: () => byId("live-region").elements.region.focus(),
    };
  }

  #change(settings) {
    return this.#link.act("settings", settings);
  }

  #mark(kind, text) {
    return this.#link.act("mark", { kind, text });
  }

  #power() {
    this.#link.act((this.#link.state?.phase ?? "stopped") === "stopped" ? "start" : "stop");
  }

  #record() {
    this.#link.act("record", { on: !this.#link.state.recording });
  }

  async #listChoices() {
    const choices = await ask("live/choices").catch(report);
    if (!choices) return;
    const first = !this.#choices;
    this.#choices = choices;
    if (!first) return;
    this.#design.offer(choices);
    const state = await this.#change({});
    // Or the first press of Start would howl.
    if (choices.loudspeaker && state?.run === 0 && !state.settings.output) this.#change({ output: "none" });
  }

  /** The menu for a click, which reaches from `low` to `high` Hz, or for a `dragged` band. */
  async #offer(at, low, high, dragged) {
    const found = dragged ? null : await ask("live/line", { query: { low, high } }).catch(report);
    const hz = dragged ? null : (found?.hz ?? Math.sqrt(low * high));
    const region = { low: hz ?? low, high: hz ?? high, start: 0, end: null };
    const mark = (list) => () => this.#mark(list, regionNotation(region));
    const line = found?.hz;
    openMenu(at, `${line ? "A line at " : ""}${regionText(region)}`, [
      [dragged ? "Remove the tones in it" : line ? "Remove it, with its harmonics" : "Remove any tone here", mark("add")],
      ["Protect it", mark("keep")],
      hz && ["Put a fixed notch here", () => this.#link.act("design/add", { kind: "notch", hz })],
    ]);
  }

  #showAxis() {
    showHertzAxis(byId("live-axis"), this.#view);
  }

  #show() {
    const { state } = this.#link;
    const { phase, settings, figures, rate } = state;
    if (rate / 2 !== this.#view.high) {
      this.#view.bound(1, rate / 2);
      this.#view.showAll();
      this.#showAxis();
    }
    byId("live").dataset.phase = phase;
    byId("on-air").hidden = phase === "stopped";
    setText(byId("power"), POWER[phase]);
    byId("power").classList.toggle("danger", phase !== "stopped");
    setNotice(byId("live-idle"), IDLE[phase]);
    for (const button of byId("live-content").children) button.disabled = phase !== "stopped";
    byId("live-content").title = phase === "stopped" ? "" : "Stop the stream to change this";
    byId("auto").setAttribute("aria-checked", settings.auto);
    byId("staying").hidden = !state.can_stay;
    byId("stay").setAttribute("aria-checked", settings.stay);
    for (const button of byId("monitor").children) button.disabled = !state.monitors.includes(button.value);
    byId("monitor").title = MONITOR_LIMITS[state.monitors.length] ?? "";
    setNotice(byId("live-alarms"), [...state.alarms, state.failure].filter(Boolean).join(" · "));
    byId("record").disabled = phase !== "running";
    byId("record").setAttribute("aria-pressed", state.recording);
    setNotice(byId("recorded"), state.recorded && `${state.recording ? "Recording" : "Recorded"} to ${state.recorded}`);
    setNotice(byId("live-failure"), this.#choices?.failure);
    setText(byId("live-command"), state.command);
    setText(byId("latency"), figures ? `${figures.latency_ms.toFixed(1)} ms` : "–");
    setText(byId("dropouts"), figures ? `${figures.dropouts}` : "–");
    setText(byId("load"), figures ? `${(100 * figures.load.median).toFixed(1)}%` : "–");
    byId("dropouts").classList.toggle("bad", figures?.dropouts > 0);
    this.#showMonitor(settings.monitor);
    this.#showContent(settings.content);
    const noise = { on: settings.denoise, db: settings.denoise_limit, soloed: settings.monitor === "noise" };
    this.#noise.show({ ...NOISE, ...noise, noSolo: MONITOR_LIMITS[state.monitors.length] });
    arrange(byId("live-noise"), [this.#noise.item]);
    this.#showDevices(state);
    this.#showSources(state);
    this.#showLists(state);
    for (const waterfall of this.#waterfalls) waterfall.mark(state, waterfall === this.#waterfalls[0]);
    if (phase === "running") this.#scroll();
  }

  #showDevices({ phase, settings, input }) {
    for (const end of this.#choices ? ["input", "output"] : []) {
      const [select, labels] = [byId(`live-${end}`), new Map(this.#choices[end])];
      if (end === "input" && phase === "running" && !settings.input) labels.set("", `Default: ${input ?? "none connected"}`);
      if (!labels.has(settings[end])) labels.set(settings[end], `${settings[end] || "Default"} (not connected)`);
      showItems(select, [...labels], ([value, label]) => new Option(label, value));
      if (select.value !== settings[end]) select.value = settings[end];
      select.disabled = phase !== "stopped";
    }
  }

  #showSources({ sources, howls, phase, settings }) {
    const make = (key) => new SourceRow({ power: (on) => this.#link.act("switch", { key, on }) });
    this.#rows = new Map(sources.map(({ key }) => [key, this.#rows.get(key) ?? make(key)]));
    for (const source of sources) {
      const detail = source.on ? `${source.level.toFixed(0).replace("-", "−")} dB` : "left in";
      this.#rows.get(source.key).show({ ...source, detail, colour: colourOf(source).page });
    }
    arrange(byId("live-sources"), [...this.#rows.values()].map(({ item }) => item));
    const removed = sources.filter(({ on }) => on).length;
    let status = removed ? `Removing ${counted(removed, "source")}.` : "No tones now. Click a line to name one.";
    if (howls.length) status += ` Holding down feedback at ${howls.map(hertzText).join(", ")}.`;
    if (phase !== "running") status = "Tones are listed here as they are found.";
    setText(byId("live-status"), settings.auto ? status : "Off: only the design acts.");
  }

  #showLists({ settings, notes, outcomes }) {
    const list = byId("live-edits");
    showItems(list, markItems(settings), (item) => {
      const row = editRow(item, (...edit) => this.#link.act(...edit));
      row.append(element("p", { class: "help" }));
      return row;
    });
    list.querySelectorAll(".help").forEach((node, index) => setNotice(node, outcomes[index]));
    showItems(byId("live-notes"), notes, (text) => element("p", { class: "note" }, text));
  }

  /** The next columns are asked for only when these are drawn, so a slow page just skips some. */
  async #scroll() {
    if (this.#scrolling) return;
    this.#scrolling = true;
    const link = this.#link;
    while (link.watched && link.state.phase === "running" && !document.hidden) {
      if (this.#run !== link.state.run) {
        [this.#run, this.#nextColumn] = [link.state.run, 0];
        for (const waterfall of this.#waterfalls) waterfall.clear();
      }
      const asked = ask("live/columns", { query: { since: this.#nextColumn } }).catch(report);
      const [answer] = await Promise.all([asked, pause(COLUMN_SECONDS)]);
      if (!answer) break;
      const [, count, rows] = answer.shape;
      const sides = [0, 1].map((side) => new Uint8Array(answer.buffer, side * count * rows, count * rows));
      sides.forEach((levels, side) => {
        this.#waterfalls[side].add(levels, answer, answer.next - this.#nextColumn);
        this.#waterfalls[side].showPeak(answer.peaks[side]);
      });
      this.#response.add(sides, answer);
      this.#nextColumn = answer.next;
    }
    for (const waterfall of this.#waterfalls) waterfall.showPeak(null);
    this.#scrolling = false;
  }
}
