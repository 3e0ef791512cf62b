// Pacing the requests to the service.

export function pause(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/**
 * A function to call whenever the question changes. One request is out at a time, so replies can't overtake each other,
 * and the changes made meanwhile become one more request. `show(reply, isCurrent)` sees each reply, so that plots move
 * during a drag. `fail(error)` sees only a refusal of the current question.
 */
export function following(ask, show, fail) {
  let busy = false;
  let changed = false;
  return async () => {
    changed = true;
    if (busy) return;
    busy = true;
    while (changed) {
      changed = false;
      try {
        show(await ask(), !changed);
      } catch (error) {
        if (error.status === undefined) reportError(error);
        if (!changed) fail(error);
      }
    }
    busy = false;
  };
}

/** Run `work` now, and again `ms` after each run ends, until `signal` aborts. */
export async function repeat(work, ms, signal) {
  while (!signal.aborted) {
    await work();
    await pause(ms);
  }
}
