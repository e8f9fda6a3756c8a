// Commands to the meter, and the line that says why one failed for as long as that is true.
import { explain, post } from "./api.js";
import { byId, setText } from "./dom.js";
import { t } from "./language.js";
import { live } from "./live.js";

// Nothing tells when a refusal or a silence has passed, so it is shown for only this long.
const PASSING_MS = 10_000;

export class Commands {
  #line;
  #timer;

  /** `line` is the element for failures. */
  constructor(line) {
    this.#line = line;
    byId("mode-token").addEventListener("input", () => this.complain(""));
  }

  complain(text, lasting = true) {
    clearTimeout(this.#timer);
    this.#line.hidden = !text;
    setText(this.#line, text);
    if (!lasting) this.#timer = setTimeout(() => this.complain(""), PASSING_MS);
  }

  /** Whether the meter took it. `undone` says what a wrong token left as it was. */
  async send(path, command, undone) {
    const needsToken = live.meter.mode_access === "token";
    const token = needsToken ? byId("mode-token").value.trim() : "";
    // No token has such a character, and a browser cannot send most of them.
    const odd = token.match(/[^!-~]/u)?.[0];
    this.complain("");
    if (needsToken && (odd || !token)) {
      this.complain(`${t(odd ? "token.odd" : "token.missing", { odd })} ${undone}`);
      byId("mode-token").focus();
      return false;
    }
    try {
      return (await post(path, command, token)).ok;
    } catch (error) {
      if (error.status === 401) this.complain(`${t("token.wrong")} ${undone}`);
      else this.complain(explain(error), false);
      return false;
    }
  }
}
