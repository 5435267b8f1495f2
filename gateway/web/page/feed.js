// The connection to the server, which follows what the page wants to see.

const RETRY_MS = 1000;
const SILENCE_MS = 4000;

export class Feed {
  #handlers;
  #url = null;
  #live = null;
  #opening = null;
  #heardAt = 0;

  // `handlers` has a function for each kind of event, and `away(cause)`.
  constructor(handlers) {
    this.#handlers = handlers;
    setInterval(() => this.#check(), RETRY_MS);
  }

  // `wishes` are "SUID@HZ"; null asks for nothing at all, not even the status.
  want(wishes) {
    const url = wishes && `api/events?${new URLSearchParams(wishes.map((wish) => ['sensor', wish]))}`;
    if (url === this.#url) return;
    if (!this.#url) this.#heardAt = performance.now();
    this.#url = url;
    this.#opening?.close();
    this.#opening = null;
    if (url) {
      this.#open();
    } else {
      this.#live?.close();
      this.#live = null;
    }
  }

  // The old connection lasts until the new one speaks, so that sensors in both stay on.
  #open() {
    const source = new EventSource(this.#url);
    this.#opening = source;
    for (const kind of ['status', 'clock', 'samples', 'gap', 'notice']) {
      source.addEventListener(kind, (event) => {
        if (source === this.#opening) {
          this.#live?.close();
          [this.#live, this.#opening] = [source, null];
        }
        this.#heardAt = performance.now();
        this.#handlers[kind](JSON.parse(event.data));
      });
    }
    source.onerror = () => {
      source.close();
      this.#handlers.away('"sensorhub web" has stopped, cannot be reached, or has too many viewers');
    };
  }

  #check() {
    if (!this.#url) return;
    if ((this.#opening ?? this.#live).readyState === EventSource.CLOSED) this.#open();
    else if (performance.now() - this.#heardAt > SILENCE_MS) this.#handlers.away('it does not answer');
  }
}
