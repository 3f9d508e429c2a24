// The selection in the address, after the #. It holds names and values and no places in lists, so that a link
// still means the same after the sweep has grown.

function writeAddress() {
  const fields = new URLSearchParams({ statistic: view.statistic });
  if (data.populations.length > 1) fields.set("population", data.populations[view.population]);
  fields.set("x", view.x.name);
  fields.set("y", view.y?.name ?? "");
  for (const { name, values, axis } of varied) fields.set(`at.${name}`, values[view.position[axis]]);
  fields.set("trial", view.position[trialAxis]);
  const optional = {
    run: data.ids[chosenRun()],
    pin: view.pinned !== null && data.ids[view.pinned],
    zoom: view.zoom?.map(exactly).join("_"),
    errors: view.errors !== "sd" && view.errors,
    killed: view.includesKilled && "1",
    log: view.isLog && "1",
    low: view.limits[0],
    high: view.limits[1],
    table: view.table > 0 && data.tables[view.table].name,
  };
  for (const [key, value] of Object.entries(optional)) {
    if (value) fields.set(key, value);
  }
  try {
    history.replaceState(null, "", `#${fields}`);
  } catch {
    // A page that is embedded in another may not change its address. It works without.
  }
}

// Whatever cannot be used keeps its default, and the page says which parts those were.
function readAddress() {
  Object.assign(view, defaultView());
  const unread = new URLSearchParams(location.hash.slice(1));

  // `parse` gives undefined for a text that means nothing in this report.
  function read(key, parse, use) {
    const value = unread.has(key) ? parse(unread.get(key)) : undefined;
    if (value === undefined) return;
    use(value);
    unread.delete(key);
  }
  const placeAmong = (values) => (text) => {
    const place = values.findIndex((value) => text !== "" && String(value) === text);
    return place < 0 ? undefined : place;
  };
  const keyOf = (map) => (text) => (map.has(text) ? text : undefined);
  const yesOrNo = (text) => (["0", "1"].includes(text) ? text === "1" : undefined);
  const among = (parameters) => (text) => parameters.find(({ name }) => name === text);

  read("statistic", keyOf(statistics), (name) => (view.statistic = name));
  // Limits are in their statistic's units, so they would mislead if that one is gone.
  if (!unread.has("statistic")) {
    read("low", String, (text) => (view.limits[0] = text));
    read("high", String, (text) => (view.limits[1] = text));
  }
  read("population", placeAmong(data.populations), (place) => (view.population = place));
  read("x", among([view.x, ...varied]), chooseX);
  const upright = among(varied.filter((parameter) => parameter !== view.x));
  read("y", (text) => (text === "" ? null : upright(text)), (parameter) => (view.y = parameter));
  read("run", placeAmong(data.ids), chooseRun);
  for (const axis of range(trialAxis)) readPlace(unread, axis);
  read("trial", placeAmong(trialParameter.values), (trial) => (view.position[trialAxis] = trial));
  read("pin", placeAmong(data.ids), (run) => (view.pinned = run));
  read("zoom", parseZoom, (zoom) => (view.zoom = zoom));
  read("errors", keyOf(ERRORS), (errors) => (view.errors = errors));
  read("killed", yesOrNo, (isOn) => (view.includesKilled = isOn));
  read("log", yesOrNo, (isOn) => (view.isLog = isOn));
  read("table", placeAmong((data.tables ?? []).map(({ name }) => name)), (place) => (view.table = place));

  const ignored = [...unread].map(([key, text]) => `${key}=${text}`.slice(0, 60)).slice(0, 10);
  byId("address-problem").textContent = ignored.length
    ? `These parts of the address do not fit this report and were ignored: ${ignored.join(", ")}.`
    : "";
}

// The parameters of a group name one place together. Where several places fit, the run's own is kept.
function readPlace(unread, axis) {
  const named = parametersOf(axis).filter(({ name }) => unread.has(`at.${name}`));
  const fits = (place) => named.every(({ name, values }) => String(values[place]) === unread.get(`at.${name}`));
  const place = [view.position[axis], ...range(data.shape[axis])].find(fits);
  if (place === undefined) return;
  view.position[axis] = place;
  for (const { name } of named) unread.delete(`at.${name}`);
}

function parseZoom(text) {
  const times = text.split("_").map(parseNumber);
  return times.length === 2 && !zoomProblem(...times) ? times : undefined;
}
