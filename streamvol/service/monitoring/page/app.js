// Follows the address, polls the API, and redraws what has changed.

import { address, amend, go, link } from "./address.js";
import { briefAlert } from "./alerts.js";
import { showHeading } from "./heading.js";
import { showHealth, showService } from "./health.js";
import { findMatch, listRoute, showList, showTools } from "./list.js";
import { Poll } from "./poll.js";
import { showPortfolio } from "./portfolio/portfolio.js";
import { showTree } from "./portfolio/tables.js";
import { showSymbol } from "./symbol/symbol.js";
import { byId, capital, fill, sentence } from "./text.js";

const dark = matchMedia("(prefers-color-scheme: dark)");
const [status, list, detail, tree] = Array.from({ length: 4 }, () => new Poll(show));
let chosen = {}; // the kind and name that are shown
let drawn;
let arriving = Boolean(address().name); // by a link, which on a phone must lead past the list

function whyEmpty({ kind, name }) {
  const loading = status.data?.waiting || status.data?.catching_up;
  const { error } = name ? detail : list;
  if (error?.status === 404 && loading) return `${name} has not been loaded yet: the service is still catching up.`;
  if (error) return error.status ? `${sentence(error.message.replace(/\.$/, ""))}.` : "The service does not answer.";
  if (name || !list.data) return "Waiting for the service to answer.";
  return `${capital(kind)}s appear here as soon as their first ${kind === "symbol" ? "ticks or closes" : "positions"} are committed.`;
}

// With no name in the address, the first of the list is shown, and it stays while the list changes.
function choose({ kind, name, days }) {
  const stays = kind === chosen.kind && chosen.unnamed && detail.error?.status !== 404;
  const first = (stays && chosen.name) || list.data?.[`${kind}s`][0]?.[kind];
  const before = chosen;
  chosen = { kind, name: name ?? first, unnamed: !name };
  const query = new URLSearchParams({ name: chosen.name, days: Math.max(days, 500) });
  detail.follow(chosen.name && `${kind}?${query}`, kind === before.kind && chosen.name === before.name);
  tree.follow(detail.data?.latest?.children.length && `tree?${new URLSearchParams({ name: chosen.name })}`);
}

function showDetail({ kind, name }) {
  if (detail.error?.status === 404 && !status.error) detail.data = null; // it has been dropped
  document.title = name ? `${name} · streamvol` : "streamvol";
  byId("detail").hidden = !detail.data;
  fill("empty", !detail.data && whyEmpty(chosen));
  const { alerts = [], current, catching_up: catchingUp } = status.data ?? {};
  const context = { live: current && !catchingUp, latest: alerts.filter((alert) => alert[kind] === name) };
  // Redrawing what is the same would cost the reader a hover or a selection.
  const key = JSON.stringify([chosen, detail.data, context, location.hash, dark.matches]);
  if (key === drawn) return;
  drawn = key;
  showHeading(name ?? `No ${kind}s yet`, detail.data, context.live);
  for (const each of ["symbol", "portfolio"]) byId(each).hidden = each !== kind;
  if (detail.data) (kind === "symbol" ? showSymbol : showPortfolio)(detail.data, context.latest);
}

function show() {
  const view = address();
  list.follow(listRoute(view), view.kind === chosen.kind);
  choose(view);
  showHealth(status, list, detail);
  showTools(view, status.data?.portfolios);
  showList(view, list.data, chosen.name);
  if (status.data) showService(status.data);
  fill("latest-alerts", ...(status.data?.alerts ?? []).map(briefAlert));
  for (const button of byId("periods").children) button.ariaPressed = button.value === view.period;
  showTree(tree.error ? null : tree.data);
  showDetail(chosen);
  if (arriving && status.data && list.data) {
    arriving = false;
    toFigures({ focus: false });
  }
}

function toFigures({ focus }) {
  if (focus) byId("name").focus({ preventScroll: true });
  byId("name").scrollIntoView();
}

addEventListener("hashchange", () => {
  const before = chosen;
  show();
  const moved = before.unnamed || before.kind !== chosen.kind || before.name !== chosen.name;
  // One who goes down the list by keyboard keeps their place in it.
  if (moved && !chosen.unnamed) toFigures({ focus: !byId("list").contains(document.activeElement) });
});
byId("skip").addEventListener("click", (event) => {
  event.preventDefault();
  toFigures({ focus: true });
});
byId("search").addEventListener("keydown", async ({ key, target }) => {
  if (key !== "Enter" || !target.value.trim()) return;
  location.assign(link(chosen.kind, await findMatch(address(), status.data?.lag != null)));
  toFigures({ focus: true });
});
for (const button of byId("periods").children) {
  button.addEventListener("click", () => go({ period: button.value, from: null, to: null }));
}
for (const input of ["from", "to"].map(byId)) {
  input.addEventListener("change", () => input.checkValidity()
    && (address().period ? go : amend)({ from: byId("from").value || null, to: byId("to").value || null }));
}
dark.addEventListener("change", show);
setInterval(() => showHealth(status, list, detail), 500);
status.follow("status");
show();
