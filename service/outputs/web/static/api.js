// Requests to the meter. Addresses are relative, so that the page also works under a proxy's prefix.
import { t } from "./language.js";

const PATIENCE_MS = 20_000;

/** The answer's JSON. A failure's `status` is the HTTP one, and undefined if nothing answered. */
async function request(path, settings, patience = PATIENCE_MS) {
  const signal = AbortSignal.any([AbortSignal.timeout(patience), settings.signal].filter(Boolean));
  const response = await fetch(`api/${path}`, { ...settings, signal, cache: "no-store" });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? response.statusText), { status: response.status, pending: body.pending });
}

export const get = (path, query = {}, signal = undefined, patience = undefined) =>
  request(`${path}?${new URLSearchParams(query)}`, { signal }, patience);

export function post(path, command, token) {
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  return request(path, { method: "POST", headers, body: JSON.stringify(command) });
}

export const circuitPath = (circuit, route) => `circuits/${encodeURIComponent(circuit.name)}/${route}`;

export const explain = (error) => (error.status ? t("error.refused", { reason: error.message }) : t("error.silent"));
