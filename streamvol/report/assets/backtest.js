"use strict";

const symbols = JSON.parse(document.getElementById("data").textContent);
const sections = [...document.querySelectorAll(".symbol")];
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const PALETTE = [colour("accent"), "#e08a1e", "#8a94a6", "#1fa187", "#b15cc4", "#d95f76", "#7f9c2c"];

function line(name, x, y, color, width = 1.3) {
  return { name, x, y, mode: "lines", line: { color, width } };
}

// A trace that marks the returns of some days, or none if there are no such days.
function marks(name, data, days, marker) {
  const [x, y] = [data.dates, data.returns].map((column) => days.map((day) => column[day]));
  return days.length ? [{ name, x, y, mode: "markers", marker }] : [];
}

// Each gives a chart's traces, and what its axes need beyond the common look.
const CHARTS = {
  risk: (data) => ({
    traces: [
      line("Return", data.dates, data.returns, colour("faint"), 0.8),
      line("VaR", data.dates, data.limit, colour("accent")),
      ...marks("Breach", data, data.breaches, { color: colour("bad"), size: 6 }),
      ...marks("Announcement", data, data.announced, { color: colour("good"), size: 8, symbol: "diamond-open" }),
      ...marks("In doubt", data, data.doubted, { color: colour("caution"), size: 12, symbol: "square-open" }),
    ],
    x: { range: [data.dates[0], data.dates.at(-1)] },
    y: data.absolute ? {} : { tickformat: "~%", hoverformat: ".2%" },
  }),
  volatility: (data) => ({
    traces: Object.entries(data.volatility).map(([name, values]) =>
      line(name, data.dates, values, colour(name === data.benchmark ? "faint" : "accent"))),
    y: { rangemode: "tozero", ...(data.absolute ? {} : { tickformat: ".0%", hoverformat: ".1%" }) },
  }),
  excess: (data) => ({
    traces: Object.entries(data.excess).map(([name, values], i) =>
      line(name, data.dates, values, PALETTE[i], i ? 1.2 : 2.4)),
    y: { hoverformat: ".1f" },
  }),
  horizons: (data) => {
    const tables = data.losses.filter((t) => t.proxy === "squared_return" && t.scale === "variance");
    const qlike = (table, name) => table.rows[name][table.keys.indexOf("qlike_mean")];
    const excess = (name) => tables.map((t) => qlike(t, name) - qlike(t, data.benchmark));
    return {
      traces: Object.keys(data.excess).map((name, i) => ({
        ...line(name, tables.map((t) => t.horizon), excess(name), PALETTE[i], i ? 1.2 : 2.4),
        mode: tables.length > 12 ? "lines" : "lines+markers",
      })),
      x: { title: { text: "Days" } },
      y: { hoverformat: "+.4f" },
    };
  },
  active: (data) => {
    const spells = { x: [], y: [] };
    data.active.forEach((name, day) => {
      if (name !== data.active[day - 1]) {
        spells.x.push(data.dates[day]);
        spells.y.push(name);
      }
      if (name !== data.active[day + 1]) {
        spells.x.push(data.dates[day + 1] ?? data.dates[day], null);
        spells.y.push(name, null);
      }
    });
    return {
      traces: [{ ...line("", spells.x, spells.y, colour("accent"), 12), hoverinfo: "x+y" }],
      y: { type: "category", categoryorder: "category descending", dtick: 1 },
      height: 70 + 22 * new Set(data.active).size,
    };
  },
  sweep: (data) => ({
    traces: [{
      name: "",
      type: "bar",
      x: data.sweep.map(([window]) => window),
      y: data.sweep.map(([, excess]) => excess),
      marker: { color: colour("accent") },
    }],
    x: { title: { text: "T" }, dtick: 10 },
    y: { hoverformat: "+.4f" },
  }),
};

function draw(element, data) {
  const { traces, x, y, height } = CHARTS[element.dataset.chart](data);
  const axis = { gridcolor: colour("rule"), zerolinecolor: colour("faint"), automargin: true };
  if (height) element.style.height = `${height}px`;
  Plotly.newPlot(element, traces, {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { color: colour("muted"), family: getComputedStyle(document.body).fontFamily, size: 12 },
    showlegend: traces.length > 1,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: height ? "closest" : "x unified",
    hoverlabel: { bgcolor: colour("card"), font: { color: colour("ink") } },
    xaxis: { ...axis, showgrid: false, zeroline: false, ...x },
    yaxis: { ...axis, ...y },
  }, { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] });
}

function figure(value, key = "") {
  if (value === null) return "-";
  if (/p_value|^p_/.test(key)) {
    if (value === 1) return "not tested";
    return value < 0.001 ? "<0.001" : value > 0.999 ? ">0.999" : value.toFixed(3);
  }
  if (key.startsWith("qlike")) return value.toFixed(4);
  const size = Math.abs(value);
  return size && (size < 0.001 || size >= 1e4) ? value.toExponential(2) : value.toPrecision(4);
}

// `rows` are a name and then numbers. The lowest of each of the first `ranked` columns is marked.
function fillTable(card, header, keys, rows, ranked) {
  const table = document.createElement("table");
  const head = table.createTHead().insertRow();
  header.forEach((title, i) => head.append(
    Object.assign(document.createElement("th"), { textContent: title, className: i ? "" : "words" })));
  const lowest = keys.map((_, i) => Math.min(...rows.map((row) => row[i + 1] ?? Infinity)));
  const body = table.createTBody();
  for (const [name, ...values] of rows) {
    const row = Object.assign(body.insertRow(), { className: name === "selected" ? "leading" : "" });
    Object.assign(row.insertCell(), { textContent: name, className: "words" });
    values.forEach((value, i) => Object.assign(row.insertCell(), {
      textContent: figure(value, keys[i]),
      className: i < ranked && value === lowest[i] ? "best" : "",
    }));
  }
  card.querySelector(".scroll").replaceChildren(table);
}

// Offer these values, keeping the choice if it is still among them, and return the choice.
function choose(card, name, values) {
  const select = card.querySelector(`[name=${name}]`);
  const before = select.value;
  const distinct = [...new Set(values.map(String))];
  select.replaceChildren(...distinct.map((value) => new Option(value.replaceAll("_", " "), value)));
  if (distinct.includes(before)) select.value = before;
  return select.value;
}

const EXPLORERS = {
  periods(card, data) {
    const name = choose(card, "period", data.periods.map((period) => period.name));
    const rows = data.periods.find((period) => period.name === name).rows;
    const header = ["Model", "SPEC", "Ratio", "Correlation", "CGR p", "DM p"];
    fillTable(card, header, ["", "", "", "p_value", "p_value"], rows, 1);
  },
  losses(card, data) {
    let tables = data.losses;
    for (const field of ["proxy", "horizon", "scale"]) {
      const choice = choose(card, field, tables.map((table) => table[field]));
      tables = tables.filter((table) => String(table[field]) === choice);
    }
    const [table] = tables;
    const average = choose(card, "average", ["mean", "median"]);
    const losses = table.keys.filter((key) => key.endsWith(average)).concat("rmse", "tic");
    const regression = { mz_intercept: "MZ a", mz_slope: "MZ b", mz_r_squared: "MZ R²", mz_p_value: "MZ p" };
    const keys = [...losses, ...Object.keys(regression)];
    const rows = Object.entries(table.rows)
      .map(([name, values]) => [name, ...keys.map((key) => values[table.keys.indexOf(key)])])
      .sort((a, b) => (a[1] ?? Infinity) - (b[1] ?? Infinity));
    const header = keys.map((key) => regression[key] ?? key.split("_")[0].toUpperCase());
    fillTable(card, ["Forecaster", ...header], keys, rows, losses.length);
    card.querySelector(".note").textContent =
      `${table.days.toLocaleString("en")} days; this proxy averages ${figure(table.level)} times the squared ` +
      "returns. Mean SE is MSE and mean AE is MAE. Only mean QLIKE and MSE, on variance, rank forecasts " +
      "rightly when the proxy is noisy. MZ: proxy = a + b forecast, with p testing a = 0 and b = 1.";
  },
};

const drawn = new Set();
const overview = [...document.querySelectorAll("#overview tbody tr")];

function fill(index) {
  if (drawn.has(index)) return;
  drawn.add(index);
  const [section, data] = [sections[index], symbols[index]];
  section.querySelectorAll("[data-chart]").forEach((element) => draw(element, data));
  section.querySelectorAll("[data-explore]").forEach((card) => {
    const refresh = () => EXPLORERS[card.dataset.explore](card, data);
    card.hidden = !data[card.dataset.explore].length;
    card.addEventListener("change", refresh);
    if (!card.hidden) refresh();
  });
}

function show(index) {
  sections.forEach((section, i) => { section.hidden = i !== index; });
  overview.forEach((row, i) => row.classList.toggle("leading", i === index));
  fill(index);
  sections[index].querySelectorAll("[data-chart]").forEach((chart) => {
    if (chart.layout.width) Plotly.relayout(chart, { width: null, autosize: true }); // it was printed
  });
}

overview.forEach((row, index) => {
  const cell = row.cells[0];
  cell.replaceChildren(Object.assign(document.createElement("button"), { textContent: cell.textContent }));
  row.addEventListener("click", () => show(index));
});
document.addEventListener("paper", () => sections.forEach((_, index) => fill(index)));
if (sections.length) show(0);
