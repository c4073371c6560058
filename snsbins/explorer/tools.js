// What only the browser can do: copy the code, and download a file.
function render({ model, el }) {
  let waiting = false; // other views of this widget must not download too

  function button(text, hint, action) {
    const made = Object.assign(document.createElement("button"), { textContent: text, title: hint });
    made.className = "jupyter-button";
    made.onclick = () => action(made);
    el.append(made);
  }

  button("Copy code", "Copy the code below", async (made) => {
    try {
      await navigator.clipboard.writeText(model.get("code"));
    } catch {
      // Pages served without TLS have no clipboard object.
      getSelection().selectAllChildren(el.closest(".snsbins").querySelector("pre"));
      document.execCommand("copy");
    }
    made.textContent = "Copied";
    setTimeout(() => (made.textContent = "Copy code"), 1200);
  });
  for (const kind of model.get("kinds")) {
    button(`↓ ${kind.toUpperCase()}`, `Download as ${kind.toUpperCase()}`, () => {
      waiting = true;
      model.send({ kind });
    });
  }
  model.on("msg:custom", ({ name }, [content]) => {
    if (!waiting) return;
    waiting = false;
    const href = URL.createObjectURL(new Blob([content]));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  el.classList.add("snsbins-tools");
  // Menus take single letters too, which the notebook would read as commands.
  const guard = setInterval(() => {
    const root = el.closest(".snsbins");
    root?.setAttribute("data-lm-suppress-shortcuts", "true");
    if (root) clearInterval(guard);
  }, 100);
  return () => clearInterval(guard);
}

export default { render };
