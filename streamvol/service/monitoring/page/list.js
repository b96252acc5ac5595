// The sidebar's list of symbols or portfolios.

import { address, amend, go, link } from "./address.js";
import { ask } from "./poll.js";
import { anchor, byId, capital, count, element, fill, percent, shortMoney, unitsOf } from "./text.js";

const PAGE = 50;
const SVG = "http://www.w3.org/2000/svg";
const ORDERS = {
  symbol: { concern: "Worst first", symbol: "A to Z", volatility: "Volatility", var: "VaR", breaches: "Breaches" },
  portfolio: { concern: "Worst first", tree: "Tree", portfolio: "A to Z", var: "VaR", limit: "Limit use", breaches: "Breaches" },
};

const orderOf = ({ kind, sort }) => (Object.hasOwn(ORDERS[kind], sort) ? sort : "concern");

export function listRoute(view) {
  const query = { search: view.search.trim(), sort: orderOf(view), offset: PAGE * (view.page - 1), limit: PAGE };
  return `${view.kind}s?${new URLSearchParams(query)}`;
}

// The name that Enter opens: the one typed, in any letter case, or else the first that contains it.
export async function findMatch(view, hasOtherWorkers) {
  const { kind } = view;
  const typed = byId("search").value.trim();
  const query = new URLSearchParams({ search: typed, sort: orderOf(view), limit: 1000 });
  const found = await ask(`${kind}s?${query}`).then((page) => page[`${kind}s`].map((item) => item[kind]), () => []);
  const held = [typed, ...found].find((name) => found.includes(name) && name.toLowerCase() === typed.toLowerCase());
  if (held) return held;
  for (const name of hasOtherWorkers ? new Set([typed.toUpperCase(), typed, typed.toLowerCase()]) : []) {
    if (await ask(`${kind}?${new URLSearchParams({ name })}`).catch(() => false)) return name;
  }
  return found[0] ?? typed;
}

function sparkline(trend) {
  const values = trend.filter((value) => value != null);
  const low = Math.min(...values);
  const span = Math.max(...values) - low || 1;
  const step = 62 / Math.max(values.length - 1, 1);
  const points = values.map((value, i) => `${1 + i * step},${23 - (22 * (value - low)) / span}`);
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", "0 0 64 24");
  svg.appendChild(document.createElementNS(SVG, "polyline")).setAttribute("points", points.join(" "));
  return svg;
}

// The label of the list's figure, and that figure for an item.
function column(view) {
  if (view.kind === "portfolio") return ["One-day VaR", (item) => `${shortMoney(item.var)} ${item.currency ?? ""}`];
  if (view.sort === "var") return ["One-day VaR", (item) => unitsOf(item).text(item.var, 2)];
  return ["Annualized volatility", (item) => unitsOf(item).text(item.volatility)];
}

export function showTools(view, hasPortfolios) {
  const { kind } = view;
  byId("tabs").hidden = !hasPortfolios && kind === "symbol";
  for (const tab of byId("tabs").children) tab.ariaPressed = tab.value === kind;
  byId("search").placeholder = byId("search").ariaLabel = `Find a ${kind}`;
  if (document.activeElement !== byId("search")) byId("search").value = view.search;
  byId("list").ariaLabel = `${capital(kind)}s`;
  const sort = fill("sort", ...Object.entries(ORDERS[kind]).map(([value, text]) => new Option(text, value)));
  if (sort.value !== orderOf(view)) sort.value = orderOf(view);
}

export function showList(view, page, chosen) {
  const { kind } = view;
  const [items, total, offset] = [page?.[`${kind}s`] ?? [], page?.total ?? 0, PAGE * (view.page - 1)];
  const [label, figure] = column(view);
  fill("column", label);
  fill("list", ...items.map((item) => {
    const [worst] = item.concerns;
    const usual = item.model ?? (item.limit_used == null ? "No limit" : `${percent(item.limit_used, 0)} of its tightest limit`);
    const row = anchor(
      link(kind, item[kind]), `row ${worst?.tone ?? ""}`,
      element("b", "", item[kind]), sparkline(item.trend),
      element("span", "level", figure(item), element("i", `dot ${worst?.tone ?? "green"}`)),
      element("small", "", item.concerns.map(({ text }) => text).join(" · ") || usual),
    );
    if (view.sort === "tree") row.style.marginLeft = `${12 * item.depth}px`;
    row.ariaCurrent = item[kind] === chosen;
    return row;
  }));
  byId("pager").hidden = total <= PAGE && !offset;
  fill("shown", items.length ? `${count(offset + 1)}–${count(offset + items.length)} of ${count(total)}` : "");
  byId("previous").disabled = offset === 0;
  byId("next").disabled = offset + PAGE >= total;
}

function turn(pages) {
  go({ page: address().page + pages });
  byId("list").scrollTop = 0;
}

byId("search").addEventListener("input", ({ target }) => amend({ search: target.value || null, page: null }));
byId("sort").addEventListener("change", ({ target }) => go({ sort: target.value, page: null }));
byId("previous").addEventListener("click", () => turn(-1));
byId("next").addEventListener("click", () => turn(1));
for (const tab of byId("tabs").children) tab.addEventListener("click", () => location.assign(link(tab.value, "")));
