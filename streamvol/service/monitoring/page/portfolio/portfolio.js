// The chosen portfolio. Its members' names are the user's text, so they go into tables, not charts.

import { link } from "../address.js";
import { showLog } from "../alerts.js";
import { baselFigure, figure, note, showSummary, varMeaning } from "../heading.js";
import { drawAgainstVar, drawOverDays } from "../plot.js";
import {
  anchor, bar, byId, clock, day, fill, fillTable, level, lookUp, money, names, percent, plural,
} from "../text.js";

const MOST_ROWS = 50;
const NOTES = {
  waiting: "There are no figures yet: they come with the first day that its members have closed.",
  warming_up: "The members' history is still too short for the usual method.",
  withdrawn: "The figures of the latest day have been withdrawn.",
};

function notes({ status, latest, waiting_for: awaited }) {
  const about = (list, text) => list?.length && note(`${text}: ${names(list)}.`);
  const state = lookUp(NOTES, status, null);
  return [
    state && note(state),
    about(latest?.missing, `Not in the figures, for want of a forecast (${percent(latest?.missing_share)} of the book)`),
    about(latest?.stale, `Late or halted, and counted at the last price (${percent(latest?.stale_share)} of the book)`),
    about(latest?.proxied, "Short of history, which was filled in from the rest of the book"),
    about(awaited, "The next day waits for"),
  ];
}

function running({ pnl, ts, distance_to_var: room, unpriced_share: unpriced }) {
  const breached = room != null && room < 0;
  const text = [
    clock(ts),
    room != null && (breached ? `${money(-room)} beyond VaR, provisional` : `${money(room)} from VaR`),
    unpriced > 0 && `${percent(unpriced, 0)} has no price today`,
  ];
  return figure({
    title: "Profit so far today", value: money(pnl), text: text.filter(Boolean).join(", "), tone: breached && "red",
  });
}

function figures({ latest, nowcast, limit_used: used }) {
  if (!latest) return [];
  const risk = latest.risk.find((row) => row.days === 1 && row.level === latest.level);
  return [
    figure({
      title: `One-day VaR at ${level(latest.level)}`, value: money(risk?.var), tone: used > 1 && "red",
      text: risk && `ES ${money(risk.es)}`, meaning: varMeaning(latest.level),
    }),
    used != null && figure({
      title: "Limit use", value: percent(used, 0), tone: used > 1 && "red",
      text: `The VaR against its limit of ${money(latest.limit)}`,
    }),
    figure({
      title: "Value", value: money(latest.value), text: `Gross ${money(latest.gross)}`,
      meaning: "Long less short positions. Gross is long plus short.",
    }),
    nowcast ? running(nowcast) : figure({
      title: "Profit of the last day", value: money(latest.pnl), tone: latest.breach && "red",
      text: latest.breach && "The loss passed the VaR",
    }),
    baselFigure(latest.basel),
  ];
}

function showRisk({ risk, stressed }) {
  fill("stressed-days", stressed && `Stressed: on the returns of ${day(stressed.start)} to ${day(stressed.end)}`);
  fillTable("risk", ["Days", "Level", "VaR", "ES", "Stressed VaR", "Stressed ES"], risk.map((own) => {
    const worst = stressed?.risk.find((other) => other.days === own.days && other.level === own.level);
    return [own.days, level(own.level), ...[own.var, own.es, worst?.var, worst?.es].map((x) => money(x))];
  }));
}

function showContributions({ contributions }) {
  const parts = contributions.toSorted((a, b) => Math.abs(b.es) - Math.abs(a.es));
  const rows = parts.slice(0, MOST_ROWS).map(({ symbol, value, es }) => [
    anchor(link("symbol", symbol), "", symbol), money(value), money(es), bar(es / parts[0].es, es < 0 ? "green" : "accent"),
  ]);
  const rest = parts.slice(MOST_ROWS);
  const sum = (field) => money(rest.reduce((total, part) => total + part[field], 0));
  if (rest.length) rows.push([plural(rest.length, "other"), sum("value"), sum("es"), ""]);
  fillTable("contributions", ["Position", "Value", "ES", ""], rows);
}

export function showPortfolio(detail, latestAlerts) {
  const { latest, history } = detail;
  showSummary(detail, {
    facts: [latest && `At the close of ${day(latest.as_of)}`],
    notes: notes(detail),
    figures: figures(detail),
  });
  byId("portfolio").hidden = !latest;
  if (!latest) return;
  fill("pnl-var-key", `VaR ${level(latest.level)}`);
  showLog("portfolio-alerts", detail, latestAlerts, (i) => (
    `A loss of ${money(-history.pnl[i])} against a VaR of ${money(history.var[i])}.`
  ));
  showRisk(latest);
  showContributions(latest);
  drawOverDays(["pnl-chart"], history, (days, time) => drawAgainstVar(
    "pnl-chart", { ...days, gain: days.pnl, risk: days.var }, [],
    { xaxis: time(), height: 240, yaxis: { tickformat: "~s", hoverformat: "+,.6~r" } },
  ));
}
