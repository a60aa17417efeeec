// The list of files, and dropping one anywhere on the page.

import { ask, report, upload } from "./api.js";
import { byId, element, showItems, toast } from "./dom.js";

export class Files {
  library = { files: [], folder: null };

  constructor() {
    byId("choose").addEventListener("click", () => byId("chooser").click());
    byId("chooser").addEventListener("change", ({ target }) => {
      this.#receive([...target.files]);
      target.value = "";
    });
    const hovering = (on) => document.body.classList.toggle("dragging", on);
    document.addEventListener("dragover", (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      hovering(true);
    });
    document.addEventListener("dragleave", (event) => event.relatedTarget || hovering(false));
    document.addEventListener("drop", (event) => {
      hovering(false);
      if (!event.dataTransfer.files.length) return;
      event.preventDefault();
      this.#receive([...event.dataTransfer.files]);
    });
  }

  enter() {
    this.refresh().catch(report);
  }

  async refresh() {
    const { files, folder } = (this.library = await ask("files"));
    byId("upload-limit").textContent = this.#limit;
    byId("own-files").firstElementChild.textContent = folder ? `In ${folder}` : "Your files";
    for (const [id, demo] of [["own-files", false], ["demo-files", true]]) {
      const listed = files.filter(({ origin }) => (origin === "demo") === demo);
      byId(id).hidden = !listed.length;
      showItems(byId(id).lastElementChild, listed, tile);
    }
  }

  get #limit() {
    return `${this.library.uploadLimit / 1e9} GB`;
  }

  async #receive(files) {
    const bar = byId("upload");
    let first = null;
    location.hash = "files";
    for (const file of files) {
      if (file.size > this.library.uploadLimit) {
        toast(`${file.name} is over ${this.#limit}. Name it on the command line: rtfilter app FILE`);
        continue;
      }
      [bar.hidden, bar.value] = [false, 0];
      const entry = await upload("files", file, (share) => (bar.value = share)).catch(report);
      first ??= entry;
    }
    bar.hidden = true;
    await this.refresh().catch(report);
    if (first) location.hash = `clean/${first.id}`;
  }
}

function tile({ id, name, detail, origin }) {
  const under = detail ? name : origin === "dropped" ? "dropped; after a restart, drop it again for its edits" : "";
  const link = element("a", { href: `#clean/${id}` }, element("b", {}, detail || name), element("span", { class: "help" }, under));
  return element("li", {}, link);
}
