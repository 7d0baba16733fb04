// One stream of the view that is shown. It comes back by itself after any break.

const RETRY_MS = 1000;
// The server writes at least every five seconds.
const SILENCE_MS = 15000;

export class Refusal extends Error {
  constructor(status, body) {
    super(body.message ?? `The server answered ${status}`);
    this.status = status;
    this.suggestions = body.suggestions ?? [];
  }
}

export async function ask(path, options) {
  const response = await fetch(path, { signal: AbortSignal.timeout(SILENCE_MS), ...options });
  if (response.ok) return response.json();
  throw new Refusal(response.status, await response.json().catch(() => ({})));
}

export class Connection {
  #source = null;
  #timer = 0;
  #turn = 0;

  // onView gets the whole view and the parts that changed; onBreak, a Refusal or nothing.
  constructor(onView, onBreak) {
    this.onView = onView;
    this.onBreak = onBreak;
  }

  close() {
    this.#turn += 1;
    this.#source?.close();
    clearTimeout(this.#timer);
  }

  open(query) {
    this.close();
    const view = {};
    const expect = () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#broken(query), SILENCE_MS);
    };
    this.#source = new EventSource(`api/v1/view/stream?${query}`);
    this.#source.onerror = () => this.#broken(query);
    this.#source.onmessage = (message) => {
      const changed = JSON.parse(message.data);
      expect();
      this.onView(Object.assign(view, changed), changed);
    };
    expect();
  }

  async #broken(query) {
    this.close();
    const turn = this.#turn;
    this.onBreak(null);
    // A stream cannot say why it was refused, but a plain request can.
    const error = await ask(`api/v1/view?${query}`).then(() => null, (reason) => reason);
    if (turn !== this.#turn) return;
    if (error instanceof Refusal) this.onBreak(error);
    const wait = error instanceof Refusal ? 5 * RETRY_MS : RETRY_MS;
    this.#timer = setTimeout(() => this.open(query), wait);
  }
}
