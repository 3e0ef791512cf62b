// The service's notes, warnings and errors, in the console's terms.

import { REMEDIES } from "./remedies.js";

/** A finding's message, with the console's own remedy where the service's names a flag or a command. */
function worded({ code, message, remedy, fields }) {
  const ours = REMEDIES[code] ?? remedy;
  return [message, ours instanceof Function ? ours(fields) : ours].filter(Boolean).join(" ");
}

/** The sentences of an answer's findings: all of them, or those of one severity. */
export function said(answer, severity) {
  return findingsOf(answer)
    .filter((finding) => !severity || finding.severity === severity)
    .map(worded);
}

/** The text of a refusal or of a failed job. */
export function errorText({ error, findings }) {
  return findings?.length ? worded(findings[0]) : error;
}

/** A job's result from an earlier release has only sentences. */
function findingsOf({ findings, notes = [], warnings = [] }) {
  const as = (severity) => (message) => ({ severity, message });
  return findings ?? [...notes.map(as("note")), ...warnings.map(as("warning"))];
}
