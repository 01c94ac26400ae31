import js from "@eslint/js";
import globals from "globals";

const SCRIPTS = "app/dashboard/static/js";

// The scripts of release 0.1, which are left as they were written. Add nothing to this list.
const UNLINTED = [
  "api.js",
  "charts/curves.js",
  "charts/frame.js",
  "charts/per-bit.js",
  "charts/results.js",
  "dom.js",
  "format.js",
  "main.js",
  "pages/batch.js",
  "pages/batches.js",
  "pages/job.js",
  "pages/jobs.js",
  "pages/key.js",
  "pages/new-job.js",
  "pages/reference.js",
  "parts/backends.js",
  "parts/batch-results.js",
  "parts/batch-summary.js",
  "parts/dialog.js",
  "parts/job-actions.js",
  "parts/job-list.js",
  "parts/job-records.js",
  "parts/plan-preview.js",
  "parts/spec-fields.js",
  "parts/spec-form.js",
  "parts/widgets.js",
  "poll.js",
  "session.js",
];

export default [
  { ignores: UNLINTED.map((script) => `${SCRIPTS}/${script}`) },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-shadow": "error",
      "no-var": "error",
      "prefer-const": "error",
    },
  },
];
