// The server's stream as the page knows it: asked for over and over, and changed one step at a time.

import { Unreachable, ask, pause, report } from "./api.js";

const STATE_SECONDS = 0.25;
const HIDDEN_SECONDS = 2;

export class LiveLink extends EventTarget {
  state = null;
  watched = false;
  // A design may have to compile, and Stop or Bypass must not wait behind it.
  #lanes = Object.fromEntries(["design", "other"].map((name) => [name, { queue: Promise.resolve(), began: [] }]));
  #latest = new Map(); // the last step asked for, by gesture
  #steps = 0;
  #polling = false;
  #attending = false;

  /** Follow the state while the view is `watched`, or the microphone is open. */
  async follow() {
    if (this.#polling) return;
    this.#polling = true;
    do {
      const steps = this.#steps;
      const state = await ask("live", { query: { drawn: this.state?.serial } }).catch((error) => this.#lost(error));
      // One that was asked for before a change would undo it on the page.
      if (state && steps === this.#steps) this.adopt(state);
      await pause(state && this.watched ? STATE_SECONDS : HIDDEN_SECONDS);
    } while (this.watched || this.state?.phase !== "stopped");
    this.#polling = false;
  }

  /** With the server gone, nothing runs. The banner says why. */
  #lost(error) {
    report(error);
    const ended = { phase: "stopped", recording: false, can_stay: false, figures: null, alarms: [], notes: [] };
    if (error instanceof Unreachable && this.state) this.adopt({ ...this.state, ...ended });
  }

  /** For how many seconds a change of the design has been under way, or null. */
  get designing() {
    const [began] = this.#lanes.design.began;
    return began === undefined ? null : (performance.now() - began) / 1000;
  }

  adopt(state) {
    this.#steps++;
    this.state = { ...state, design: state.design ?? this.state.design };
    if (state.phase !== "stopped") this.#attend();
    this.dispatchEvent(new Event("change"));
  }

  /** The microphone closes soon after this request does. A browser has only six connections to a
   * server, so of several tabs one makes it, and the next takes over. */
  async #attend() {
    if (this.#attending) return;
    this.#attending = true;
    await navigator.locks.request(location.pathname, () => ask("live/attend")).catch(report);
    this.#attending = false;
  }

  /** `body` may be a function of the settings. Of the steps of one `gesture` that wait, only the
   * last is sent. Rejects if the server refuses. */
  send(path, body = {}, gesture = null) {
    const step = {};
    this.#latest.set(gesture, step);
    const lane = this.#lanes[path.startsWith("design/") ? "design" : "other"];
    lane.began.push(performance.now());
    const sent = lane.queue.then(async () => {
      let state = null;
      try {
        if (gesture && this.#latest.get(gesture) !== step) return null;
        const values = typeof body === "function" ? body(this.state.settings) : body;
        state = await ask(`live/${path}`, { method: "POST", body: { ...values, drawn: this.state?.serial } });
      } finally {
        lane.began.shift();
      }
      this.adopt(state);
      return state;
    });
    lane.queue = sent.catch(() => {});
    return sent;
  }

  /** As `send`, but a refusal is shown, and the controls go back to what holds. */
  act(...step) {
    return this.send(...step).catch((error) => {
      report(error);
      if (this.state) this.dispatchEvent(new Event("change"));
    });
  }
}
