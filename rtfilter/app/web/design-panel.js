// Choosing a design and a structure, the numbers of each filter, and opening and saving.

import { EXISTS, gestureOn, report, upload } from "./api.js";
import { byId, element, setNotice, setText, toast } from "./dom.js";

const SLOW_SECONDS = 0.5;
const OWN = "own design"; // the choice that stands for one that is not a ready design

export class DesignPanel {
  #link;
  #descriptions = new Map();
  #layout = null;
  #form = byId("saving").querySelector("form");

  constructor(link) {
    this.#link = link;
    link.addEventListener("change", () => this.#show());
    byId("design").addEventListener("change", ({ target }) => link.act("design/choose", { name: target.value }));
    byId("structure").addEventListener("change", ({ target }) => link.act("design/compute", { structure: target.value }));
    byId("words").addEventListener("change", ({ target }) => {
      const [bits, data_bits] = target.value.split("/");
      link.act("design/compute", { bits, data_bits });
    });
    byId("export-c").addEventListener("click", async () => {
      const [download, text, rate] = (await link.act("design/c"))?.result ?? [];
      if (!text) return;
      element("a", { href: URL.createObjectURL(new Blob([text])), download }).click();
      toast(`${download} is for audio at ${rate} Hz.`);
    });
    for (const button of byId("add-filter").children) {
      button.addEventListener("click", () => link.act("design/add", { kind: button.value }));
    }
    byId("open-design").addEventListener("click", () => byId("design-chooser").click());
    byId("design-chooser").addEventListener("change", ({ target }) => {
      upload("live/design/open", target.files[0]).then((state) => link.adopt(state), report);
      target.value = "";
    });
    byId("save-design").addEventListener("click", () => {
      this.#ask(null);
      byId("saving").showModal();
    });
    this.#form.addEventListener("input", () => this.#ask(null));
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#save(false);
    });
    this.#form.elements.replace.addEventListener("click", () => this.#save(true));
  }

  offer({ designs, structures }) {
    this.#descriptions = new Map(designs);
    const own = Object.assign(new Option("", OWN), { hidden: true });
    const ready = designs.map(([name, title]) => Object.assign(new Option(name, name), { title }));
    byId("design").replaceChildren(new Option("None", ""), ...ready, own);
    byId("structure").replaceChildren(...structures.map((name) => new Option(name, name)));
  }

  async #save(replace) {
    try {
      const { result } = await this.#link.send("design/save", { name: this.#form.elements.name.value, replace });
      byId("saving").close();
      toast(`Saved ${result}.`);
    } catch (error) {
      this.#ask(error);
    }
  }

  #ask(error) {
    const { replace } = this.#form.elements;
    const exists = error?.status === EXISTS;
    setNotice(this.#form.querySelector(".warning"), error && error.message + (exists ? " Replace?" : ""));
    replace.hidden = !exists;
    if (error) this.#form.elements.name.focus();
  }

  #show() {
    const { design, figures } = this.#link.state;
    const select = byId("design");
    const own = design.changed || (design.name && !this.#descriptions.has(design.name));
    if (own && select.length) setText(select.lastElementChild, design.changed ? "Unsaved" : design.name);
    const { designing } = this.#link;
    const chosen = { design: own ? OWN : design.name, structure: design.structure, words: `${design.bits ?? ""}/${design.data_bits ?? ""}` };
    for (const [id, value] of Object.entries(chosen)) {
      if (designing === null && byId(id).value !== value) byId(id).value = value;
    }
    const running = [...new Set(figures?.structures)].join(" and ");
    const about = [design.description && `${design.description}.`, running && `Runs as ${running}.`];
    const empty = "Fixed filters that run after the cleaning.";
    const text = design.filters.length ? about.filter(Boolean).join(" ") : empty;
    setText(byId("design-about"), designing > SLOW_SECONDS ? "Preparing it. What ran before goes on meanwhile…" : text);
    byId("save-design").disabled = byId("export-c").disabled = !design.filters.length;
    for (const way of ["undo", "redo"]) byId(`live-${way}`).ariaDisabled = !design[way];
    setNotice(byId("design-unsaved"), design.unsaved);

    const layout = JSON.stringify(design.filters.map(({ name, fields }) => [name, fields.map(({ field }) => field)]));
    if (layout !== this.#layout) byId("filters").replaceChildren(...design.filters.map((...filter) => this.#row(...filter)));
    this.#layout = layout;
    const values = design.filters.flatMap(({ fields }) => fields.map(({ value }) => value));
    byId("filters").querySelectorAll("input").forEach((input, index) => {
      if (!input.dataset.typing && input.valueAsNumber !== values[index]) input.value = values[index];
    });
  }

  #row({ name, fields }, index) {
    const inputs = fields.map(({ field, label }) => {
      const input = element("input", { type: "number", step: "any" });
      input.addEventListener("input", () => (input.dataset.typing = "yes"));
      input.addEventListener("change", async () => {
        if (input.value) await this.#link.act("design/set", { index, field, value: input.valueAsNumber }, gestureOn(`${index} ${field}`));
        delete input.dataset.typing;
        this.#show();
      });
      return element("label", { class: "field" }, label, input);
    });
    const onclick = () => this.#link.act("design/remove", { index });
    return element(
      "li",
      { class: "source" },
      element("span", { class: "number" }, `${index + 1}`),
      element("p", { class: "name" }, element("b", {}, name)),
      element("button", { type: "button", class: "tool", "aria-label": `Delete ${name} ${index + 1}`, onclick }, "✕"),
      element("div", { class: "numbers", role: "group", "aria-label": `${name} ${index + 1}` }, ...inputs),
    );
  }
}
