// Every route of /openapi.json, with its fields and a form to try it.

import { fill, h } from "../shared/dom.js";
import { capitalised } from "../shared/format.js";
import { storedKey } from "../shared/key.js";
import { attempt, field, panel, withCode } from "../shared/widgets.js";
import { requestForm } from "./request.js";
import { Schemas } from "./schemas.js";

attempt(document.querySelector("main"), "Loading…", async () => {
  const reply = await fetch("openapi.json").catch(() => null);
  if (!reply?.ok) throw Object.assign(new Error("The service did not answer. Reload the page."), { status: 0 });
  return page(await reply.json());
});

function page({ info, paths, components }) {
  const schemas = new Schemas(components.schemas);
  const key = h("input", { type: "password", autocomplete: "off", value: storedKey() ?? "" });
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, described]) => ({ ...described, path, method: method.toUpperCase() })),
  );
  const byTag = Map.groupBy(routes, ({ tags }) => tags?.[0] ?? "other");
  const entryOf = (route) => entry(route, schemas, () => key.value.trim());
  return h(
    "div.page.api",
    h("h1", `HTTP API, release ${info.version}`),
    h("p", "Open a route to read its fields and try it. Requests are real: an inspection goes into the journal."),
    field("API key, if the service uses keys", key),
    [...byTag].map(([tag, some]) => panel(capitalised(tag), some.map(entryOf))),
  );
}

/** A route's content is built when it is first opened. */
function entry(route, schemas, key) {
  const content = h("div.stack");
  const ontoggle = () => content.hasChildNodes() || fill(content, explained(route, schemas, key));
  const summary = h("summary", h("strong", route.method), " ", h("code", route.path), " ", h("span", route.summary));
  return h("details.route", { ontoggle }, summary, content);
}

function explained(route, schemas, key) {
  const success = Object.entries(route.responses).find(([status]) => status.startsWith("2"))?.[1];
  const fields = (title, holder) =>
    Object.entries(holder?.content ?? {}).map(([type, { schema }]) => schemas.outline(`${title}: ${type}`, schema));
  return [
    route.description && h("p", withCode(route.description)),
    fields("Request", route.requestBody),
    fields("Reply", success),
    requestForm(route, schemas, key),
  ];
}
