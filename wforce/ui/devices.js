// The devices and networks that trackalert knows for an account.

import { hasRole, post } from "./api.js";
import { foreign } from "./dom.js";
import { plural } from "./time.js";
import { badge, button, card, confirmed, empty, loader, table, time, toast } from "./widgets.js";

/** @import { Content } from "./dom.js" */
/** @import { Known, Session } from "./types.js" */
/** @import { Tone } from "./widgets.js" */

const ROWS = 6;
const HEADINGS = ["State", "Used on", "First seen", "Last seen", ""];
/** @type {Record<Known["state"], [Tone, string]>} */
const STATES = { familiar: ["good", "Familiar"], suspect: ["warn", "Suspect"], denied: ["bad", "Not the owner's"] };

/** @type {(known: Known) => Content[]} */
const cells = ({ name, state, days, first, last }) =>
  [foreign(name), badge(...STATES[state]), plural(days, "day"), time(first), time(last)];

/** @type {(session: Session, login: string) => { card: HTMLElement, reload: () => Promise<void> }} */
export function accountDevices(session, login) {
  /** @param {string} device */
  async function forget(device) {
    const question = ["The next login from ", foreign(device), " will count as one from a new device."];
    if (!(await confirmed("Forget the device?", question, "Forget"))) return;
    await post("forgetDevice", { login, device });
    toast("good", "Forgot ", foreign(device), ".");
    await reload();
  }

  /** @type {(known: Known) => Content} */
  const forgetButton = ({ name }) => hasRole(session, "helpdesk") &&
    button("Forget", () => forget(name), { class: "small", "aria-label": `Forget ${name}` });

  const { area, reload } = loader(async () => {
    const { devices, networks } = await post("getDevices", { login });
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
