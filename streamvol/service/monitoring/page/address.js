// The address holds all that the reader has chosen, so that Back and bookmarks work.

const PERIODS = { "3m": 63, "1y": 250, "2y": 500, all: 100000 };
const DATE = /^\d{4}-\d\d-\d\d$/;

const parameters = () => new URLSearchParams(location.hash.slice(1));

// `kind` is "symbol" or "portfolio": the word in the address, in the API's routes and in its answers.
export function address() {
  const given = Object.fromEntries(parameters());
  const kind = "portfolio" in given ? "portfolio" : "symbol";
  const [from, to] = [given.from, given.to].map((date) => (DATE.test(date) ? date : null));
  const period = from || to ? null : Object.hasOwn(PERIODS, given.period) ? given.period : "2y";
  return {
    kind, name: given[kind] || null, from, to, period, days: PERIODS[period ?? "all"],
    sort: given.sort, search: given.search ?? "", page: Math.max(1, parseInt(given.page, 10) || 1),
  };
}

function changed(changes) {
  const entries = Object.entries({ ...Object.fromEntries(parameters()), ...changes });
  return `#${new URLSearchParams(entries.filter(([, value]) => value != null))}`;
}

// The period goes along to any symbol or portfolio, and the list's state to one of the same kind.
export function link(kind, name) {
  const list = kind === address().kind ? {} : { sort: null, search: null, page: null };
  return changed({ symbol: null, portfolio: null, ...list, [kind]: name });
}

export const go = (changes) => location.assign(changed(changes));

// For what is typed, where Back should not go letter by letter.
export const amend = (changes) => location.replace(changed(changes));
