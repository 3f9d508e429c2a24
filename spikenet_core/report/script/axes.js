// Axes with ticks and labels. A box has the `left`, `right`, `top` and `bottom` of the plot, and its picture's `width`.

const AXIS_COLOUR = "#57606a";
const NO_VALUE_COLOUR = "#e0e0e0";
const LINE_HEIGHT = 14;
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "12px system-ui, sans-serif";

const textWidth = (text) => ruler.measureText(text).width;
const tickWidth = (scale) => Math.max(0, ...scale.ticks.map(([, text]) => textWidth(text)));

function shortenedTo(pixels, text) {
  if (textWidth(text) <= pixels) return text;
  let kept = text.slice(0, 200);
  while (kept && textWidth(`${kept}…`) > pixels) kept = kept.slice(0, -1);
  return `${kept}…`;
}

// One line, or two if it is too long.
function wrappedTo(pixels, text) {
  const words = text.split(" ");
  let count = words.length;
  while (count > 1 && textWidth(words.slice(0, count).join(" ")) > pixels) count--;
  const lines = [words.slice(0, count).join(" "), words.slice(count).join(" ")];
  return lines.filter(Boolean).map((line) => shortenedTo(pixels, line));
}

// Every second tick, or third and so on, until their texts stand apart.
function thinned(scale, roomFor) {
  const standApart = ([value, text], [next, nextText]) =>
    Math.abs(scale(next) - scale(value)) >= (roomFor(text) + roomFor(nextText)) / 2;
  for (let every = 1; ; every++) {
    const ticks = scale.ticks.filter((_, k) => k % every === 0);
    if (ticks.slice(1).every((tick, k) => standApart(ticks[k], tick))) return ticks;
  }
}

// Centred on x, but moved aside where the picture's edge would cut it.
function addCentred(svg, box, x, y, text) {
  const half = textWidth(text) / 2 + 1;
  add(svg, "text", { x: clamp(x, half, box.width - half), y, "text-anchor": "middle" }, text);
}

function addUpright(svg, x, y, lines) {
  lines.forEach((line, k) => {
    add(svg, "text", { transform: `translate(${x + k * LINE_HEIGHT},${y}) rotate(-90)`, "text-anchor": "middle" }, line);
  });
}

function drawXAxis(svg, box, scale, label) {
  const axis = add(svg, "g", { class: "x-axis" });
  add(axis, "path", { d: `M${box.left},${box.bottom}H${box.right}`, stroke: AXIS_COLOUR });
  for (const [value, text] of thinned(scale, (text) => textWidth(text) + 12)) {
    add(axis, "path", { d: `M${scale(value)},${box.bottom}v4`, stroke: AXIS_COLOUR });
    addCentred(axis, box, scale(value), box.bottom + 17, text);
  }
  if (label) addCentred(svg, box, (box.left + box.right) / 2, box.bottom + 33, shortenedTo(box.width - 4, label));
}

// The label, in lines, starts at `labelLeft`.
function drawYAxis(svg, box, scale, lines, labelLeft = 0) {
  const axis = add(svg, "g", { class: "y-axis" });
  add(axis, "path", { d: `M${box.left},${box.top}V${box.bottom}`, stroke: AXIS_COLOUR });
  for (const [value, text] of thinned(scale, () => LINE_HEIGHT)) {
    add(axis, "path", { d: `M${box.left},${scale(value)}h-4`, stroke: AXIS_COLOUR });
    add(axis, "text", { x: box.left - 6, y: scale(value) + 4, "text-anchor": "end" }, text);
  }
  addUpright(svg, labelLeft + 12, (box.top + box.bottom) / 2, lines);
}

// The width of a vertical axis.
const roomForAxis = (scale, lines) => lines.length * LINE_HEIGHT + tickWidth(scale) + 14;

// A layer that shows only what lies in the box.
function addClipped(svg, box) {
  const size = { x: box.left, y: box.top, width: box.right - box.left, height: box.bottom - box.top };
  return add(svg, "svg", { ...size, viewBox: Object.values(size).join(" ") });
}

// A level line for each bin. There is one more edge than values.
function stairs(edges, values, x, y) {
  if (!values.length) return "";
  const steps = values.map((value, k) => `V${y(value).toFixed(2)}H${x(edges[k + 1]).toFixed(2)}`);
  return `M${x(edges[0])},${y(values[0])}${steps.join("")}`;
}
