// One open file as the server has it. The page holds no edits of its own.

import { Lane, ask, pause, report } from "./api.js";

export class Recording extends EventTarget {
  state = null;
  #lane = new Lane();
  #closing = new AbortController();

  static async open(id) {
    const recording = new Recording();
    recording.path = `files/${encodeURIComponent(id)}`;
    recording.#adopt(await ask(recording.path));
    recording.#watch();
    return recording;
  }

  close() {
    this.#closing.abort();
  }

  /** Resolves once the server has every edit that was asked for. */
  get settled() {
    return this.#lane.add(() => {});
  }

  /** Resolves to whether the server took it. `app/editing.py` has the actions. */
  edit(action, values = {}, gesture = null) {
    const send = async () => {
      const body = { ...values, gesture, drawn: this.state.listing };
      this.#adopt(await ask(`${this.path}/edits/${action}`, { method: "POST", body }));
    };
    return this.#lane.add(send, gesture).then(() => true, report);
  }

  mark(kind, text) {
    return this.edit("mark", { kind, text });
  }

  #adopt(state) {
    // An answer without lines is of the listing that was drawn when it was asked for.
    if (state.revision < this.state?.revision || !(state.lines || state.listing === this.state.listing)) return;
    this.state = { ...state, lines: state.lines ?? this.state.lines };
    this.dispatchEvent(new Event("change"));
  }

  async #watch() {
    const { signal } = this.#closing;
    let complaint = null;
    while (!signal.aborted) {
      // A browser has six connections to a server, so a hidden tab does not hold one open.
      const waiting = !complaint && !document.hidden;
      try {
        const query = { since: waiting ? this.state.revision : null, drawn: this.state.listing };
        this.#adopt(await ask(this.path, { query, signal }));
        complaint = null;
      } catch (error) {
        if (error.message !== complaint) report(error);
        complaint = error.message;
      }
      if (!waiting) await pause(1);
    }
  }
}

/** Earlier releases kept the edits in the browser. Hand over those of the `files`, each once. */
export async function handOverEdits(files) {
  const known = new Set(files.map(({ id }) => id));
  for (const [key, stored] of Object.entries(localStorage)) {
    const [, id, rate] = key.match(/^edits of (\w+) at (.+)$/) ?? [];
    if (!known.has(id)) continue;
    const body = { ...JSON.parse(stored), rate };
    if (await ask(`files/${id}/stored`, { method: "POST", body }).catch(report)) localStorage.removeItem(key);
  }
}
