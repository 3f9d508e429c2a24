// Reading the previews that preview.py and trace_preview.py have written. Here all times are in ms.

const NO_LEVEL = 65535;
const unpackedPreviews = new Map();

// Null if the report has none of this run.
function previewOf(run) {
  if (!previewElements.has(run)) return null;
  if (!unpackedPreviews.has(run)) {
    unpackedPreviews.set(run, unpackPreview(JSON.parse(previewElements.get(run).textContent)));
  }
  return unpackedPreviews.get(run);
}

function unpackPreview(stored) {
  // Rounded, so that a spike at 0.3 ms lies in a window that starts there.
  const timeOf = (step) => Math.round((stored.start + step * stored.dt) * 1e6) / 1e6;
  const burstTimes = unpack(stored.bursts);
  return {
    ...stored,
    stop: timeOf(stored.steps),
    populations: stored.populations.map((population) => ({
      ...population,
      spikeTimes: runningSums(unpack(population.spikeGaps)).map(timeOf),
      spikeRows: unpack(population.spikeRows),
      counts: unpack(population.counts),
    })),
    bursts: range(burstTimes.length / 2).map((k) => [burstTimes[2 * k], burstTimes[2 * k + 1]]),
    events: new Map(stored.events.map(([name, times]) => [name, Array.from(unpack(times))])),
    traces: new Map(stored.traces.map((trace) => [trace.title, unpackTrace(trace, stored.dt, timeOf)])),
  };
}

function runningSums(values) {
  let sum = 0;
  return Array.from(values, (value) => (sum += value));
}

// Each of its `times` starts a block of samples, which has a low and a high value in every line.
function unpackTrace(trace, dt, timeOf) {
  const repeats = unpack(trace.repeats);
  const steps = runningSums(Array.from(unpack(trace.gaps)).flatMap((gap, k) => Array(repeats[k]).fill(gap)));
  const gap = steps[1] - steps[0];
  const isEven = steps.length > 1 && steps.every((step, k) => step === steps[0] + k * gap);
  const lines = trace.lines.map(({ name, spikes, low, resolution, levels }) => {
    const values = Float64Array.from(unpack(levels), (level) => (level === NO_LEVEL ? NaN : low + level * resolution));
    return {
      name,
      spikeTimes: spikes && Array.from(unpack(spikes), timeOf),
      lows: values.subarray(0, steps.length),
      highs: values.subarray(-steps.length),
    };
  });
  const blockMs = isEven ? gap * dt : null;
  return { ...trace, times: steps.map(timeOf), lastTime: timeOf(trace.lastStep), blockMs, lines };
}

// The place of the first of these ascending times that is not before `time`.
function firstFrom(times, time) {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

const timesWithin = (times, [start, stop]) => times.slice(firstFrom(times, start), firstFrom(times, stop));

// Each population's rate within the span, in bins of about `wantedMs` that are made of whole stored ones.
function ratesOf(preview, [start, stop], wantedMs) {
  const storedMs = preview.binSteps * preview.dt;
  const merged = 2 ** Math.max(0, Math.round(Math.log2(wantedMs / storedMs)));
  const binMs = merged * storedMs;
  const first = Math.max(0, Math.floor((start - preview.start) / binMs + 1e-9));
  // A last bin that is too short is left out, since its few steps could show any rate.
  const wholeBins = Math.max(1, Math.floor(preview.steps / (merged * preview.binSteps)));
  const end = Math.min(Math.ceil((stop - preview.start) / binMs - 1e-9), wholeBins);
  const bins = range(Math.max(0, end - first));
  const edges = [...bins, bins.length].map((k) => Math.min(preview.start + (first + k) * binMs, preview.stop));
  const rates = preview.populations.map(({ counts, size }) =>
    bins.map((k) => {
      const own = counts.subarray((first + k) * merged, (first + k + 1) * merged);
      const spikes = own.reduce((sum, count) => sum + count, 0);
      return (1000 * spikes) / (edges[k + 1] - edges[k]) / size;
    }),
  );
  return { binMs, edges, rates };
}
