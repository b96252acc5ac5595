// Asks the API again and again, and knows how old its last good answer is.

const REFRESH_MS = 2000;
const OLD_MS = 5000;
const TIMEOUT_MS = 30000; // a look-up of another worker's symbol can take that long

export async function ask(route, options = {}) {
  const url = new URL(`api/${route}`, location.origin + location.pathname); // without any login
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const why = typeof body?.error === "string" ? body.error : `HTTP ${response.status}`;
  throw Object.assign(new Error(why), { status: response.status });
}

export class Poll {
  #route;
  #turn = 0;
  #timer;
  data = null; // the last good answer to this very question
  answeredAt = null;
  error = null;

  constructor(onAnswer) {
    this.onAnswer = onAnswer;
    document.addEventListener("visibilitychange", () => this.#again());
  }

  get isOld() {
    return Boolean(this.data) && (Boolean(this.error) || Date.now() - this.answeredAt > OLD_MS);
  }

  // What was answered to another question is dropped, unless the caller says that it still holds.
  follow(route, keep = false) {
    if (route === this.#route) return;
    this.#route = route;
    if (!keep) this.data = this.error = null;
    this.#again();
  }

  async #again() {
    const turn = ++this.#turn;
    clearTimeout(this.#timer);
    if (!this.#route) return;
    const outcome = await ask(this.#route).then(
      (data) => ({ data, error: null, answeredAt: Date.now() }), (error) => ({ error }),
    );
    if (turn !== this.#turn) return; // the reader has asked for something else meanwhile
    Object.assign(this, outcome);
    if (!document.hidden) this.#timer = setTimeout(() => this.#again(), REFRESH_MS);
    this.onAnswer();
  }
}
