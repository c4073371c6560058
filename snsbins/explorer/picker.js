// A searchable picker. `value` is a label, or with `several` a list of them.
const MOST = 200; // matches listed at once

function element(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function render({ model, el }) {
  const title = model.get("description");
  const label = element("label", "snsbins-title", title);
  const box = element("div", "snsbins-box");
  const input = element("input", "snsbins-search");
  const list = element("div", "snsbins-options");
  input.setAttribute("role", "combobox");
  input.setAttribute("aria-label", title);
  list.setAttribute("role", "listbox");
  list.tabIndex = -1; // or Tab would go to a list that scrolls, just as it closes
  el.classList.add("snsbins-picker");
  el.append(label, box, list);
  box.append(input);
  let matches = [];
  let active = 0;
  let open = false;

  const chosen = () => [model.get("value") ?? []].flat();
  const note = (name) => model.get("notes")[name] ?? "";

  function set(names) {
    model.set("value", model.get("several") ? names : (names[0] ?? null));
    model.save_changes();
  }

  function pick(name) {
    input.value = "";
    if (!model.get("several")) toggle(false);
    set(model.get("several") ? [...chosen(), name] : [name]);
  }

  // The input keeps the focus when the list closes, so that keys stay in the explorer.
  function toggle(opening) {
    [open, active] = [opening, 0];
    if (!open) input.value = "";
    showOptions();
  }

  function showChips() {
    input.disabled = model.get("disabled");
    el.classList.toggle("snsbins-disabled", input.disabled);
    box.querySelectorAll(".snsbins-chip").forEach((chip) => chip.remove());
    for (const name of chosen()) {
      const chip = element("span", "snsbins-chip");
      chip.append(element("span", "", name), element("small", "", note(name)));
      if (!model.get("required")) {
        const remove = element("button", "", "×");
        remove.setAttribute("aria-label", `remove ${name}`);
        remove.onclick = (event) => {
          event.stopPropagation();
          set(chosen().filter((other) => other !== name));
        };
        chip.append(remove);
      }
      input.before(chip);
    }
    input.placeholder = chosen().length ? "" : "search…";
    showOptions();
  }

  function showOptions() {
    input.setAttribute("aria-expanded", open);
    list.hidden = !open;
    if (!open) return list.replaceChildren();
    const typed = input.value.trim().toLowerCase();
    const rank = (name) => (name.toLowerCase() === typed ? 0 : name.toLowerCase().startsWith(typed) ? 1 : 2);
    const fits = (name) => typed.split(/\s+/).every((word) => name.toLowerCase().includes(word));
    matches = model
      .get("options")
      .filter((name) => !chosen().includes(name))
      .filter(fits)
      .sort((a, b) => rank(a) - rank(b));
    active = Math.max(0, Math.min(active, matches.length - 1, MOST - 1));
    const rows = matches.slice(0, MOST).map((name, i) => {
      const row = element("div", "snsbins-option");
      row.setAttribute("role", "option");
      row.setAttribute("aria-selected", i === active);
      row.append(element("span", "", name), element("small", "", note(name)));
      row.onclick = () => pick(name);
      return row;
    });
    const rest = matches.length > MOST ? `${matches.length - MOST} more: keep typing` : "";
    const unfit = Object.entries(model.get("unfit"))
      .filter(([name]) => typed && fits(name))
      .slice(0, MOST)
      .map(([name, reason]) => {
        const row = element("div", "snsbins-option snsbins-unfit");
        row.setAttribute("aria-disabled", true);
        row.append(element("span", "", name), element("small", "", reason));
        return row;
      });
    list.replaceChildren(...rows, ...unfit, element("small", "", rows.length + unfit.length ? rest : "no match"));
    rows[active]?.scrollIntoView({ block: "nearest" });
  }

  box.onclick = () => input.disabled || (input.focus(), toggle(true));
  list.onmousedown = (event) => event.preventDefault(); // the input keeps the focus
  input.onfocus = input.oninput = () => toggle(true);
  input.onblur = () => toggle(false);
  input.onkeydown = (event) => {
    event.stopPropagation();
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      if (!open) return toggle(true);
      active += event.key === "ArrowDown" ? 1 : -1;
      showOptions();
    } else if (event.key === "Enter" && open && matches.length && !(event.shiftKey || event.ctrlKey || event.metaKey || event.altKey))
      pick(matches[active]);
    else if (event.key === "Escape") toggle(false);
    else if (event.key === "Backspace" && !input.value && !event.repeat && !model.get("required"))
      set(chosen().slice(0, -1));
  };
  model.on("change:value", showChips);
  model.on("change:disabled", showChips);
  showChips();
}

export default { render };
