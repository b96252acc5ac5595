// A symbol's session so far, and what is forecast for the rest of it.

import { css, draw, line } from "../plot.js";
import { byId, clock, day, level, unitsOf } from "../text.js";

const moment = (seconds) => new Date(seconds * 1000).toISOString();
const root = (variance) => (variance == null ? null : Math.sqrt(variance));
const shaded = (trace, fill) => ({ ...trace, fill, fillcolor: `${css("--faint")}55` });

function layout(today, units) {
  const range = [today.open, Math.max(today.close, today.ts.at(-1))].map(moment);
  return {
    height: 128, hovermode: "x unified", margin: { l: 46, r: 16, t: 6, b: 20 },
    xaxis: { type: "date", showgrid: false, fixedrange: true, range, tickformat: "%H:%M", hoverformat: "%H:%M UTC" },
    yaxis: { ...units.axis, nticks: 5, rangemode: "tozero" },
  };
}

function drawReturn(today, units) {
  const x = today.ts.map(moment);
  const [open, close] = [today.open, today.close].map(moment);
  const [now, remaining] = [today.return.at(-1), today.remaining_var.at(-1)];
  const floor = today.var == null ? null : units.gain(-today.var);
  const traces = [
    line("Return", x, today.return.map(units.gain), "--accent"),
    { ...line("VaR", [open, close], [floor, floor], "--amber"), hoverinfo: "skip" },
  ];
  const ahead = !today.over && now != null && remaining != null;
  if (ahead) {
    const corners = [now + remaining, now, now - remaining].map(units.gain);
    const cone = line("To the close", [close, x.at(-1), close], corners, "--faint", { width: 1 });
    traces.push({ ...shaded(cone, "toself"), hoverinfo: "skip" });
  }
  byId("remaining-key").hidden = !ahead;
  draw("today-return-chart", traces, layout(today, units));
}

function drawVolatility(today, units) {
  const x = today.ts.map(moment);
  const whole = today.remaining_variance.map(
    (rest, i) => (rest == null ? null : root(today.realized_variance[i] + rest)),
  );
  draw("today-volatility-chart", [
    shaded(line("Expected", x, today.expected_variance.map(root), "--faint", { width: 1 }), "tozeroy"),
    line("So far", x, today.realized_variance.map(root), "--accent"),
    line("Whole session", x, whole, "--green", { dash: "dot" }),
  ], layout(today, units));
}

function outlook(today, breachLevel, units) {
  const [variance, risk] = [today.remaining_variance.at(-1), today.remaining_var.at(-1)];
  const last = `Last update at ${clock(today.ts.at(-1) * 1000)}`;
  if (today.over || variance == null) return last;
  const loss = risk == null ? "" : `, VaR at ${level(breachLevel)} ${units.text(units.loss(risk), 2)}`;
  return `${last}. To the close: volatility ${units.text(root(variance), 2)}${loss}`;
}

export function showToday(detail) {
  const [{ today, breach_level: breachLevel }, units] = [detail, unitsOf(detail)];
  byId("today").hidden = !today;
  if (!today) return;
  byId("today-title").textContent = `${today.over ? "Last session" : "Today"}, ${day(today.date)}`;
  byId("today-text").textContent = outlook(today, breachLevel, units);
  byId("today-var-key").textContent = `VaR ${level(breachLevel)}`;
  drawReturn(today, units);
  drawVolatility(today, units);
}
