// The sweep's results. Runs are numbered in the dataset's order, with the trial fastest, and then the added ones.
// A position has a place along each axis of the grid, and last the trial.

const ARRAY_TYPES = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};

// The inverse of `pack` in packing.py.
function unpack({ type, bytes }) {
  const text = atob(bytes);
  const raw = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) raw[k] = text.charCodeAt(k);
  return new ARRAY_TYPES[type](raw.buffer);
}

const range = (count) => Array.from({ length: count }, (_, k) => k);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// The lowest and the highest of the values that are finite. With none, the first is above the second.
function extent(values) {
  let low = Infinity;
  let high = -Infinity;
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

const data = JSON.parse(byId("data").textContent);
const statistics = new Map(data.statistics.map((each) => [each.name, { ...each, values: unpack(each.values) }]));
const stateNumbers = unpack(data.status);
const isRecorded = unpack(data.recorded);
const added = data.added ?? [];
const trialAxis = data.shape.length - 1;
const trials = data.shape[trialAxis];
const gridRuns = data.shape.reduce((product, size) => product * size);
const varied = data.parameters.filter((parameter) => parameter.values.length > 1);
const trialParameter = { axis: trialAxis, name: "trial", label: "trial", unit: "", values: range(trials) };
const previewElements = new Map(
  [...document.querySelectorAll("script.preview")].map((element) => [Number(element.dataset.run), element]),
);

const colour = (k) => data.colours[k % data.colours.length];
const statusOf = (run) => data.states[stateNumbers[run]];
const runAt = (position) => position.reduce((run, place, axis) => run * data.shape[axis] + place, 0);
const moved = (position, axis, place) => position.map((old, k) => (k === axis ? place : old));
const parametersOf = (axis) => data.parameters.filter((parameter) => parameter.axis === axis);
const isNumeric = (parameter) => parameter.values.every((value) => typeof value === "number");

function positionOf(run) {
  const position = [];
  for (const size of [...data.shape].reverse()) {
    position.unshift(run % size);
    run = Math.floor(run / size);
  }
  return position;
}

// The places of a parameter's values as a figure shows them: numbers ascend, however the config lists them.
function orderOf(parameter) {
  const places = range(parameter.values.length);
  return isNumeric(parameter) ? places.sort((a, b) => parameter.values[a] - parameter.values[b]) : places;
}

// Null if the run has none.
function valueOf(name, run, population) {
  const { values, byPopulation } = statistics.get(name);
  const value = values[byPopulation ? run * data.populations.length + population : run];
  return Number.isFinite(value) ? Number(value.toPrecision(7)) : null;
}

function describePosition(position) {
  return data.parameters.map(({ name, values, axis }) => `${name} = ${values[position[axis]]}`).join(", ");
}

function describeRun(run) {
  let words;
  if (run < gridRuns) {
    const position = positionOf(run);
    words = [describePosition(position), `trial ${position[trialAxis]}`];
  } else {
    const point = added.find(({ runs }) => runs.includes(run));
    words = [point.label, `trial ${data.addedTrials[point.runs.indexOf(run)]}`];
  }
  return `${words.filter(Boolean).join(", ")}: ${statusOf(run)}`;
}
