"use strict";
// Names come from users, so they only ever enter the page as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const statistics = new Map(data.statistics);
const trials = data.shape.at(-1);
const MARKS = { failed: "+", killed: "×" };
const VIRIDIS = [[68, 1, 84], [70, 51, 127], [54, 92, 141], [39, 127, 142], [31, 161, 135], [74, 193, 109], [160, 218, 57], [253, 231, 37]];

const varied = data.parameters.filter((p) => p.values.length > 1);
const view = {
  statistic: data.statistics[0][0],
  population: 0,
  x: varied[0] ?? { axis: data.shape.length - 1, name: "trial", label: "trial", values: [...Array(trials).keys()] },
  y: varied.find((p) => p.axis !== varied[0].axis) ?? null,
  position: positionOf(data.bestRun ?? Math.max(0, data.ids.findIndex((_, run) => run in data.previews))),
  added: null, // a point off the grid, and one of its trials, if that is what the panel shows
  addedTrial: 0,
  indices: 0,
};
const added = data.added ?? [];

function positionOf(run) {
  const position = [];
  for (const size of [...data.shape].reverse()) {
    position.unshift(run % size);
    run = Math.floor(run / size);
  }
  return position;
}
const runAt = (position) => position.reduce((run, k, axis) => run * data.shape[axis] + k, 0);
const moved = (position, axis, k) => position.map((old, a) => (a === axis ? k : old));
const show = (value) => (typeof value === "number" ? String(Number(value.toPrecision(4))) : value ?? "no value");
const colour = (k) => data.colours[k % data.colours.length];
const extent = (values) => values.reduce(([a, b], v) => (v === null ? [a, b] : [Math.min(a, v), Math.max(b, v)]), [Infinity, -Infinity]);

function add(parent, tag, attributes = {}, text = null) {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const element = inSvg ? document.createElementNS(document.getElementById("chart").namespaceURI, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== null) element.textContent = text;
  return parent.appendChild(element);
}

function emptied(id) {
  const element = document.getElementById(id);
  element.replaceChildren();
  return element;
}

function selector(parent, id, name, options, chosen, choose) {
  if (options.length < 2) return;
  const select = add(add(parent, "label", {}, name), "select", { id });
  options.forEach((option) => add(select, "option", {}, option));
  select.selectedIndex = chosen;
  select.onchange = () => {
    choose(select.selectedIndex);
    draw();
    document.getElementById(id)?.focus();
  };
}

// A scale maps values to pixels, and knows its ticks as [value, text].
function linear([low, high], from, to) {
  if (!(low <= high)) [low, high] = [0, 1];
  if (low === high) [low, high] = [low - (Math.abs(low) || 1) / 2, high + (Math.abs(high) || 1) / 2];
  const scale = (v) => from + ((v - low) / (high - low)) * (to - from);
  const rough = (high - low) / Math.max(2, Math.min(6, Math.abs(to - from) / 35));
  const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(rough))).find((s) => s >= rough);
  const ticks = Array.from({ length: 8 }, (_, k) => (Math.ceil(low / step - 1e-9) + k) * step).filter((v) => v <= high + step * 1e-9);
  return Object.assign(scale, { ticks: ticks.map((v) => [v, String(Number(v.toPrecision(10)))]) });
}

function logarithmic([low, high], from, to) {
  const inner = linear([Math.log10(low), Math.log10(high)], from, to);
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++)
    for (const m of high / low > 300 ? [1] : [1, 2, 5]) ticks.push(m * 10 ** power);
  return Object.assign((v) => inner(Math.log10(v)), { ticks: ticks.filter((v) => v >= low && v <= high).map((v) => [v, show(v)]) });
}

function ordinal(values, from, to) {
  const every = Math.ceil(values.length / 10);
  const ticks = values.map((v, k) => [k, show(v).slice(-14)]).filter(([k]) => k % every === 0);
  return Object.assign(linear([-0.5, values.length - 0.5], from, to), { ticks });
}

// For a parameter: the scale, and where on it each of its points lies.
function placing(parameter, from, to) {
  if (parameter.values.some((v) => typeof v !== "number") || parameter.name === "trial") {
    const scale = ordinal(parameter.values, from, to);
    return [scale, (k) => scale(k)];
  }
  const sorted = [...parameter.values].sort((a, b) => a - b), range = [sorted[0], sorted.at(-1)], pad = Math.sign(to - from) * 12;
  const isLog = range[0] > 0 && range[1] > 30 * range[0] && sorted[sorted.length >> 1] < range[1] / 4;
  const scale = (isLog ? logarithmic : linear)(range, from + pad, to - pad);
  return [scale, (k) => scale(parameter.values[k])];
}

function frame(svg, box, x, y, xLabel, yLabel) {
  add(svg, "path", { d: `M${box.left},${box.top}V${box.bottom}H${box.right}`, fill: "none", stroke: "#57606a" });
  for (const [v, text] of x.ticks) {
    add(svg, "path", { d: `M${x(v)},${box.bottom}v4`, stroke: "#57606a" });
    add(svg, "text", { x: x(v), y: box.bottom + 17, "text-anchor": "middle" }, text);
  }
  for (const [v, text] of y.ticks) add(svg, "text", { x: box.left - 6, y: y(v) + 4, "text-anchor": "end" }, text);
  add(svg, "text", { x: (box.left + box.right) / 2, y: box.bottom + 34, "text-anchor": "middle" }, xLabel);
  upright(svg, box.left - box.margin, (box.top + box.bottom) / 2, yLabel);
}

function upright(svg, x, y, text) {
  add(svg, "text", { transform: `translate(${x},${y}) rotate(-90)`, "text-anchor": "middle" }, text);
}

function viridis(share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (VIRIDIS.length - 1), k = Math.floor(place);
  return `rgb(${VIRIDIS[k].map((c, n) => Math.round(c + (VIRIDIS[k + 1][n] - c) * (place - k)))})`;
}

function valueOf(name, run, population) {
  const { values, byPopulation } = statistics.get(name);
  return values[byPopulation ? run * data.populations.length + population : run] ?? null;
}

function pointAt(position) {
  const last = position.length - 1;
  const runs = view.x.axis === last ? [runAt(position)] : Array.from({ length: trials }, (_, t) => runAt(moved(position, last, t)));
  const values = runs.map((run) => valueOf(view.statistic, run, view.population)).filter((v) => v !== null);
  const state = Object.keys(MARKS).find((s) => runs.some((run) => data.status[run] === s));
  return { position, state, range: extent(values), mean: values.length ? values.reduce((a, b) => a + b) / values.length : null };
}

function describe(position) {
  return data.parameters.map((p) => `${p.name} = ${p.values[position[p.axis]]}`).join(", ");
}

function drawPoint(svg, point, tag, attributes, x, y, isCrowded) {
  const element = add(svg, tag, { ...attributes, class: "point", "data-run": runAt(point.position), ...(isCrowded ? {} : { tabindex: 0 }) });
  element.onclick = element.onkeydown = (event) => {
    if (event.type === "keydown" && event.key !== "Enter") return;
    [view.position, view.added] = [point.position, null];
    draw();
  };
  element.onpointerenter = () => element.firstChild ?? add(element, "title", {}, `${describe(point.position)}: ${show(point.mean)}`);
  const overlays = [];
  if (point.state) overlays.push(() => add(svg, "text", { x, y: y + 6, class: `mark ${point.state}`, "text-anchor": "middle" }, MARKS[point.state]));
  if (view.added === null && runAt(point.position) === runAt(view.position)) overlays.push(() => add(svg, tag, { ...attributes, class: "chosen" }));
  return overlays;
}

// The points and the boundary that `refine` has found in the slice that is shown. `at` gives a point's pixels.
function drawRefinement(svg, at, fillOf) {
  const isShown = (point) => point.position?.every((k, axis) => axis === view.x.axis || axis === view.y?.axis || k === view.position[axis]);
  added.forEach((point, k) => {
    const values = point.runs.map((run) => valueOf(view.statistic, run, view.population)).filter((v) => v !== null);
    const mean = values.length ? values.reduce((a, b) => a + b) / values.length : null;
    if (!isShown(point)) return;
    const [cx, cy] = at(point, mean), isChosen = k === view.added;
    const dot = add(svg, "circle", { cx, cy, r: isChosen ? 6 : 3.5, fill: fillOf(mean), stroke: isChosen ? "#f60" : "#fff", "stroke-width": isChosen ? 3 : 0.5, class: "added" });
    add(dot, "title", {}, `${point.label}: ${show(mean)}`);
    dot.onclick = () => {
      [view.added, view.addedTrial] = [k, 0];
      draw();
    };
  });
  const line = view.y ? (data.segments ?? []).filter((ends) => ends.every(isShown)) : [];
  if (line.length) add(svg, "path", { id: "boundary", d: line.map(([a, b]) => `M${at(a)}L${at(b)}`).join(""), stroke: "#d7301f", "stroke-width": 2, "pointer-events": "none" });
}

function drawCurve(svg, box, points) {
  const [x, place] = placing(view.x, box.left, box.right);
  const y = linear(extent(points.flatMap((p) => (p.mean === null ? [] : p.range))), box.bottom - 14, box.top + 10);
  frame(svg, box, x, y, view.x.label, statistics.get(view.statistic).label);
  const known = points.map((p, k) => ({ ...p, x: place(k) })).filter((p) => p.mean !== null).sort((a, b) => a.x - b.x);
  if (typeof view.x.values[0] === "number" && points.length <= 60)
    add(svg, "polyline", { points: known.map((p) => `${p.x},${y(p.mean)}`).join(" "), fill: "none", stroke: colour(1) });
  const bars = known.map((p) => `M${p.x},${y(p.range[0])}V${y(p.range[1])}`).join("");
  add(svg, "path", { d: bars, class: "spread", stroke: colour(1), "stroke-width": 3, opacity: 0.4 });
  const onCurve = (point, mean) => [x(point.values[view.x.name]), mean === null ? box.bottom : Math.min(Math.max(y(mean), box.top), box.bottom)];
  if (view.x.name !== "trial" && typeof view.x.values[0] === "number") drawRefinement(svg, onCurve, () => colour(1));
  return points.flatMap((p, k) => {
    const cx = place(k), cy = p.mean === null ? box.bottom : y(p.mean);
    return drawPoint(svg, p, "circle", { cx, cy, r: points.length > 200 ? 2.5 : 6, fill: p.mean === null ? "#bbb" : colour(1) }, cx, cy, points.length > 200);
  });
}

// Cells for two axes; dots for two parameters of one group, such as a sample.
function drawMap(svg, box, points) {
  const share = linear(extent(points.map((p) => p.mean)), 0, box.bottom - box.top), isGrid = view.x.axis !== view.y.axis;
  const sides = [[view.x, box.left, box.right], [view.y, box.bottom, box.top]];
  const [[x, placeX], [y, placeY]] = sides.map(([p, from, to]) => (isGrid ? Array(2).fill(ordinal(p.values, from, to)) : placing(p, from, to)));
  const width = (box.right - box.left) / view.x.values.length, height = (box.bottom - box.top) / view.y.values.length;
  const overlays = points.flatMap((p) => {
    const cx = placeX(p.position[view.x.axis]), cy = placeY(p.position[view.y.axis]), fill = p.mean === null ? "#ddd" : viridis(share(p.mean) / (box.bottom - box.top));
    const shape = isGrid ? { x: cx - width / 2, y: cy - height / 2, width, height, "shape-rendering": "crispEdges" } : { cx, cy, r: points.length > 500 ? 3 : 7 };
    return drawPoint(svg, p, isGrid ? "rect" : "circle", { ...shape, fill }, cx, cy, points.length > 200);
  });
  const onMap = (point) => [x(point.position[view.x.axis]), y(point.position[view.y.axis])];
  if (isGrid) overlays.push(() => drawRefinement(svg, onMap, (mean) => (mean === null ? "#ddd" : viridis(share(mean) / (box.bottom - box.top)))));
  frame(svg, box, x, y, view.x.label, view.y.label);
  const tall = box.bottom - box.top;
  for (let k = 0; k < 64; k++) add(svg, "rect", { x: box.right + 12, y: box.bottom - ((k + 1) * tall) / 64, width: 14, height: tall / 64 + 0.6, fill: viridis(k / 63) });
  for (const [v, text] of share.ticks) add(svg, "text", { x: box.right + 31, y: box.bottom - share(v) + 4 }, text);
  upright(svg, 634, (box.top + box.bottom) / 2, statistics.get(view.statistic).label);
  return overlays;
}

function drawSweep() {
  const controls = emptied("controls"), names = [...statistics.keys()], others = varied.filter((p) => p !== view.x);
  if (view.y === view.x) view.y = others[0];
  selector(controls, "statistic", "statistic", names, names.indexOf(view.statistic), (k) => (view.statistic = names[k]));
  if (statistics.get(view.statistic).byPopulation)
    selector(controls, "population", "population", data.populations, view.population, (k) => (view.population = k));
  selector(controls, "x", "x", varied.map((p) => p.name), varied.indexOf(view.x), (k) => (view.x = varied[k]));
  selector(controls, "y", "y", ["(curve)", ...others.map((p) => p.name)], others.indexOf(view.y) + 1, (k) => (view.y = others[k - 1] ?? null));
  for (const axis of new Set(varied.map((p) => p.axis))) {
    if (axis === view.x.axis || axis === view.y?.axis) continue;
    const own = data.parameters.filter((p) => p.axis === axis);
    const options = own[0].values.map((_, k) => own.map((p) => show(p.values[k])).join(", "));
    selector(controls, `axis${axis}`, own.map((p) => p.name).join(", "), options, view.position[axis], (k) => (view.position[axis] = k));
  }
  let positions = view.x.values.map((_, k) => moved(view.position, view.x.axis, k));
  if (view.y && view.y.axis !== view.x.axis) positions = positions.flatMap((p) => view.y.values.map((_, k) => moved(p, view.y.axis, k)));
  const box = { left: 90, right: view.y ? 545 : 625, top: 16, bottom: 415, margin: 76 };
  for (const overlay of (view.y ? drawMap : drawCurve)(emptied("chart"), box, positions.map(pointAt))) overlay();
}

function stairs(svg, edges, values, x, y, style) {
  add(svg, "path", { d: `M${x(edges[0])},${y(0)}` + values.map((v, k) => `V${y(v).toFixed(1)}H${x(edges[k + 1]).toFixed(1)}`).join("") + `V${y(0)}`, ...style });
}

function drawPreview(svg, run) {
  let box = { left: 62, right: 625, top: 20, bottom: 190, margin: 48 };
  const time = linear([0, run.duration], box.left, box.right);
  const size = { width: box.right - box.left, height: box.bottom - box.top, preserveAspectRatio: "none" };
  add(svg, "image", { id: "raster", x: box.left, y: box.top, ...size, href: `data:image/png;base64,${run.raster}` });
  frame(svg, box, time, linear([0, run.rows], box.bottom, box.top), "", "sampled neuron");
  const legend = add(svg, "text", { x: box.right, y: 12, "text-anchor": "end" });
  const keys = [...run.names.map((name, k) => [name, colour(k)]), ["burst", "#f0a742"], ["discarded", "#aaa"]];
  for (const [name, fill] of keys) add(legend, "tspan", { fill, dx: 12 }, `■ ${name}`);

  box = { ...box, top: 218, bottom: 310 };
  const rate = linear([0, extent(run.rates.flat())[1] || 1], box.bottom, box.top);
  const shade = (from, to, style) => add(svg, "rect", { x: time(from), y: box.top, width: Math.max(1.5, time(to) - time(from)), height: box.bottom - box.top, ...style });
  if (run.discarded) shade(0, run.discarded, { fill: "#e8e8e8" });
  for (const [from, to] of run.bursts) shade(from, to, { fill: "#fdd49e", class: "burst" });
  const edges = Array.from({ length: run.rates[0].length + 1 }, (_, k) => Math.min(k * run.rateWidth, run.duration));
  run.rates.forEach((values, k) => stairs(svg, edges, values, time, rate, { fill: "none", stroke: colour(k), "stroke-width": 0.8 }));
  frame(svg, box, time, rate, "time (ms)", "rate (Hz)");

  const histogram = (left, makeScale, bins, series, name, style) => {
    const area = { ...box, left, right: left + 240, top: 362, bottom: 460 }, most = extent(series.flat())[1];
    const x = makeScale([bins[0], bins.at(-1)], area.left, area.right), y = linear([0, Math.max(most, 2)], area.bottom, area.top);
    series.forEach((counts, k) => stairs(svg, bins, counts, x, y, style(k)));
    if (most >= 1e4) y.ticks = y.ticks.map(([v]) => [v, v ? `${v / 1000}k` : "0"]);
    frame(svg, area, x, y, `${name} (ms)`, "count");
    if (!most) add(svg, "text", { x: left + 120, y: 410, "text-anchor": "middle" }, "none");
  };
  histogram(62, logarithmic, run.isiEdges, run.isi, "interspike interval", (k) => ({ fill: "none", stroke: colour(k) }));
  histogram(385, linear, run.ibiEdges, [run.ibi], "inter-burst interval", () => ({ fill: "#777" }));
}

function drawSheet(panel, sheet) {
  const svg = add(panel, "svg", { id: "sheet", viewBox: "0 0 640 154", role: "img", "aria-label": "Activity on the sheet" });
  add(svg, "text", { x: 62, y: 14 }, sheet.caption);
  sheet.frames.forEach((frame, k) => {
    add(svg, "image", { class: "frame", x: 62 + 114 * k, y: 24, width: 107, height: 107, href: `data:image/png;base64,${frame}`, style: "image-rendering: pixelated" });
    add(svg, "text", { x: 115 + 114 * k, y: 147, "text-anchor": "middle" }, `${sheet.times[k]} ms`);
  });
}

function drawRun() {
  const point = added[view.added], last = view.position.length - 1, panel = emptied("run"), controls = emptied("run-controls");
  const run = point ? point.runs[view.addedTrial] : runAt(view.position), id = data.ids[run];
  const points = ["(the one chosen on the left)", ...added.map((each) => each.label)];
  selector(controls, "added", data.addedAre, points, (view.added ?? -1) + 1, (k) => ([view.added, view.addedTrial] = [k ? k - 1 : null, 0]));
  if (point) selector(controls, "trial", "trial", data.addedTrials, view.addedTrial, (k) => (view.addedTrial = k));
  else selector(controls, "trial", "trial", [...Array(trials).keys()], view.position[last], (k) => (view.position[last] = k));
  const title = point ? [point.label, `trial ${data.addedTrials[view.addedTrial]}`] : [describe(view.position), `trial ${view.position[last]}`];
  emptied("run-title").textContent = `${title.filter(Boolean).join(", ")}: ${data.status[run]}`;
  const folder = `${data.folder}/runs/${id}`, quoted = /^[\w./-]+$/.test(folder) ? folder : `'${folder.replaceAll("'", "'\\''")}'`;
  emptied("plot-command").textContent = `spikenet plot ${quoted} -o run.png`;
  if (run in data.previews) drawPreview(add(panel, "svg", { viewBox: "0 0 640 500", role: "img", "aria-label": "Spikes, rate and intervals" }), data.previews[run]);
  else if (data.status[run] === "failed") add(panel, "pre", {}, `${data.failures[id] ?? ""}\nLog: ${folder}/log.txt`);
  else add(panel, "p", {}, ["ok", "killed"].includes(data.status[run]) ? "This run has no picture here. The command below draws it." : "This run has no result.");
  if (data.previews[run]?.sheet) drawSheet(panel, data.previews[run].sheet);
  const table = emptied("run-values");
  for (const [name, { label, byPopulation }] of statistics) {
    const row = add(table, "tr");
    add(row, "th", { title: label }, name);
    for (const [k, population] of byPopulation ? data.populations.entries() : [[0, null]])
      add(row, "td", {}, (population === null ? "" : `${population}: `) + show(valueOf(name, run, k)));
  }
}

// One table for a fit. For Sobol's indices, one for each result, with bars.
function drawAnswer() {
  if (!data.tables?.length) return;
  selector(emptied("answer-controls"), "indices", "result", data.tables.map((each) => each.name), view.indices, (k) => (view.indices = k));
  const table = emptied("answer-table"), { heading, rows } = data.tables[view.indices], top = add(table, "tr");
  heading.forEach((text) => add(top, "th", {}, text));
  for (const cells of rows) {
    const row = add(table, "tr");
    for (const cell of cells) {
      if (!Array.isArray(cell)) add(row, "td", {}, show(cell));
      else drawIndex(add(row, "td"), ...cell);
    }
  }
}

function drawIndex(cell, value, low, high) {
  if (value === null) return cell.append("no value");
  const svg = add(cell, "svg", { viewBox: "0 0 200 14", class: "index" }), x = (v) => 30 + 140 * Math.min(Math.max(v, -0.2), 1.2);
  add(svg, "rect", { x: x(0), width: x(1) - x(0), height: 14, fill: "#eee" });
  add(svg, "rect", { x: x(Math.min(value, 0)), width: Math.abs(x(value) - x(0)), height: 14, fill: "#92c5de" });
  add(svg, "path", { d: `M${x(low)},7H${x(high)}`, stroke: "#000" });
  cell.append(`${value.toFixed(2)} (${low.toFixed(2)} to ${high.toFixed(2)})`);
}

function draw() {
  drawAnswer();
  drawSweep();
  drawRun();
}
draw();
