// How a symbol's models compare.

import { bar, element, fill, fillTable, names } from "../text.js";
import { modelColor } from "./charts.js";

function standing(rank, detail) {
  if (rank.model === detail.model) return "active";
  if (rank.variance == null) return "no forecast";
  if (!rank.plausible) return "implausible";
  if (rank.spec == null) return "not yet scored";
  if (rank.model === detail.contest?.challenger) return "challenger";
  return rank.eligible ? "eligible" : "not eligible";
}

// The CGR p-value overstates the evidence, so it is never given alone.
function pValues({ p_value: cgr, dm_p_value: dm }) {
  const p = (value) => (value < 0.01 ? "p < 0.01" : `p = ${value.toFixed(2)}`);
  return dm == null ? "" : ` (CGR ${p(cgr)}, Diebold-Mariano ${p(dm)})`;
}

function contest({ contest: test, model, ranking, rule, spec_window: days }) {
  if (!ranking.some((rank) => rank.spec != null)) {
    return `Models are ranked once the bank has been scored on ${days} days.`;
  }
  if (!test) return "No other model is eligible to challenge.";
  const ratio = `a SPEC ratio of ${test.ratio.toFixed(3)}`;
  if (test.challenger === model) return `${model} has just taken over, with ${ratio}.`;
  if (rule !== "cgr") return `${test.challenger} challenges with ${ratio}.`;
  return `${test.challenger} challenges with ${ratio}${pValues(test)}. It takes over above ${test.critical_value.toFixed(3)}.`;
}

function ineligible({ ranking, model }) {
  const barred = ranking.filter((rank) => rank.why_ineligible && rank.model !== model);
  return [...new Set(barred.map((rank) => rank.why_ineligible))].map((why) => {
    const models = barred.filter((rank) => rank.why_ineligible === why).map((rank) => rank.model);
    return element("p", "", `${models.length > 1 ? "Each of " : ""}${names(models, 4)} is not eligible: ${why}.`);
  });
}

export function showRanking(detail) {
  const most = Math.max(1, ...detail.ranking.map((rank) => rank.spec ?? 0));
  fillTable("ranking", ["Model", "", "SPEC", ""], detail.ranking.map((rank) => {
    const [active, share] = [rank.model === detail.model, bar(rank.spec / most)];
    if (rank.eligible || active) share.style.setProperty("--tone", modelColor(rank.model, detail.models));
    return [rank.model, share, rank.spec?.toFixed(1) ?? "", element("span", active ? "accent" : "", standing(rank, detail))];
  }));
  fill("spec-days", `Last ${detail.spec_window} days, best first`);
  fill("contest", contest(detail));
  fill("ineligible", ...ineligible(detail));
}
