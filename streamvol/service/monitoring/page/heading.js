// What stands above the charts of a symbol and of a portfolio alike.

import { capital, day, element, fill, plural } from "./text.js";

export const note = (text, tone = "amber") => element("p", `note ${tone}`, text);

// `meaning` explains the title's term.
export function figure({ title, value, text, meaning, tone }) {
  const strong = element("strong", tone, value);
  strong.classList.toggle("long", value.length > 11);
  return element(
    "section", "figure", element("h2", "", title), strong, element("p", "", text || ""),
    element("p", "meaning", meaning || ""),
  );
}

export const varMeaning = (level) => `Value at risk: only ${Number((100 - 100 * level).toFixed(4))}% of days should lose more. `
  + "Expected shortfall (ES) is their mean loss.";

export const baselFigure = (basel) => figure({
  title: "Basel traffic light",
  value: basel?.zone ? capital(basel.zone) : "–",
  text: basel && `${plural(basel.breaches, "breach", "breaches")} in ${plural(basel.days, "day")}`,
  meaning: "A breach is a loss beyond the VaR. Yellow and red mean too many for 250 days.",
  tone: basel?.zone,
});

function lateNote({ concerns, as_of: date }) {
  return concerns.some(({ kind }) => kind === "late")
    && note(`These figures are from ${day(date)}, and other prices have come since.`);
}

export function showHeading(name, detail, live) {
  const pills = (detail?.concerns ?? []).map(({ tone, text }) => element("span", `pill ${tone}`, text));
  if (detail && !pills.length) {
    pills.push(live ? element("span", "pill green", "Forecasting") : element("span", "pill", `As of ${day(detail.as_of)}`));
  }
  fill("name", name);
  fill("state", ...pills);
}

export function showSummary(detail, { facts, notes, figures }) {
  fill("facts", [...facts, !detail.held_here && "held by another worker"].filter(Boolean).join("  ·  "));
  fill("notes", lateNote(detail), ...notes);
  fill("figures", ...figures);
}
