// The link to the meter, and the latest that it has said. Nothing older is kept, so memory does not grow.
import { get } from "./api.js";

const SILENCE_MS = 7000; // The meter beats every 2 s.
const RETRY_MS = { first: 500, most: 5000 };
const GRACE_SECONDS = 3;

/**
 * `link` is "connecting", "up" or "down", or in a hidden tab "glancing", when only `mode` and `alarms` are fresh.
 * `reasons` is the stream's `mode` message. `records` has each circuit's latest, by type.
 */
export const live = { link: "connecting", meter: null, mode: null, reasons: null, alarms: [], health: null, records: new Map() };

let listener, attempt, stream, timer, beat, ticker;
let retry = RETRY_MS.first;

const PERIOD_TYPES = { circuits: "power", strings: "dc", signals: "signal", inverters: "yield" };

/** Those of one of the meter's tables, each with the `type` of its record for a period. */
export const partsOf = (table) => (live.meter?.[table] ?? []).map((part) => ({ ...part, type: PERIOD_TYPES[table] }));
export const allParts = () => Object.keys(PERIOD_TYPES).flatMap(partsOf);

export const latest = (circuit, type) => live.records.get(circuit.name)?.[type] ?? null;

/** Seconds since a time of the meter's, by its own clock: the browser's may be wrong. */
export const since = (time) => beat.time + (performance.now() - beat.heard) / 1000 - time;

export const periodOf = (circuit) => circuit.base_period / (live.mode === "MO02" ? 4 : 1);

export function isOverdue(circuit) {
  const record = latest(circuit, circuit.type);
  if (!record) return false;
  const period = circuit.base_period / (record.mode === "MO02" && live.mode === "MO02" ? 4 : 1);
  return since(record.end) - (live.health?.clock_offset ?? 0) > 1.5 * period + GRACE_SECONDS;
}

/** The circuits whose records have stopped, or never began. */
export function silentCircuits() {
  if (live.link !== "up") return [];
  const neverBegan = (circuit) => live.health && live.health.uptime + since(live.health.time) > 2 * circuit.base_period + GRACE_SECONDS;
  return allParts().filter((circuit) => (latest(circuit, circuit.type) ? isOverdue(circuit) : neverBegan(circuit)));
}

// The broker was reached, so these tell more than `broker_unreachable`, which comes with them.
const REFUSALS = ["login_refused", "tls_mismatch"];

/** The meter's words for its problems, and `no_records` for a silence that they do not explain. */
export function problems() {
  const all = live.health?.problems ?? [];
  // `word:NAME` says all that the bare word does.
  const words = all.filter((word) => !all.some((other) => other.startsWith(`${word}:`)));
  const isRefused = words.some((word) => REFUSALS.includes(word));
  const isSilent = silentCircuits().length > 0 && !words.includes("source_recovering");
  return [...(isSilent ? ["no_records"] : []), ...words.filter((word) => !isRefused || word !== "broker_unreachable")];
}

function hangUp() {
  clearTimeout(timer);
  attempt?.abort();
  stream?.close();
}

function lose() {
  hangUp();
  live.link = "down";
  timer = setTimeout(connect, retry);
  retry = Math.min(retry * 2, RETRY_MS.most);
  listener("link");
}

function expectBeat() {
  clearTimeout(timer);
  timer = setTimeout(lose, SILENCE_MS);
}

function keep(record) {
  const kept = live.records.get(record.circuit);
  if (kept) kept[record.type] = record;
}

const HANDLERS = {
  heartbeat({ time }) {
    beat = { time, heard: performance.now() };
    expectBeat();
  },
  mode(reasons) {
    // The link counts as up only now, so that a mode from before it broke is never shown as confirmed.
    Object.assign(live, { mode: reasons.mode, reasons, link: "up" });
    retry = RETRY_MS.first;
  },
  alarms: ({ active }) => (live.alarms = active),
  health: (report) => (live.health = report),
  power: keep,
  harmonics: keep,
  dc: keep,
  signal: keep,
  yield: keep,
  event: keep,
  diagnosis() {},
};

function meet(meter) {
  beat = { time: meter.time, heard: performance.now() };
  const essence = (each) => JSON.stringify({ ...each, time: null, mode: null });
  if (essence(meter) === essence(live.meter)) return;
  live.meter = meter;
  live.records = new Map(allParts().map(({ name }) => [name, {}]));
  listener("meter");
}

/** For a hidden tab's title. A stream would hold one of the six connections that a browser allows a host. */
async function glance() {
  const { signal } = attempt;
  const ask = (path) => get(path, {}, signal, SILENCE_MS);
  const [meter, alarms] = await Promise.all([ask("meter"), ask("alarms")]).catch(() => []);
  if (signal.aborted) return;
  if (meter) meet(meter);
  Object.assign(live, meter ? { link: "glancing", mode: meter.mode, alarms: alarms.active } : { link: "down" });
  listener("link");
}

async function connect() {
  hangUp();
  expectBeat();
  const { signal } = (attempt = new AbortController());
  // Asked each time, since a restart may have changed the configuration.
  const meter = await get("meter", {}, signal).catch(() => null);
  if (signal.aborted) return;
  if (!meter) return lose();
  meet(meter);
  stream = new EventSource("api/stream");
  stream.onerror = lose;
  for (const [type, handle] of Object.entries(HANDLERS)) {
    stream.addEventListener(type, ({ data }) => {
      const content = JSON.parse(data);
      handle(content);
      listener(type, content);
    });
  }
}

/** Stay connected while the tab is visible, and call `onNews(type, content)` for each change. */
export function follow(onNews) {
  listener = onNews;
  const adjust = () => {
    hangUp();
    ticker?.terminate();
    if (document.hidden) {
      attempt = new AbortController();
      ticker = Object.assign(new Worker("ticker.js"), { onmessage: glance });
      if (live.link === "up") live.link = "glancing";
    } else {
      live.link = "connecting";
      connect();
    }
    listener("link");
  };
  document.addEventListener("visibilitychange", adjust);
  adjust();
}
