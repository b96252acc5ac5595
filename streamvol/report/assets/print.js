"use strict";

// A chart has a width in pixels, so it is laid out again for the paper and then for the screen.
function layOutFor(paper) {
  document.documentElement.classList.toggle("paper", paper);
  if (paper) document.dispatchEvent(new Event("paper"));
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    if (!chart.clientWidth) continue;
    const height = chart.clientHeight;
    Plotly.relayout(chart, paper ? { width: chart.clientWidth, height } : { width: null, autosize: true });
  }
}

addEventListener("beforeprint", () => layOutFor(true));
addEventListener("afterprint", () => layOutFor(false));
