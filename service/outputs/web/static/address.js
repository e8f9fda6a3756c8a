// The address names the view, the circuit and the view's choices, so that a bookmark brings them all back.

const asked = () => new URLSearchParams(location.hash.slice(1));

/** Null values are left out. */
export const address = (entries) => `#${new URLSearchParams(Object.entries(entries).filter(([, value]) => value != null))}`;

export const place = () => Object.fromEntries(asked());

/** The one of `allowed` that the address names, or else `usual`. */
export const chosenOf = (key, allowed, usual = allowed[0]) => allowed.find((each) => String(each) === asked().get(key)) ?? usual;

/** The address's number, brought within the limits, or null if it has none. */
export function chosenNumber(key, least, most) {
  const value = Number(asked().get(key) || NaN);
  return Number.isFinite(value) ? Math.min(Math.max(value, least), most) : null;
}

/** Change the address without putting the view up anew. */
export const amend = (entries) => history.replaceState(null, "", address({ ...place(), ...entries }));
