// Lies over the picture, and says what the nearest dot is. `tips` holds [x, y, text], with x and y
// as shares of the picture from its top left.
const REACH = 18; // pixels

function render({ model, el }) {
  const tip = Object.assign(document.createElement("div"), { className: "snsbins-tip", hidden: true });
  const ring = Object.assign(document.createElement("div"), { className: "snsbins-ring", hidden: true });
  el.classList.add("snsbins-pointer");
  el.append(ring, tip);
  const hide = () => (tip.hidden = ring.hidden = true);

  let last = null; // the pointer's latest event, while it is over the picture

  function report(event) {
    last = event;
    if (model.get("inside") === !!event) return;
    model.set("inside", !!event);
    model.save_changes();
  }

  function point(event) {
    if (!event) return hide();
    const box = el.getBoundingClientRect();
    const distance = ([x, y]) =>
      Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY);
    const [nearest] = [...model.get("tips")].sort((a, b) => distance(a) - distance(b));
    if (!nearest || distance(nearest) > REACH) return hide();
    const [x, y, text] = nearest;
    tip.hidden = ring.hidden = false;
    tip.textContent = text;
    ring.style.left = tip.style.left = `${100 * x}%`;
    ring.style.top = tip.style.top = `${100 * y}%`;
    tip.style.transform = `translate(${-100 * x}%, ${y > 0.5 ? "calc(-100% - 12px)" : "12px"})`;
  }

  el.onpointermove = el.onpointerdown = (event) => (report(event), point(event));
  el.onpointerleave = () => (report(null), hide());
  model.on("change:tips", () => point(last));
}

export default { render };
