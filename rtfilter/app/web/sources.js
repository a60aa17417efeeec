// The clean view's lists: of sources, and of edits.

import { colourOf } from "./colours.js";
import { arrange, byId, element, setNotice, setText, showItems } from "./dom.js";
import { SourceRow } from "./source-row.js";
import { counted, regionText, spanText } from "./wording.js";

export class SourceList {
  #rows = new Map();
  #actions;

  /** `actions(key)` gives those of a row. */
  constructor(actions) {
    this.#actions = actions;
  }

  show(state, { solo, chosen }) {
    const focused = document.activeElement;
    const rows = new Map(state.sources.map(({ key }) => [key, this.#rows.get(key) ?? new SourceRow(this.#actions(key))]));
    this.#rows = rows;
    for (const source of state.sources) {
      const { key, detail, confidence } = source;
      const sure = confidence === null ? "You named it." : `Confidence ${Math.min(Math.round(100 * confidence), 99)}%.`;
      const look = { colour: colourOf(source).page, soloed: key === solo, chosen: key === chosen };
      rows.get(key).show({ ...source, ...look, detail: `${detail} ${sure}` });
    }
    for (const [id, doubtful] of [["found", false], ["doubtful", true]]) {
      const listed = state.sources.filter((source) => source.doubtful === doubtful);
      arrange(byId(id), listed.map(({ key }) => rows.get(key).item));
    }
    // A row that moves to the other list loses the focus on the way.
    if (focused?.isConnected && focused !== document.activeElement) focused.focus();
    byId("doubt-title").hidden = !state.sources.some((source) => source.doubtful);
    const more = `${state.unlisted} briefer or fainter ones are not listed. To remove one, click its line.`;
    setNotice(byId("unlisted"), state.unlisted && more);
    showStatus(state);
  }

  scrollTo(key) {
    this.#rows.get(key)?.item.scrollIntoView({ block: "nearest" });
  }
}

function showStatus({ sources, done, failure, notes, history }) {
  const found = sources.filter((source) => !source.doubtful).length;
  const summary = found ? `${counted(found, "source")} found` : "No tones found to remove";
  const searching = done < 1 && !failure;
  const stopped = failure && done < 1;
  setText(byId("status"), searching ? "Finding tones. The list is of the part searched so far." : stopped ? "The search has stopped" : summary);
  byId("searching").value = done;
  byId("searching").style.visibility = searching ? "visible" : "hidden";
  setNotice(byId("failure"), failure);
  setNotice(byId("unsaved"), history.unsaved);
  showItems(byId("notes"), notes, (text) => element("p", { class: "note" }, text));
}

/** For `editRow`: what to call each region, and the edit that drops it. */
export function markItems(marks) {
  return [["add", "Remove", "accent"], ["keep", "Protect", "good"]].flatMap(([kind, verb, colour]) =>
    marks[kind].map((region) => ({ verb, colour, text: regionText(region), drop: ["unmark", { kind, text: region.text }] })),
  );
}

export function showEdits({ edits, sources, done }, edit) {
  // A limit shows in its source's row, unless that source has gone.
  const stray = edits.limit.filter(({ region }) => done === 1 && !sources.some((x) => x.limits.includes(region.text)));
  const items = [
    ...markItems(edits),
    ...stray.map(({ region }) => ({ verb: "Unused", colour: "muted", text: `amount of ${regionText(region)}`, drop: ["unlimit", { text: region.text }] })),
  ];
  if (edits.learn) items.push({ verb: "Learn", colour: "series-4", text: spanText(edits.learn), drop: ["learn"] });
  showItems(byId("edits"), items, (item) => editRow(item, edit));
  byId("edits-title").hidden = !items.length;
  byId("no-edits").hidden = items.length > 0;
}

export function editRow({ verb, colour, text, drop }, edit) {
  const attributes = { type: "button", class: "tool", "aria-label": `Drop the edit: ${verb} ${text}`, onclick: () => edit(...drop) };
  const row = element("li", {}, element("b", {}, verb), element("span", {}, text), element("button", attributes, "✕"));
  row.style.setProperty("--colour", `var(--${colour})`);
  return row;
}
