// The export dialog, and the state of an export, which shows above the view once the dialog is shut.

import { EXISTS, address, ask, pause, report } from "./api.js";
import { attachChoice, byId, element, setNotice, setText, showItems } from "./dom.js";
import { counted } from "./wording.js";

const POLL_SECONDS = 0.15;

export class Exporting {
  #dialog = byId("export");
  #fields = this.#dialog.querySelector("form").elements;
  #showScope = attachChoice("scope", (scope) => this.#choose(scope));
  #recording = null;
  #folder = false;
  #run = null;
  #starting = false;
  #asked = 0;

  constructor() {
    const { name, shared, replace, spare } = this.#fields;
    for (const field of [name, shared]) field.addEventListener("input", () => this.propose());
    name.form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#start(false);
    });
    replace.addEventListener("click", () => this.#start(true));
    spare.addEventListener("click", () => this.#question(null));
    byId("export-end").addEventListener("click", () => this.#end());
    this.#dialog.addEventListener("close", () => {
      if (this.#run && !this.#run.running) this.#end();
      byId("alerts").append(byId("export-state"));
    });
  }

  async open(recording, inFolder) {
    if (this.#recording !== recording) this.#fields.name.form.reset();
    this.#recording = recording;
    byId("scope").hidden = !inFolder;
    this.#dialog.append(byId("export-state"));
    this.#dialog.showModal();
    await this.#choose("file");
  }

  /** The server's export, whichever page started it, or null. */
  show(run) {
    this.#run = run;
    const { running, label, done, download } = run ?? {};
    const ending = byId("export-end");
    if (!run && document.activeElement === ending) this.#fields.start.focus();
    byId("export-state").hidden = !run;
    byId("export-progress").hidden = !running;
    byId("export-download").hidden = !download;
    byId("export-download").href = address("download");
    // Not `disabled`, which would drop the keyboard's focus.
    this.#fields.start.ariaDisabled = Boolean(running);
    setText(ending, running ? "Cancel" : "Dismiss");
    setText(byId("export-progress").firstElementChild, `${label}…`);
    byId("export-progress").lastElementChild.value = done ?? 0;
    showItems(byId("export-results"), run && !running ? outcomeOf(run) : [], ([kind, text]) => element("p", { class: kind }, text));
  }

  /** Show what Export would do now. */
  async propose() {
    if (!this.#dialog.open) return;
    const turn = ++this.#asked;
    this.#question(null);
    const answer = await ask(`${this.#recording.path}/export`, { query: this.#request }).catch((error) => error);
    if (turn !== this.#asked) return;
    setNotice(byId("export-refusal"), answer.message);
    if (answer instanceof Error) return;
    const { name, shared } = this.#fields;
    if (!this.#folder && document.activeElement !== name) name.value ||= answer.name;
    const where = answer.folder ? `It goes in ${answer.folder}.` : "Your browser will save it.";
    const edits = shared.checked ? "this file's edits" : "its own edits";
    setText(
      byId("export-where"),
      this.#folder
        ? `Each of ${counted(answer.count, "file")} gets ${edits}, and is written as NAME.clean.EXT in ${answer.folder}.`
        : `${where} The ending sets the format. This command writes the same file:`,
    );
    setText(byId("export-command"), answer.command);
    byId("export-timed").hidden = !(this.#folder && shared.checked && answer.timed);
  }

  get #request() {
    return { folder: this.#folder, shared: this.#fields.shared.checked, name: this.#fields.name.value };
  }

  #choose(scope) {
    this.#folder = scope === "folder";
    this.#showScope(scope);
    byId("export-naming").hidden = this.#folder;
    byId("export-sharing").hidden = !this.#folder;
    return this.propose();
  }

  async #start(replace) {
    if (this.#starting || this.#run?.running) return;
    this.#starting = true;
    try {
      await this.#recording.settled;
      let run = await ask(`${this.#recording.path}/export`, { method: "POST", body: { ...this.#request, replace } });
      this.#question(null);
      for (; run?.running; run = (await ask("status")).export) {
        this.show(run);
        await pause(POLL_SECONDS);
      }
      this.show(run);
      if (run?.download) byId("export-download").click();
    } catch (error) {
      if (error.status === EXISTS) this.#question(`${error.message} Replace?`);
      else setNotice(byId("export-refusal"), error.message);
    }
    this.#starting = false;
  }

  /** It appears under the Export button, which stays where it was and keeps the focus. */
  #question(text) {
    const question = byId("export-question");
    if (question.contains(document.activeElement)) this.#fields.start.focus();
    question.hidden = !text;
    setText(question.firstElementChild, text ?? "");
  }

  #end() {
    ask("export", { method: "DELETE" }).then(async () => this.show((await ask("status")).export)).catch(report);
  }
}

function outcomeOf({ results, cancelled, count }) {
  const written = results.filter(({ failure }) => !failure);
  const what = written.length === 1 ? written[0].name : counted(written.length, "file");
  const from = (source) => (count > 1 ? `${source}: ` : "");
  return [
    written.length && ["success", `Wrote ${what}.`],
    cancelled && ["warning", "Cancelled. No half-written file is left."],
    ...results.map(({ source, failure }) => failure && ["failure", from(source) + failure]),
    ...results.flatMap(({ source, warnings }) => warnings.map((text) => ["warning", from(source) + text])),
  ].filter(Boolean);
}
