// One tab through the main work, short enough to run in a second browser every time.

import assert from "node:assert/strict";
import { allow, lockOut, lookUp, open, pageTest, press, region, sees, signIn } from "./support.js";

pageTest("an account is unblocked, an entry is added, and every view opens", async (page) => {
  await lockOut("ann", "192.0.2.1");
  await signIn(page, "admin");
  await sees(region(page, "Attacking addresses"), "192.0.2.1");
  await lookUp(page, "ann");
  await press(page, "Unblock this account");
  await sees(page, "Unblocked.");
  assert.equal(await allow("ann", "192.0.2.1"), 0);

  await open(page, "Lists");
  await press(page, "Add entry");
  await page.keyboard.type("2001:db8::/48\n");
  await sees(page.getByRole("row"), "2001:db8::/48");
  assert.equal(await allow("ann", "2001:db8::1"), -1);

  for (const [view, card] of [["History", "Top accounts"], ["Health", "Login services"]]) {
    await open(page, view);
    await region(page, card).waitFor();
  }
});
