// Building and joining controls. Text goes in as text nodes only, so a name is never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

/** Writing the same text again would drop a selection, and make a screen reader repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Show `text` in `node`, or hide the node if there is none. */
export function setNotice(node, text) {
  node.hidden = !text;
  setText(node, text || "");
}

/** A group of buttons of which one is pressed. Returns a function that shows a value. */
export function attachChoice(id, choose) {
  const buttons = [...byId(id).children];
  for (const button of buttons) button.addEventListener("click", () => choose(button.value));
  return (value) => {
    for (const button of buttons) button.setAttribute("aria-pressed", button.value === value);
  };
}

export function showFill(slider) {
  const share = (slider.value - slider.min) / (slider.max - slider.min);
  slider.style.setProperty("--fill", `${100 * share}%`);
}

/** Make `rows` the children of `list`, moving as few as possible, so that focus and drags last. */
export function arrange(list, rows) {
  for (const row of [...list.children]) if (!rows.includes(row)) row.remove();
  rows.forEach((row, index) => {
    if (list.children[index] !== row) list.insertBefore(row, list.children[index] ?? null);
  });
}

const listed = new WeakMap();

/** Fill `list` with `make(item)` for each of the plain `items`, unless it has those already. */
export function showItems(list, items, make) {
  const summary = JSON.stringify(items);
  if (listed.get(list) !== summary) list.replaceChildren(...items.map(make));
  listed.set(list, summary);
}

/** A context in CSS pixels on a cleared canvas that is as sharp as the screen. */
export function clearCanvas(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const pixels = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context, width, height };
}

/** `draw`, at most once for each frame of the screen. */
export function oncePerFrame(draw) {
  let booked = false;
  return () => {
    if (booked) return;
    booked = true;
    requestAnimationFrame(() => {
      booked = false;
      draw();
    });
  };
}

let toastTimer = 0;

export function toast(text) {
  const box = byId("toast");
  box.firstElementChild.textContent = text;
  box.hidden = false;
  box.lastElementChild.onclick = () => (box.hidden = true);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (box.hidden = true), 4000 + 70 * text.length);
}
