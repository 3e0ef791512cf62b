// The address holds a page's state, as in #/profiler?model=leather&at.feed_m_s=0.27, so that it can be shared.

const WRITE_DELAY_MS = 150; // browsers limit how often an address may change

export function currentAddress() {
  const [page, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  return { page, params: new URLSearchParams(query.join("?")) };
}

/** A page's address. A Map becomes `field.key=value` for each entry, and an array repeats its field. */
export function link(page, fields = {}) {
  const entries = Object.entries(fields).flatMap(([field, value]) =>
    value instanceof Map
      ? [...value].map(([key, each]) => [`${field}.${key}`, each])
      : [value].flat().map((each) => [field, each]),
  );
  const query = String(new URLSearchParams(entries.filter(([, value]) => value != null && value !== false)));
  return `#/${page}${query && "?"}${query}`;
}

/** The Map that `link` wrote, less any names that are not among `variables`. */
export function readMap(params, field, variables) {
  const entries = variables.map(({ name }) => [name, params.get(`${field}.${name}`)]);
  return new Map(entries.filter(([, value]) => value));
}

export function go(page, fields) {
  location.hash = link(page, fields);
}

/** A function that writes a page's state to the address, and to the link of its `tab` in the navigation. */
export function rememberer(page, tab, signal) {
  let timer;
  let own = location.hash;
  const write = () => {
    if (location.hash !== own) return; // a link was just followed, and `hashchange` has yet to fire
    history.replaceState(null, "", tab.href);
    own = location.hash;
  };
  signal.addEventListener("abort", () => clearTimeout(timer));
  return (fields) => {
    if (signal.aborted) return;
    tab.href = link(page, fields);
    clearTimeout(timer);
    timer = setTimeout(write, WRITE_DELAY_MS);
  };
}
