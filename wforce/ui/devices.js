// The devices and networks that trackalert knows for an account.

import { hasRole, post } from "./api.js";
import { foreign } from "./dom.js";
import { plural } from "./time.js";
import { badge, button, card, confirmed, empty, loader, table, time, toast } from "./widgets.js";

/** @import { Content } from "./dom.js" */
/** @import { Known, Session, Spellings } from "./types.js" */
/** @import { Tone } from "./widgets.js" */

const ROWS = 6;
const HEADINGS = ["State", "Used on", "First seen", "Last seen", ""];
/** @type {Record<Known["state"], [Tone, string]>} */
const STATES = { familiar: ["good", "Familiar"], suspect: ["warn", "Suspect"], denied: ["bad", "Not the owner's"] };

/** @type {(known: Known) => string} trackalert counts days only while something is familiar. */
function daysUsed({ state, days }) {
  if (days > 0) return plural(days, "day");
  return state === "familiar" ? "No login yet" : "At least 1 day";
}

/** @type {(known: Known) => Content[]} */
const cells = (known) =>
  [foreign(known.name), badge(...STATES[known.state]), daysUsed(known), time(known.first), time(known.last)];

/** @type {(session: Session, names: Spellings) => { card: HTMLElement, reload: () => Promise<void> }} */
export function accountDevices(session, names) {
  /** @param {Known} known */
  async function forget({ name: device, state }) {
    const question = [
      "The next login from ", foreign(device), " will count as one from a new device.",
      state === "denied" && " The mark “Not the owner's” goes too, so its return may raise no alert.",
    ];
    if (!(await confirmed("Forget the device?", question, "Forget"))) return;
    await post("forgetDevice", { ...names, device });
    toast("good", "Forgot ", foreign(device), ".");
    await reload();
  }

  /** @type {(known: Known) => Content} */
  const forgetButton = (known) => hasRole(session, "helpdesk") &&
    button("Forget", () => forget(known), { class: "small", "aria-label": `Forget ${known.name}` });

  const { area, reload } = loader(async () => {
    const { devices, networks } = await post("getDevices", names);
    if (devices.length + networks.length === 0) return empty("None known.");
    const deviceRows = devices.map((device) => [...cells(device), forgetButton(device)]);
    return [
      devices.length > 0 && table(["Device", ...HEADINGS], deviceRows, ROWS),
      networks.length > 0 && table(["Network", ...HEADINGS], networks.map((known) => [...cells(known), ""]), ROWS),
    ];
  });
  area.classList.add("devices");
  return { card: card("Devices and networks", "Where the account has logged in", area), reload };
}
