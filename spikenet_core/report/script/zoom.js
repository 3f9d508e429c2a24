// Choosing the span of time that all plots over time show.

const SHORTEST_SPAN_MS = 0.01;
const LATEST_TIME_MS = 1e9;

// Why these times are no span, or else an empty text.
function zoomProblem(start, stop) {
  if (start === null || stop === null) return "The start and the stop must be numbers, in ms.";
  if (start < 0 || stop > LATEST_TIME_MS) return `Times must lie between 0 and ${tickText(LATEST_TIME_MS)} ms.`;
  if (stop - start < SHORTEST_SPAN_MS) {
    return `The stop must be at least ${SHORTEST_SPAN_MS} ms after the start, but they are ${start} and ${stop} ms.`;
  }
  return "";
}

function zoomTo(span) {
  view.zoom = span;
  update();
}

// `whole` is null if no run is pictured.
function drawZoomControls(whole) {
  ["zoom-start", "zoom-stop"].forEach((id, k) => {
    byId(id).value = view.zoom ? exactly(view.zoom[k]) : "";
    byId(id).placeholder = whole ? exactly(whole[k]) : "";
    byId(id).disabled = !whole;
  });
  byId("zoom-reset").disabled = !view.zoom;
  byId("zoom-problem").textContent = "";
}

function listenToZoomControls() {
  const fields = [byId("zoom-start"), byId("zoom-stop")];
  for (const field of fields) {
    field.onchange = () => {
      // An empty field stands for that end of the run, which it shows in grey.
      const span = fields.map(({ value, placeholder }) => parseNumber(value.trim() || placeholder));
      const problem = zoomProblem(...span);
      if (problem) {
        byId("zoom-problem").textContent = problem;
        byId("zoom-reset").disabled = false;
      } else {
        zoomTo(fields.some(({ value }) => value.trim()) ? span : null);
      }
    };
  }
  byId("zoom-reset").onclick = () => zoomTo(null);
}

function zoomByDragging(svg, box, span) {
  const brush = add(svg, "rect", { class: "brush", y: box.top, height: box.bottom - box.top, width: 0 });
  const timeAt = linear([box.left, box.right], ...span);
  const pixelOf = (event) => clamp(event.clientX - svg.getBoundingClientRect().left, box.left, box.right);
  let anchor = null;

  function endDrag() {
    anchor = null;
    brush.setAttribute("width", 0);
  }
  svg.onpointerdown = (event) => {
    if (event.button !== 0) return;
    anchor = pixelOf(event);
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointermove = (event) => {
    if (anchor === null) return;
    const [left, right] = extent([anchor, pixelOf(event)]);
    setAttributes(brush, { x: left, width: right - left });
  };
  svg.onpointerup = (event) => {
    if (anchor === null) return;
    const [left, right] = extent([anchor, pixelOf(event)]);
    endDrag();
    // The times get no more digits than a pixel can tell apart.
    const unit = 10 ** Math.floor(Math.log10(timeAt(left + 1) - timeAt(left)));
    const chosen = [left, right].map((pixel) => Number(exactly(Math.round(timeAt(pixel) / unit) * unit)));
    const isClick = right - left < 4;
    if (!isClick && !zoomProblem(...chosen)) zoomTo(chosen);
  };
  svg.onpointercancel = endDrag;
  svg.ondblclick = () => zoomTo(null);
}
