// An account's familiar places: forgetting one, and letting the owner in from a new one.

import { isAddress, withoutPort } from "./address.js";
import { post } from "./api.js";
import { el, foreign } from "./dom.js";
import { quoted } from "./entry.js";
import { keyInput, openForm, outcomeNote, reasonInput } from "./forms.js";
import { addressLink } from "./links.js";
import { plural } from "./time.js";
import { button, card, confirmed, empty, field, hint, table, time } from "./widgets.js";
import { explain } from "./words.js";

/** @import { Report } from "./forms.js" */
/** @import { Account } from "./types.js" */

const ROWS = 6;

/** @type {(login: string, report: Report, address?: string) => void} */
export function openVouch(login, report, address) {
  const [typed, reason] = [keyInput({ value: address }), reasonInput()];
  const effect = el("p", {}, "The address will count as one of the own places of ", foreign(login),
    ", even during a hold. First make sure that you are talking to the owner, and not to a thief.");
  const fields = [effect, field("Address", typed), field("Reason", reason)];
  openForm("Let in from an address?", fields, "Let in", async (close) => {
    const ip = withoutPort(typed.value.trim());
    if (!isAddress(ip)) throw new Error(`${quoted(ip)} is not an address.`);
    const { verdict, warnings } = await post("vouch", { login, ip, reason: reason.value.trim() });
    close();
    const { why } = explain(verdict);
    const still = verdict.doubt ? "may still be refused" : "still refused";
    await report(verdict.status < 0 || verdict.doubt ?
      outcomeNote("warn", [`${ip} is now familiar, but ${still}. `, foreign(why), "."], warnings) :
      outcomeNote("good", [foreign(login), ` can now log in from ${ip}.`], warnings));
  });
}

/** @type {(login: string, network: string, report: Report) => Promise<void>} */
async function forget(login, network, report) {
  const question = [`${network} will count as a new place for `, foreign(login), ". During a hold, it is refused."];
  if (!(await confirmed("Forget the place?", question, "Forget"))) return;
  const { warnings } = await post("forgetPlace", { login, ip: network });
  await report(outcomeNote("good", `Forgot ${network}.`, warnings));
}

/** @type {(account: Account, report: Report | null) => HTMLElement} Without `report`, it has no buttons. */
export function placesCard({ login, places, place_count }, report) {
  const rows = places.map(({ network, since }) => [
    addressLink(network), since === null ? "From before wforce kept dates" : time(since),
    report && button("Forget", () => forget(login, network, report),
      { class: "small", "aria-label": `Forget ${network}` }),
  ]);
  const unnamed = place_count - places.length;
  return card("Familiar places", "The networks that wforce takes for the owner's",
    rows.length > 0 && table(["Network", "Familiar since", ""], rows, ROWS), place_count === 0 && empty("None."),
    unnamed > 0 && hint(`${plural(unnamed, "familiar place")} cannot be named until the account logs in there again, ` +
      "as wforce has only a hash of each."));
}
