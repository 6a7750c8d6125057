import assert from "node:assert/strict";
import { assertFits, button, call, open, pageTest, press, region, sees, signIn, until } from "./support.js";

const trackalert = (command, body) => call(command, body, process.env.TRACKALERT_URL);
const alertsOf = async (login) => (await trackalert("getAlerts", { login })).alerts;

/** Three weeks of logins from Finland, and then one from Brazil with another program. */
async function takeOver(login) {
  const report = (daysAgo, remote, program) => trackalert("report", {
    login, remote, success: true, protocol: "imap", device_id: `"name" "${program}"`,
    t: Date.now() / 1000 - daysAgo * 86400,
  });
  for (let daysAgo = 21; daysAgo > 0; daysAgo--) await report(daysAgo, "192.0.2.1", "Thunderbird");
  await report(0, "198.51.100.1", "Mutt");
  await until("an alert", async () => (await alertsOf(login)).length === 1);
}

pageTest("an alert is explained and answered, and a device is forgotten", async (page) => {
  const login = "<b>ann</b>";
  await signIn(page, "helpdesk", "#alerts");
  await sees(page, "No alerts.");
  await takeOver(login);
  await press(page, "Check again");
  await sees(page, "São Paulo, Brazil");
  await sees(page, (await alertsOf(login))[0].explanations[0]);
  await assertFits(page);

  await page.getByRole("link", { name: login }).click();
  const device = (name) => region(page, "Devices and networks").getByRole("row", { name });
  await sees(device("Thunderbird"), "Familiar");
  await sees(device("Mutt"), "Suspect");
  await assertFits(page);
  await press(page, "It was not the owner");
  await press(page, "Record the answer");
  await sees(device("Mutt"), "Not the owner's");
  await region(page, "Alerts").getByRole("heading", { name: `${login} Was not the owner` }).waitFor();
  assert.equal((await alertsOf(login))[0].user_confirmation, "bad");

  await press(page, "Forget Thunderbird");
  await press(page, "Forget");
  await device("Thunderbird").waitFor({ state: "detached" });
  await device("Mutt").waitFor();
  assert.deepEqual((await trackalert("getDevices", { login })).devices.map(({ name }) => name), ["Mutt"]);
}, { viewport: { width: 360, height: 740 } });

pageTest("a viewer reads alerts and devices, and can change neither", async (page) => {
  await takeOver("bob");
  await signIn(page, "viewer");
  await open(page, "Alerts");
  await page.getByRole("link", { name: "bob" }).click();
  await sees(region(page, "Alerts"), "Not answered");
  await sees(region(page, "Devices and networks"), "Thunderbird");
  await button(page, "Check again").waitFor();
  assert.deepEqual(await page.getByRole("main").getByRole("button").allInnerTexts(), ["Check again"]);
});
