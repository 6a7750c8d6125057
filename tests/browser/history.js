// Gives accounts a history in trackalert.

import { TRACKALERT_URL, call, until } from "./support.js";

export const [HOME, THIEF] = ["192.0.2.1", "198.51.100.1"];

export const trackalert = (command, body) => call(command, body, TRACKALERT_URL);
export const alertsOf = async (login) => (await trackalert("getAlerts", { login })).alerts;

export const loggedIn = (login, daysAgo, remote, program = "Thunderbird") => trackalert("report", {
  login, remote, success: true, protocol: "imap", device_id: `"name" "${program}"`,
  t: Date.now() / 1000 - daysAgo * 86400,
});

/** Three weeks of logins from Finland, and then one from Brazil with another program. */
export async function takeOver(login) {
  for (let daysAgo = 21; daysAgo > 0; daysAgo--) await loggedIn(login, daysAgo, HOME);
  await loggedIn(login, 0, THIEF, "Mutt");
  await until("an alert", async () => (await alertsOf(login)).length === 1);
}
