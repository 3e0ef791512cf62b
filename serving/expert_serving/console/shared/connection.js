// Shows a banner while the service does not answer, and tells the page when it is back.

import { pause } from "./pacing.js";

const RETRY_MS = 1000;
const banner = document.getElementById("offline");
const events = new EventTarget();

export async function lostConnection() {
  if (!banner.hidden) return;
  banner.hidden = false;
  do await pause(RETRY_MS);
  while (!(await isLive()));
  banner.hidden = true;
  events.dispatchEvent(new Event("reconnect"));
}

export function onReconnect(listener, signal) {
  events.addEventListener("reconnect", () => listener(), { signal });
}

async function isLive() {
  const signal = AbortSignal.timeout(5 * RETRY_MS);
  const reply = await fetch("health/live", { cache: "no-store", signal }).catch(() => null);
  return reply?.ok;
}
