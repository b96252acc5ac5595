// Alerts, as the sidebar and the log of a symbol or portfolio show them.

import { link } from "./address.js";
import { anchor, capital, day, element, fill, lookUp, plural, sentence, unitsOf } from "./text.js";

// The kinds that are not doubts about the input: a headline and a tone for each.
const KINDS = {
  surge: ["Volatility surge", "red"],
  breach_confirmed: ["Breach confirmed at the close", "red"],
  breach_cleared: ["Breach cleared at the close", "green"],
  intraday_breach: ["Provisional breach", "red"],
  breach: ["Breach", "red"],
  limit: ["Over a limit", "red"],
  limit_worse: ["Further over a limit", "red"],
  limit_reminder: ["Still over a limit", "red"],
  limit_amber: ["Near a limit", "amber"],
  limit_cleared: ["Back within a limit", "green"],
  failed: ["Stopped by an error", "red"],
  var_fall: ["Sudden fall in VaR", "amber"],
  settings: ["The workers' settings differ", "red"],
  zone: ["Basel zone", "amber"],
};

function summary(alert) {
  if (alert.type === "switch") return [`${alert.from} → ${alert.to}`, "accent"];
  if (alert.type === "breach") {
    const [{ position }, { text, loss }] = [alert, unitsOf(alert)];
    const lost = loss(position === "short" ? alert.return : -alert.return, position);
    const figures = `${text(lost, 2)}, VaR ${text(loss(alert.var, position), 2)}`;
    return [`${alert.provisional ? "Provisional breach" : "Breach"}: lost ${figures}`, "red"];
  }
  const headline = alert.type === "data" ? `Data: ${alert.kind.replaceAll("_", " ")}` : capital(alert.kind);
  return lookUp(KINDS, alert.kind, [headline, "amber"]);
}

export function briefAlert(alert) {
  const [headline, tone] = summary(alert);
  const kind = "portfolio" in alert ? "portfolio" : "symbol";
  const name = alert.symbol === "*" ? "" : alert[kind]; // a star stands for the service itself
  const brief = anchor(
    link(kind, name), `brief ${tone}`, element("i", "dot"), element("b", "", name || "The service"),
    element("time", "", day(alert.as_of)), element("small", "", name ? headline : alert.detail),
  );
  return Object.assign(brief, { title: alert.text });
}

function fullAlert(alert) {
  const [headline, tone] = summary(alert);
  const why = alert.detail ?? alert.text.split(" because ").at(-1);
  return element(
    "li", tone, element("i", "dot"), element("b", "", headline),
    element("time", "", day(alert.as_of)), element("p", "", sentence(why)),
  );
}

// The service keeps only the last few alerts, so older breaches are read off the history.
export function showLog(id, { alerts, history }, latest, describeBreach) {
  const kept = [...new Map([...latest, ...alerts].map((alert) => [alert.type + alert.id, alert])).values()];
  const isBreach = (alert) => alert.kind === "breach" || (alert.type === "breach" && !alert.provisional);
  const told = new Set(kept.filter(isBreach).map((alert) => alert.as_of));
  const breaches = history.date.flatMap((date, i) => (
    history.breach[i] && !told.has(date) ? { kind: "breach", as_of: date, detail: describeBreach(i) } : []
  ));
  const log = [...kept, ...breaches].sort((a, b) => b.as_of.localeCompare(a.as_of));
  fill(id, ...log.map(fullAlert));
  fill(`${id}-note`, log.length > 0 && history.date.length > 0 && `${plural(log.length, "alert")}: every breach since ${day(history.date[0])}, `
    + "and only the latest of the other alerts. Earlier ones are in the published alerts.");
}
