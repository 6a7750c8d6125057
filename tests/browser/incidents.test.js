import assert from "node:assert/strict";
import { HOME, THIEF, alertsOf, loggedIn, takeOver, trackalert } from "./history.js";
import {
  allow, assertFits, button, call, lookUp, pageTest, press, region, savedBy, sees, signIn, until,
} from "./support.js";

const TRIP = "203.0.113.9";

const holdOf = async (login) => (await call("getAccount", { login })).hold;

/** A login that wforce sees, and learns its place from. */
async function enter(login, remote) {
  assert.equal(await allow(login, remote), 0);
  await call("report", { login, remote, protocol: "imap", pwhash: "right", success: true });
}

pageTest("an account is held from the thief's login on, its owner is let in, and it is released", async (page) => {
  const login = "<b>ann</b>";
  await enter(login, HOME);
  await takeOver(login);
  await enter(login, THIEF);
  await signIn(page, "helpdesk");
  await lookUp(page, login);
  const [summary, timeline, places] = ["Summary", "Timeline", "Familiar places"].map((name) => region(page, name));
  await sees(timeline, /2\d times since/);

  await press(timeline, `Hold from here on: alert from ${THIEF}`);
  await page.getByLabel("Reason").fill("<i>Ticket 4711</i>");
  await assertFits(page);
  await press(page, "Hold");
  await page.locator(":focus", { hasText: `${login} is held.` }).waitFor();
  assert.match(await summary.innerText(), /^Held[^]*only from places that were familiar before[^]*It is released/);
  assert.match(await timeline.innerText(), /Held[^]*By helpdesk\s+Reason: <i>Ticket 4711<\/i>/);
  assert.equal(await button(summary, "Unblock this account").count(), 0);
  assert.equal(Math.floor((await holdOf(login)).since), Math.floor((await alertsOf(login))[0].t));
  assert.deepEqual([await allow(login, HOME), await allow(login, THIEF), await allow(login, TRIP)], [0, -1, -1]);

  await press(page, "Check again");
  await press(timeline, `Let in from ${TRIP}`);
  await press(page, "Let in");
  await sees(page, `can now log in from ${TRIP}.`);
  await press(page, "Let in from an address");
  const address = page.getByRole("dialog").getByLabel("Address");
  await address.fill("10.0.0.0/8");
  await press(page, "Let in");
  await sees(page.getByRole("dialog"), "is not an address");
  await address.fill("[2001:db8::9]:993");
  await press(page, "Let in");
  await sees(page, "can now log in from 2001:db8::9.");
  assert.deepEqual([await allow(login, TRIP), await allow(login, "2001:db8::9")], [0, 0]);
  await assertFits(page);

  await press(places, "Forget 192.0.2.0/24");
  await press(page, "Forget");
  await button(places, "Forget 192.0.2.0/24").waitFor({ state: "detached" });
  assert.equal(await allow(login, HOME), -1);

  await press(page, "Release this account");
  await press(page, "Release");
  await sees(summary, "Not blocked");
  assert.equal(await allow(login, HOME), 0);
  assert.equal(await page.locator("#view :is(b, i)").count(), 0);
}, { viewport: { width: 360, height: 740 } });

pageTest("a hold begins when the help desk says, and a place is named without trackalert", async (page) => {
  await call("report", { login: "bob", remote: HOME, pwhash: "right", success: true });
  await signIn(page, "helpdesk", "#lookup?login=bob");
  await sees(region(page, "Familiar places"), HOME.replace(/\d+$/, "0/24"));
  await press(page, "Hold this account");
  await page.getByLabel("The incident began").selectOption("At a time that I know");
  await page.getByLabel("Began at").fill("2999-01-01T12:00");
  await press(page, "Hold");
  await sees(page, "That time is in the future.");
  await page.getByLabel("Began at").fill("2024-01-01T12:00");
  await press(page, "Hold");
  await sees(page, "bob is held.");
  assert.equal((await holdOf("bob")).since, Date.parse("2024-01-01T10:00Z") / 1000);
}, { timezoneId: "Europe/Helsinki" });

pageTest("the accounts that a network got into are held at once, without those that live there", async (page) => {
  for (const daysAgo of [20, 1]) await loggedIn("carol", daysAgo, "10.1.0.1");
  for (const [index, login] of ["dave", "erin", "frank"].entries()) await loggedIn(login, 2, `10.1.0.${index + 2}`);
  const accountsAt = async () => (await trackalert("getAccountsAt", { ip: "10.1.0.0/24" })).accounts;
  await until("four accounts", async () => (await accountsAt()).length === 4);
  await enter("dave", "10.1.0.2");

  await signIn(page, "helpdesk");
  const entered = region(page, "Accounts it got into");
  await lookUp(page, "10.1.0.2");
  await button(entered, "Hold 1 account").waitFor();
  await lookUp(page, "10.1.0.0/24");
  await press(entered, "Hold 4 accounts");
  await sees(page.getByRole("dialog"), "carol has logged in from here for over a week");
  await press(page, "Cancel");
  await press(entered, "Leave out");
  await entered.getByLabel("frank").uncheck();
  await assertFits(page);
  await press(entered, "Hold 2 accounts");
  await press(page, "Hold");
  await sees(page, "Held 2 accounts.");
  for (const { login, first } of await accountsAt()) {
    assert.equal((await holdOf(login))?.since, ["dave", "erin"].includes(login) ? first : undefined, login);
  }
  assert.equal(await allow("dave", "10.1.0.2"), -1);

  await press(page, "Sign out");
  await signIn(page, "viewer", "#lookup?ip=10.1.0.0/24");
  await sees(entered, "frank");
  assert.equal(await page.locator("#view .card :is(button, input)").count(), 0);
}, { viewport: { width: 360, height: 740 } });

pageTest("an admin exports a person's data, and erases it", async (page) => {
  await enter("grace", HOME);
  await takeOver("grace");
  await signIn(page, "admin", "#lookup?login=Grace");
  const file = await savedBy(page, () => press(page, "Export"));
  assert.match(file.name, /^wforce-account-grace-[\d-]+\.json$/);
  assert.equal(JSON.parse(file.content).trackalert.accounts.grace.alerts.length, 1);
  await sees(page, "Exported grace.");

  await press(page, "Erase");
  await press(page, "Erase for good");
  await sees(page, "Erased grace.");
  await sees(page.getByRole("list", { name: "Removed", exact: true }), "trackalert's alerts: 1");
  await sees(page.getByRole("list", { name: "Not removed, but expires" }), "backups");
  await sees(region(page, "Timeline"), "Nothing has happened.");
  await sees(region(page, "Alerts"), "No alerts.");
});
