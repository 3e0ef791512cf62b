// Whether the page can vouch for the verdict that it shows. In any doubt it can't.

const SILENCE_MS = 2500;
const CLOCK_SLACK_MS = 5000;

export function freshness() {
  let [status, heardAt, fault] = [null, 0, null];
  let lost = null; // the request that was on screen when the page last lost the service or its journal

  /** By the service's clock, so that this computer's may be wrong. */
  const ageMs = () => Date.parse(status.time) - Date.parse(status.latest.time) + Date.now() - heardAt;
  const wentBack = (next) => status?.latest && !(next.latest?.time >= status.latest.time);
  const isCutOff = () => fault !== null || Math.abs(Date.now() - heardAt) > SILENCE_MS;

  return {
    /** Whether the inspections that the page holds are still those of the journal whose status is `next`. */
    isSameJournal: (next) => !fault && !wentBack(next) && next.vouches_since === status?.vouches_since,

    hear(next) {
      if (wentBack(next)) lost = next.latest?.time;
      [status, heardAt, fault] = [next, Date.now(), null];
    },

    isCutOff,

    fail(error) {
      fault = error;
      lost = status?.latest?.time;
    },

    ageSeconds: () => (status?.latest ? Math.max(ageMs() / 1000, 0) : null),

    /** Why the verdict may not be that of the item at the station, or null. */
    doubt(lifeSeconds) {
      if (isCutOff()) return fault?.status ? "the station can't judge" : "no word from the service";
      if (!status.latest || status.latest.time === lost || status.latest.time < status.vouches_since)
        return "nothing inspected since a restart or a fault";
      if (ageMs() < -CLOCK_SLACK_MS) return "the service's clock has gone back";
      return ageMs() > 1000 * lifeSeconds ? "this verdict is old" : null;
    },
  };
}

export function ago(seconds) {
  const [size, unit] = [
    [86_400, "d"],
    [3600, "h"],
    [60, "min"],
  ].find(([each]) => seconds >= 2 * each) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}
