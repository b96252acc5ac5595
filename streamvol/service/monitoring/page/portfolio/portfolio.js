// The chosen portfolio. Its symbols' names are the user's text, so they go into tables, not charts.

import { link } from "../address.js";
import { showLog } from "../alerts.js";
import { baselFigure, figure, note, showSummary, varMeaning } from "../heading.js";
import { drawAgainstVar, drawOverDays } from "../plot.js";
import { anchor, byId, change, clock, day, element, fill, level, lookUp, money, names, percent } from "../text.js";
import { limitLabel, showTables, tightestFirst } from "./tables.js";
import { showForm } from "./what_if.js";

const NOTES = {
  waiting: "There are no figures yet: they come with the first day that its symbols have closed.",
  warming_up: "The symbols' history is still too short for the usual method.",
  withdrawn: "The figures of the latest day have been withdrawn.",
};

function notes({ status, latest, parents, waiting_for: awaited }) {
  const about = (list, text, tone) => list?.length && note(`${text}: ${names(list)}.`, tone);
  const state = lookUp(NOTES, status, null);
  return [
    state && note(state),
    ...(latest?.warnings ?? []).map(({ symbol, date, detail }) => note(`${symbol}, ${day(date)}: ${detail}`)),
    about(latest?.missing, `Not in the figures, for want of a forecast (${percent(latest?.missing_share)} of the book)`),
    about(latest?.stale, `Late or halted, and counted at the last price (${percent(latest?.stale_share)} of the book)`),
    about(latest?.proxied, "Short of history or of an implied volatility, so a stand-in fills the gap"),
    about(awaited, "The next day waits for", "accent"),
    parents.length && element("p", "facts", "Part of ", ...parents.flatMap(
      (name, i) => [i ? ", " : "", anchor(link("portfolio", name), "", name)],
    )),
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

function figures({ latest, nowcast, limits }) {
  if (!latest) return [];
  const risk = latest.risk.find((row) => row.days === 1 && row.level === latest.level);
  const [[limit], { explain }] = [tightestFirst(limits), latest];
  const futures = money(latest.market_value) !== money(latest.value) && `\nWithout futures ${money(latest.market_value)}`;
  return [
    figure({
      title: `One-day VaR at ${level(latest.level)}`, value: money(risk?.var), meaning: varMeaning(latest.level),
      text: risk && `${explain ? `${change(explain.var - explain.previous)} on the day\n` : ""}ES ${money(risk.es)}`,
    }),
    limit && figure({
      title: "Limit use", value: percent(limit.use, 0), tone: limit.state,
      text: `${limitLabel(limit)} against a limit of ${money(limit.limit)}`, meaning: "The tightest of its limits.",
    }),
    figure({
      title: "Value", value: money(latest.value), text: `Gross ${money(latest.gross)}${futures || ""}`,
      meaning: "Long less short positions. Gross is long plus short.",
    }),
    nowcast ? running(nowcast) : figure({
      title: "Profit of the last day", value: money(latest.pnl), tone: latest.breach && "red",
      text: latest.breach && "The loss passed the VaR",
      meaning: latest.volatility && `The next day's has a standard deviation of ${money(latest.volatility)}.`,
    }),
    baselFigure(latest.basel),
  ];
}

export function showPortfolio(detail, latestAlerts) {
  const { latest, history } = detail;
  showSummary(detail, {
    facts: [latest && `At the close of ${day(latest.as_of)}`, latest?.currency && `amounts in ${latest.currency}`],
    notes: notes(detail),
    figures: figures(detail),
  });
  byId("portfolio").hidden = !latest;
  if (!latest) return;
  fill("pnl-var-key", `VaR ${level(latest.level)}`);
  showLog("portfolio-alerts", detail, latestAlerts, (i) => (
    `A loss of ${money(-history.pnl[i])} against a VaR of ${money(history.var[i])}.`
  ));
  showTables({ ...latest, limits: detail.limits });
  showForm(latest);
  drawOverDays(["pnl-chart"], history, (days, time) => drawAgainstVar(
    "pnl-chart", { ...days, gain: days.pnl, risk: days.var }, [],
    { xaxis: time(), height: 240, yaxis: { tickformat: "~s", hoverformat: "+,.6~r" } },
  ));
}
