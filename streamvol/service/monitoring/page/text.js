// Text and elements. Strings only ever become text nodes, so a symbol's name cannot be markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export const anchor = (href, className, ...children) => Object.assign(element("a", className, ...children), { href });

// Replaces only the children that differ, and gives the keyboard's focus back to the same link.
export function fill(id, ...children) {
  const [parent, focused] = [byId(id), document.activeElement];
  const nodes = children.filter(Boolean).map((child) => (child instanceof Node ? child : new Text(child)));
  const place = parent.contains(focused) && focused !== parent && focused.textContent;
  const name = (link) => (link.querySelector("b") ?? link).textContent;
  nodes.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
  if (place && !focused.isConnected) {
    [...parent.querySelectorAll("a")].find((link) => name(link) === name(focused))?.focus({ preventScroll: true });
  }
  return parent;
}

export const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));

// A row of one cell spans the table. With no rows, the table's card is hidden.
export function fillTable(id, heads, rows) {
  const body = rows.map((cells) => row("td", cells));
  for (const { cells } of body) if (cells.length === 1) cells[0].colSpan = heads.length;
  byId(id).closest(".card").hidden = !rows.length;
  fill(id, row("th", heads), ...body);
}

export function bar(share, tone) {
  const filled = element("i", tone);
  filled.style.width = percent(Math.min(Math.abs(share) || 0, 1));
  return element("span", "share", filled);
}

// A later release may send a kind, a reason or a status that no table here has.
export const lookUp = (table, key, otherwise) => (Object.hasOwn(table, key) ? table[key] : otherwise);

export const percent = (x, digits = 1) => (x == null ? "–" : `${(100 * x).toFixed(digits)}%`);
export const level = (x) => `${Number((100 * x).toFixed(4))}%`;
export const count = (n) => n.toLocaleString("en");
export const plural = (n, one, many = `${one}s`) => `${count(n)} ${n === 1 ? one : many}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const capital = (word) => sentence(word.replaceAll("_", " "));

const amount = (x, options) => (x == null ? "–" : x.toLocaleString("en", { signDisplay: "negative", ...options }));
export const money = (x, options) =>
  amount(x, { ...(Math.abs(x) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 }), ...options });
export const change = (x) => money(x, { signDisplay: "exceptZero" });
export const shortMoney = (x) => amount(x, { notation: "compact", maximumSignificantDigits: 3 });

// A symbol's figures are shown as shares of its value or, if its changes are absolute, in its own units.
const SHARES = {
  text: percent,
  gain: (move) => (move == null ? null : Math.expm1(move)),
  axis: { tickformat: ".2~%", hoverformat: ".2%" },
};
const OWN_UNITS = { text: (x) => money(x), gain: (move) => move, axis: { tickformat: ",.3~r", hoverformat: ",.3r" } };

export function unitsOf({ returns }) {
  const units = returns === "absolute" ? OWN_UNITS : SHARES;
  const loss = (size, position) => (size == null ? null : position === "short" ? units.gain(size) : -units.gain(-size));
  return { ...units, loss, absolute: units === OWN_UNITS };
}

export function names(list, most = 8) {
  const rest = list.length > most ? ` and ${count(list.length - most)} more` : "";
  return list.slice(0, most).join(", ") + rest;
}

export const day = (date) => new Date(date).toUTCString().slice(5, 16).replace(/^0/, "");
export const clock = (moment) => `${new Date(moment).toISOString().slice(11, 16)} UTC`;
