// The run's panel: the chosen run, and beside it the pinned one.

function drawRuns() {
  drawRunControls();
  const sides = [sideOf(chosenRun(), "run", "")];
  if (view.pinned === null) emptied("pinned");
  else sides.push(sideOf(view.pinned, "pinned", "pinned-"));
  for (const side of sides) {
    byId(`${side.id}-title`).textContent = (side.prefix ? "Pinned: " : "") + describeRun(side.run);
    drawValues(emptied(`${side.id}-values`), side.run);
    if (!side.preview) drawAbsence(side);
  }
  const pictured = sides.filter(({ preview }) => preview);
  const whole = pictured.length ? extent(pictured.flatMap(({ preview }) => [preview.start, preview.stop])) : null;
  drawZoomControls(whole);
  if (whole) {
    drawTimePanels(pictured, view.zoom ?? whole);
    drawHistograms(pictured);
    pictured.filter(({ preview }) => preview.sheet).forEach(drawSheet);
  }
  byId("plot-command").textContent = `spikenet plot ${shellQuoted(folderOf(chosenRun()))} -o run.png`;
}

function sideOf(run, id, prefix) {
  const panel = emptied(id);
  return { run, id, prefix, panel, width: panel.parentElement.clientWidth, preview: previewOf(run) };
}

const folderOf = (run) => `${data.folder}/runs/${data.ids[run]}`;
const shellQuoted = (text) => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function drawRunControls() {
  const controls = emptied("run-controls");
  const points = ["(the one chosen in the chart)", ...added.map(({ label }) => label)];
  selector(controls, "added", data.addedAre, points, (view.added ?? -1) + 1, (k) => {
    view.added = k ? k - 1 : null;
    view.addedTrial = 0;
  });
  if (view.added === null) {
    selector(controls, "trial", "trial", range(trials), view.position[trialAxis], (k) => (view.position[trialAxis] = k));
  } else {
    selector(controls, "trial", "trial", data.addedTrials, view.addedTrial, (k) => (view.addedTrial = k));
  }
  // A run that was never started has no id, so the address could not name it.
  byId("pin").disabled = !data.ids[chosenRun()];
  byId("unpin").hidden = view.pinned === null;
}

function listenToRunControls() {
  byId("pin").onclick = () => {
    view.pinned = chosenRun();
    update();
  };
  byId("unpin").onclick = () => {
    view.pinned = null;
    update();
    byId("pin").focus();
  };
}

function drawAbsence({ panel, run, prefix }) {
  // It spans rows, so that it does not push apart the other run's plots.
  const place = { class: "absence" };
  if (statusOf(run) === "failed") {
    const id = data.ids[run];
    const log = data.logs[id] ?? `spikenet status ${shellQuoted(data.folder)} --log ${id}`;
    add(panel, "pre", place, `${data.failures[id] ?? ""}\nLog: ${log}`);
  } else if (["ok", "killed", "stopped"].includes(statusOf(run))) {
    const elsewhere = `This run has no picture here.${prefix ? "" : " The command below draws it."}`;
    add(panel, "p", place, isRecorded[run] ? elsewhere : "This run has no picture, since its recording was not kept.");
  } else {
    add(panel, "p", place, "This run has no result.");
  }
}

function drawSheet({ panel, width, prefix, preview: { sheet } }) {
  const pitch = Math.min(width / sheet.frames.length, 130);
  const size = pitch - 6;
  const { svg } = addFigure(panel, sheet.caption, width, Math.ceil(size) + 22, { id: `${prefix}sheet` });
  sheet.frames.forEach((frame, k) => {
    const place = { x: k * pitch, y: 2, width: size, height: size };
    add(svg, "image", { class: "frame", ...place, href: `data:image/png;base64,${frame}` });
    addCentred(svg, { width }, place.x + size / 2, size + 17, `${sheet.times[k]} ms`);
  });
}

function drawValues(table, run) {
  for (const [name, { label, byPopulation }] of statistics) {
    const row = add(table, "tr");
    add(row, "th", { title: label }, name);
    if (byPopulation) {
      data.populations.forEach((population, k) => add(row, "td", {}, `${population}: ${show(valueOf(name, run, k))}`));
    } else {
      add(row, "td", {}, show(valueOf(name, run, 0)));
    }
  }
}
