// Keys that act wherever the focus is.

/** `currentKeys(event)` gives the actions by name, such as "r", "arrowleft" or "shift+a". */
export function listenForKeys(currentKeys) {
  const repeating = /arrow|^[-+=[\]]$/;
  let clicked = null;
  document.addEventListener("pointerdown", (event) => (clicked = event.target.closest("button")));
  document.addEventListener("keydown", (event) => event.key === "Tab" && (clicked = null));
  const lookUp = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return [];
    // Space presses a button that the keyboard reached. After a click it is for the player.
    if (event.key === " " && event.target.matches("button") && event.target !== clicked) return [];
    // By position for digits, which need Shift on a French keyboard.
    const key = event.code.match(/^Digit(\d)$/)?.[1] ?? event.key.toLowerCase();
    if (event.target.matches("input[type=range], .scroll") && /^(arrow|home|end|page)/.test(key)) return [];
    const keys = currentKeys(event);
    const typed = event.key.toLowerCase();
    const name = [event.shiftKey && `shift+${typed}`, typed, key].find((name) => keys[name]);
    return [name, keys[name]];
  };
  document.addEventListener("keydown", (event) => {
    const [name, action] = lookUp(event);
    if (!action) return;
    event.preventDefault();
    if (!event.repeat || repeating.test(name)) action();
  });
  // Firefox presses the focused button when Space comes up, whatever happened on the way down.
  document.addEventListener("keyup", (event) => {
    if (event.key === " " && lookUp(event)[1]) event.preventDefault();
  });
}
