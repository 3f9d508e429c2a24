// Making elements. Names come from users, so they only ever enter the page as text nodes.

const byId = (id) => document.getElementById(id);

function add(parent, tag, attributes = {}, text = null) {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const element = isSvg ? document.createElementNS(byId("chart").namespaceURI, tag) : document.createElement(tag);
  setAttributes(element, attributes);
  if (text !== null) element.textContent = text;
  return parent.appendChild(element);
}

function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

function emptied(id) {
  const element = byId(id);
  element.replaceChildren();
  return element;
}

// A menu, unless there is nothing to choose. `choose` is given the place of the option.
function selector(parent, id, name, options, chosen, choose) {
  if (options.length < 2) return;
  const select = add(add(parent, "label", {}, name), "select", { id });
  for (const option of options) add(select, "option", {}, option);
  select.selectedIndex = chosen;
  select.onchange = () => {
    choose(select.selectedIndex);
    update();
  };
}

// A caption, and below it a picture. Pictures are drawn in real pixels, so that text keeps its size on a phone.
function addFigure(parent, caption, width, height, attributes = {}) {
  const figure = add(parent, "figure");
  const captionElement = add(figure, "figcaption", {}, caption);
  const size = { width, height, viewBox: `0 0 ${width} ${height}` };
  const svg = add(figure, "svg", { ...size, role: "img", "aria-label": caption, ...attributes });
  return { svg, caption: captionElement };
}

function addKey(parent, symbol, colour, text) {
  const key = add(parent, "span", { class: "key" });
  add(key, "span", { style: `color: ${colour}` }, symbol);
  key.append(`${text} `);
}

function show(value) {
  if (typeof value === "number") return String(Number(value.toPrecision(4)));
  return String(value ?? "no value");
}

// All digits, without the noise of binary fractions.
const exactly = (value) => String(Number(value.toPrecision(12)));

// Null for text that is no finite number. Number() alone would take an empty text for 0.
function parseNumber(text) {
  const value = Number(text.replace("−", "-"));
  return text.trim() !== "" && Number.isFinite(value) ? value : null;
}
