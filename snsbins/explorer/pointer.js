// Lies over the picture, and says what the nearest dot is. `dots` holds [x, y, text], with x and y
// as shares of the picture from its top left.
const REACH = 18; // pixels

function render({ model, el }) {
  const tip = Object.assign(document.createElement("div"), { className: "snsbins-tip", hidden: true });
  const ring = Object.assign(document.createElement("div"), { className: "snsbins-ring", hidden: true });
  el.classList.add("snsbins-pointer");
  el.append(ring, tip);
  const hide = () => (tip.hidden = ring.hidden = true);

  function point(event) {
    const box = el.getBoundingClientRect();
    const distance = ([x, y]) =>
      Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY);
    const [nearest] = [...model.get("dots")].sort((a, b) => distance(a) - distance(b));
    if (!nearest || distance(nearest) > REACH) return hide();
    const [x, y, text] = nearest;
    tip.hidden = ring.hidden = false;
    tip.textContent = text;
    ring.style.left = tip.style.left = `${100 * x}%`;
    ring.style.top = tip.style.top = `${100 * y}%`;
    tip.style.transform = `translate(${-100 * x}%, ${y > 0.5 ? "calc(-100% - 12px)" : "12px"})`;
  }

  el.onpointermove = el.onpointerdown = point;
  el.onpointerleave = hide;
  model.on("change:dots", hide);
}

export default { render };
