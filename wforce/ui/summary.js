// The answer for someone on the phone: can they log in, why not, and until when.

import { el, foreign } from "./dom.js";
import { addressLink, loginLink } from "./links.js";
import { duration, number, plural } from "./time.js";
import { badge, deadline, hint } from "./widgets.js";
import { OUTCOMES, explain, outcomeOf } from "./words.js";

/** @import { Content } from "./dom.js" */
/** @import { Lookup, Outcome, Verdict } from "./types.js" */
/** @import { Tone } from "./widgets.js" */

const NAMED = 4;
/** @type {Record<Outcome, Tone>} */
const TONES = { allowed: "good", delayed: "warn", refused: "bad" };

/** @type {(status: number) => HTMLElement} */
export const outcomeBadge = (status) =>
  badge(TONES[outcomeOf(status)], OUTCOMES[outcomeOf(status)] + (status > 0 ? ` ${status} s` : ""));

/** @type {(found: Lookup, verdict: Verdict) => string} The address, if a login was looked up, and the reverse. */
const counterpart = (found, verdict) => (found.login === null ? verdict.login : verdict.remote);

/** @type {(found: Lookup, verdict: Verdict) => HTMLElement} */
export function counterpartLink(found, verdict) {
  const name = counterpart(found, verdict);
  if (found.login === null) return name ? loginLink(name) : el("em", {}, "any other account");
  return name ? addressLink(name) : el("em", {}, "anywhere new");
}

/** @type {(verdict: Verdict) => Content} */
export function why(verdict) {
  const { why, details } = explain(verdict);
  return [why && el("span", { title: verdict.rule }, foreign(why)), ...details.map((text) => hint(foreign(text)))];
}

/** @type {(verdict: Verdict) => Content} */
export const until = (verdict) =>
  verdict.status !== 0 && (verdict.until === null ? "Does not end by itself" : deadline(verdict.until));

/** @type {(found: Lookup, verdicts: Verdict[]) => Content} */
function names(found, verdicts) {
  const named = verdicts.filter((verdict) => counterpart(found, verdict));
  const links = [...verdicts.filter((verdict) => !counterpart(found, verdict)), ...named.slice(0, NAMED)]
    .flatMap((verdict, index) => [index > 0 && ", ", counterpartLink(found, verdict)]);
  return [...links, named.length > NAMED && ` and ${number(named.length - NAMED)} more`];
}

/** @type {(found: Lookup) => boolean} Only a list entry is sure to hold in places that were not tried. */
const isTotal = ({ verdicts }) => verdicts.every(({ status, attrs }) => status < 0 && attrs.expiration);

/** @type {(found: Lookup) => boolean} A trial in which the policy fails gives no verdict. */
export const isUndecided = (found) => found.verdicts.every((verdict) => counterpart(found, verdict));

/** @type {(found: Lookup, worst: Verdict[]) => string} */
function headline(found, worst) {
  const outcome = OUTCOMES[outcomeOf(worst[0].status)];
  const isLogin = found.login !== null;
  if (isTotal(found)) return `${outcome} ${isLogin ? "everywhere" : "for every account"}`;
  if (worst.length === found.verdicts.length) return outcome;
  const named = worst.filter((verdict) => counterpart(found, verdict)).length;
  if (named < worst.length) return `${outcome} ${isLogin ? "from new places" : "for accounts that are new here"}`;
  return `${outcome} ${isLogin ? `at ${plural(named, "address", "addresses")}` : `for ${plural(named, "account")}`}`;
}

/** @type {(found: Lookup) => string} */
function allClear(found) {
  if (found.counts.length + found.entries.length + found.decisions.length === 0) {
    return "wforce knows nothing about it. If you expected something, check the spelling.";
  }
  return "wforce is not in the way. If a login still fails, the cause is elsewhere, such as a wrong password.";
}

/** @type {(found: Lookup, action: Content) => HTMLElement} */
export function summary(found, action) {
  const outcome = outcomeOf(found.verdicts[0]?.status ?? 0);
  const isUnknown = outcome === "allowed" && isUndecided(found);
  const tone = isUnknown ? "plain" : TONES[outcome];
  /** @type {(...content: Content[]) => HTMLElement} */
  const box = (...content) => el("section", { class: `card summary ${tone}`, "aria-label": "Summary" },
    el("div", {}, ...content), el("div", { class: "summary-action" }, action));
  if (isUnknown) return box(el("h2", {}, "Cannot tell"), el("p", {}, "The policy failed. wforce's log has the error."));
  if (outcome === "allowed") return box(el("h2", {}, "Not blocked"), el("p", {}, allClear(found)));

  /** @type {(wanted: Outcome) => Verdict[]} */
  const having = (wanted) => found.verdicts.filter((verdict) => outcomeOf(verdict.status) === wanted);
  const worst = having(outcome);
  // The one with no counterpart is about the subject itself, and not about some attacker who tried it.
  const main = worst.find((verdict) => !counterpart(found, verdict)) ?? worst[0];
  const differs = worst.some((verdict) => verdict.rule !== main.rule);
  const preposition = found.login === null ? "for" : "from";
  /** @type {(term: string, ...content: Content[]) => Node[]} */
  const fact = (term, ...content) => [el("dt", {}, term), el("dd", {}, ...content)];
  const places = /** @type {Outcome[]} */ (["refused", "delayed", "allowed"]).flatMap((each) =>
    having(each).length > 0 && !isTotal(found) ?
      fact(`${OUTCOMES[each]} ${preposition}`, names(found, having(each))) : []);
  return box(el("h2", {}, headline(found, worst)), el("dl", { class: "facts" },
    fact("Why", why(main), differs && hint("Other reasons apply too: see below")),
    main.status > 0 && fact("Effect", `Each login waits ${duration(main.status)}, and then goes on`),
    fact("Until", until(main), main.until !== null && !main.attrs.expiration && hint("If no more logins fail")),
    places));
}
