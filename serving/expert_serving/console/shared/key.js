// The API key. It lasts as long as the tab, unless the user asks to keep it.

import { button, fill, h } from "./dom.js";
import { checkbox, field, notice, openDialog } from "./widgets.js";

const ITEM = "shopfloor-expert.key";
let asking = null;

export function storedKey() {
  return sessionStorage.getItem(ITEM) ?? localStorage.getItem(ITEM);
}

/** Resolves when a key has been typed. Requests that are refused together share one dialog. */
export function askForKey(wasRefused) {
  asking ??= untilTyped(wasRefused).finally(() => (asking = null));
  return asking;
}

export function showCaller({ name, role }) {
  const signOut = () => {
    forgetKey();
    location.reload();
  };
  const caller = name && [h("span", { title: name }, `${name} (${role})`), button("Sign out", signOut)];
  fill(document.getElementById("caller"), caller);
}

function forgetKey() {
  sessionStorage.removeItem(ITEM);
  localStorage.removeItem(ITEM);
}

async function untilTyped(wasRefused) {
  forgetKey();
  const key = h("input", {
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    title: "A key starts with sfe_",
  });
  let keep = false;
  const content = [
    wasRefused && notice("error", "That key was not accepted. It may be mistyped or revoked."),
    h("p", "Make one on the service's machine with ", h("code", "expert keys add NAME"), "."),
    field("API key", key),
    checkbox("Keep it on this computer", false, (checked) => (keep = checked)),
  ];
  while (!(await openDialog("This service needs a key", content, "Sign in", { cancellable: false })));
  (keep ? localStorage : sessionStorage).setItem(ITEM, key.value.trim());
}
