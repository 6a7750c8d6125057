import assert from "node:assert/strict";
import { lookUp, pageTest, region, signIn } from "./support.js";

pageTest("a policy that fails is not taken for one that allows", async (page) => {
  await signIn(page, "helpdesk");
  await lookUp(page, "ann");
  assert.match(await region(page, "Summary").innerText(), /^Cannot tell[^]*Unblock this account/);
});
