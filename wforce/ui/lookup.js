// The view "Look up": all that is known about a login or an address, and the button that lets it in again.

import { isWide } from "./address.js";
import { accountAlerts } from "./alerts.js";
import { hasRole, post } from "./api.js";
import { accountDevices } from "./devices.js";
import { el, fill, foreign } from "./dom.js";
import { addressLink, href, loginLink } from "./links.js";
import { counterpartLink, isUndecided, outcomeBadge, summary, until, why } from "./summary.js";
import { clock, number } from "./time.js";
import {
  badge, button, card, confirmed, deadline, empty, hint, loader, notice, silentNodes, table, time, title,
} from "./widgets.js";
import { KINDS, LISTS, fieldInWords, isCount, reasonInWords, ruleInWords } from "./words.js";

/** @import { Content } from "./dom.js" */
/** @import { Lookup, Subject, Verdict, Visit } from "./types.js" */

const ROWS = 8;

/** @type {(verdict: Verdict) => boolean} Then unblocking the login is not enough. */
const isAddressListed = ({ status, remote, attrs }) =>
  status < 0 && remote !== "" && attrs.key === "ip" && attrs.blacklisted === "1";

/** @type {(found: Lookup) => HTMLElement[]} */
const networkNotes = (found) => found.entries
  .filter(({ list, kind, key }) => list === "black" && kind === "ip" && isWide(key))
  .map(({ key }) => el("p", {}, "The whole network ", el("a", { href: href("lists", { q: key }) }, key),
    " is on the blacklist. That entry stays until it expires, or an admin removes it in Lists."));

/** @type {(found: Lookup) => HTMLElement} What an unblocking achieved. */
function result(found) {
  const name = foreign(found.login ?? found.ip ?? "");
  const refusals = found.verdicts.filter(({ status }) => status < 0);
  if (isUndecided(found)) return notice("plain", el("p", {}, "Cleared ", name, "."));
  if (refusals.length === 0) return notice("good", el("p", {}, "Unblocked. ", name, " is no longer refused."));
  const advice = found.login !== null && refusals.some(isAddressListed) ?
    "It is still refused at an address that is itself on the blacklist. If the customer is there, unblock that " +
    "address below." : "Some logins are still refused, for a reason that this does not clear.";
  const notes = networkNotes(found);
  return notice("warn", el("div", {}, el("p", {}, "Cleared ", name, ". ", notes.length === 0 && advice), notes));
}

/** @type {(found: Lookup, unblockAddress: ((ip: string) => unknown) | null) => HTMLElement} */
function verdictsCard(found, unblockAddress) {
  const isLogin = found.login !== null;
  const rows = found.verdicts.map((verdict) => [
    counterpartLink(found, verdict), outcomeBadge(verdict.status), why(verdict), until(verdict),
    isLogin && unblockAddress && isAddressListed(verdict) && button("Unblock address",
      () => unblockAddress(verdict.remote), { class: "small", "aria-label": `Unblock address ${verdict.remote}` }),
  ]);
  return card(isLogin ? "By address" : "By account", "What a login would meet with right now",
    table([isLogin ? "From" : "Account", "Answer", "Why", "Until", ""], rows, ROWS));
}

/** @type {(found: Lookup) => HTMLElement} */
function entriesCard({ entries }) {
  const rows = entries.map(({ list, kind, key, reason, expires }) => [
    [el("a", { href: href("lists", { list, q: key }) }, foreign(key)), hint(KINDS[kind])],
    badge(list === "black" ? "bad" : "good", LISTS[list]), foreign(reasonInWords(reason)), deadline(expires),
  ]);
  return card("List entries", "", table(["Entry", "List", "Reason", "Expires"], rows, ROWS));
}

/** @type {(found: Lookup) => HTMLElement} */
function decisionsCard({ decisions, login }) {
  const rows = decisions.map((decision) => [
    time(decision.t, true), login === null ? loginLink(decision.login) : addressLink(decision.remote),
    decision.protocol && foreign(decision.protocol), outcomeBadge(decision.status),
    decision.rule && el("span", { title: decision.rule }, foreign(ruleInWords(decision.rule))),
  ]);
  const headings = ["When", login === null ? "Account" : "From", "Protocol", "Answer", "Why"];
  return card("Recent decisions", "", rows.length > 0 ? table(headings, rows, ROWS) : empty("None."));
}

/** @type {(found: Lookup) => HTMLElement} */
function countsCard({ counts }) {
  // The subject's own key is shorter than those of its pairs.
  const rows = counts.toSorted((a, b) => a.key.length - b.key.length).flatMap(({ db, key, fields }) => {
    const items = Object.entries(fields).filter(([name, count]) => count !== 0 && isCount(name)).map(([name, count]) =>
      el("li", { title: name }, foreign(fieldInWords(name)), " ", el("strong", {}, number(count))));
    return items.length > 0 ? [[foreign(key), foreign(db), el("ul", { class: "counts" }, items)]] : [];
  });
  return card("Counts", "What the policy remembers",
    rows.length > 0 ? table(["Key", "Database", "Counts"], rows, ROWS) : empty("None."));
}

/** @type {(visit: Visit, subject: Subject) => Content} */
function subjectView({ session }, subject) {
  const isLogin = "login" in subject;
  const mayUnblock = hasRole(session, "helpdesk");
  const heading = title(foreign(isLogin ? subject.login : subject.ip));
  const [checked, outcome, tracked] = [el("span"), el("div"), el("div", { class: "stack" })];

  /** @param {Subject} whom */
  async function unblock(whom) {
    const note = result(await post("unblock", whom));
    fill(outcome, note);
    await reload();
    note.focus();
  }

  /** @param {string} ip */
  async function unblockAddress(ip) {
    const question = `This lets everyone at ${ip} try again, including anyone who was guessing passwords there.`;
    if (await confirmed("Unblock the address?", question, "Unblock")) await unblock({ ip });
  }

  /** @type {(found: Lookup) => Content} */
  function action(found) {
    // A surge is the whole site's, so there is nothing to clear.
    const obstacles = found.verdicts.filter(({ status, attrs }) => status !== 0 && attrs.key !== "site");
    if (obstacles.length === 0 && !isUndecided(found)) return null;
    if (!mayUnblock) return hint("Unblocking needs the role helpdesk or admin.");
    if (isLogin && obstacles.length > 0 && obstacles.every(isAddressListed)) {
      return hint("The account itself is not blocked. If the customer is at a refused address, unblock that below.");
    }
    return [
      button(`Unblock this ${isLogin ? "account" : "address"}`, () => unblock(subject), { class: "primary large" }),
      hint(isLogin ? "Clears its failed logins and its blacklist entries, at every address." :
        "Clears its failed logins and its own blacklist entries."),
    ];
  }

  const { area, reload } = loader(async () => {
    const found = await post("lookup", subject);
    fill(heading, foreign(found.login ?? found.ip ?? ""));
    fill(checked, ` · checked ${clock(found.now, true)}`);
    if (found.login !== null && session.has_trackalert && !tracked.hasChildNodes()) {
      const devices = accountDevices(session, found.login);
      fill(tracked, accountAlerts(session, found.login, devices.reload), devices.card);
    }
    const notes = isLogin || outcome.hasChildNodes() ? [] : networkNotes(found);
    return [
      summary(found, action(found)), notes.length > 0 && notice("plain", el("div", {}, notes)),
      silentNodes(found.silent_nodes),
      found.verdicts.length > 1 && verdictsCard(found, mayUnblock ? unblockAddress : null),
      found.entries.length > 0 && entriesCard(found), tracked, decisionsCard(found), countsCard(found),
    ];
  });

  const again = button("Check again", () => {
    fill(outcome);
    fill(tracked);
    return reload();
  }, { class: "quiet" });
  const name = el("div", {}, heading, hint(isLogin ? "Login" : "Address", checked));
  return [el("div", { class: "view-head" }, name, again), outcome, area];
}

/** @type {(visit: Visit) => Content} */
export function lookupView(visit) {
  const [login, ip] = [visit.params.get("login"), visit.params.get("ip")];
  if (login) return subjectView(visit, { login });
  if (ip) return subjectView(visit, { ip });
  return el("div", { class: "card welcome" }, title("Who cannot log in?"),
    el("p", {}, "Type a login or an address in the box above. You will see whether wforce refuses it, why, and " +
      "until when."),
    hint("The key ", el("kbd", {}, "/"), " takes you to the box from anywhere."));
}
