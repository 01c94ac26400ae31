// What every page shows of the service: whose project this is, and whether it answers.

import { apiKey, get } from "./api.js";
import { h, render } from "./dom.js";
import { moment } from "./format.js";
import { prose } from "./parts/widgets.js";
import { poll } from "./poll.js";

const POLL_SECONDS = 10;
const troubles = new Map();
let session, project;
let answeredAt = Date.now();

export function startSession(report) {
  session?.abort();
  session = new AbortController();
  const task = async () => {
    await get("v1/project").then(
      (found) => (project = found),
      (error) => {
        if (!error.passing) project = null;
        throw error;
      },
    );

    await get("readyz");
    return POLL_SECONDS;
  };
  poll(task, session.signal, report);
}

/** Record how one source's last poll went: null, or an error that may pass. */
export function noteOutcome(source, error) {
  troubles.set(source, error);
  if (source === "page" && !error) answeredAt = Date.now();
  const trouble = troubles.get("page") ?? troubles.get("session");
  const idle = trouble?.code === "no_worker";
  const [tone, state] = !trouble
    ? ["good", "Live"]
    : idle
      ? ["warn", "No worker"]
      : ["bad", "Offline"];
  render(
    document.getElementById("session"),
    (project || trouble) && h("span.health", { class: tone }, state),
    project &&
      apiKey.get() && [
        h("span.project", { title: "Project" }, project.name),
        h("button.link", { type: "button", onclick: signOut }, "Sign out"),
      ],
  );
  const stale = ` What is shown is from ${moment(answeredAt)}. Trying again…`;
  render(
    document.getElementById("trouble"),
    trouble && h("p", { class: tone }, prose(trouble.message), !idle && stale),
  );
}

function signOut() {
  apiKey.forget();
  location.reload();
}
