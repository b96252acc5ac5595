// What all charts share. plotly reads markup in labels, so only numbers and model names go into them.

import { address, go } from "./address.js";
import { byId, fill } from "./text.js";

export const DAY_MS = 864e5;
export const css = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
export const line = (name, x, y, color, style = {}) => (
  { name, x, y, mode: "lines", line: { color: css(color), width: 1.8, ...style } }
);

// With a view box, a chart can be scaled to the paper.
function makeScalable(chart) {
  chart.querySelector("svg").setAttribute("viewBox", `0 0 ${chart.layout.width} ${chart.layout.height}`);
}

const resizing = new ResizeObserver((entries) => {
  for (const { target: chart } of entries) {
    if (chart.clientWidth && chart.layout && chart.layout.width !== chart.clientWidth) {
      Plotly.relayout(chart, { width: chart.clientWidth });
      makeScalable(chart);
    }
  }
});

export function draw(id, traces, { height, xaxis, yaxis, ...layout }) {
  const chart = byId(id);
  chart.style.height = `${height}px`;
  resizing.observe(chart);
  const axis = { gridcolor: css("--grid"), zeroline: false, showspikes: false };
  Plotly.react(chart, traces, {
    height,
    width: chart.clientWidth,
    margin: { l: 46, r: 4, t: 6, b: 22 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: css("font-family"), size: 11, color: css("--soft") },
    hoverlabel: { bgcolor: css("--card"), bordercolor: css("--line"), font: { color: css("--ink") } },
    showlegend: false,
    dragmode: !xaxis.fixedrange && matchMedia("(pointer: fine)").matches && "zoom", // a swipe scrolls
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, fixedrange: true, ticklabelstandoff: 8, ...yaxis },
    ...layout,
  }, { displayModeBar: false, showTips: false, doubleClick: "autosize" });
  makeScalable(chart);
}

// Each day's gain or loss as a bar, the VaR as a line below zero, and a spot on each breach.
export function drawAgainstVar(id, { date: x, gain, risk, breach }, more, { yaxis, ...layout }) {
  const breached = (values) => values.filter((_, i) => breach[i]);
  draw(id, [
    {
      x, y: gain, name: "Gain", type: "bar",
      marker: { color: css("--faint"), line: { color: css("--faint"), width: 0.6 } },
    },
    line("VaR", x, risk.map((loss) => (loss == null ? null : -loss)), "--amber", { width: 1.6 }),
    {
      x: breached(x), y: breached(gain), name: "Breach", mode: "markers",
      marker: { color: css("--red"), size: 9, line: { color: css("--card"), width: 1.5 } },
      hoverinfo: "skip", cliponaxis: false,
    },
    ...more,
  ], { hovermode: "x unified", yaxis: { nticks: 6, ...yaxis }, ...layout });
}

const shifted = (date, days) => new Date(Date.parse(date) + days * DAY_MS).toISOString();

// Calls `drawAll` with the days that the address asks for, and a maker of time axes. A drag zooms in.
export function drawOverDays(ids, whole, drawAll) {
  const { from, to, days } = address();
  const wanted = whole.date.map((date, i) => date >= (from ?? "") && date <= (to ?? date) && i >= whole.date.length - days);
  const history = Object.fromEntries(
    Object.entries(whole).map(([column, values]) => [column, values.filter((_, i) => wanted[i])]),
  );
  const [first, last] = [history.date[0], history.date.at(-1)];
  for (const [id, date] of [["from", from ?? first], ["to", to ?? last]]) {
    if (document.activeElement !== byId(id)) byId(id).value = date ?? "";
  }
  fill("no-days", !first && whole.date.length > 0 && "No day of this period is kept.");
  for (const chart of ids.map(byId)) chart.closest(".card").hidden = !first;
  if (!first) return;
  drawAll(history, () => ({
    type: "date", showgrid: false, hoverformat: "%a %e %b %Y", tickangle: 0,
    range: [shifted(first, -1), shifted(last, 1)],
    tickformatstops: [
      { dtickrange: [null, 20 * DAY_MS], value: "%-d %b" },
      { dtickrange: ["M1", null], value: "%b %Y" },
    ],
  }));
  for (const chart of ids.map(byId)) {
    chart.removeAllListeners("plotly_relayout");
    chart.on("plotly_relayout", (change) => {
      const [start, end] = [0, 1].map((side) => change[`xaxis.range[${side}]`]?.slice(0, 10));
      if (start || end) go({ from: start ?? first, to: end ?? last });
      else if (change["xaxis.autorange"]) go({ from: null, to: null });
    });
  }
}
