// Building elements. Strings only ever become text nodes, so no name or detail can be markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(2).filter((child) => child != null && child !== false));
  return node;
}

/** An HTML element. An attribute whose value is a function listens to the event of that name. */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

/** Leaves equal text alone, which keeps a selection and spares screen readers a repeat. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Give `parent` these children. Those that it already has keep the keyboard's focus. */
export function setChildren(parent, nodes) {
  for (const node of [...parent.children]) if (!nodes.includes(node)) node.remove();
  const focused = document.activeElement;
  nodes.forEach((node, index) => {
    if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
  });
  if (focused !== document.activeElement && parent.contains(focused)) focused.focus({ preventScroll: true });
}

export const card = (title, ...children) => html("section", { class: "card" }, html("h2", {}, title), ...children);

export const options = (pairs, chosen) =>
  pairs.map(([value, label]) => html("option", { value, selected: value === chosen }, label));

/** 2100, the last time that a field or the address may name. */
export const LAST_TIME = 4_102_444_800;

export const timeField = (attributes) =>
  html("input", { type: "datetime-local", min: "1970-01-01T00:00", max: "2099-12-31T23:59", ...attributes });

/** A row of buttons, from [value, label] pairs, of which one is pressed. Its `press(value)` changes which. */
export function choices(name, pairs, chosen, choose) {
  const buttons = pairs.map(([value, label]) => {
    const click = () => {
      press(value);
      choose(value);
    };
    return html("button", { type: "button", "aria-pressed": String(value === chosen), click }, label);
  });
  const press = (value) => buttons.forEach((button, index) => (button.ariaPressed = String(pairs[index][0] === value)));
  return Object.assign(html("div", { class: "choices", role: "group", "aria-label": name }, buttons), { press });
}
