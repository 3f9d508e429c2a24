// What the user has selected. Everything on the page is drawn from this.

const ERRORS = new Map([
  ["sd", "mean ± SD"],
  ["sem", "mean ± SEM"],
  ["range", "mean and range"],
  ["none", "mean"],
]);

function defaultView() {
  const previewed = [...previewElements.keys()].filter((run) => run < gridRuns);
  return {
    statistic: data.statistics[0].name,
    population: 0,
    x: varied[0] ?? trialParameter,
    y: varied.find((parameter) => parameter.axis !== varied[0].axis) ?? null, // null for a curve
    position: positionOf(data.bestRun ?? (previewed.length ? Math.min(...previewed) : 0)),
    added: null, // a point off the grid, if that is what the run's panel shows
    addedTrial: 0,
    errors: "sd",
    includesKilled: false,
    isLog: false,
    limits: ["", ""], // as typed, so that a wrong one can be mended
    zoom: null, // a start and a stop in ms
    pinned: null, // a run
    table: 0,
  };
}

const view = defaultView();

function chosenRun() {
  return view.added === null ? runAt(view.position) : added[view.added].runs[view.addedTrial];
}

function chooseRun(run) {
  if (run < gridRuns) {
    view.position = positionOf(run);
    view.added = null;
  } else {
    view.added = added.findIndex(({ runs }) => runs.includes(run));
    view.addedTrial = added[view.added].runs.indexOf(run);
  }
}

// If it was running up, the two change places.
function chooseX(parameter) {
  if (view.y === parameter) view.y = view.x;
  view.x = parameter;
}

// The limits as numbers, with null for one that is left to the data. If they cannot be used, `problem` says why.
function checkedLimits() {
  const [low, high] = view.limits.map(parseNumber);
  const refused = (reason) => ({ low: null, high: null, problem: `${reason} The scale follows the data.` });
  const notNumber = view.limits.find((text) => text.trim() !== "" && parseNumber(text) === null);
  if (notNumber !== undefined) return refused(`A limit must be a number or empty, not "${notNumber}".`);
  if (low !== null && high !== null && !(low < high)) {
    return refused(`The limits must be a lower and a higher number, not ${low} and ${high}.`);
  }
  if ([low, high].some((limit) => limit && Math.abs(Math.log10(Math.abs(limit))) > 100)) {
    return refused("A limit must be 0, or between 1e-100 and 1e100 in size.");
  }
  if (view.isLog && [low, high].some((limit) => limit !== null && limit <= 0)) {
    return refused("On a logarithmic scale the limits must be above 0.");
  }
  return { low, high, problem: "" };
}
