// What only the browser can do: copy code, download a file, and keep keys from the notebook.
const GUARD = "data-lm-suppress-shortcuts";

async function copy(text, near) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // Pages served without TLS have no clipboard object.
    const area = Object.assign(document.createElement("textarea"), { value: text });
    near.after(area);
    area.select();
    document.execCommand("copy");
    near.focus();
    area.remove();
  }
}

// The notebook reads single letters as commands, unless the focused element itself has the guard.
function guard({ target, type }) {
  const root = target.closest?.(".snsbins");
  if (!root) return;
  if (type === "focusin") return target.setAttribute(GUARD, "true");
  // A click on a tab, a slider or the picture, or on a button that it disables, would leave the
  // focus with the cell.
  root.tabIndex = -1;
  const keep = () => root.contains(document.activeElement) || root.focus({ preventScroll: true });
  keep();
  setTimeout(keep);
}

// Ctrl+S and its like are meant for the notebook; those that edit text are not.
function letThrough(event) {
  const { target, key, ctrlKey, metaKey } = event;
  const root = target.closest?.(".snsbins");
  if (!root) return;
  const meantForNotebook = (ctrlKey || metaKey) && /^[^acvxyz]$/i.test(key);
  for (const held of [root, ...root.querySelectorAll(`[${GUARD}]`)]) held.removeAttribute(GUARD);
  if (!meantForNotebook) return target.setAttribute(GUARD, "true");
  if (!target.matches("input")) return;
  // A text box keeps its keys to itself, so a copy is sent from outside it.
  event.preventDefault();
  event.stopPropagation();
  root.dispatchEvent(new KeyboardEvent("keydown", event));
}

function render({ model, el }) {
  const requests = new Set(); // other views of this widget must not download too

  function button(text, hint, action) {
    const made = Object.assign(document.createElement("button"), { textContent: text, title: hint });
    made.className = "jupyter-button";
    made.onclick = () => action(made);
    el.append(made);
  }

  for (const [text, hint, name] of [
    ["Copy code", "Copy the code that draws this picture", "code"],
    ["Copy state", "Copy the sb.explore(...) call that restores these choices", "reopening"],
  ]) {
    button(text, hint, async (made) => {
      await copy(model.get(name), made);
      made.textContent = "Copied";
      setTimeout(() => (made.textContent = text), 1200);
    });
  }
  for (const kind of model.get("kinds")) {
    button(`↓ ${kind.toUpperCase()}`, `Download as ${kind.toUpperCase()}`, () => {
      const request = Math.random().toString(36);
      requests.add(request);
      model.send({ kind, request });
    });
  }
  model.on("msg:custom", ({ name, request }, [content]) => {
    if (!requests.delete(request)) return;
    const href = URL.createObjectURL(new Blob([content]));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  el.classList.add("snsbins-tools");
  model.set("page", performance.timeOrigin);
  model.save_changes();
  const [events, listener] = [["pointerdown", "pointerup", "click", "focusin"], (event) => guard(event)];
  for (const name of events) document.addEventListener(name, listener, true);
  const onKey = (event) => letThrough(event);
  window.addEventListener("keydown", onKey, true); // before the notebook's own, on the document
  return () => {
    events.forEach((name) => document.removeEventListener(name, listener, true));
    window.removeEventListener("keydown", onKey, true);
  };
}

export default { render };
