// Waits for a condition outside the page.

import assert from "node:assert/strict";

export async function until(what, condition) {
  for (const giveUp = Date.now() + 45_000; !(await condition());) {
    assert(Date.now() < giveUp, `gave up waiting for ${what}`);
    await new Promise((resolve) => setTimeout(resolve, 25));
  }
}
