// Drawing the page: when it opens, when the selection or the address changes, and when its width does.

let drawnWidth = 0;

function draw() {
  const focused = document.activeElement?.id;
  // Emptying the panels would shorten the page for a moment, and so move it or take away its scroll bar.
  document.body.style.minHeight = `${document.body.offsetHeight}px`;
  byId("explorer").classList.toggle("comparing", view.pinned !== null);
  byId("pinned-side").hidden = view.pinned === null;
  drawnWidth = document.body.clientWidth;
  drawAnswer();
  drawSweep();
  drawRuns();
  document.body.style.minHeight = "";
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

// After the user has changed the selection.
function update() {
  byId("address-problem").textContent = "";
  writeAddress();
  draw();
}

function drawFromAddress() {
  readAddress();
  draw();
}

listenToSweepControls();
listenToRunControls();
listenToZoomControls();
window.addEventListener("hashchange", drawFromAddress);
drawFromAddress();
new ResizeObserver(() => {
  if (document.body.clientWidth !== drawnWidth) requestAnimationFrame(draw);
}).observe(document.body);
