// A portfolio's risk, taken apart.

import { link } from "../address.js";
import {
  anchor, bar, byId, capital, change, day, element, fill, fillTable, level, lookUp, money, names, percent, plural,
} from "../text.js";

const MOST_ROWS = 25;
const STATES = ["green", "amber", "red"];
const CAUSES = {
  positions: "Trades", prices: "Prices and time", volatility: "Volatility forecasts", scenarios: "Scenarios that came and went",
};

const amounts = (...values) => values.map((value) => money(value));
const to = (kind, name) => anchor(link(kind, name), "", name);
const remarked = (name, remark, tone) => element("span", "", name, element("small", tone, remark || ""));

export const tightestFirst = (limits) => limits.toSorted(
  (a, b) => STATES.indexOf(b.state) - STATES.indexOf(a.state) || b.use - a.use,
);
export const limitLabel = ({ measure, scenario, tag, name }) => (
  lookUp({ var: "VaR", es: "ES", stress: "Stress loss" }, measure, capital(measure))
  + (scenario ? ` in ${scenario}` : "") + (tag ? ` of ${tag} ${name}` : "")
);
export const use = (share, tone) => element("span", `use ${tone}`, percent(share, 0), bar(share));

export function showTree(tree) {
  fillTable("tree", ["Book", "Value", "VaR", "Limit use"], (tree?.portfolios ?? []).map((book) => {
    const { concerns = [{ tone: "amber", text: "Its figures are not at hand" }], currency, limit_used: used } = book;
    const name = remarked(to("portfolio", book.portfolio), concerns.map(({ text }) => text).join(" · "), concerns[0]?.tone);
    name.style.cssText = `display: block; margin-left: ${14 * book.depth}px`;
    const tone = concerns.find(({ kind }) => kind?.endsWith("_limit"))?.tone ?? "green";
    return [name, money(book.value), `${money(book.var)} ${currency ?? ""}`, used == null ? "–" : use(used, tone)];
  }));
}

function showLimits({ limits }) {
  fillTable("limits", ["Limit on", "Now", "Limit", "Use"], tightestFirst(limits).map(
    (limit) => [limitLabel(limit), ...amounts(limit.amount, limit.limit), use(limit.use, limit.state)],
  ));
}

function showExplain({ explain }) {
  const behind = (cause) => [
    ...explain.drivers.filter((each) => each.cause === cause).map((each) => `${each.symbol} ${change(each.change)}`),
    ...cause === "volatility" ? explain.switches.map((each) => `${each.symbol} switched to ${each.model}`) : [],
  ];
  fillTable("explain", ["", "VaR"], explain ? [
    ["The day before", money(explain.previous)],
    ...Object.entries(CAUSES).map(([cause, text]) => [remarked(text, names(behind(cause))), change(explain[cause])]),
    ["Now", money(explain.var)],
  ] : []);
}

// A tag that the whole book shares says nothing.
function showGroups({ groups, children, risk, level: own }) {
  const whole = risk.find((each) => each.days === 1 && each.level === own);
  const rows = [...new Set(groups.map(({ tag }) => tag))].flatMap((tag) => {
    const parts = groups.filter((group) => group.tag === tag).sort((a, b) => b.contribution - a.contribution);
    const saved = parts.reduce((total, part) => total + part.var, 0) - whole.var;
    return parts.length < 2 ? [] : [
      [remarked(element("b", "", `By ${tag}`), `Diversification saves ${money(saved)} of VaR`)],
      ...parts.map(({ name, ...part }) => [
        tag === "book" && children.includes(name) ? to("portfolio", name) : name,
        ...amounts(part.value, part.var, part.contribution, part.stress.length ? Math.min(...part.stress.map(({ pnl }) => pnl)) : null),
      ]),
    ];
  });
  fillTable("groups", ["Group", "Value", "VaR alone", "Part of ES", "Worst stress"], rows);
}

function showStress({ stress }) {
  const priced = stress.filter(({ pnl }) => pnl != null).sort((a, b) => a.pnl - b.pnl);
  const unpriced = stress.filter(({ pnl }) => pnl == null).map(({ name }) => name);
  const most = Math.max(...priced.map(({ pnl }) => Math.abs(pnl)));
  const rows = priced.map(({ name, pnl, missing }) => [
    remarked(name, missing.length && `Leaves out ${names(missing, 4)}`, "amber"),
    change(pnl), bar(pnl / most, pnl < 0 ? "red" : "green"),
  ]);
  if (unpriced.length) rows.push([element("small", "", `There are no prices for: ${unpriced.join("; ")}.`)]);
  fillTable("stress", ["Scenario", "Profit", ""], rows);
}

function showGreeks({ greeks }) {
  fillTable("greeks", ["Symbol", "Delta", "Gamma", "Vega", "Theta", "DV01"], greeks.map(
    (each) => [to("symbol", each.symbol), ...amounts(each.delta, each.gamma, each.vega, each.theta, each.dv01)],
  ));
}

function showRisk({ risk, stressed }) {
  fill("stressed-days", stressed && `Stressed: today's positions on the returns of ${day(stressed.start)} to ${day(stressed.end)}`
    + `${stressed.missing.length ? `, without ${names(stressed.missing)}` : ""}. It is not a regulatory figure.`);
  fillTable("risk", ["Days", "Level", "VaR", "ES", "Stressed VaR", "Stressed ES"], risk.map((own) => {
    const worst = stressed?.risk.find((other) => other.days === own.days && other.level === own.level);
    return [own.days, level(own.level), ...amounts(own.var, own.es, worst?.var, worst?.es)];
  }));
}

function showContributions({ contributions, portfolio }) {
  const parts = contributions.toSorted((a, b) => Math.abs(b.es) - Math.abs(a.es));
  const rows = parts.slice(0, MOST_ROWS).map(({ symbol, value, es }) => [
    to("symbol", symbol), ...amounts(value, es), bar(es / parts[0].es, es < 0 ? "green" : "accent"),
  ]);
  const rest = parts.slice(MOST_ROWS);
  const sum = (field) => rest.reduce((total, part) => total + part[field], 0);
  if (rest.length) rows.push([plural(rest.length, "other"), ...amounts(sum("value"), sum("es")), ""]);
  fillTable("contributions", ["Position", "Value", "Part of ES", ""], rows);
  byId("export").href = `api/scenarios?${new URLSearchParams({ name: portfolio })}`;
}

export function showTables(latest) {
  for (const show of [showLimits, showExplain, showGroups, showStress, showGreeks, showRisk, showContributions]) {
    show(latest);
  }
}
