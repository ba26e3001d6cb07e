"use strict";
// Reads curves under the pointer, and hides those whose entry in the key is clicked. readout.py describes the data.
const readout = document.getElementById("readout");
const NEAR = 14; // in the SVG's units
const MOST_LINES = 12;

const stretched = (axis, value) => (axis.log ? Math.log(value) : value);

function place(axis, value) {
  const [low, high] = axis.range.map((end) => stretched(axis, end));
  return axis.ends[0] + ((axis.ends[1] - axis.ends[0]) * (stretched(axis, value) - low)) / (high - low);
}

function valueAt(axis, position) {
  const [low, high] = axis.range.map((end) => stretched(axis, end));
  const value = low + ((high - low) * (position - axis.ends[0])) / (axis.ends[1] - axis.ends[0]);
  return axis.log ? Math.exp(value) : value;
}

function shown(axis, value) {
  if (axis.names.length) return axis.names[Math.round(value)] ?? "";
  const closeness = axis.log ? 1 : Math.abs(value / (axis.range[1] - axis.range[0]));
  const digits = Math.min(4 + Math.max(0, Math.floor(Math.log10(closeness || 1))), 9);
  return String(Number(value.toPrecision(digits))).replace("-", "−");
}

function nearest(curve, distance) {
  let best = null;
  curve.x.forEach((x, i) => {
    const y = curve.y[i];
    if (x !== null && y !== null && (best === null || distance(x, y) < best.distance)) {
      best = { curve, x, y, distance: distance(x, y) };
    }
  });
  return best;
}

// What one curve says at the pointer; null if it says nothing there.
function reading(data, curve, at) {
  const across = (x) => place(data.x, x) - at.x;
  if (curve.kind === "points") {
    const found = nearest(curve, (x, y) => Math.hypot(across(x), place(data.y, y) - at.y));
    return found && found.distance < NEAR ? found : null;
  }
  if (curve.kind === "samples") return nearest(curve, (x) => Math.abs(across(x)));
  if (curve.kind === "spans") {
    const i = curve.y.indexOf(Math.round(valueAt(data.y, at.y)));
    return i < 0 ? null : { curve, x: curve.x[i], to: curve.x[i + 1], y: curve.y[i] };
  }
  const x = valueAt(data.x, at.x);
  const i = curve.x.findIndex((own) => own > x);
  if (i < 1 || curve.y[i - 1] === null || curve.y[i] === null) return null;
  const share = across(curve.x[i - 1]) / (across(curve.x[i - 1]) - across(curve.x[i]));
  const height = (1 - share) * place(data.y, curve.y[i - 1]) + share * place(data.y, curve.y[i]);
  return { curve, x, y: curve.y[i] === curve.y[i - 1] ? curve.y[i] : valueAt(data.y, height) };
}

function line(text, colour) {
  const element = document.createElement("div");
  element.textContent = text;
  element.style.borderLeftColor = colour ?? "";
  return element;
}

function lines(data, found) {
  const made = [];
  let heading = null;
  for (const { curve, x, y, to } of found) {
    const span = to !== undefined;
    const own = span ? shown(data.y, y) : [data.x.label, shown(data.x, x)].filter(Boolean).join(" = ");
    if (own !== heading) made.push(line((heading = own)));
    const value = span ? `${shown(data.x, x)} to ${shown(data.x, to)}` : shown(data.y, y);
    const unit = span ? "" : (data.y.label.match(/\(([^()]*)\)$/)?.[1] ?? (/^\S{1,6}$/.test(data.y.label) ? data.y.label : ""));
    made.push(line(`${curve.label ? `${curve.label}: ` : ""}${value} ${unit}`.trim(), curve.colour));
  }
  return made.slice(0, MOST_LINES);
}

function dot(data, { curve, x, y }) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", "circle");
  const attributes = { cx: place(data.x, x), cy: place(data.y, y), r: 2.4, fill: curve.colour, stroke: "#fff" };
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function follow(svg, data, hidden) {
  const dots = svg.appendChild(document.createElementNS("http://www.w3.org/2000/svg", "g"));
  const inside = (axis, position) => (position - axis.ends[0]) * (position - axis.ends[1]) <= 0;
  const show = (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const curves = inside(data.x, at.x) && inside(data.y, at.y) ? data.curves : [];
    const found = curves.filter((curve) => !hidden.has(curve.key)).map((curve) => reading(data, curve, at)).filter(Boolean);
    dots.replaceChildren(...found.filter((one) => one.to === undefined).map((one) => dot(data, one)));
    readout.replaceChildren(...lines(data, found));
    readout.hidden = !found.length;
    const beside = (pointer, size, room) => Math.max(0, pointer + 14 + size < room ? pointer + 14 : pointer - 14 - size);
    readout.style.left = `${beside(event.clientX, readout.offsetWidth, document.documentElement.clientWidth)}px`;
    readout.style.top = `${beside(event.clientY, readout.offsetHeight, innerHeight)}px`;
  };
  svg.addEventListener("pointermove", show);
  svg.addEventListener("pointerdown", show);
  svg.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "touch") return; // a finger has to leave before anything can be read
    readout.hidden = true;
    dots.replaceChildren();
  });
}

addEventListener("scroll", () => (readout.hidden = true));
for (const figure of document.querySelectorAll("figure")) {
  const hidden = new Set();
  const panels = [...figure.querySelectorAll(".panel")].map((panel) => [panel.querySelector("svg"), JSON.parse(panel.dataset.readout)]);
  for (const [svg, data] of panels) follow(svg, data, hidden);
  figure.querySelectorAll(".key button").forEach((button, key) => {
    button.addEventListener("click", () => {
      if (!hidden.delete(key)) hidden.add(key);
      button.setAttribute("aria-pressed", !hidden.has(key));
      for (const [svg, data] of panels) {
        for (const drawn of svg.querySelectorAll("[data-curve]")) {
          drawn.style.display = hidden.has(data.curves[drawn.dataset.curve].key) ? "none" : "";
        }
      }
    });
  });
}
