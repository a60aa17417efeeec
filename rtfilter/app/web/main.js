// Shows the view that the address names, and sends it the keys.

import { listenForKeys } from "../../report/web/keys.js";
import { guardRepeats } from "../../report/web/repeats.js";
import { ask, pause, report } from "./api.js";
import { CleanView } from "./clean.js";
import { byId, toast } from "./dom.js";
import { Files } from "./files.js";
import { LiveView } from "./live.js";
import { menuIsOpen } from "./menu.js";
import { handOverEdits } from "./recording.js";

const STATUS_SECONDS = 1;

const files = new Files();
const clean = new CleanView();
const views = { files, clean, live: new LiveView() };
let current = null;
let navigating = Promise.resolve();

function showView(name) {
  if (name !== current) views[current]?.leave?.();
  current = name;
  for (const part of document.querySelectorAll("[data-view]")) part.hidden = part.dataset.view !== name;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.id === `to-${name}` ? "page" : null;
  document.title = name === "clean" ? `${clean.recording.state.name} · rtfilter` : "rtfilter";
  views[name].enter?.();
}

async function navigate() {
  // A dialog is about what was open before.
  for (const dialog of document.querySelectorAll("dialog[open]")) dialog.close();
  const { files: known, folder } = files.library;
  const only = !folder && !current && known.find(({ origin }) => origin === "given");
  if (!location.hash && only) history.replaceState(null, "", `#clean/${only.id}`);
  const [name, id] = location.hash.slice(1).split("/");
  if (name !== "clean") return showView(Object.hasOwn(views, name) ? name : "files");
  try {
    await clean.open(id, Boolean(folder) && known.find((file) => file.id === id)?.origin === "given");
    Object.assign(byId("to-clean"), { hidden: false, href: `#clean/${id}` });
    showView("clean");
  } catch (error) {
    report(error);
    history.replaceState(null, "", "#files");
    showView("files");
  }
}

function attachKeys() {
  const typing = ({ target }) => target.matches("input:not([type=range]), select");
  const covered = () => menuIsOpen() || document.querySelector("dialog[open]");
  listenForKeys((event) => {
    if (clean.listening.testKeys) return clean.listening.testKeys;
    return typing(event) || covered() ? {} : { ...views[current]?.keys, "?": () => byId("keys").showModal() };
  });
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && typing(event) && !covered()) event.target.blur();
    const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
    if (!views[current]?.travel || !["z", "y"].includes(key) || covered()) return;
    if (event.target.matches("input:not([type])") && event.target.value) return;
    event.preventDefault();
    views[current].travel(key === "y" || event.shiftKey ? "redo" : "undo");
  });
}

/** What must show in every view and tab: a lost server, an export, an open microphone. */
async function followStatus() {
  for (; ; await pause(STATUS_SECONDS)) {
    const status = await ask("status").catch(report);
    clean.exporting.show(status?.export ?? null);
    if (status?.live) views.live.follow();
  }
}

document.addEventListener("click", ({ target }) => {
  const way = target.closest("[data-travel]")?.dataset.travel;
  if (way) views[current].travel(way);
  target.closest("[data-close]")?.closest("dialog").close();
  const source = target.closest("[data-copy]")?.dataset.copy;
  if (!source) return;
  navigator.clipboard.writeText(byId(source).textContent).then(
    () => toast("Copied the command."),
    () => toast("The browser refused to copy. Click the command, and copy it by hand."),
  );
});
byId("show-keys").addEventListener("click", () => byId("keys").showModal());
guardRepeats();
attachKeys();
followStatus();
await files.refresh().catch(report);
await handOverEdits(files.library.files).catch(() => {}); // the browser may forbid its storage
addEventListener("hashchange", () => (navigating = navigating.then(navigate)));
await (navigating = navigate());
document.body.dataset.state = "ready";
