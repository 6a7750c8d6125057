// What an answer to an alert promises comes true. This trackalert has no GeoIP, and alerts on every return.

import assert from "node:assert/strict";
import { THIEF, alertsOf, loggedIn, takeOver, trackalert } from "./history.js";
import { mailTo } from "./mailbox.js";
import { TRACKALERT_URL, pageTest, press, region, sees, signIn, until } from "./support.js";

const deviceRow = (page, name) => region(page, "Devices and networks").getByRole("row", { name });

async function states(login) {
  const { devices, networks } = await trackalert("getDevices", { login });
  return Object.fromEntries([...devices, ...networks].map(({ name, state }) => [name, state]));
}

pageTest("an old alert's answer takes effect after the device has come back", async (page) => {
  await takeOver("ann");
  await loggedIn("ann", 0, THIEF, "Mutt");
  await until("a second alert", async () => (await alertsOf("ann")).length === 2);
  await signIn(page, "helpdesk", "#alerts?q=ann");
  const [newer, older] = [0, 1].map((index) => page.locator(".alerts > li").nth(index));
  for (const [alert, answer, badge, state] of [
    [older, "It was not the owner", "Was not the owner", "denied"],
    [older, "It was the owner", "Was the owner", "familiar"],
    [newer, "It was not the owner", "Was not the owner", "denied"],
  ]) {
    await press(alert, answer);
    await press(page, "Record the answer");
    await alert.getByRole("heading", { name: `ann ${badge}` }).waitFor();
    assert.deepEqual(await states("ann"),
      { Thunderbird: "familiar", "192.0.2.0/24": "familiar", Mutt: state, "198.51.100.0/24": state });
  }
});

pageTest("a denied device has been used, and forgetting it says that the denial goes", async (page) => {
  await takeOver("bob");
  await trackalert("confirmAlert", { id: (await alertsOf("bob"))[0].id, answer: "bad" });
  await signIn(page, "helpdesk", "#lookup?login=bob");
  await sees(deviceRow(page, "Mutt"), "At least 1 day");
  await press(page, "Forget Mutt");
  await sees(page.getByRole("dialog"), "The mark “Not the owner's” goes too");
  await press(page, "Forget");
  await deviceRow(page, "Mutt").waitFor({ state: "detached" });
});

pageTest("an alert's link finds it however trackalert has the login spelt", async (page) => {
  await takeOver("hugo@example.org");
  await takeOver("Hugo@example.org");
  for (let more = 0; more < 4; more++) await loggedIn("Hugo@example.org", 0, THIEF, "Mutt");
  await until("five alerts", async () => (await alertsOf("Hugo@example.org")).length === 5);
  await signIn(page, "helpdesk", "#alerts?q=hugo");
  await page.getByRole("link", { name: "Hugo@example.org", exact: true }).first().click();
  const alerts = region(page, "Alerts");
  await sees(alerts, "Page 1");
  const names = await alerts.locator("h3 a").allInnerTexts();
  await press(alerts, "Older");
  await sees(alerts, "Page 2");
  names.push(...await alerts.locator("h3 a").allInnerTexts());
  assert.deepEqual(names.sort(), [...Array(5).fill("Hugo@example.org"), "hugo@example.org"]);

  await page.getByRole("button", { name: "Forget Mutt" }).first().click();
  await press(page, "Forget");
  await sees(page, "Forgot Mutt.");
  assert.equal((await states("Hugo@example.org")).Mutt, undefined);
});

pageTest("the owner reads whom to ask after the help desk's denial, and no question mark for a place", async (page) => {
  const login = "carol@example.org";
  await takeOver(login);
  const mail = await mailTo(login);
  assert.match(mail, /^Place: unknown$/m);
  await trackalert("confirmAlert", { id: (await alertsOf(login))[0].id, answer: "bad" });
  await page.goto(mail.match(/This was me:\n(.*)/)[1]);
  await sees(page, "Our staff have noted that this was not you");
  await sees(page, "Place: unknown");
  await sees(page, "If it was you after all, ask help@example.org to correct the answer.");
}, { origin: TRACKALERT_URL, failures: /status of 404|favicon/ });
