// A Player's two tracks, the original and what is removed, fetched just ahead of the playhead.

import { Unreachable, ask, pause, report } from "./api.js";

const CHUNK_SECONDS = 0.25;
const CHUNKS_AHEAD = 12;
export const AHEAD_SECONDS = CHUNK_SECONDS * (CHUNKS_AHEAD + 1);
const CHUNKS_AT_ONCE = 3; // few, so that an edit is heard soon

export class Stream extends EventTarget {
  count = 2;
  removedPeak = 0;
  #audio;
  #subject = {};
  #edition = 0; // goes up when the same chunk would sound different
  #held = new Map(); // the edition of each chunk that the worklet has, negated for a draft
  #fetching = false; // one request at a time, or a dragged slider would pile up renderings
  #opening = null;
  #port = null;
  #run = null;
  #runs = 0;

  constructor(audio) {
    super();
    this.#audio = audio;
  }

  /** `stamp` changes when the same query would give another sound. */
  use(path, query, stamp) {
    const subject = { path, query, stamp };
    if (JSON.stringify(subject) === JSON.stringify(this.#subject)) return;
    if (path !== this.#subject.path) this.#drop(() => true);
    this.#subject = subject;
    this.#edition++;
    this.#fill();
  }

  start(context, inputs, offset, span) {
    const { rate } = this.#audio;
    const [frame, first, end] = [offset, ...span].map((seconds) => Math.round(seconds * rate));
    const run = (this.#run = { id: ++this.#runs, frame, first, end });
    if (this.#opening?.context !== context) this.#opening = { context, done: this.#open(context, inputs) };
    const { done } = this.#opening;
    done.then(() => {
      if (this.#run !== run) return;
      this.#drop((index) => this.#held.get(index) !== this.#edition);
      this.#port.postMessage({ play: { ...run, rate, size: this.#size } });
      this.#fill();
    }, report);
    return {
      position: () => run.frame / rate,
      stop: () => {
        this.#run = null;
        this.#port?.postMessage({ stop: true });
      },
    };
  }

  get #size() {
    return Math.round(CHUNK_SECONDS * this.#audio.rate);
  }

  async #open(context, inputs) {
    this.#port = null;
    this.#held.clear();
    await context.audioWorklet.addModule(new URL("stream-worklet.js", import.meta.url));
    const options = { numberOfInputs: 0, numberOfOutputs: 2, outputChannelCount: [2, 2] };
    const node = new AudioWorkletNode(context, "stream", options);
    inputs.forEach((input, track) => node.connect(input, track));
    this.#port = node.port;
    // These drive the fetching too: unlike timers, they do not slow down in a hidden tab.
    node.port.onmessage = ({ data }) => {
      if (data.id !== this.#run?.id) return;
      this.#run.frame = data.frame;
      this.#fill();
    };
  }

  #drop(unwanted) {
    const drop = [...this.#held.keys()].filter(unwanted);
    for (const index of drop) this.#held.delete(index);
    if (drop.length) this.#port?.postMessage({ drop });
  }

  /** The chunks that play next, in order, round the loop. */
  #coming() {
    const { frame, first, end } = this.#run;
    const [here, from, to] = [frame, first, end - 1].map((each) => Math.floor(each / this.#size));
    const length = to - from + 1;
    const count = Math.min(CHUNKS_AHEAD, length);
    return Array.from({ length: count }, (_, step) => from + ((here - from + step) % length));
  }

  async #fill() {
    if (!this.#run || !this.#port || this.#fetching) return;
    const [edition, size, port, coming] = [this.#edition, this.#size, this.#port, this.#coming()];
    const stale = coming.filter((index) => this.#held.get(index) !== edition);
    if (!stale.length) return;
    const { path, query } = this.#subject;
    const batch = stale.slice(0, CHUNKS_AT_ONCE).filter((index, step) => index === stale[0] + step);
    this.#fetching = true;
    try {
      // What should be playing now may come as a draft, and is then asked for again.
      const soon = batch[0] === coming[0] && this.#held.get(batch[0]) !== -edition;
      const range = { first: batch[0] * size, frames: batch.length * size, soon };
      const { buffer, shape, draft } = await ask(path, { query: { ...query, ...range } });
      if (path === this.#subject.path && port === this.#port) {
        this.#measure(new Float32Array(buffer, buffer.byteLength / 2));
        for (const index of batch) this.#held.set(index, draft ? -edition : edition);
        port.postMessage({ sound: { buffer, shape, size, first: batch[0], indices: batch } }, [buffer]);
        if (this.#run) {
          const wanted = this.#coming();
          this.#drop((index) => !wanted.includes(index));
        }
      }
    } catch (error) {
      report(error);
      if (!(error instanceof Unreachable)) this.dispatchEvent(new Event("failure"));
      await pause(1);
    }
    this.#fetching = false;
    this.#fill();
  }

  #measure(removed) {
    const before = this.removedPeak;
    for (const sample of removed) if (Math.abs(sample) > this.removedPeak) this.removedPeak = Math.abs(sample);
    if (this.removedPeak > before) this.dispatchEvent(new Event("peak"));
  }
}
