// The form that tries a trade on the chosen portfolio.

import { ask } from "../poll.js";
import { byId, change, day, element, fill, money, row, sentence } from "../text.js";
import { limitLabel, tightestFirst, use } from "./tables.js";

const BUILT_IN_TAGS = ["book", "type", "currency"];
const form = byId("trade");
let asked = 0;

function clear(text) {
  fill("trade-result");
  fill("trade-text", text);
  return ++asked;
}

function trade() {
  const given = [...new FormData(form)].filter(([, value]) => value.trim());
  const { group, ...fields } = Object.fromEntries(given.map(
    ([name, value]) => [name, form.elements[name].type === "number" ? Number(value) : value.trim()],
  ));
  return group ? { ...fields, tags: JSON.parse(group) } : fields;
}

function fits(books) {
  const most = Math.min(...books.map(({ what_if: after }) => after.largest_size ?? Infinity));
  if (most === Infinity) return "No limit bounds this trade.";
  const harm = "passes a limit, or adds to an excess";
  return most > 0 ? `More than ${money(most)} times this trade ${harm}.` : `Any size of this trade ${harm}.`;
}

function showAnswer(answer) {
  const books = [answer, ...answer.parents];
  const moved = (now, by) => element("span", "", money(now), element("small", "", change(by)));
  fill("trade-result", row("th", ["With the trade", "VaR", "ES", "Limit use"]), ...books.map(({ portfolio, what_if: after }) => {
    const [limit] = tightestFirst(after.limits);
    const tightest = limit ? element("span", "", use(limit.use, limit.state), element("small", "", limitLabel(limit))) : "–";
    return row("td", [portfolio, moved(after.var, after.var_change), moved(after.es, after.es_change), tightest]);
  }));
  const warnings = answer.what_if.warnings.map(({ symbol, detail }) => `Warning about ${symbol}: ${detail}\n`);
  fill("trade-text", ...warnings, `${fits(books)} At the close of ${day(answer.as_of)}.`);
}

// Each field says which types of position it is for.
function showFields() {
  for (const label of form.querySelectorAll("[data-for]")) {
    label.hidden = label.control.disabled = !label.dataset.for.split(" ").includes(form.elements.type.value);
  }
}

export function showForm({ portfolio, id, groups }) {
  if (form.dataset.figures !== id) clear(); // an answer holds for one book and one revision
  Object.assign(form.dataset, { portfolio, figures: id });
  const own = groups.filter(({ tag }) => !BUILT_IN_TAGS.includes(tag));
  const options = own.map(({ tag, name }) => new Option(`${tag}: ${name}`, JSON.stringify({ [tag]: name })));
  fill("trade-group", new Option("None", ""), ...options).closest("label").hidden = !own.length;
}

form.addEventListener("input", () => {
  clear();
  showFields();
});
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const turn = clear("Working it out.");
  const body = JSON.stringify({ portfolio: form.dataset.portfolio, trades: [trade()] });
  await ask("what-if", { method: "POST", body, headers: { "Content-Type": "application/json" } }).then(
    (answer) => turn === asked && showAnswer(answer),
    (error) => turn === asked && clear(error.status ? sentence(error.message) : "The service does not answer."),
  );
});
showFields();
