// One row in a list of sources, for both views: a switch, and perhaps a solo button and an amount.

import { element, setNotice, setText, showFill } from "./dom.js";

const FULL = 41; // the slider's last step, beyond the dB that it counts

export const NOISE = { key: 0, name: "Background noise", pitch: "", detail: "Hiss, roar and all else that has no line.", colour: "var(--series-4)" };

export class SourceRow {
  #parts = { title: element("b"), pitch: element("span"), detail: element("p", { class: "help" }), amount: element("output") };
  #unanswered = 0;

  /** Each action but `power` may be left out, and its control with it. `limit` returns a promise. */
  constructor({ power, solo, limit, reveal, point }) {
    const parts = this.#parts;
    const button = (attributes, ...children) => element("button", { type: "button", ...attributes }, ...children);
    parts.power = button({ class: "switch", role: "switch", onclick: () => power(!this.shown.on) });
    parts.solo = button({ class: "toggle", onclick: solo }, "Solo");
    parts.slider = element("input", { type: "range", min: 1, max: FULL });
    parts.slider.addEventListener("input", async () => {
      const value = parts.slider.valueAsNumber;
      this.#showAmount(value);
      this.#unanswered++;
      await limit(value === FULL ? null : value);
      this.#unanswered--;
      this.show(this.shown);
    });
    parts.amounts = element("div", { class: "slider" }, "Amount", parts.slider, parts.amount);
    const name = [parts.title, " ", parts.pitch];
    const heading = reveal ? button({ class: "name", title: "Show it", onclick: reveal }, ...name) : element("p", { class: "name" }, ...name);
    const children = [parts.power, heading, solo && parts.solo, parts.detail, limit && parts.amounts];
    const pointing = { onpointerenter: () => point?.(true), onpointerleave: () => point?.(false) };
    this.item = element("li", { class: "source", ...pointing }, ...children.filter(Boolean));
  }

  /** `noSolo` is the reason why it cannot be heard alone just now. */
  show(shown) {
    const { name, pitch, detail, colour, on, db, doubtful, soloed, noSolo, chosen } = (this.shown = shown);
    const { power, solo, slider, amounts, ...parts } = this.#parts;
    const label = pitch ? `${name}, ${pitch}` : name;
    this.item.style.setProperty("--colour", colour);
    this.item.classList.toggle("chosen", Boolean(chosen));
    setText(parts.title, name);
    setText(parts.pitch, pitch);
    setNotice(parts.detail, detail);
    power.setAttribute("aria-checked", on);
    power.setAttribute("aria-label", `Remove ${label}`);
    solo.setAttribute("aria-pressed", Boolean(soloed));
    solo.setAttribute("aria-label", `Solo ${label}`);
    [solo.disabled, solo.title] = [Boolean(noSolo), noSolo ?? ""];
    slider.setAttribute("aria-label", `Amount of ${label}`);
    [slider.disabled, amounts.hidden] = [!on, Boolean(doubtful)];
    // An answer to an earlier step would pull the slider back, and the steps since would be lost.
    if (!this.#unanswered) this.#showAmount(db ?? FULL);
  }

  #showAmount(value) {
    const { slider, amount } = this.#parts;
    const text = value === FULL ? "Full" : `${value} dB`;
    slider.value = value;
    slider.setAttribute("aria-valuetext", text);
    setText(amount, text);
    showFill(slider);
  }
}
