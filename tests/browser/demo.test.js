import assert from "node:assert/strict";
import { PAGE, allow, pageTest, press, region, sees } from "./support.js";

pageTest("the printed address signs in, is marked as a demo, and leads to an unblocking", async (page) => {
  await page.goto(process.env.PRINTED);
  await sees(page.getByRole("note"), "The users and attacks here are simulated");
  assert.equal(page.url(), PAGE);
  await region(page, "Logins").getByRole("img").waitFor();

  assert.equal(await allow("locked-out@example.org", "192.0.2.77"), -1);
  await page.keyboard.type("locked-out@example.org\n");
  await press(page, "Unblock this account");
  await sees(page, "Unblocked.");
  assert.equal(await allow("locked-out@example.org", "192.0.2.77"), 0);
});

pageTest("the demo's spray shows as a kind of login under attack", async (page) => {
  await page.goto(process.env.PRINTED);
  const attacked = region(page, "Kinds of login under attack");
  await sees(attacked, "Mail logins from a region where hardly any user is");
  await sees(attacked, "Refused");
});
