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
