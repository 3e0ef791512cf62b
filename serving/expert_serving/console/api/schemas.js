// Reading the JSON schemas of an OpenAPI document.

import { fill, h } from "../shared/dom.js";
import { table, withCode } from "../shared/widgets.js";

const BLANKS = { array: [], object: {}, boolean: false, integer: 1, number: 1 };

export class Schemas {
  constructor(named) {
    this.named = named;
  }

  /** The forms that a value may take, with references followed and null left out. */
  forms(schema = {}) {
    if (schema.$ref) return this.forms(this.named[schema.$ref.split("/").at(-1)]);
    const choices = schema.anyOf ?? schema.oneOf;
    if (choices) return choices.flatMap((choice) => this.forms(choice));
    return schema.type === "null" ? [] : [schema];
  }

  typeText(schema) {
    const texts = this.forms(schema).map((form) => {
      const values = form.enum ?? ("const" in form && [form.const]);
      if (values) return values.map((value) => JSON.stringify(value)).join(" or ");
      if (form.type === "array") return `list of ${this.typeText(form.items)}`;
      return form.format === "binary" ? "file" : [form.type ?? "anything"].flat().join(" or ");
    });
    return [...new Set(texts)].join(" or ");
  }

  /** The schema's own example, or else its required fields, blank. */
  example(schema) {
    const [form = {}] = this.forms(schema);
    const given = form.examples?.[0] ?? form.example ?? form.default ?? form.const ?? form.enum?.[0];
    if (given !== undefined) return given;
    if (!form.properties) return BLANKS[form.type] ?? "";
    return Object.fromEntries((form.required ?? []).map((name) => [name, this.example(form.properties[name])]));
  }

  /** The fields of an object, or of a list's objects, folded away. Inner objects unfold in their turn. */
  outline(title, schema) {
    const objects = this.forms(schema)
      .flatMap((form) => (form.type === "array" ? this.forms(form.items) : [form]))
      .filter((form) => form.properties);
    if (!objects.length) return null;
    const content = h("div.stack");
    const ontoggle = () => content.hasChildNodes() || fill(content, objects.map(this.#fields, this));
    return h("details", { ontoggle }, h("summary", title), content);
  }

  #fields({ properties, required = [], description }) {
    const rows = Object.entries(properties).map(([name, inner]) => [
      [h("code", name), required.includes(name) && " required"],
      this.typeText(inner),
      [
        withCode(inner.description ?? ""),
        inner.default != null && ` Default: ${JSON.stringify(inner.default)}.`,
        this.outline("Fields", inner),
      ],
    ]);
    return [description && h("p", withCode(description)), table(["Field", "Type", "Notes"], rows)];
  }
}
