// The blind test. What X is lives only in a private field here, until the last answer is in.

import { passMark, resultsCsv, verdictOn } from "./results.js";
import { transportKeys } from "./timeline.js";

export class BlindTest {
  #player;
  #page;
  #dialog = document.getElementById("abx");
  #form = document.getElementById("abx-setup");
  #test = null;
  #x = null;

  constructor(player, page, onClose) {
    this.#player = player;
    this.#page = page;
    this.#form.addEventListener("input", () => this.#checkSetup());
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#begin();
    });
    this.#dialog.addEventListener("click", (event) => {
      const { listen, answer, action } = event.target.closest("button")?.dataset ?? {};
      if (listen) this.#listen(listen);
      if (answer) this.#answer(answer);
      if (action === "close") this.#dialog.close();
      if (action === "again") this.reset();
      if (action === "download") this.#download();
    });
    this.#dialog.addEventListener("close", () => {
      // Silence first: going back to a named version would tell what X was.
      player.pause();
      onClose();
    });
  }

  get isOpen() {
    return this.#dialog.open;
  }

  get keys() {
    if (!this.underWay) return {};
    return {
      ...transportKeys(this.#player),
      a: () => this.#listen("A"),
      b: () => this.#listen("B"),
      x: () => this.#listen("X"),
      "shift+a": () => this.#answer("A"),
      "shift+b": () => this.#answer("B"),
    };
  }

  get underWay() {
    return this.#x !== null;
  }

  /** Closing it loses nothing: a test goes on, or shows its verdict, until it is `reset`. */
  open(version) {
    this.#player.pause();
    this.#form.elements.b.value = version || 1;
    this.#dialog.showModal();
    this.#show(this.underWay ? "trial" : this.#test ? "result" : "setup");
    if (this.underWay) this.#select("A");
  }

  reset() {
    this.#player.pause();
    this.#test = this.#x = null;
    this.#show("setup");
  }

  #part(name) {
    return document.getElementById(`abx-${name}`);
  }

  #show(stage) {
    for (const name of ["setup", "trial", "result"]) this.#part(name).hidden = name !== stage;
    if (stage === "setup") this.#checkSetup();
    const first = this.#part(stage).querySelector("[data-first]");
    (first.disabled ? this.#form.elements.b : first).focus();
  }

  #checkSetup() {
    const { a, b, trials, start } = this.#form.elements;
    const [first, second] = [a, b].map((list) => this.#page.audio.versions[list.value]);
    const identical = first.track === second.track;
    const count = trials.valueAsNumber;
    let advice = `Choose ${trials.min} to ${trials.max} trials.`;
    if (a.value === b.value) advice = "A and B are the same version. Choose two different ones.";
    else if (identical) advice = "These two are identical, sample for sample: nobody can tell them apart.";
    else if (trials.validity.valid) {
      advice = `${passMark(count)} or more right out of ${count} would be unlikely by guessing.`;
    }
    this.#part("advice").textContent = advice;
    this.#part("advice").classList.toggle("warning", identical);
    start.disabled = identical;
  }

  #begin() {
    const { a, b, trials, matched } = this.#form.elements;
    const versions = { A: Number(a.value), B: Number(b.value) };
    const labelOf = (letter) => this.#page.audio.versions[versions[letter]].label;
    this.#test = {
      recording: this.#page.title,
      versions,
      labels: { A: labelOf("A"), B: labelOf("B") },
      matched: matched.checked,
      planned: trials.valueAsNumber,
      trials: [],
    };
    this.#part("label-a").textContent = labelOf("A");
    this.#part("label-b").textContent = labelOf("B");
    this.#show("trial");
    this.#nextTrial();
  }

  #nextTrial() {
    const { trials, planned } = this.#test;
    this.#x = crypto.getRandomValues(new Uint8Array(1))[0] & 1 ? "B" : "A";
    this.#part("count").textContent = `Trial ${trials.length + 1} of ${planned}`;
    this.#part("progress").style.width = `${(100 * trials.length) / planned}%`;
    this.#select("A");
  }

  #select(letter) {
    const { versions, matched } = this.#test;
    const version = versions[letter === "X" ? this.#x : letter];
    this.#player.setMix({ version, matched, removed: false }, { hush: true });
    for (const button of this.#dialog.querySelectorAll("[data-listen]")) {
      button.setAttribute("aria-pressed", button.dataset.listen === letter);
    }
  }

  #listen(letter) {
    this.#select(letter);
    if (!this.#player.playing) this.#player.toggle();
  }

  #answer(answer) {
    const { trials, planned } = this.#test;
    trials.push({ x: this.#x, answer });
    if (trials.length < planned) this.#nextTrial();
    else this.#finish();
  }

  #finish() {
    const { trials, labels } = this.#test;
    this.#x = null;
    this.#player.pause();
    const correct = trials.filter(({ x, answer }) => x === answer).length;
    const { headline, explanation } = verdictOn(correct, trials.length);
    this.#part("score").textContent = `${correct} of ${trials.length} right`;
    this.#part("pair").textContent = `${labels.A} against ${labels.B}`;
    this.#part("headline").textContent = headline;
    this.#part("explanation").textContent = explanation;
    this.#part("marks").replaceChildren(
      ...trials.map(({ x, answer }) => {
        const mark = document.createElement("li");
        mark.className = x === answer ? "right" : "wrong";
        mark.textContent = x === answer ? "✓" : "✕";
        mark.title = `X was ${x}; you said ${answer}`;
        return mark;
      }),
    );
    this.#show("result");
  }

  #download() {
    const link = document.createElement("a");
    link.href = `data:text/csv;charset=utf-8,${encodeURIComponent(resultsCsv(this.#test))}`;
    link.download = "abx-results.csv";
    link.click();
  }
}
