// Calls to the public API. Paths are relative, so the console also works under a proxy's prefix.

import { lostConnection } from "./connection.js";
import { errorText } from "./findings.js";
import { askForKey, storedKey } from "./key.js";

const GET_TIMEOUT_MS = 10_000; // a pulled cable gives no error, and a station must not look live without one
const GATEWAY_FAULTS = [502, 504];

/** A refusal, as the service explains it. `status` is 0 when nothing answered. */
class ApiError extends Error {
  constructor(message, status, field = null) {
    super(message);
    Object.assign(this, { status, field });
  }
}

export function modelPath(name, action) {
  return `v1/models/${encodeURIComponent(name)}${action ? `/${action}` : ""}`;
}

export async function get(path, query) {
  return JSON.parse(await getText(path, query, GET_TIMEOUT_MS));
}

export async function getText(path, query, timeoutMs) {
  return (await getBlob(path, query, timeoutMs)).text();
}

export function getBlob(path, query = {}, timeoutMs = null) {
  const given = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)));
  return send(given ? `${path}?${given}` : path, { timeoutMs });
}

/** `body` is a FormData, or a value to send as JSON. */
export async function post(path, body = {}) {
  return JSON.parse(await (await send(path, posting(body))).text());
}

/** Rows as a "csv" or an "xlsx" file. The service writes it, so that no text can become a spreadsheet's formula. */
export function sheetOf(rows, format) {
  return send(`v1/tables/${format}`, posting({ rows }));
}

function posting(body) {
  if (body instanceof FormData) return { method: "POST", body };
  return { method: "POST", body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
}

async function send(path, options) {
  const key = storedKey();
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const signal = options.timeoutMs ? AbortSignal.timeout(options.timeoutMs) : null;
  const reply = await fetch(path, { ...options, headers, signal, cache: "no-store" }).catch(() => null);
  const content = await reply?.blob().catch(() => null);
  if (!content || GATEWAY_FAULTS.includes(reply.status)) {
    lostConnection();
    throw new ApiError("The service did not answer. Check that it is running, then try again.", 0);
  }
  if (reply.ok) return content;
  if (reply.status === 401) {
    if (storedKey() === key) await askForKey(Boolean(key));
    return send(path, options);
  }
  const refusal = await new Response(content).json().catch(() => null);
  const message = (refusal && errorText(refusal)) ?? `The service answered ${reply.status}. See its log.`;
  throw new ApiError(message, reply.status, refusal?.field);
}
