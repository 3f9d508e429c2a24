// The points of the slice that is shown, and the words that say what they are. Only trials are averaged.

const MARKS = new Map([
  ["killed", "×"],
  ["failed", "+"],
]);

const isDrawn = (axis) => axis === view.x.axis || axis === view.y?.axis;
const isCounted = (run) => view.includesKilled || statusOf(run) !== "killed";

// The mean, and the ends of its bar. One value has no bar.
function spreadOf(values) {
  const count = values.length;
  if (!count) return { mean: null, bar: null };
  const mean = values.reduce((sum, value) => sum + value) / count;
  if (count < 2 || view.errors === "none") return { mean, bar: null };
  if (view.errors === "range") return { mean, bar: extent(values) };
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (count - 1);
  const half = Math.sqrt(view.errors === "sem" ? variance / count : variance);
  return { mean, bar: [mean - half, mean + half] };
}

function pointOf(runs) {
  const values = runs
    .filter(isCounted)
    .map((run) => valueOf(view.statistic, run, view.population))
    .filter((value) => value !== null);
  const { mean, bar } = spreadOf(values);
  return {
    runs,
    mean,
    bar,
    count: values.length,
    hasValue: mean !== null && (!view.isLog || mean > 0),
    states: [...MARKS.keys()].filter((state) => runs.some((run) => statusOf(run) === state)),
  };
}

function gridPoints() {
  let positions = view.x.values.map((_, place) => moved(view.position, view.x.axis, place));
  if (view.y && view.y.axis !== view.x.axis) {
    positions = positions.flatMap((position) => view.y.values.map((_, place) => moved(position, view.y.axis, place)));
  }
  return positions.map((position) => {
    const own = isDrawn(trialAxis) ? [position[trialAxis]] : range(trials);
    return { position, ...pointOf(own.map((trial) => runAt(moved(position, trialAxis, trial)))) };
  });
}

// A test for the positions that `refine` gives. Along a refined axis, they count the values in ascending order.
function sliceTest() {
  const wanted = range(trialAxis).map((axis) => {
    const place = view.position[axis];
    return data.refinedAxes.includes(axis) ? orderOf(parametersOf(axis)[0]).indexOf(place) : place;
  });
  return (position) => position.every((place, axis) => isDrawn(axis) || place === wanted[axis]);
}

// Those that `refine` has added in this slice.
function addedPoints() {
  if (!data.refinedAxes) return [];
  const isInSlice = sliceTest();
  return added
    .filter(({ position }) => position && isInSlice(position))
    .map((point) => ({ ...point, ...pointOf(point.runs), isAdded: true }));
}

function describePoint(point) {
  let value = show(point.mean);
  if (point.bar && !view.y) value += ` (${show(point.bar[0])} to ${show(point.bar[1])})`;
  if (point.runs.length > 1) value += `, from ${point.count} of ${point.runs.length} trials`;
  return `${point.label ?? describePosition(point.position)}: ${value}`;
}

// Such as "Mean firing rate of E at g_EI = 0.05 µS".
function describeSlice() {
  const { meaning, byPopulation } = statistics.get(view.statistic);
  const fixed = varied
    .filter(({ axis }) => !isDrawn(axis))
    .map(({ name, values, axis, unit }) => `${name} = ${show(values[view.position[axis]])} ${unit}`.trim());
  let text = meaning.charAt(0).toUpperCase() + meaning.slice(1);
  if (byPopulation) text += ` of ${data.populations[view.population]}`;
  if (fixed.length) text += ` at ${fixed.join(", ")}`;
  return text;
}

// Such as "mean ± SD of 5 trials; killed runs are left out".
function describeAveraging(points) {
  const notes = [];
  if (points[0].runs.length > 1) {
    const [fewest, most] = extent(points.map(({ count }) => count || null));
    const count = fewest < most ? `${fewest} to ${most}` : most;
    if (most > 1) notes.push(`${view.y ? "mean" : ERRORS.get(view.errors)} of ${count} trials`);
    if (most === 1) notes.push("no point has a value from more than one trial");
  }
  if (points.some(({ states }) => states.includes("killed"))) {
    notes.push(`killed runs are ${view.includesKilled ? "included" : "left out"}`);
  }
  const unseen = varied.filter((parameter) => isDrawn(parameter.axis) && ![view.x, view.y].includes(parameter));
  if (unseen.length) notes.push(`the points also differ in ${unseen.map(({ name }) => name).join(", ")}`);
  return notes.join("; ");
}

const isBeyond = (point, scale) => point.hasValue && (point.mean < scale.domain[0] || point.mean > scale.domain[1]);

// Only what can be seen in this chart is explained.
function describeMarks(points, scale) {
  const notes = [];
  const has = (state) => points.some(({ states }) => states.includes(state));
  if (!view.y && points.some(({ bar, hasValue }) => bar && hasValue)) {
    const meanings = {
      sd: "A bar reaches one standard deviation of the trials to either side.",
      sem: "A bar reaches one standard error of the mean to either side.",
      range: "A bar reaches from the lowest trial to the highest.",
    };
    notes.push(meanings[view.errors]);
  }
  if (has("killed")) notes.push("× marks a run that was killed as runaway.");
  if (has("failed")) notes.push("+ marks a run that failed.");
  if (points.some(({ hasValue }) => !hasValue)) notes.push(`Grey has no value${view.isLog ? " above 0" : ""}.`);
  if (points.some((point) => isBeyond(point, scale))) {
    const how = view.y ? "have the colour of the scale's pointed end" : "are hollow, and drawn at the edge";
    notes.push(`Points beyond the limits ${how}.`);
  }
  return [...notes, "Click a point to see its run."].join(" ");
}
