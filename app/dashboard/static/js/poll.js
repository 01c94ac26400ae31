// Polling that rests in a hidden tab, backs off from a slow service and outlasts an outage.

const RETRY_SECONDS = 3;
// A pause is at least this many times what the last poll took, up to the limit.
const REST_FACTOR = 3;
const LONGEST_REST_MS = 10_000;

/**
 * Run `task` until `signal` aborts. It returns the seconds to pause, or nothing once it is done.
 * `report` gets each outcome: null, or the error. Returns a function that polls again at once.
 */
export function poll(task, signal, report) {
  let timer;
  let running = false;
  let again = false;
  let done = false;

  async function run() {
    clearTimeout(timer);
    if (done || signal.aborted || document.hidden) return;
    again = running;
    if (running) return;
    running = true;
    const started = performance.now();
    let seconds;
    let error = null;
    try {
      seconds = await task();
    } catch (thrown) {
      error = thrown;
      seconds = error.passing ? RETRY_SECONDS : undefined;
    }
    running = false;
    done = seconds === undefined;
    if (signal.aborted) return;
    const rest = Math.min(REST_FACTOR * (performance.now() - started), LONGEST_REST_MS);
    if (!done) timer = setTimeout(run, again ? 0 : Math.max(1000 * seconds, rest));
    report(error);
  }

  document.addEventListener("visibilitychange", run, { signal });
  run();
  return run;
}
