// The sweep's panel: its menus, and a curve or a heat map.

const CROWD = 200; // With more points than this, they are small and the Tab key passes them by.

function drawSweep() {
  drawSweepControls();
  const svg = emptied("chart");
  const width = Math.min(svg.parentElement.clientWidth, 760);
  const height = Math.round(clamp(0.7 * width, 320, 480));
  setAttributes(svg, { width, height, viewBox: `0 0 ${width} ${height}` });
  const points = [...gridPoints(), ...addedPoints()];
  const box = { width, right: width - 8, top: 14, bottom: height - 40 };
  const scale = view.y ? drawMap(svg, box, points) : drawCurve(svg, box, points);
  byId("slice").textContent = describeSlice();
  byId("averaging").textContent = describeAveraging(points);
  byId("chart-key").textContent = describeMarks(points, scale);
}

function drawSweepControls() {
  const controls = emptied("controls");
  const names = [...statistics.keys()];
  selector(controls, "statistic", "statistic", names, names.indexOf(view.statistic), (k) => {
    view.statistic = names[k];
    view.limits = ["", ""]; // They were in the last statistic's units.
  });
  if (statistics.get(view.statistic).byPopulation) {
    selector(controls, "population", "population", data.populations, view.population, (k) => (view.population = k));
  }
  const others = varied.filter((parameter) => parameter !== view.x);
  const namesOf = (parameters) => parameters.map(({ name }) => name);
  selector(controls, "x", "x", namesOf(varied), varied.indexOf(view.x), (k) => chooseX(varied[k]));
  selector(controls, "y", "y", ["(curve)", ...namesOf(others)], others.indexOf(view.y) + 1, (k) => {
    view.y = others[k - 1] ?? null;
  });
  for (const axis of range(trialAxis).filter((axis) => !isDrawn(axis))) {
    const own = parametersOf(axis);
    const options = range(data.shape[axis]).map((place) => own.map(({ values }) => show(values[place])).join(", "));
    selector(controls, `axis${axis}`, namesOf(own).join(", "), options, view.position[axis], (place) => {
      view.position[axis] = place;
    });
  }
  if (!view.y && trials > 1 && !isDrawn(trialAxis)) {
    const kinds = [...ERRORS.keys()];
    selector(controls, "errors", "error bars", kinds, kinds.indexOf(view.errors), (k) => (view.errors = kinds[k]));
  }
  byId("killed").checked = view.includesKilled;
  byId("killed").parentElement.hidden = !data.states.includes("killed");
  byId("log").checked = view.isLog;
  [byId("low").value, byId("high").value] = view.limits;
  byId("scale-problem").textContent = checkedLimits().problem;
}

function listenToSweepControls() {
  for (const id of ["killed", "log", "low", "high"]) {
    byId(id).onchange = () => {
      view.includesKilled = byId("killed").checked;
      view.isLog = byId("log").checked;
      view.limits = [byId("low").value, byId("high").value];
      update();
    };
  }
}

// Gives the scale of the statistic.
function drawCurve(svg, room, points) {
  // Marks and points without a value stand in a strip above the scale, where they cannot be taken for values.
  const hasStrip = points.some(({ states, hasValue }) => states.length || !hasValue);
  const top = room.top + (hasStrip ? 16 : 0);
  const known = points.filter(({ hasValue }) => hasValue);
  const y = statisticScale(known.flatMap(({ mean, bar }) => [mean, ...(bar ?? [])]), room.bottom - 10, top + 10);
  if (!known.length) y.ticks = [];
  const label = wrappedTo(room.bottom - top, statistics.get(view.statistic).label);
  const box = { ...room, top, left: roomForAxis(y, label) };
  const x = parameterScale(view.x, box.left, box.right);
  const radius = points.length > CROWD ? 2.5 : 5;
  for (const point of points) {
    const isOffGrid = point.isAdded && data.refinedAxes.includes(view.x.axis);
    point.x = isOffGrid ? x(point.values[view.x.name]) : x.at(point.position[view.x.axis]);
    point.y = point.hasValue ? y(clamp(point.mean, ...y.domain)) : room.top;
    point.markY = room.top;
    point.shape = { cx: point.x, cy: point.y, r: point.isAdded ? 3.5 : radius };
    point.style = { fill: point.hasValue ? colour(1) : "#bbb" };
    if (isBeyond(point, y)) point.style = { fill: "#fff", stroke: colour(1), "stroke-width": 2 };
    if (point.states.length || !point.hasValue) {
      add(svg, "path", { d: `M${point.x},${room.top}V${box.bottom}`, stroke: "#eee", "stroke-width": 2 * radius });
    }
  }
  drawXAxis(svg, box, x, view.x.label);
  drawYAxis(svg, box, y, label);

  const layer = addClipped(svg, { ...box, top: y(y.domain[1]) - 1, bottom: y(y.domain[0]) + 1 });
  // Browsers do not draw to pixels that are very far away.
  const heightOf = (value) => (view.isLog && value <= 0 ? box.bottom : clamp(y(value), -1e6, 1e6));
  if (isJoined()) add(layer, "path", { id: "curve", d: curveThrough(points, heightOf), fill: "none", stroke: colour(1) });
  const bars = known.filter(({ bar }) => bar).map(({ x, bar }) => `M${x},${heightOf(bar[0])}V${heightOf(bar[1])}`);
  add(layer, "path", { class: "spread", d: bars.join(""), stroke: colour(1), "stroke-width": 3, opacity: 0.5 });
  drawPoints(svg, points);
  return y;
}

// A line claims values between the points. Those of a sample differ in other parameters too, and get none.
function isJoined() {
  if (!isNumeric(view.x) || view.x === trialParameter) return false;
  return parametersOf(view.x.axis).length === 1 || orderOf(view.x).every((place, rank) => place === rank);
}

// It has a gap at each point without a value.
function curveThrough(points, heightOf) {
  let path = "";
  let isPenDown = false;
  for (const point of [...points].sort((a, b) => a.x - b.x)) {
    if (point.hasValue) path += `${isPenDown ? "L" : "M"}${point.x},${heightOf(point.mean)}`;
    isPenDown = point.hasValue;
  }
  return path;
}

// Cells for two axes, and dots for two parameters of one group, such as a sample. Gives the scale of the statistic.
function drawMap(svg, room, points) {
  const isGrid = view.x.axis !== view.y.axis;
  const makeScale = isGrid ? cellScale : parameterScale;
  const shades = statisticScale(points.map(({ mean }) => mean), room.bottom, room.top);
  if (!points.some(({ hasValue }) => hasValue)) shades.ticks = [];
  const shadeLabel = wrappedTo(room.bottom - room.top, statistics.get(view.statistic).label);
  const y = makeScale(view.y, room.bottom, room.top);
  const yLabel = wrappedTo(room.bottom - room.top, view.y.label);
  const box = { ...room, left: roomForAxis(y, yLabel), right: room.width - roomForAxis(shades, shadeLabel) - 24 };
  const x = makeScale(view.x, box.left, box.right);
  const width = (box.right - box.left) / view.x.values.length;
  const height = (box.bottom - box.top) / view.y.values.length;
  const offGrid = (position, scale, { axis }) =>
    data.refinedAxes.includes(axis) ? scale(position[axis]) : scale.at(position[axis]);
  const refinedPixel = (position) => [offGrid(position, x, view.x), offGrid(position, y, view.y)];

  for (const point of points) {
    const { position } = point;
    [point.x, point.y] = point.isAdded ? refinedPixel(position) : [x.at(position[view.x.axis]), y.at(position[view.y.axis])];
    point.markY = point.y;
    const share = (box.bottom - shades(point.mean)) / (box.bottom - box.top);
    point.style = { fill: point.hasValue ? viridis(share) : NO_VALUE_COLOUR };
    if (point.isAdded) {
      point.shape = { cx: point.x, cy: point.y, r: 3.5 };
      Object.assign(point.style, { stroke: "#fff", "stroke-width": 0.5 });
    } else if (isGrid) {
      point.shape = { x: point.x - width / 2, y: point.y - height / 2, width, height, "shape-rendering": "crispEdges" };
    } else {
      point.shape = { cx: point.x, cy: point.y, r: points.length > 500 ? 3 : 7 };
    }
  }
  drawXAxis(svg, box, x, view.x.label);
  drawYAxis(svg, box, y, yLabel);
  drawColourBar(svg, box, shades, shadeLabel, points);
  drawPoints(svg, points);
  if (isGrid && data.segments) drawBoundary(svg, refinedPixel);
  return shades;
}

// An end is pointed if there are values beyond it.
function drawColourBar(svg, box, scale, label, points) {
  const bar = add(svg, "g", { id: "colour-bar" });
  const left = box.right + 10;
  const step = (box.bottom - box.top) / 64;
  for (const k of range(64)) {
    const size = { x: left, y: box.bottom - (k + 1) * step, width: 14, height: step, "shape-rendering": "crispEdges" };
    add(bar, "rect", { ...size, fill: viridis(k / 63) });
  }
  const [least, most] = extent(points.filter(({ hasValue }) => hasValue).map(({ mean }) => mean));
  if (least < scale.domain[0]) add(bar, "path", { class: "beyond", d: `M${left},${box.bottom}l7,11l7,-11z`, fill: viridis(0) });
  if (most > scale.domain[1]) add(bar, "path", { class: "beyond", d: `M${left},${box.top}l7,-11l7,11z`, fill: viridis(1) });
  for (const [value, text] of thinned(scale, () => LINE_HEIGHT)) {
    add(bar, "path", { d: `M${left + 14},${scale(value)}h3`, stroke: AXIS_COLOUR });
    add(bar, "text", { x: left + 19, y: scale(value) + 4 }, text);
  }
  addUpright(svg, box.width - 5 - (label.length - 1) * LINE_HEIGHT, (box.top + box.bottom) / 2, label);
}

// The one that `refine` has found.
function drawBoundary(svg, pixelOf) {
  const isInSlice = sliceTest();
  const segments = data.segments.filter((ends) => ends.every(isInSlice));
  if (!segments.length) return;
  const d = segments.map(([from, to]) => `M${pixelOf(from)}L${pixelOf(to)}`).join("");
  add(svg, "path", { id: "boundary", d, stroke: "#d7301f", "stroke-width": 2, "pointer-events": "none" });
}

function drawPoints(svg, points) {
  const tagOf = ({ shape }) => ("r" in shape ? "circle" : "rect");
  for (const point of points) {
    const run = point.isAdded ? point.runs[0] : runAt(point.position);
    const identity = { id: `point${run}`, class: point.isAdded ? "added" : "point", "data-run": run };
    const element = add(svg, tagOf(point), { ...point.shape, ...point.style, ...identity });
    const choose = () => {
      chooseRun(run);
      update();
    };
    element.onclick = choose;
    if (points.length > CROWD) {
      element.onpointerenter = () => element.firstChild ?? add(element, "title", {}, describePoint(point));
    } else {
      add(element, "title", {}, describePoint(point));
      setAttributes(element, { tabindex: 0, role: "button" });
      element.onkeydown = (event) => {
        if (event.key === "Enter") choose();
      };
    }
  }
  // These come last, so that no cell covers them.
  const chosen = chosenRun();
  for (const point of points) {
    const outline = "r" in point.shape ? { ...point.shape, r: point.shape.r + 3 } : point.shape;
    if (point.runs.includes(chosen)) add(svg, tagOf(point), { ...outline, class: "chosen" });
    if (point.runs.includes(view.pinned)) add(svg, tagOf(point), { ...outline, class: "pinned" });
    point.states.forEach((state, k) => {
      const x = point.x + 12 * (k - (point.states.length - 1) / 2);
      add(svg, "text", { x, y: point.markY + 6, class: `mark ${state}`, "text-anchor": "middle" }, MARKS.get(state));
    });
  }
}
