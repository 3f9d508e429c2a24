// The tables of a sweep's answer: one for a fit, and for Sobol's indices one with bars for each result.

function drawAnswer() {
  if (!data.tables?.length) return;
  const names = data.tables.map(({ name }) => name);
  selector(emptied("answer-controls"), "indices", "result", names, view.table, (k) => (view.table = k));
  const table = emptied("answer-table");
  const { heading, rows } = data.tables[view.table];
  const top = add(table, "tr");
  for (const text of heading) add(top, "th", {}, text);
  for (const cells of rows) {
    const row = add(table, "tr");
    for (const cell of cells) {
      if (Array.isArray(cell)) drawIndex(add(row, "td"), ...cell);
      else add(row, "td", {}, show(cell));
    }
  }
}

function drawIndex(cell, value, low, high) {
  if (value === null) {
    cell.append("no value");
    return;
  }
  const svg = add(cell, "svg", { viewBox: "0 0 200 14", class: "index" });
  const x = (index) => 30 + 140 * clamp(index, -0.2, 1.2);
  add(svg, "rect", { x: x(0), width: x(1) - x(0), height: 14, fill: "#eee" });
  add(svg, "rect", { x: x(Math.min(value, 0)), width: Math.abs(x(value) - x(0)), height: 14, fill: "#92c5de" });
  add(svg, "path", { d: `M${x(low)},7H${x(high)}`, stroke: "#000" });
  cell.append(`${value.toFixed(2)} (${low.toFixed(2)} to ${high.toFixed(2)})`);
}
