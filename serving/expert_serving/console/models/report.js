// A training report. It is fetched here, with the key, and handed to a sandboxed frame that can reach nothing.

import { link } from "../shared/address.js";
import { getText, modelPath } from "../shared/api.js";
import { button, h } from "../shared/dom.js";
import { saveFile } from "../shared/files.js";

export async function reportPage({ params }) {
  const [model, version] = [params.get("model") ?? "", params.get("version")];
  const report = await getText(modelPath(model, "report"), { version });
  const frame = h("iframe.report", {
    src: "console/models/report-frame.html",
    sandbox: "allow-scripts allow-downloads",
    title: "Training report",
  });
  frame.addEventListener("load", () => frame.contentWindow.postMessage(report, "*"), { once: true });
  const save = () => saveFile(new Blob([report], { type: "application/octet-stream" }), `${model}-report.html`);
  const back = h("a.button", { href: link("models", { model, version }) }, "Back to the model");
  return h(
    "div.page",
    h("div.heading", h("h1", "Training report"), h("div.row.end", button("Download", save), back)),
    frame,
  );
}
