// The API's reference, drawn from its OpenAPI document.

import { get } from "../api.js";
import { h } from "../dom.js";
import { sentence } from "../format.js";
import { heading, prose, table } from "../parts/widgets.js";

const LIMITS = {
  minimum: "at least",
  maximum: "at most",
  exclusiveMinimum: "over",
  exclusiveMaximum: "under",
  minLength: "length at least",
  maxLength: "length at most",
  minItems: "length at least",
  maxItems: "length at most",
};

export function referencePage({ show, poll }) {
  poll(async () => {
    const { info, paths, components } = await get("openapi.json");
    const operations = Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
    );
    const schemas = Object.entries(components.schemas).sort(([a], [b]) => a.localeCompare(b));
    show(
      "API reference",
      heading("API reference", {
        details: `${info.summary}. Version ${info.version}.`,
        actions: h("a.button", { href: "openapi.json" }, "openapi.json"),
      }),
      h(
        "div.reference",
        contents(operations),
        h(
          "div.stack",
          introduction(),
          operations.map(operationCard),
          h("h2.part", { id: "schemas" }, "Schemas"),
          schemas.map(schemaCard),
        ),
      ),
    );
    // The browser looked for the anchor before it was drawn.
    document.getElementById(location.hash.slice(1))?.scrollIntoView();
  });
}

const verb = (method) => h("span.method", { class: method }, method.toUpperCase());

function contents(operations) {
  const tags = [...new Set(operations.map(({ tags }) => tags?.[0] ?? "other"))];
  const links = (tag) =>
    operations
      .filter(({ tags }) => (tags?.[0] ?? "other") === tag)
      .map(({ operationId, method, path }) =>
        h("a", { href: `#${operationId}` }, verb(method), path),
      );
  return h(
    "nav.contents",
    { "aria-label": "Contents" },
    tags.map((tag) => [h("h2", sentence(tag)), links(tag)]),
    h("h2", h("a", { href: "#schemas" }, "Schemas")),
  );
}

function introduction() {
  const job = { problem: { kind: "phase", phase: 0.3 }, bits: 8, budget: 2000, backend: "model" };
  const url = new URL("v1/jobs", location.href);
  return h(
    "section.card.stack",
    h(
      "p",
      prose(
        "Bodies are JSON, and an unknown field is an error. Where the service needs a key, send `Authorization: Bearer KEY`. An error is a ",
      ),
      typeOf({ $ref: "Problem" }),
      prose(", with a stable `code` and the `field` at fault."),
    ),
    h("pre", `curl ${url} -H 'Content-Type: application/json' \\\n  -d '${JSON.stringify(job)}'`),
  );
}

function operationCard({
  operationId,
  method,
  path,
  description,
  parameters,
  requestBody,
  responses,
}) {
  const fields = (parameters ?? []).map((parameter) => ({ ...parameter, place: parameter.in }));
  const answers = Object.entries(responses).sort();
  const errors = answers.filter(([status]) => status >= "400");
  return h(
    "section.card.stack",
    { id: operationId },
    h("h2.route", verb(method), h("code", path)),
    description && h("p", prose(description)),
    fields.length > 0 && fieldTable(`Parameters of ${operationId}`, "Parameter", fields),
    h(
      "dl.exchange",
      requestBody && [
        h("dt", "Body"),
        h("dd", contentOf(requestBody), !requestBody.required && ", optional"),
      ],
      answers
        .filter(([status]) => status < "400")
        .map(([status, answer]) => [
          h("dt", status),
          h("dd", answer.content ? contentOf(answer) : answer.description),
        ]),
      errors.length > 0 && [
        h("dt", "Errors"),
        h(
          "dd.quiet",
          errors.map(([status, answer]) => `${status} ${answer.description}`).join(" · "),
        ),
      ],
    ),
  );
}

function contentOf({ content }) {
  return joined(
    Object.entries(content).map(([media, { schema }]) => (schema ? typeOf(schema) : media)),
    " or ",
  );
}

function schemaCard([name, schema]) {
  const fields = Object.entries(schema.properties ?? {}).map(([field, own]) => ({
    name: field,
    schema: own,
    description: own.description,
    required: schema.required?.includes(field),
  }));
  return h(
    "section.card.stack",
    { id: `schema-${name}` },
    h("h3", schemaName(name)),
    schema.description?.split("\n\n").map((paragraph) => h("p", prose(paragraph))),
    fields.length ? fieldTable(`Fields of ${name}`, "Field", fields) : h("p", typeOf(schema)),
  );
}

function fieldTable(label, noun, fields) {
  const name = ({ name, place, required }) => [
    h("code", name),
    h(
      "span.quiet",
      [place, required && "required"].filter(Boolean).map((word) => ` ${word}`),
    ),
  ];
  return table(
    label,
    [
      [noun, name],
      ["Type", ({ schema }) => typeOf(schema)],
      ["Notes", notes],
    ],
    fields,
  );
}

function notes({ schema, description }) {
  const limits = [schema, ...(schema.anyOf ?? [])]
    .flatMap(Object.entries)
    .filter(([name]) => name in LIMITS && !schema.prefixItems)
    .map(
      ([name, limit]) =>
        `${LIMITS[name]} ${limit > Number.MAX_SAFE_INTEGER ? limit.toPrecision(2) : limit}`,
    );
  const preset =
    schema.default != null && !schema.$ref && `default ${JSON.stringify(schema.default)}`;
  return [
    description && [prose(description), " "],
    h("span.quiet", [...limits, preset].filter(Boolean).join(", ")),
  ];
}

// FastAPI writes Page[Job] as Page_Job_.
const schemaName = (name) => name.replace(/_(.+)_$/, "[$1]");
const joined = (parts, between) => parts.map((part, index) => [index > 0 && between, part]);

function typeOf(schema) {
  if (schema.$ref) {
    const name = schema.$ref.split("/").at(-1);
    return h("a", { href: `#schema-${name}` }, schemaName(name));
  }
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return joined(choices.map(typeOf), " | ");
  const values = schema.enum ?? ("const" in schema && [schema.const]);
  if (values)
    return joined(
      values.map((value) => h("code", JSON.stringify(value))),
      " | ",
    );
  if (schema.prefixItems) return ["[", joined(schema.prefixItems.map(typeOf), ", "), "]"];
  if (schema.type === "array") return ["list[", typeOf(schema.items ?? {}), "]"];
  if (typeof schema.additionalProperties === "object")
    return ["map[", typeOf(schema.additionalProperties), "]"];
  return schema.format ?? schema.type ?? "any";
}
