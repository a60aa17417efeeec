// The transport: what is heard, from where, and the blind test.

import { BlindTest } from "../../report/web/abx.js";
import { Player } from "../../report/web/player.js";
import { attachTransport, transportKeys } from "../../report/web/timeline.js";
import { ask, report } from "./api.js";
import { attachChoice, byId, showFill, toast } from "./dom.js";
import { NOISE } from "./source-row.js";
import { AHEAD_SECONDS, Stream } from "./stream.js";

const TEST_SECONDS = 20; // the stretch that a blind test loops, unless there is a loop already
const FOCUS_SECONDS = 2; // how far the playhead moves before the search is told

export class Listening extends EventTarget {
  hearing = "cleaned";
  solo = null;
  #audio = {
    rate: 48000,
    frames: 1,
    trim: { plain: 0, whenMatched: 0 },
    versions: [
      { label: "Original", track: 0, offset: 0, boostLimit: 0 },
      { label: "Cleaned", track: 1, offset: 0, boostLimit: 60 },
    ],
  };
  #page = { title: "", audio: this.#audio };
  #stream = new Stream(this.#audio);
  player = new Player(this.#audio, this.#stream);
  #test = new BlindTest(this.player, this.#page, () => this.#afterTest());
  #showHearing = attachChoice("hear", (version) => this.hear(version));
  #recording = null;
  #channel = null;
  #focus = 0;
  #loopBeforeTest = null;
  #tested = {};

  constructor() {
    super();
    attachTransport(this.player, 0);
    byId("lift").addEventListener("input", () => this.#mix());
    this.#stream.addEventListener("peak", () => this.#mix());
    this.#stream.addEventListener("failure", () => this.player.pause());
    this.player.addEventListener("change", () => this.#followPlayhead());
    setInterval(() => this.player.playing && this.#followPlayhead(), 1000 * FOCUS_SECONDS);
    this.#mix();
  }

  get keys() {
    return {
      ...transportKeys(this.player),
      1: () => this.hear("original"),
      2: () => this.hear("cleaned"),
      3: () => this.hear("removed"),
    };
  }

  get testKeys() {
    return this.#test.isOpen ? this.#test.keys : null;
  }

  /** Follow `recording`, which may be another than before or the same with a new state. */
  show(recording, channel) {
    const { rate, frames, name, sources, command, pending, done } = recording.state;
    const another = recording !== this.#recording;
    if (another) this.player.close();
    Object.assign(this.#audio, { rate, frames });
    [this.#recording, this.#channel, this.#page.title] = [recording, channel, name];
    if (another) {
      this.#stream.removedPeak = this.#focus = 0;
      this.player.seek(0);
    }
    if (this.solo !== null && (another || ![NOISE, ...sources].some(({ key }) => key === this.solo))) this.hear(this.hearing);
    // News from elsewhere in a long file is no reason to fetch again what is about to play.
    const [from, to] = [this.player.position - 1, this.player.position + AHEAD_SECONDS];
    const near = pending.filter(([start, end]) => start < to && end > from);
    const unsearched = near.map(([start, end]) => [start > from && start, end < to && end]);
    this.#stream.use(`${recording.path}/sound`, { channel, solo: this.solo }, [command, unsearched, done === 1]);
  }

  hear(version, solo = null) {
    [this.hearing, this.solo] = [version, solo];
    this.#mix();
    this.dispatchEvent(new Event("change"));
  }

  /** Hear one source alone, from a place where it sounds; or go back to what was heard. */
  toggleSolo({ key, start, end }) {
    this.hear(this.hearing, this.solo === key ? null : key);
    if (this.solo === null) return;
    const { position, playing } = this.player;
    if (position < start || position >= end) this.player.seek(start);
    if (!playing) this.player.toggle();
  }

  /** Have the search look at `seconds` first. */
  attendTo(time) {
    this.#focus = time;
    ask(`${this.#recording.path}/focus`, { method: "PUT", body: { time } }).catch(report);
  }

  async startTest(picture) {
    const { player } = this;
    const from = Math.max(0, Math.min(player.position, player.duration - TEST_SECONDS));
    // A test that was closed goes on only with the sound that it began with.
    const subject = JSON.stringify([this.#recording.path, this.#recording.state.command, this.#channel, player.loop]);
    if (subject !== this.#tested.subject) this.#test.reset();
    if (!this.#test.underWay) this.#tested = { subject, span: player.loop ?? [from, Math.min(from + TEST_SECONDS, player.duration)] };
    const [start, end] = this.#tested.span;
    const query = { start, end, channel: this.#channel };
    const match = await ask(`${this.#recording.path}/loudness`, { query }).catch(report);
    if (!match || this.#test.isOpen) return;
    if (match.identical) return toast("Nothing is removed in this stretch, so the two would be the same.");
    this.hear(this.hearing);
    this.#loopBeforeTest = player.loop;
    player.setLoop(start, end);
    this.#audio.versions[1].offset = match.offset ?? 0;
    this.#audio.trim.whenMatched = -Math.max(match.offset ?? 0, 0); // so that neither clips
    const { matched } = byId("abx-setup").elements;
    matched.checked = !(matched.disabled = match.offset === null);
    const timeline = byId("abx").querySelector(".timeline");
    timeline.setAttribute("aria-valuemax", player.duration);
    Object.assign(timeline.querySelector("img"), { src: picture, alt: "Waveform of the original" });
    this.#test.open(1);
  }

  #afterTest() {
    if (!this.#loopBeforeTest) this.player.clearLoop();
    this.#mix();
  }

  #followPlayhead() {
    const { position } = this.player;
    if (this.#recording && Math.abs(position - this.#focus) > FOCUS_SECONDS) this.attendTo(position);
  }

  #mix() {
    if (this.#test.isOpen) return;
    const removed = this.hearing === "removed" || this.solo !== null;
    const version = removed || this.hearing === "cleaned" ? 1 : 0;
    const mix = { version, removed, boost: byId("lift").valueAsNumber, matched: false };
    this.#audio.versions[1].boostLimit = Math.max(0, Math.floor(-20 * Math.log10(this.#stream.removedPeak)));
    this.player.setMix(mix);
    this.#showHearing(this.solo === null ? this.hearing : null);
    byId("boosting").hidden = !removed;
    byId("lift-text").textContent = `+${this.player.boostOf(mix)} dB`;
    showFill(byId("lift"));
  }
}
