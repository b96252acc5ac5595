// The top bar, and the warning that the figures below it are not those of now.

import { anchor, byId, count, day, element, fill, names, plural, sentence } from "./text.js";

const time = (moment) => `${day(moment)} ${new Date(moment).toISOString().slice(11, 19)} UTC`;

// A word for the bar, its tone, and any warning.
function health(status, shown) {
  const old = [status, ...shown].filter((poll) => poll.isOld);
  if (old.length) {
    const since = Math.min(...old.map((poll) => poll.answeredAt));
    const refusal = old.find((poll) => poll.error?.status)?.error.message;
    return [
      "Not answering", "red",
      `The service does not answer${refusal ? ` (${refusal})` : ""}. These figures are from ${time(since)}.`,
    ];
  }
  if (!status.data) return status.error ? ["Not answering", "red", "The service does not answer."] : ["Connecting", ""];
  const { fault, waiting, catching_up: catchingUp, current, newest_day: newest } = status.data;
  const reach = newest ? ` The figures reach ${day(newest)}.` : "";
  if (fault) return ["Stuck", "red", `${sentence(fault)}.${reach}`];
  if (waiting) return ["Not ready", "amber", `The service is not reading its input: ${waiting}.${reach}`];
  if (catchingUp) return ["Catching up", "amber", `The service is still reading older input.${reach}`];
  return current ? ["Live", "green"] : [`Prices end on ${day(newest)}`, "amber"];
}

export function showHealth(status, ...shown) {
  const [word, tone, warning] = health(status, shown);
  fill("health", word).className = `pill ${tone}`;
  fill("warning", warning).className = `note ${tone}`;
  fill("answered", status.data && `Answered ${time(status.answeredAt)}`);
  document.body.classList.toggle("offline", tone === "red");
}

export function showService(service) {
  const fact = (number, text, ...before) => element("span", "", ...before, element("b", "", count(number)), text);
  const trouble = (kind, tone, number, text) => number > 0
    && anchor(`#${kind}=`, `pill ${tone}`, `${plural(number, kind)} ${text}`);
  fill(
    "fleet",
    trouble("portfolio", "red", service.over_limit, "over a limit"),
    trouble("portfolio", "amber", service.late_portfolios, "late"),
    trouble("symbol", "amber", service.late_symbols, "late"),
    fact(service.symbols, service.symbols === 1 ? "symbol" : "symbols"),
    element("span", "", "Basel zones:", ...Object.entries(service.zones).map(
      ([zone, n]) => fact(n, zone, element("i", `dot ${zone}`)),
    )),
    service.lag != null && fact(service.lag, "messages behind"),
  );
  fill("version", `v${service.version}`);
  const differing = service.differing_settings;
  fill("settings-note", differing.length > 0 && `The workers of this group differ in ${names(differing)}, `
    + "so a symbol's figures depend on which of them holds it.");
}
