// The plots over time: the raster, the rate and the traces. Each is drawn for one side or two, on the same scales.
// A side has the `panel` to draw in, its `width`, its `preview`, and a `prefix` for its elements' ids.

const BURST_COLOUR = "#fdd49e";
const UNANALYSED_COLOUR = "#e8e8e8";
const EVENT_COLOUR = "#555";
const EVENT_STYLES = [
  { dashes: "5 3", symbol: "╌" },
  { dashes: "1 3", symbol: "┈" },
  { dashes: "7 3 1 3", symbol: "–·" },
];
const TIME_LEFT = 70; // All of these plots start here, so that a time is at one place in them all.

const eventStyle = (k) => EVENT_STYLES[k % EVENT_STYLES.length];

function drawTimePanels(sides, span) {
  const titles = [...new Set(sides.flatMap(({ preview }) => [...preview.traces.keys()]))];
  for (const side of sides) {
    drawLegend(side);
    drawRaster(side, span);
  }
  drawRates(sides, span, titles.length === 0);
  titles.forEach((title, k) => drawTraces(sides, span, title, k === titles.length - 1));
  if (sides.some(({ preview }) => preview.tracesLeftOut.length)) sides.forEach(drawTracesLeftOut);
}

function drawLegend({ panel, preview }) {
  const legend = add(panel, "p", { class: "legend" });
  preview.populations.forEach(({ name }, k) => addKey(legend, "■", colour(k), name));
  if (preview.bursts.length) addKey(legend, "■", BURST_COLOUR, "burst");
  if (unanalysed(preview).length) addKey(legend, "■", "#ccc", "discarded");
  [...preview.events.keys()].forEach((name, k) => addKey(legend, eventStyle(k).symbol, EVENT_COLOUR, name));
}

function unanalysed({ start, stop, analysed }) {
  const ends = [
    [start, analysed[0]],
    [analysed[1], stop],
  ];
  return ends.filter(([from, to]) => to - from > 1e-6);
}

// An empty plot over time. Only the lowest one has a label on its time axis.
function addTimePanel(side, span, caption, plotHeight, isLowest, attributes = {}) {
  const box = { width: side.width, left: TIME_LEFT, right: side.width - 16, top: 6, bottom: 6 + plotHeight };
  const height = box.bottom + (isLowest ? 38 : 22);
  const figure = addFigure(side.panel, caption, side.width, height, { ...attributes, class: "timed" });
  const time = linear(span, box.left, box.right);
  const layer = addClipped(figure.svg, box);
  const shade = ([from, to], style) => {
    if (to <= span[0] || from >= span[1]) return;
    const [left, right] = [from, to].map((end) => time(clamp(end, ...span)));
    add(layer, "rect", { x: left, y: box.top, width: Math.max(1.5, right - left), height: plotHeight, ...style });
  };
  for (const stretch of unanalysed(side.preview)) shade(stretch, { fill: UNANALYSED_COLOUR, class: "discarded" });
  drawEnd(layer, box, time, side.preview);
  drawEvents(addClipped(figure.svg, box), box, time, side.preview);
  drawXAxis(figure.svg, box, time, isLowest ? "time (ms)" : "");
  zoomByDragging(figure.svg, box, span);
  return { ...figure, box, time, layer, shade };
}

// Without this, the time after a killed run would look like silence.
function drawEnd(layer, box, time, { stop }) {
  if (stop >= time.domain[1]) return;
  const x = Math.max(time(stop), box.left);
  add(layer, "path", { class: "end", d: `M${x},${box.top}V${box.bottom}`, stroke: "#d7301f" });
  const text = `the run ended at ${exactly(stop)} ms`;
  if (textWidth(text) + 12 < box.right - x) add(layer, "text", { x: x + 6, y: (box.top + box.bottom) / 2 }, text);
}

function drawEvents(layer, box, time, preview) {
  const span = [time.domain[0], Math.min(time.domain[1], preview.stop)];
  [...preview.events.values()].forEach((times, k) => {
    const d = timesWithin(times, span).map((when) => `M${time(when).toFixed(2)},${box.top}V${box.bottom}`);
    add(layer, "path", { class: "event", d: d.join(""), stroke: EVENT_COLOUR, "stroke-dasharray": eventStyle(k).dashes });
  });
}

function drawRaster(side, span) {
  const { populations } = side.preview;
  const sumOf = (key) => populations.reduce((sum, population) => sum + population[key], 0);
  const rows = sumOf("rows");
  const neurons = sumOf("size");
  const some = rows < neurons ? `${rows} of ${neurons.toLocaleString("en")} neurons, evenly spaced` : "all neurons";
  const { svg, box, layer } = addTimePanel(side, span, `Spikes of ${some}`, 200, false);
  const size = { x: box.left, y: box.top, width: box.right - box.left, height: box.bottom - box.top };
  const href = rasterImage(populations, rows, span, size);
  add(layer, "image", { id: `${side.prefix}raster`, ...size, href, preserveAspectRatio: "none" });

  // Rows are no neuron's number once some are passed over, so several populations are just named.
  const y = linear([0, rows], box.bottom, box.top);
  const ends = runningSums(populations.map((population) => population.rows));
  if (populations.length > 1) {
    y.ticks = populations.map(({ name, rows }, k) => [ends[k] - rows / 2, shortenedTo(TIME_LEFT - 24, name)]);
  } else {
    const ticked = y.ticks.map(([row]) => row).filter((row) => Number.isInteger(row) && row < rows);
    y.ticks = ticked.map((row) => [row + 0.5, String(Math.floor((row * neurons) / rows))]);
  }
  drawYAxis(svg, box, y, ["neuron"]);
}

// It is painted anew for every span, since tens of thousands of shapes would slow the page.
function rasterImage(populations, rows, span, { width, height }) {
  const density = Math.ceil(window.devicePixelRatio);
  const canvas = document.createElement("canvas");
  canvas.width = Math.max(1, width * density);
  canvas.height = height * density;
  const context = canvas.getContext("2d");
  const x = linear(span, 0, canvas.width);
  const y = linear([0, rows], canvas.height, 0);
  const shown = populations.map(({ spikeTimes }) => span.map((end) => firstFrom(spikeTimes, end)));
  const isSparse = shown.reduce((sum, [first, end]) => sum + end - first, 0) < 4 * width;
  const markWidth = (isSparse ? 2 : 1) * density;
  const markHeight = Math.round(clamp((0.9 * height) / rows, isSparse ? 2 : 1, 12) * density);
  let firstRow = 0;
  populations.forEach(({ spikeTimes, spikeRows, rows: ownRows }, k) => {
    context.fillStyle = colour(k);
    for (let spike = shown[k][0]; spike < shown[k][1]; spike++) {
      const top = Math.round(y(firstRow + spikeRows[spike] + 0.5) - markHeight / 2);
      context.fillRect(Math.floor(x(spikeTimes[spike])), top, markWidth, markHeight);
    }
    firstRow += ownRows;
  });
  return canvas.toDataURL();
}

function drawRates(sides, span, isLowest) {
  const length = span[1] - span[0];
  // A rate's peaks depend on its bins, so both runs get the coarser one's.
  const storedMs = sides.map(({ preview }) => preview.binSteps * preview.dt);
  const wantedMs = Math.max(Math.min(2, length / 40), length / 500, ...storedMs);
  const binned = sides.map(({ preview }) => ratesOf(preview, span, wantedMs));
  const highest = extent(binned.flatMap(({ rates }) => rates.flat()))[1];
  sides.forEach((side, s) => {
    const { binMs, edges, rates } = binned[s];
    const caption = `Population rate in bins of ${show(binMs)} ms`;
    const id = `${side.prefix}rate`;
    const { svg, box, time, layer, shade } = addTimePanel(side, span, caption, 100, isLowest, { id });
    const y = linear([0, highest > 0 ? 1.03 * highest : 1], box.bottom, box.top);
    for (const burst of side.preview.bursts) shade(burst, { fill: BURST_COLOUR, class: "burst" });
    rates.forEach((values, k) => {
      add(layer, "path", { class: "line", d: stairs(edges, values, time, y), fill: "none", stroke: colour(k) });
    });
    drawYAxis(svg, box, y, ["rate (Hz)"]);
  });
}

// The first point to draw and the one after the last. A line needs one beyond either end to reach the edge.
function pointsWithin({ times }, [start, stop]) {
  return [Math.max(0, firstFrom(times, start) - 1), Math.min(times.length, firstFrom(times, stop) + 1)];
}

function drawTraces(sides, span, title, isLowest) {
  const traces = sides.map(({ preview }) => preview.traces.get(title));
  const known = traces.filter(Boolean);
  const ends = known.flatMap((trace) => {
    const within = pointsWithin(trace, span);
    return trace.lines.flatMap(({ lows, highs }) => [lows, highs].flatMap((part) => extent(part.subarray(...within))));
  });
  const spikeRows = Math.max(...known.map(({ lines }) => lines.filter(({ spikeTimes }) => spikeTimes).length));
  sides.forEach((side, s) => {
    const trace = traces[s];
    const words = trace ? describeTrace(trace) : `${title}: not in this run's picture`;
    const about = { "data-trace": title };
    const { svg, caption, box, time, layer } = addTimePanel(side, span, words, 100 + 5 * spikeRows, isLowest, about);
    if (!trace) return;
    const y = linear(widened(extent(ends)), box.bottom - 4, box.top + 4 + 5 * spikeRows);
    const within = pointsWithin(trace, span);
    const hasWideBlocks = trace.block > 1 && within[1] - within[0] < (box.right - box.left) / 2;
    trace.lines.forEach((line, k) => {
      const shade = colour(side.preview.populations.length + k); // the first colours are the populations'
      if (hasWideBlocks) {
        add(layer, "path", { class: "band", d: bandPath(trace, line, within, time, y), fill: shade });
      } else {
        add(layer, "path", { class: "line", d: tracePath(trace, line, within, time, y), stroke: shade });
      }
      const ticks = timesWithin(line.spikeTimes ?? [], span).map((when) => `M${time(when).toFixed(2)},${box.top + 5 * k}v4`);
      add(layer, "path", { class: "spikes", d: ticks.join(""), stroke: shade, "stroke-width": 1.5 });
      if (trace.columns > 1 || line.spikeTimes) addKey(caption, "■", shade, line.name);
    });
    drawYAxis(svg, box, y, [fittedLabel(box.bottom, trace.label)]);
  });
}

// The name gives way before its unit does, since the caption has the name too.
function fittedLabel(pixels, label) {
  const unit = label.match(/ \(.*\)$/)?.[0] ?? "";
  return shortenedTo(pixels - textWidth(unit), label.slice(0, label.length - unit.length)) + unit;
}

// A nearly flat trace stays flat. Blown up, it would show its rounding, against ticks with too many digits.
function widened([low, high]) {
  const missing = 0.005 * Math.max(Math.abs(low), Math.abs(high)) - (high - low);
  return low <= high && missing > 0 ? [low - missing / 2, high + missing / 2] : [low, high];
}

function describeTrace({ title, lines, columns, block, blockMs }) {
  const notes = [title];
  if (lines.length < columns) notes.push(`${lines.length} of ${columns.toLocaleString("en")} are shown`);
  if (block > 1) notes.push(`its range within every ${blockMs ? `${show(blockMs)} ms` : `${block} samples`}`);
  else if (blockMs) notes.push(`sampled every ${show(blockMs)} ms`);
  if (lines[0].spikeTimes) notes.push("ticks mark spikes");
  return `${notes.join("; ")} `;
}

// Points that share a pixel are drawn as their range, so that no peak is lost. A value that is not finite leaves a gap.
function tracePath({ times }, { lows, highs }, [first, end], x, y) {
  let path = "";
  let isPenDown = false;
  let next = first;
  while (next < end) {
    const from = next;
    const left = x(times[from]);
    do next++;
    while (next < end && x(times[next]) < left + 1);
    const low = extent(lows.subarray(from, next))[0];
    const high = extent(highs.subarray(from, next))[1];
    const isKnown = low <= high;
    if (isKnown) {
      const isFalling = lows[from] > (lows[next] ?? lows[next - 1]);
      const [entry, exit] = (isFalling ? [high, low] : [low, high]).map((value) => y(value).toFixed(2));
      path += `${isPenDown ? "L" : "M"}${left.toFixed(2)},${entry}V${exit}`;
    }
    isPenDown = isKnown;
  }
  return path;
}

// A box for each block. A line through them would claim to know the course within one.
function bandPath({ times, lastTime }, { lows, highs }, [first, end], x, y) {
  let path = "";
  for (let k = first; k < end; k++) {
    if (Number.isNaN(lows[k] + highs[k])) continue;
    const edges = [x(times[k]), y(highs[k]) - 0.5, x(times[k + 1] ?? lastTime), y(lows[k]) + 0.5];
    const [left, top, right, bottom] = edges.map((pixel) => pixel.toFixed(2));
    path += `M${left},${top}H${right}V${bottom}H${left}Z`;
  }
  return path;
}

function drawTracesLeftOut({ panel, preview }) {
  const titles = preview.tracesLeftOut.join(", ");
  const text = `There was no room here for ${titles}. The command below draws one with --kind traces -v NAME.`;
  add(panel, "p", { class: "note" }, titles ? text : "");
}
