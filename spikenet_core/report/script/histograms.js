// The histograms of intervals between spikes and between bursts. Two runs have the same bins and scales.

const BURST_BINS = 20;

function drawHistograms(sides) {
  const previews = sides.map(({ preview }) => preview);
  const histograms = [spikeIntervals(previews), burstIntervals(previews)];
  sides.forEach(({ panel, width }, s) => {
    const { svg } = addFigure(panel, "Intervals in all of the analysed time", width, 144, { class: "histograms" });
    histograms.forEach((histogram, k) => {
      const start = (k * width) / 2;
      const box = { width, left: start + 54, right: start + width / 2 - 10, top: 6, bottom: 106 };
      drawHistogram(add(svg, "g"), box, histogram, s);
    });
  });
}

// `counts` has a list for each run, and in it one for each population.
function spikeIntervals(previews) {
  const occupied = previews.flatMap(({ populations }) => populations.flatMap(({ intervals }) => intervals));
  const [first, last] = occupied.length ? extent(occupied.map(([bin]) => bin)) : [0, 3 * data.binsPerDecade];
  const bins = range(last - first + 3).map((k) => first - 1 + k);
  const countsOf = ({ intervals }) => {
    const found = new Map(intervals);
    return bins.map((bin) => found.get(bin) ?? 0);
  };
  return {
    label: "interspike interval (ms)",
    makeScale: logarithmic,
    edges: [...bins, last + 2].map((bin) => 10 ** (bin / data.binsPerDecade)),
    counts: previews.map(({ populations }) => populations.map(countsOf)),
    styleOf: (k) => ({ fill: "none", stroke: colour(k) }),
  };
}

function burstIntervals(previews) {
  const intervals = previews.map(({ bursts }) => bursts.slice(1).map(([onset], k) => onset - bursts[k][0]));
  const longest = extent(intervals.flat())[1];
  const binMs = (longest > 0 ? 1.2 * longest : 1000) / BURST_BINS;
  const countsOf = (lengths) => {
    const counts = Array(BURST_BINS).fill(0);
    for (const length of lengths) counts[Math.floor(length / binMs)]++;
    return [counts];
  };
  return {
    label: "inter-burst interval (ms)",
    makeScale: linear,
    edges: range(BURST_BINS + 1).map((k) => k * binMs),
    counts: intervals.map(countsOf),
    styleOf: () => ({ fill: "#777" }),
  };
}

function drawHistogram(group, box, { label, makeScale, edges, counts, styleOf }, side) {
  const highest = extent(counts.flat(2))[1];
  const x = makeScale([edges[0], edges.at(-1)], box.left, box.right);
  const y = linear([0, Math.max(highest, 4)], box.bottom, box.top);
  if (highest >= 2000 && highest < 1e6) y.ticks = y.ticks.map(([count]) => [count, count ? `${count / 1000}k` : "0"]);
  counts[side].forEach((own, k) => {
    // An empty bin at either end brings the outline to the ground.
    const d = stairs([edges[0], ...edges, edges.at(-1)], [0, ...own, 0], x, y);
    add(group, "path", { class: "line", d, ...styleOf(k) });
  });
  drawXAxis(group, box, x, label);
  drawYAxis(group, box, y, ["count"], box.left - 54);
  if (!counts[side].flat().some(Boolean)) addCentred(group, box, (box.left + box.right) / 2, 60, "none");
}
