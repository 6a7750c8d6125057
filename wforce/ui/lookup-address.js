// The look-up of an address, and of a network.

import { parseNetwork } from "./address.js";
import { post } from "./api.js";
import { blockButton, mayBlock } from "./block.js";
import { el } from "./dom.js";
import { enteredCard } from "./entered.js";
import { outcomeNote } from "./forms.js";
import { href } from "./links.js";
import { countsCard, decisionsCard, entriesCard } from "./records.js";
import { summary, summaryBox } from "./summary.js";
import { networkNotes, unblockAction, verdictsCard } from "./unblock.js";
import { button, confirmed, hint, notice, silentNodes } from "./widgets.js";

/** @import { Child } from "./dom.js" */
/** @import { Report } from "./forms.js" */
/** @import { Frame, Page } from "./lookup.js" */
/** @import { Lookup } from "./types.js" */

/** @type {(frame: Frame, found: Lookup, ip: string) => Child[]} */
const details = ({ session, report }, found, ip) => [
  found.entries.length > 0 && entriesCard(found), session.has_trackalert && enteredCard(session, ip, report),
  decisionsCard(found), countsCard(found),
];

/** @type {Page} */
export const addressPage = (frame, ip) => async () => {
  const { session, report } = frame;
  const found = await post("lookup", { ip });
  const action =
    [...unblockAction(session, found, { ip }, false, report), blockButton(session, { ip }, "address", report)];
  const notes = networkNotes(found);
  const content = [
    summary(found, null, action), notes.length > 0 && notice("plain", el("p", {}, notes)),
    silentNodes(found.silent_nodes), verdictsCard(session, found, report), ...details(frame, found, ip),
  ];
  return { found, content };
};

/** @type {(ip: string, report: Report) => Promise<void>} */
async function unblockNetwork(ip, report) {
  const question = `This takes ${ip} off the blacklist. Entries for addresses in it, or for wider networks, stay. ` +
    "Anyone who was guessing passwords there may try again.";
  if (!(await confirmed("Unblock the network?", question, "Unblock"))) return;
  await post("unblock", { ip });
  await report(outcomeNote("good", `Took ${ip} off the blacklist.`));
}

/** @type {(frame: Frame, found: Lookup, ip: string) => HTMLElement} It has no verdict, only list entries. */
function networkSummary({ session, report }, { entries }, ip) {
  const bits = parseNetwork(ip)?.bits ?? 0;
  const black = entries.filter(({ list }) => list === "black");
  const bans = black.filter(({ kind, key }) => kind === "ip" && (parseNetwork(key)?.bits ?? 0) <= bits);
  // Each of these covers the network, so one of its size is its own, however it was typed.
  const hasOwnEntry = bans.some(({ key }) => parseNetwork(key)?.bits === bits);
  const action = [
    hasOwnEntry && mayBlock(session, { ip }) &&
      button("Unblock this network", () => unblockNetwork(ip, report), { class: "primary large" }),
    blockButton(session, { ip }, "network", report) ||
      hint("Blocking needs the role helpdesk, or admin if the network is wider than a /24 or a /48."),
  ];
  const text = el("p", {}, "Each address in it may have counts and entries of its own. ",
    el("a", { href: href("lists", { q: ip }) }, "Search the lists for it"), ".");
  if (bans.length > 0) return summaryBox("bad", "On the blacklist", text, action);
  return black.length > 0 ? summaryBox("warn", "Some of it is on the blacklist", text, action) :
    summaryBox("plain", "Not on the blacklist as a whole", text, action);
}

/** @type {Page} */
export const networkPage = (frame, typed) => async () => {
  const found = await post("lookup", { ip: typed });
  const ip = found.ip ?? typed;
  const content = [networkSummary(frame, found, ip), silentNodes(found.silent_nodes), ...details(frame, found, ip)];
  return { found, content };
};
