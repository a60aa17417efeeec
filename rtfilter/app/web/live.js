// The live view: devices, the tones being removed, and what is heard. No audio passes through here.

import { ask, pause, report } from "./api.js";
import { showHertzAxis } from "./axes.js";
import { colourOf } from "./colours.js";
import { DesignPanel } from "./design-panel.js";
import { arrange, attachChoice, byId, element, setNotice, setText } from "./dom.js";
import { LiveLink } from "./live-link.js";
import { openMenu } from "./menu.js";
import { marked } from "./recording.js";
import { ResponsePlot } from "./response.js";
import { editRow } from "./sources.js";
import { Viewport } from "./viewport.js";
import { Waterfall } from "./waterfall.js";
import { counted, hertzText, regionNotation, regionText } from "./wording.js";

const COLUMN_SECONDS = 0.05;
const VIRTUAL = "virtual microphone";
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
  #rows = new Map();
  #shown = {};
  #deviceFailure = null;
  #usualInput = null;
  #scrolling = false;
  #run = null;
  #nextColumn = 0;

  constructor() {
    const link = this.#link;
    link.addEventListener("change", () => this.#show());
    byId("power").addEventListener("click", () => this.#power());
    byId("record").addEventListener("click", () => this.#record());
    byId("auto").addEventListener("click", () => this.#change(({ auto }) => ({ auto: !auto })));
    byId("stay").addEventListener("click", () => this.#change(({ stay }) => ({ stay: !stay })));
    // Closing the page would end the call or the recording, so the browser asks first.
    addEventListener("beforeunload", (event) => link.state?.can_stay && !link.state.settings.stay && event.preventDefault());
    byId("live-input").addEventListener("change", ({ target }) => this.#change({ input: target.value }));
    byId("live-output").addEventListener("change", ({ target: { value: output } }) =>
      this.#change(output === VIRTUAL ? { output, content: "speech" } : { output }),
    );
    byId("live-region").addEventListener("submit", async (event) => {
      event.preventDefault();
      const form = event.target;
      if (await this.#mark(event.submitter?.value ?? "add", form.elements.region.value)) form.reset();
    });
    new ResizeObserver(() => this.#showAxis()).observe(byId("live-axis"));
    navigator.mediaDevices?.addEventListener("devicechange", () => link.watched && this.#listChoices());
    ask("live/active").then((active) => active && link.follow(), report);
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
      r: () => this.#record(),
      a: () => byId("live-region").elements.region.focus(),
    };
  }

  #change(settings) {
    return this.#link.act("settings", settings);
  }

  #mark(list, text, hz = null) {
    return this.#change((settings) => ({ ...marked(settings, list, text, hz), auto: true }));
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
    const first = !byId("live-output").length;
    for (const end of ["input", "output"]) {
      byId(`live-${end}`).replaceChildren(...choices[end].map(([value, label]) => new Option(label, value)));
    }
    this.#deviceFailure = choices.failure;
    this.#usualInput = choices.input[0]?.[1];
    this.#design.offer(choices);
    const state = await this.#change({});
    // Or the first press of Start would howl.
    if (first && choices.loudspeaker && state?.run === 0 && !state.settings.output) this.#change({ output: "none" });
  }

  /** The menu for a click, which reaches from `low` to `high` Hz, or for a `dragged` band. */
  async #offer(at, low, high, dragged) {
    const found = dragged ? null : await ask("live/line", { query: { low, high } }).catch(report);
    const hz = dragged ? null : (found?.hz ?? Math.sqrt(low * high));
    const region = { low: hz ?? low, high: hz ?? high, start: 0, end: null };
    const mark = (list) => () => this.#mark(list, regionNotation(region), hz);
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
    if (phase === "stopped" && (this.#shown.phase ?? phase) !== phase) this.#listChoices();
    this.#shown.phase = phase;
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
    const usual = phase === "running" && !settings.input ? `Default: ${state.input ?? "no microphone"}` : this.#usualInput;
    if (byId("live-input").length) setText(byId("live-input").options[0], usual);
    for (const end of ["input", "output"]) {
      const select = byId(`live-${end}`);
      if (select.value !== settings[end]) select.value = settings[end];
      select.disabled = phase !== "stopped";
    }
    for (const button of byId("live-content").children) button.disabled = phase !== "stopped";
    byId("live-content").title = phase === "stopped" ? "" : "Stop the stream to change this";
    byId("auto").setAttribute("aria-checked", settings.auto);
    byId("staying").hidden = !state.can_stay;
    byId("stay").setAttribute("aria-checked", settings.stay);
    for (const button of byId("monitor").children) button.disabled = !state.monitors.includes(button.value);
    byId("monitor").title = MONITOR_LIMITS[state.monitors.length] ?? "";
    setNotice(byId("live-alarms"), state.alarms.join(" · "));
    byId("record").disabled = phase !== "running";
    byId("record").setAttribute("aria-pressed", state.recording);
    setNotice(byId("recorded"), state.recorded && `${state.recording ? "Recording" : "Recorded"} to ${state.recorded}`);
    setNotice(byId("live-failure"), state.failure ?? this.#deviceFailure);
    setText(byId("live-command"), state.command);
    setText(byId("latency"), figures ? `${figures.latency_ms.toFixed(1)} ms` : "–");
    setText(byId("dropouts"), figures ? `${figures.dropouts}` : "–");
    setText(byId("load"), figures ? `${(100 * figures.load.median).toFixed(1)}%` : "–");
    byId("dropouts").classList.toggle("bad", figures?.dropouts > 0);
    this.#showMonitor(settings.monitor);
    this.#showContent(settings.content);
    this.#showSources(state);
    this.#showLists(state);
    for (const waterfall of this.#waterfalls) waterfall.mark(state, waterfall === this.#waterfalls[0]);
    if (phase === "running") this.#scroll();
  }

  #showSources({ sources, howls, phase, settings }) {
    this.#rows = new Map(sources.map(({ key }) => [key, this.#rows.get(key) ?? this.#makeRow(key)]));
    for (const source of sources) {
      const { item, power, title, pitch, level } = this.#rows.get(source.key);
      item.style.setProperty("--colour", colourOf(source).page);
      power.setAttribute("aria-checked", source.on);
      power.setAttribute("aria-label", `Remove ${source.name}, ${source.pitch}`);
      setText(title, source.name);
      setText(pitch, source.pitch);
      setText(level, source.on ? `${source.level.toFixed(0).replace("-", "−")} dB` : "left in");
    }
    arrange(byId("live-sources"), [...this.#rows.values()].map(({ item }) => item));
    const removed = sources.filter(({ on }) => on).length;
    let status = removed ? `Removing ${counted(removed, "source")}.` : "No tones now. Click a line to name one.";
    if (howls.length) status += ` Holding down feedback at ${howls.map(hertzText).join(", ")}.`;
    if (phase !== "running") status = "Tones are listed here as they are found.";
    setText(byId("live-status"), settings.auto ? status : "Off: only the design acts.");
  }

  #makeRow(key) {
    const onclick = () => this.#link.act("switch", { key, on: row.power.ariaChecked !== "true" });
    const row = { title: element("b"), pitch: element("span"), level: element("span", { class: "help" }) };
    row.power = element("button", { type: "button", class: "switch", role: "switch", onclick });
    const name = element("p", { class: "name" }, row.title, " ", row.pitch);
    row.item = element("li", { class: "source" }, row.power, name, row.level);
    return row;
  }

  #showLists({ settings, notes }) {
    const drop = (list, { text }) => () => this.#change((now) => ({ [list]: now[list].filter((x) => x.text !== text) }));
    const edits = [["add", "Remove", "accent"], ["keep", "Protect", "good"]].flatMap(([list, ...look]) =>
      settings[list].map((region) => [...look, regionText(region), drop(list, region)]),
    );
    const note = (text) => element("p", { class: "note" }, text);
    for (const [id, items, make] of [["live-edits", edits, editRow], ["live-notes", notes, note]]) {
      const summary = JSON.stringify(items);
      if (summary !== this.#shown[id]) byId(id).replaceChildren(...items.map(make));
      this.#shown[id] = summary;
    }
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
