// Runs the one view that is shown. Only it asks the meter for anything, and only while the link is up.
//
// A view is a function of ({ circuit, refresh, note, signal }). `note(choices)` puts its choices in the address,
// from which it reads them when it is put up. It gives its `nodes`, and may give
//   update(type, content)   to follow the stream; called once with no type, when the view is put up
//   load(signal)            to fetch what it shows; its result is the seconds until the next time, if any
import { explain } from "./api.js";
import { byId, html } from "./dom.js";
import { live } from "./live.js";

const RETRY_SECONDS = 2;
const failure = html("p", { class: "notice", role: "status", hidden: true });
let view, life, loading, timer;

/** Drop the load that is under way, and begin another if the meter is there. */
export async function refresh() {
  clearTimeout(timer);
  loading?.abort();
  failure.hidden ||= live.link !== "up";
  if (!view?.load || live.link !== "up") return;
  const { signal } = (loading = new AbortController());
  let wait = RETRY_SECONDS;
  try {
    wait = await view.load(signal);
    failure.hidden = true;
  } catch (error) {
    if (signal.aborted) return;
    Object.assign(failure, { hidden: false, textContent: explain(error) });
  }
  if (wait && !signal.aborted) timer = setTimeout(refresh, wait * 1000);
}

export function present(build, circuit, note) {
  life?.abort();
  life = new AbortController();
  view = build({ circuit, refresh, note, signal: life.signal });
  failure.hidden = true;
  byId("view").replaceChildren(failure, ...view.nodes.filter(Boolean));
  view.update?.();
  refresh();
}

export const tell = (type, content) => view?.update?.(type, content);
