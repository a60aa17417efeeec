// One guard for input that repeats without being meant to.
//
// The second click of a double click, and a key that is held, reach whatever the first one brought
// under the pointer or the focus: Stop, Replace, the next trial's answer. So neither acts, except
// on a control marked `data-repeats`, such as zoom.

const PRESSED = "button, a, [type=checkbox]";

export function guardRepeats() {
  const swallow = (event) => {
    if (event.target.closest("[data-repeats]")) return;
    event.preventDefault();
    event.stopImmediatePropagation();
  };
  for (const type of ["mousedown", "click"]) {
    addEventListener(type, (event) => event.detail > 1 && event.target.closest(PRESSED) && swallow(event), true);
  }
  addEventListener("keydown", (event) => event.repeat && ["Enter", "Escape"].includes(event.key) && swallow(event), true);
}
