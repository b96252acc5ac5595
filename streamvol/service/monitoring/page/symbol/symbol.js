// The chosen symbol.

import { showLog } from "../alerts.js";
import { baselFigure, figure, note, showSummary, varMeaning } from "../heading.js";
import { capital, day, fill, level, lookUp, names, percent, plural, unitsOf } from "../text.js";
import { drawCharts } from "./charts.js";
import { showRanking } from "./ranking.js";
import { showToday } from "./today.js";

const NOTES = {
  waiting: () => "There is no forecast yet: it takes 20 daily returns.",
  warming_up: ({ model }) => `The history is still too short for the bank, so ${model} forecasts.`,
  fallback: ({ model }) => `No model of the bank gave a usable forecast, so ${model} stands in.`,
  halted: ({ model }) => `The price has stopped moving. ${model} forecasts from the days on which it moved.`,
  illiquid: ({ model }) => `The price seldom moves. ${model} forecasts from the days on which it moved.`,
  quarantined: ({ error }) => `An error stopped this symbol, and the figures below are from before it: ${error}`,
};
const WARNINGS = {
  jump: "The price moved far more than was forecast",
  split: "The price moved as in a split that was not declared",
  reversal: "The price jumped, and the next day undid the jump",
  outside_range: "The close lay outside the day's own range",
  near_zero: "The price came so near zero that log returns do not suit it",
  not_positive: "A close was zero or less",
  not_daily: "The closes are not daily, so a day here stands for the time between two of them",
};
const REASONS = {
  cgr: "won the CGR test", lowest: "had the lowest SPEC", periodic: "had the lowest SPEC",
  failed: "replaced a failed model", implausible: "replaced an implausible model",
};
const INPUTS = { implied: "The implied volatility", leader: "The leader" };

function adjustment({ kind, symbol, date, weight, multiplier }) {
  const input = `${lookUp(INPUTS, kind, capital(kind))} ${symbol}`;
  if (!date) return note(`${input} has no close in time, so this forecast is made without it.`);
  const shift = Math.sqrt(multiplier) - 1;
  const effect = `${shift < 0 ? "lowers" : "raises"} this volatility by ${percent(Math.abs(shift))} of itself`;
  return note(`${input}, at its close of ${day(date)}, ${weight ? effect : "has no weight in the forecast so far"}.`, "accent");
}

function notes(detail) {
  const { warnings = [], adjustments = [] } = detail.forecast ?? {};
  const doubts = detail.warnings.map((kind) => {
    const own = warnings.filter((warning) => warning.kind === kind);
    const dates = names(own.map(({ date }) => day(date)));
    return note(`Warning: ${lookUp(WARNINGS, kind, capital(kind))} (${dates}). ${own.at(-1).detail ?? "This still bears on the forecast."}`);
  });
  const state = lookUp(NOTES, detail.status, null);
  return [state && note(state(detail), detail.error ? "red" : "amber"), ...doubts, ...adjustments.map(adjustment)];
}

function activeSince(detail) {
  const last = detail.alerts.find((alert) => alert.type === "switch");
  if (last?.to !== detail.model) return detail.switches ? "" : "No switch so far";
  const reason = lookUp(REASONS, last.reason, null);
  return `Since ${day(last.as_of)}${reason ? `: ${reason}` : ""}`;
}

function figures(detail) {
  const [{ forecast }, { text, loss, absolute }] = [detail, unitsOf(detail)];
  const risk = forecast?.risk.find((r) => r.days === 1 && r.level === detail.breach_level);
  const announced = forecast?.announcement ? ", an announcement day" : "";
  return [
    figure({
      title: "Forecast volatility", value: text(detail.volatility), tone: announced && "accent",
      text: forecast && `For ${day(forecast.target)}${announced}`,
      meaning: `The standard deviation of that day's ${absolute ? "change, in the symbol's own units" : "return"}, annualized.`,
    }),
    figure({
      title: `One-day VaR at ${level(detail.breach_level)}`, value: text(loss(risk?.var, risk?.position), 2),
      text: risk && `${absolute ? "Per unit of" : "Of"} a ${risk.position} position\nES ${text(loss(risk.es, risk.position), 2)}`,
      meaning: varMeaning(detail.breach_level),
    }),
    figure({
      title: "Active model", value: detail.model ?? "–", text: forecast && activeSince(detail),
      meaning: "The model whose forecast is published.",
    }),
    baselFigure(detail.basel),
  ];
}

function facts(detail) {
  const close = detail.forecast?.observed.traded_close ?? detail.forecast?.observed.close;
  const tick = detail.last_tick && new Date(detail.last_tick * 1000).toISOString();
  return [
    close != null && `Closed at ${Number(close.toPrecision(7))} on ${day(detail.as_of)}`,
    tick && `last tick ${day(tick)} ${tick.slice(11, 19)} UTC`,
    detail.calendar + ({ true: " open", false: " closed" }[detail.market_open] ?? ""),
  ];
}

export function showSymbol(detail, latestAlerts) {
  const [{ history }, { text, loss }] = [detail, unitsOf(detail)];
  showSummary(detail, { facts: facts(detail), notes: notes(detail), figures: figures(detail) });
  showToday(detail);
  showRanking(detail);
  fill("switch-count", `${plural(detail.switches, "switch", "switches")} and ${plural(detail.breaches, "breach", "breaches")} in all`);
  showLog("alerts", detail, latestAlerts, (i) => (
    `A loss of ${text(loss(-history.return[i]), 2)} against a VaR of ${text(loss(history.var[i]), 2)}.`
  ));
  drawCharts(detail);
}
