// Whether the verdict on screen is still that of the item at the station. Any doubt counts as no.

const SILENCE_MS = 2500;
const CLOCK_SLACK_MS = 5000;
const UNIT_SECONDS = { d: 86_400, h: 3600, min: 60 };

export function freshness() {
  let [status, heardAt, fault] = [null, 0, null];
  let lost = null; // the time of the verdict that was on screen when the page last lost the service or its journal

  /** By the service's clock, because this computer's may be wrong. */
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

/** In the largest unit of which there are at least two. */
export function duration(seconds) {
  const [unit, size] = Object.entries(UNIT_SECONDS).find(([, each]) => seconds >= 2 * each) ?? ["s", 1];
  return `${Math.floor(seconds / size)} ${unit}`;
}
