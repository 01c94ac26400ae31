// Asks for an API key where the service needs one.

import { apiKey, get } from "../api.js";
import { h } from "../dom.js";

const REFUSED = "This key is unknown or revoked.";

export function keyPage({ show }, proceed) {
  const stale = apiKey.get();
  apiKey.forget();

  async function onsubmit(event) {
    event.preventDefault();
    const fields = new FormData(event.target);
    const key = fields.get("key").trim();
    // A header cannot hold other characters, and no key has them.
    if (!/^[!-~]+$/.test(key)) return draw(REFUSED);
    try {
      await get("v1/project", { Authorization: `Bearer ${key}` });
    } catch (error) {
      return draw(error.status === 401 ? REFUSED : error.message);
    }
    apiKey.set(key, fields.has("remember"));
    proceed();
  }

  function draw(error) {
    show(
      "Sign in",
      h(
        "form.card.sign-in",
        { onsubmit },
        h("h1", "This service needs a key"),
        h("p.quiet", "The operator makes one with ", h("code", "ipea keys create PROJECT"), "."),
        h(
          "label.field",
          "API key",
          h("input", { name: "key", type: "password", required: true, autocomplete: "off" }),
        ),
        h(
          "label.choice",
          h("input", { name: "remember", type: "checkbox" }),
          "Remember it in this browser",
        ),
        error && h("p.error", { role: "alert" }, error),
        h("button.button.primary", "Sign in"),
      ),
    );
  }

  draw(stale && REFUSED);
  document.querySelector("input[name=key]").focus();
}
