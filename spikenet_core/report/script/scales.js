// A scale is a function from values to pixels. It knows its `domain`, and its `ticks` as pairs of a value and a text.

const VIRIDIS = [
  [68, 1, 84],
  [70, 51, 127],
  [54, 92, 141],
  [39, 127, 142],
  [31, 161, 135],
  [74, 193, 109],
  [160, 218, 57],
  [253, 231, 37],
];

function viridis(share) {
  const place = clamp(share, 0, 0.9999) * (VIRIDIS.length - 1);
  const k = Math.floor(place);
  const channels = VIRIDIS[k].map((channel, n) => Math.round(channel + (VIRIDIS[k + 1][n] - channel) * (place - k)));
  return `rgb(${channels})`;
}

function tickText(value) {
  const size = Math.abs(value);
  const rounded = Number(exactly(value));
  return size >= 1e6 || (size > 0 && size < 1e-4) ? rounded.toExponential().replace("+", "") : String(rounded);
}

// Round numbers between the two, and more of them the more pixels there are.
function roundValues(low, high, pixels) {
  const rough = (high - low) / clamp(pixels / 35, 4, 7);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((size) => size >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return range(8)
    .map((k) => (first + k) * step)
    .filter((value) => value <= high + step * 1e-9);
}

function linear([low, high], from, to) {
  if (!(low <= high)) [low, high] = [0, 1];
  if (low === high) {
    const half = (Math.abs(low) || 1) / 2;
    [low, high] = [low - half, high + half];
  }
  const scale = (value) => from + ((value - low) / (high - low)) * (to - from);
  const ticks = roundValues(low, high, Math.abs(to - from)).map((value) => [value, tickText(value)]);
  return Object.assign(scale, { domain: [low, high], ticks });
}

function logarithmic([low, high], from, to) {
  if (!(low <= high)) [low, high] = [1, 10];
  if (low === high) [low, high] = [low / 2, high * 2];
  const exponents = linear([Math.log10(low), Math.log10(high)], from, to);
  let values = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
    for (const factor of high / low > 300 ? [1] : [1, 2, 5]) values.push(Number(`${factor}e${power}`));
  }
  values = values.filter((value) => value >= low && value <= high);
  if (high / low < 8) values = roundValues(low, high, Math.abs(to - from));
  const scale = (value) => exponents(Math.log10(value));
  return Object.assign(scale, { domain: [low, high], ticks: values.map((value) => [value, tickText(value)]) });
}

// Of the places 0, 1, 2 and so on, each in the middle of its cell.
function ordinal(values, from, to) {
  const every = Math.ceil(values.length / 16);
  const shortened = (text) => (text.length > 14 ? `…${text.slice(-13)}` : text);
  const ticks = range(Math.ceil(values.length / every)).map((k) => [k * every, shortened(show(values[k * every]))]);
  return Object.assign(linear([-0.5, values.length - 0.5], from, to), { ticks });
}

// For dots along a parameter. Its `at` gives the pixel of a place on the parameter's axis.
function parameterScale(parameter, from, to) {
  if (!isNumeric(parameter) || parameter === trialParameter) {
    const scale = ordinal(parameter.values, from, to);
    return Object.assign(scale, { at: (place) => scale(place) });
  }
  const sorted = [...parameter.values].sort((a, b) => a - b);
  const low = sorted[0];
  const high = sorted.at(-1);
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  const isLog = low > 0 && high > 30 * low && median < high / 4;
  const margin = Math.sign(to - from) * 12;
  const scale = (isLog ? logarithmic : linear)([low, high], from + margin, to - margin);
  return Object.assign(scale, { at: (place) => scale(parameter.values[place]) });
}

// For cells along a parameter, in the order of its values. Its `at` gives the pixel of a place on the parameter's axis.
function cellScale(parameter, from, to) {
  const order = orderOf(parameter);
  const ranks = [];
  order.forEach((place, rank) => (ranks[place] = rank));
  const scale = ordinal(order.map((place) => parameter.values[place]), from, to);
  return Object.assign(scale, { at: (place) => scale(ranks[place]) });
}

// For the statistic: between the user's limits, and else over these values.
function statisticScale(values, from, to) {
  const limits = checkedLimits();
  const [least, most] = extent(values.filter((value) => !view.isLog || value > 0));
  let low = limits.low ?? least;
  let high = limits.high ?? most;
  // A lone limit may lie beyond all the data, and the other end must then give way.
  if (!(low < high) && limits.low !== null) high = low + (Math.abs(low) || 1);
  if (!(low < high) && limits.high !== null) low = high - (Math.abs(high) || 1) / 2;
  return (view.isLog ? logarithmic : linear)([low, high], from, to);
}
