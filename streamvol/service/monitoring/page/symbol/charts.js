// The charts of a symbol's days.

import { DAY_MS, css, draw, drawAgainstVar, drawOverDays, line } from "../plot.js";
import { byId, element, fill, level, unitsOf } from "../text.js";

const MODEL_COLORS = [
  "#8496ff", "#45c9b8", "#f0b35e", "#bd93f0", "#62b8f0", "#f08bb4", "#a2c96b",
];
const TIME_CHARTS = ["volatility-chart", "returns-chart", "models-chart"];
const MEASURES = { intraday: "from ticks", range: "from the high and low", return: "from the day's move" };

// The bank's last model takes the first colour. Models outside the bank are grey.
export function modelColor(model, models) {
  const index = models.toReversed().indexOf(model);
  return index < 0 ? "#9aa3bb" : MODEL_COLORS[index % MODEL_COLORS.length];
}

// One wild day must not flatten all the others, so it is drawn as a triangle at the top.
function volatility(history, xaxis, units) {
  const { date: x, realized_volatility: realized, forecast_volatility: forecast } = history;
  const highest = Math.max(...forecast);
  const top = 1.05 * Math.max(highest, Math.min(Math.max(...realized), 4 * highest || Infinity));
  const beyond = x.filter((_, i) => realized[i] > top);
  draw("volatility-chart", [
    { ...line("Realized", x, realized, "--faint", { width: 1 }), fill: "tozeroy", fillcolor: `${css("--faint")}55` },
    line("Forecast", x, forecast, "--accent", { width: 2 }),
    {
      x: beyond, y: beyond.map(() => top), mode: "markers", hoverinfo: "skip", cliponaxis: false,
      marker: { symbol: "triangle-up", color: css("--soft"), size: 8 },
    },
  ], {
    xaxis, height: 186, hovermode: "x unified",
    yaxis: { ...units.axis, range: [0, top || 1], nticks: 6 },
  });
}

function returns(history, xaxis, units) {
  const gain = history.return.map(units.gain);
  const announced = (values) => values.filter((_, i) => history.announcement[i]);
  drawAgainstVar("returns-chart", { ...history, gain, risk: history.var.map((size) => units.loss(size)) }, [{
    x: announced(history.date), y: announced(gain), mode: "markers", cliponaxis: false,
    marker: { symbol: "diamond-open", color: css("--accent"), size: 9, line: { width: 1.5 } },
    hovertemplate: "Announcement<extra></extra>",
  }], { xaxis, height: 166, yaxis: units.axis });
}

// A ribbon with one piece for each unbroken run of a model.
function timeline({ date, model: active }, xaxis, models) {
  const runs = [];
  active.forEach((model, i) => {
    if (model == null) return;
    if (model !== active[i - 1]) runs.push({ model, first: date[i] });
    runs.at(-1).last = date[i];
    runs.at(-1).end = Date.parse(date[i + 1]) || Date.parse(date[i]) + DAY_MS;
  });
  draw("models-chart", [{
    type: "bar", orientation: "h", width: 1,
    y: runs.map(() => 0),
    base: runs.map((run) => run.first),
    x: runs.map((run) => run.end - Date.parse(run.first)),
    marker: {
      color: runs.map((run) => modelColor(run.model, models)),
      line: { color: css("--card"), width: 1 },
    },
    text: runs.map((run) => run.model),
    textposition: "inside", insidetextanchor: "middle", textangle: 0,
    textfont: { color: "#0c0f1a", size: 11, weight: 600 },
    hovertext: runs.map((run) => `${run.model}: ${run.first} to ${run.last}`),
    hoverinfo: "text",
  }], {
    xaxis, height: 64, barmode: "overlay", uniformtext: { mode: "hide", minsize: 11 },
    yaxis: { visible: false, range: [-0.62, 0.5] },
  });
}

function modelKey(model, models) {
  const key = element("span", "key", element("i", "dot"), model);
  key.style.setProperty("--tone", modelColor(model, models));
  return key;
}

export function drawCharts(detail) {
  const units = unitsOf(detail);
  fill("var-key", `VaR ${level(detail.breach_level)}`);
  fill("return-key", units.absolute ? "Change" : "Return");
  drawOverDays(TIME_CHARTS, detail.history, (history, time) => {
    const measures = [...new Set(history.realized_from)].map((measure) => MEASURES[measure]);
    const used = [...new Set(history.model)].filter(Boolean);
    fill("realized-key", `Realized (${measures.join(", ")})`);
    byId("announcement-key").hidden = !history.announcement.includes(true);
    byId("model-keys").hidden = used.length > MODEL_COLORS.length + 1; // colours would repeat
    fill("model-keys", ...used.map((model) => modelKey(model, detail.models)));
    volatility(history, time(), units);
    returns(history, time(), units);
    timeline(history, time(), detail.models);
  });
}
