import assert from "node:assert/strict";
import { alertsOf, takeOver } from "./history.js";
import { pageTest, press, sees, signIn, whileStalled } from "./support.js";

pageTest("an answer that trackalert takes late is not confirmed yet, and then recorded", async (page) => {
  await takeOver("ann");
  await signIn(page, "helpdesk", "#alerts");
  await press(page, "It was the owner");
  await whileStalled(process.env.TRACKALERT_PID, async () => {
    await press(page, "Record the answer");
    await sees(page, "Not confirmed yet");
  });
  await sees(page, "The answer is recorded.");
  await sees(page, "Answered by helpdesk");
  assert.equal((await alertsOf("ann"))[0].user_confirmation, "good");
}, { failures: /status of 503/ });
