// What only the browser can do: copy code, download a file, and keep keys from the notebook.
const GUARD = "data-lm-suppress-shortcuts";
const PATIENCE = 2000; // milliseconds, for the static copy to catch up with the widget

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
  const { target, key, ctrlKey, metaKey, shiftKey, altKey } = event;
  const root = target.closest?.(".snsbins");
  if (!root) return;
  // Shift+Enter is a habit from cells, and must not press the button that has the focus.
  if (key === "Enter" && (shiftKey || ctrlKey || metaKey || altKey)) event.preventDefault();
  const meantForNotebook = (ctrlKey || metaKey) && /^[^acvxyz]$/i.test(key);
  for (const held of [root, ...root.querySelectorAll(`[${GUARD}]`)]) held.removeAttribute(GUARD);
  if (!meantForNotebook) return target.setAttribute(GUARD, "true");
  if (!target.matches("input")) return;
  // A text box keeps its keys to itself, so a copy is sent from outside it.
  event.preventDefault();
  event.stopPropagation();
  root.dispatchEvent(new KeyboardEvent("keydown", event));
}

// The notebook saves the static copy, and stops updating it once the cell is reloaded or pasted.
function watchStill(model, el) {
  let behindSince = null;
  let save = null; // a Ctrl+S to repeat, once the text that it entered has been drawn

  function check() {
    const still = (el.closest(".jp-OutputArea") ?? document).querySelector(`.${model.get("still")}`);
    if (!still || !el.isConnected) return;
    const current = still.classList.contains(model.get("stamp"));
    behindSince = current ? null : (behindSince ?? Date.now());
    const outdated = !current && Date.now() - behindSince > PATIENCE;
    if (outdated !== model.get("outdated") && (outdated || current)) {
      model.set("outdated", outdated);
      model.save_changes();
    }
    if (save && current && save.stamp !== model.get("stamp")) {
      el.closest(".snsbins").dispatchEvent(new KeyboardEvent("keydown", save.event));
      save = null;
    }
  }

  let typedIn = null; // a text box whose text has not been entered
  function follow(event) {
    const { target, type } = event;
    if (!el.closest(".snsbins")?.contains(target) || !target.matches?.(".widget-text input")) return;
    if (type !== "keydown") return (typedIn = type === "input" ? target : null);
    if (target !== typedIn || !(event.ctrlKey || event.metaKey) || event.key !== "s") return;
    save = { event, stamp: model.get("stamp") };
    target.dispatchEvent(new Event("change", { bubbles: true }));
  }

  const events = ["input", "change", "keydown"];
  for (const name of events) window.addEventListener(name, follow, true);
  model.on("change:stamp", () => (behindSince = null));
  const timer = setInterval(check, 250);
  return () => {
    clearInterval(timer);
    events.forEach((name) => window.removeEventListener(name, follow, true));
  };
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
    ["Copy caption", "Copy the caption under the picture", "caption"],
  ]) {
    button(text, hint, async (made) => {
      await copy(model.get(name), made);
      model.send({ copied: name });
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
  const stopWatching = watchStill(model, el);
  const [events, listener] = [["pointerdown", "pointerup", "click", "focusin"], (event) => guard(event)];
  for (const name of events) document.addEventListener(name, listener, true);
  const onKey = (event) => letThrough(event);
  window.addEventListener("keydown", onKey, true); // before the notebook's own, on the document
  return () => {
    stopWatching();
    events.forEach((name) => document.removeEventListener(name, listener, true));
    window.removeEventListener("keydown", onKey, true);
  };
}

export default { render };
