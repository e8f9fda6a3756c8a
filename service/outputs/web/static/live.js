// The link to the meter, and the latest that it has said. Nothing older is kept, so memory does not grow.
import { get } from "./api.js";

const SILENCE_MS = 7000; // The meter beats every 2 s.
const RETRY_MS = { first: 500, most: 5000 };
const GRACE_SECONDS = 3;

/** `link` is "connecting", "up" or "down". `records` has each circuit's latest, by type. */
export const live = { link: "connecting", meter: null, mode: null, health: null, records: new Map() };

let listener, attempt, stream, timer, beat;
let retry = RETRY_MS.first;

export const latest = (circuit, type) => live.records.get(circuit.name)?.[type] ?? null;

/** Seconds since a time of the meter's, by its own clock: the browser's may be wrong. */
export const since = (time) => beat.time + (performance.now() - beat.heard) / 1000 - time;

export const periodOf = (circuit) => circuit.base_period / (live.mode === "MO02" ? 4 : 1);

export function isOverdue(circuit) {
  const record = latest(circuit, "power");
  if (!record) return false;
  const period = circuit.base_period / (record.mode === "MO02" && live.mode === "MO02" ? 4 : 1);
  return since(record.end) - (live.health?.clock_offset ?? 0) > 1.5 * period + GRACE_SECONDS;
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
  mode({ mode }) {
    // The link counts as up only now, so that a mode from before it broke is never shown as confirmed.
    Object.assign(live, { mode, link: "up" });
    retry = RETRY_MS.first;
  },
  health: (report) => (live.health = report),
  power: keep,
  harmonics: keep,
  event: keep,
};

async function connect() {
  hangUp();
  expectBeat();
  const { signal } = (attempt = new AbortController());
  // Asked each time, since a restart may have changed the configuration.
  const meter = await get("meter", {}, signal).catch(() => null);
  if (signal.aborted) return;
  if (!meter) return lose();
  beat = { time: meter.time, heard: performance.now() };
  const essence = (each) => JSON.stringify({ ...each, time: null, mode: null });
  if (essence(meter) !== essence(live.meter)) {
    live.meter = meter;
    live.records = new Map(meter.circuits.map(({ name }) => [name, {}]));
    listener("meter");
  }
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
    live.link = "connecting";
    if (!document.hidden) connect();
    listener("link");
  };
  document.addEventListener("visibilitychange", adjust);
  adjust();
}
