// The form that sends one route's request, and shows the reply as it came.

import { h } from "../shared/dom.js";
import { attempt, badge, field, notice, openDialog } from "../shared/widgets.js";

const SHOWN_CHARACTERS = 20_000;

export function requestForm(route, schemas, key) {
  const parameters = (route.parameters ?? []).map((parameter) => ({
    ...parameter,
    input: h("input", {
      type: "text",
      required: parameter.required,
      title: parameter.description,
      placeholder: schemas.typeText(parameter.schema),
    }),
  }));
  const body = bodyInputs(route.requestBody?.content ?? {}, schemas);
  const status = h("div.stack.reply", { "aria-live": "polite" });
  const onsubmit = async () => {
    const warning = h("p", "What it deletes can't be brought back.");
    if (route.method === "DELETE" && !(await openDialog("Send this request?", warning, "Delete"))) return;
    attempt(status, "Sending…", () => send(route, parameters, body.value(), key()));
  };
  const fields = parameters.map(({ name, input }) => field(name, input));
  const submit = h("div.row", h("button.primary", "Send"));
  return h("form.stack", { onsubmit }, h("div.row", fields), body.controls, submit, status);
}

/** The controls for a body, and a function that gives it. A chosen file is sent in place of the JSON. */
function bodyInputs(content, schemas) {
  const json = content["application/json"];
  const example = json && JSON.stringify(json.example ?? schemas.example(json.schema), null, 2);
  const text = json && h("textarea", { rows: 8, spellcheck: "false", value: example });
  const files = content["multipart/form-data"] && h("input", { type: "file", multiple: true });
  const fields = files && h("textarea", { rows: 2, spellcheck: "false" });
  const value = () => {
    if (!files?.files.length) return text?.value;
    const form = new FormData();
    for (const file of files.files) form.append("file", file);
    for (const [, name, given] of fields.value.matchAll(/^(.+?)=(.*)$/gm)) form.append(name.trim(), given.trim());
    return form;
  };
  const upload = files && [field("Or upload files", files), field("With form fields, NAME=VALUE on each line", fields)];
  return { controls: [text && field("JSON body", text), upload], value };
}

async function send({ method, path }, parameters, body, key) {
  const headers = new Map(key ? [["Authorization", `Bearer ${key}`]] : []);
  if (typeof body === "string") headers.set("Content-Type", "application/json");
  const query = new URLSearchParams();
  let address = path.slice(1); // relative, so that it also works under a proxy's prefix
  for (const { name, in: place, input } of parameters.filter(({ input }) => input.value)) {
    if (place === "path") address = address.replace(`{${name}}`, encodeURIComponent(input.value));
    else if (place === "query") query.append(name, input.value);
    else headers.set(name, input.value);
  }
  if (String(query)) address += `?${query}`;
  try {
    const reply = await fetch(address, { method, headers, body, cache: "no-store" });
    const text = readable(await reply.text());
    return [
      h("div.row", badge(reply.ok ? "good" : "bad", String(reply.status)), h("code", `${method} /${address}`)),
      h("pre", text.slice(0, SHOWN_CHARACTERS)),
      text.length > SHOWN_CHARACTERS && notice("info", "Only the start of this reply is shown."),
    ];
  } catch (error) {
    return notice("error", `No reply came (${error.message}). Check the key, and that the service is running.`);
  }
}

function readable(text) {
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text;
  }
}
