// The server's stream as the page knows it: asked for over and over, and changed one step at a time.

import { Lane, Unreachable, ask, pause, report } from "./api.js";

const STATE_SECONDS = 0.25;
const UNWATCHED_SECONDS = 1;

export class LiveLink extends EventTarget {
  state = null;
  watched = false;
  // A design may have to compile, and Stop or Bypass must not wait behind it.
  #lanes = { design: new Lane(), other: new Lane() };
  #designs = []; // when each change of the design that is under way was asked for
  #steps = 0;
  #polling = false;
  #attending = false;

  /** Follow the state while the view is `watched`, or the microphone is open. */
  async follow() {
    if (this.#polling) return;
    this.#polling = true;
    do {
      const steps = this.#steps;
      const state = await ask("live", { query: { drawn: this.#drawn } }).catch((error) => this.#lost(error));
      // One that was asked for before a change would undo it on the page.
      if (state && steps === this.#steps) this.adopt(state);
      await pause(state && this.watched ? STATE_SECONDS : UNWATCHED_SECONDS);
    } while (this.watched || (this.state && this.state.phase !== "stopped"));
    this.#polling = false;
  }

  /** With the server gone, nothing runs. The banner says why. */
  #lost(error) {
    report(error);
    const ended = { phase: "stopped", recording: false, can_stay: false, figures: null, alarms: [], notes: [], outcomes: [], sources: [], recorded: null };
    if (error instanceof Unreachable && this.state) this.adopt({ ...this.state, ...ended });
  }

  /** For how many seconds a change of the design has been under way, or null. */
  get designing() {
    const [began] = this.#designs;
    return began === undefined ? null : (performance.now() - began) / 1000;
  }

  get #drawn() {
    return this.state?.design.serial;
  }

  adopt(state) {
    this.#steps++;
    this.state = { ...state, design: { ...state.design, curve: state.design.curve ?? this.state.design.curve } };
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

  /** Rejects if the server refuses. */
  async send(path, values = {}, gesture = null) {
    const lane = path.startsWith("design/") ? "design" : "other";
    const request = () => ask(`live/${path}`, { method: "POST", body: { ...values, gesture, drawn: this.#drawn } });
    const waiting = lane === "design" ? this.#designs : [];
    waiting.push(performance.now());
    const state = await this.#lanes[lane].add(request, gesture).finally(() => waiting.shift());
    if (state) this.adopt(state);
    return state;
  }

  /** As `send`, but a refusal is shown, and the controls go back to what holds. */
  act(...step) {
    return this.send(...step).catch((error) => {
      report(error);
      if (this.state) this.dispatchEvent(new Event("change"));
    });
  }
}
