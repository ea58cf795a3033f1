// SVG from plain values. Names only ever become text nodes.
const SHAPES = [
  "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-3.5-3.5h7v7h-7z", "M0-4.5l4.5 8h-9z", "M0-5l5 5-5 5-5-5z",
  "M0 4.5l4.5-8h-9z", "M-1.5-4.5h3v3h3v3h-3v3h-3v-3h-3v-3h3z",
  "M0-2l2.5-2.5 2 2-2.5 2.5 2.5 2.5-2 2-2.5-2.5-2.5 2.5-2-2 2.5-2.5-2.5-2.5 2-2z", "M-4.5 0l8-4.5v9z",
];
const colour = (index) => data.palette[index % data.palette.length];

// Inside an SVG, or for the tag "svg", it makes SVG elements; elsewhere, HTML ones.
function add(parent, tag, attributes = {}, text = "") {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const node = isSvg
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function line(svg, x1, y1, x2, y2, attributes) {
  return add(svg, "line", { x1, y1, x2, y2, ...attributes });
}

// Long text keeps its two ends, and shows whole on hovering.
function label(svg, x, y, text, anchor = "middle", most = 28) {
  const shown = text.length > most ? `${text.slice(0, most / 2)}…${text.slice(1 - most / 2)}` : text;
  const node = add(svg, "text", { x, y, "text-anchor": anchor, dy: "0.35em" }, shown);
  if (shown !== text) add(node, "title", {}, text);
  return node;
}

function point(svg, x, y, series, tip) {
  const shape = SHAPES[(series + Math.floor(series / data.palette.length)) % SHAPES.length];
  const attributes = { class: "point", d: shape, fill: colour(series), "fill-opacity": 0.75 };
  const node = add(svg, "path", { ...attributes, transform: `translate(${x} ${y})` });
  if (tip) add(node, "title", {}, tip);
  return node;
}

// A function from values to pixels, with round `ticks`.
function scale([low, high], from, to, logarithmic = false) {
  const warp = logarithmic ? Math.log10 : (value) => value;
  const margin = logarithmic ? 0.2 : 0.04 * (high - low) || 0.05;
  const [start, end] = [warp(low) - margin, warp(high) + margin];
  const place = (value) => from + ((warp(value) - start) / (end - start)) * (to - from);
  const ticks = [];
  if (logarithmic) {
    for (let power = Math.floor(start); power <= end; power++) {
      ticks.push(...(end - start < 3 ? [1, 2, 5] : [1]).map((digit) => digit * 10 ** power));
    }
  } else {
    const unit = 10 ** Math.floor(Math.log10((end - start) / 6));
    const step = unit * [1, 2, 5, 10].find((size) => (end - start) / (size * unit) <= 6.5);
    for (let n = Math.ceil(start / step); n * step <= end; n++) ticks.push(n * step);
  }
  place.ticks = ticks
    .map((tick) => Number(tick.toPrecision(10)))
    .filter((tick) => warp(tick) >= start && warp(tick) <= end);
  return Object.assign(place, { from, to });
}

function xAxis(svg, x, top, bottom, title) {
  for (const tick of x.ticks) {
    line(svg, x(tick), top, x(tick), bottom, { class: "rule" });
    label(svg, x(tick), bottom + 12, String(tick));
  }
  label(svg, (x.from + x.to) / 2, bottom + 32, title, "middle", 56);
}

function yAxis(svg, y, left, right, title) {
  for (const tick of y.ticks) {
    line(svg, left, y(tick), right, y(tick), { class: "rule" });
    label(svg, left - 6, y(tick), String(tick), "end");
  }
  label(svg, 0, 0, title, "middle", 56)
    .setAttribute("transform", `translate(12 ${(y.from + y.to) / 2}) rotate(-90)`);
}

function canvas(parent, width, height, description) {
  return add(parent, "svg", { width, height, role: "img", "aria-label": description });
}
