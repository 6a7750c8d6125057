import assert from "node:assert/strict";
import { allow, lockOut, lookUp, pageTest, press, region, sees, signIn } from "./support.js";

pageTest("while trackalert is away the page says so, and still unblocks", async (page) => {
  await lockOut("carol", "203.0.113.1");
  await signIn(page, "helpdesk");
  await lookUp(page, "carol");
  for (const name of ["Alerts", "Devices and networks"]) {
    await sees(region(page, name).getByRole("alert"), "trackalert");
  }
  await press(page, "Unblock this account");
  await sees(page, "Unblocked.");
  assert.equal(await allow("carol", "203.0.113.1"), 0);
}, { failures: /status of 503/ });

pageTest("a hold works without trackalert, with a warning, and an erasure says what failed", async (page) => {
  await signIn(page, "admin", "#lookup?login=carol");
  await sees(region(page, "Timeline"), "The history is incomplete");
  await press(page, "Hold this account");
  await press(page, "Hold");
  await sees(page, /Warning: .*trackalert will hear of it later/);
  assert.equal(await allow("carol", "203.0.113.1"), -1);

  await press(page, "Erase");
  await press(page, "Erase for good");
  await sees(page, "The erasure of carol is incomplete.");
  await sees(page.getByRole("list", { name: "Failed" }), "trackalert does not answer");
}, { failures: /status of 503/ });
