// What this browser remembers. Storage may be blocked, and the page works without it.

const chosen = new Map();

export function recall(key) {
  try {
    return chosen.get(key) ?? localStorage.getItem(`pqmeter.${key}`);
  } catch {
    return null;
  }
}

export function remember(key, value) {
  chosen.set(key, value);
  try {
    localStorage.setItem(`pqmeter.${key}`, value);
  } catch {
    // It then holds until the page is closed.
  }
}
