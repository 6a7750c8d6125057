import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { allow, block, button, call, pageTest, press, sees, signIn } from "./support.js";

const entries = async (list, q = "") => (await call(`searchList?list=${list}&q=${q}&limit=1000`)).entries;
const total = async (list, q = "") => (await call(`searchList?list=${list}&q=${q}&limit=1`)).total;
const lines = (count, line) => Array.from({ length: count }, (_, index) => `${line(index)}\n`).join("");

async function choose(page, content) {
  await press(page, "Import");
  await page.getByLabel("File").setInputFiles({ name: "list.csv", mimeType: "text/csv", buffer: Buffer.from(content) });
}

async function exported(page) {
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Export")]);
  return readFile(await download.path());
}

pageTest("an entry is added, found by an address inside it, and removed", async (page) => {
  await signIn(page, "admin", "#lists");
  await sees(page, "The blacklist is empty.");
  await press(page, "Add entry");
  await page.getByLabel("Address, network or login").fill("192.0.2.300");
  await press(page, "Add");
  await sees(page, "“192.0.2.300” is not an address or a network.");
  await page.getByLabel("Address, network or login").fill("192.0.2.0/24");
  await page.getByLabel("Keep for").selectOption("1 week");
  await page.getByLabel("Reason").fill("Ticket 4711");
  await press(page, "Add");
  await sees(page.getByRole("row"), "in 7 days");
  assert.equal(await allow("ann", "192.0.2.9"), -1);

  await page.getByLabel("Search").fill("192.0.3.9");
  await sees(page, "No entry matches.");
  await page.getByLabel("Search").fill("192.0.2.9");
  await press(page, "Remove 192.0.2.0/24");
  await press(page, "Cancel");
  assert.equal(await total("black"), 1);
  await press(page, "Remove 192.0.2.0/24");
  await press(page.getByRole("dialog"), "Remove");
  await sees(page, "No entry matches.");
  assert.equal(await allow("ann", "192.0.2.9"), 0);
});

pageTest("an export holds no formula, and its import gives the same entries", async (page) => {
  const logins = ["=cmd|' /c calc'!a0", "+1", "-1", "@sum(a1)", "\t=1", "'=1", "a;=1", 'a,"b"\r\nc', " ü ", "::1"];
  for (const login of logins) await block({ login }, login);
  await block({ netmask: "2001:db8::/48" }, "");
  await block({ ip: "2001:db8::1", login: "a:b" });
  await block({ ja3: "e7d705a3286e19ea42f587b344ee6865" });
  await block({ ip: "192.0.2.1", ja3: "e7d705a3286e19ea42f587b344ee6865" });
  await signIn(page, "admin", "#lists");
  const file = await exported(page);
  assert.doesNotMatch(file.toString(), /(^|[,;\t\r\n])["\s]*[=+\-@]/);

  await page.getByRole("link", { name: "Whitelist" }).click();
  await sees(page, "The whitelist is empty.");
  await choose(page, file);
  await press(page, "Import 14 entries");
  await sees(page, "Imported 14 entries.");
  const sorted = async (list) => (await entries(list)).sort((a, b) => (a.key < b.key ? -1 : 1));
  const [before, after] = [await sorted("black"), await sorted("white")];
  const texts = ({ kind, key, reason }) => [kind, key, reason];
  assert.deepEqual(after.map(texts), before.map(texts));
  // The API takes a lifetime, which starts when the request arrives.
  for (const [index, { expires }] of after.entries()) assert(Math.abs(expires - before[index].expires) < 60);
});

pageTest("an import names the line of each mistake, and says what went in", async (page) => {
  await signIn(page, "admin", "#lists");
  await choose(page, Buffer.from("ann\nj\xfcrgen\n", "latin1"));
  await sees(page, "Line 2 is not in UTF-8.");
  await press(page, "Cancel");
  await choose(page, "key;expires;reason\n10.9.0.1;;mixed\n10.9.0.256;;mixed\nold;2001-01-01;mixed\ndave;;mixed\n");
  await sees(page, "Line 3: “10.9.0.256” is not an address or a network.");
  assert.equal(await total("black", "mixed"), 0);
  await press(page, "Import 3 entries");
  await sees(page, "Imported 2 entries.");
  await sees(page, "Left out 1 entry that had already expired.");
  await sees(page, "1 line not imported");
  assert.deepEqual((await entries("black", "mixed")).map(({ key }) => key).sort(), ["10.9.0.1/32", "dave"]);
});

pageTest("an import goes on past a line that wforce refuses, and says where it broke off", async (page) => {
  await signIn(page, "admin", "#lists");
  let requests = 0;
  await page.route("**/changeList", (route) => {
    const body = route.request().postDataJSON();
    // The page's own checks let no bad key through, so one is spoilt on the way.
    if (++requests === 2) body.add[17] = { ...body.add[17], kind: "ip" };
    return requests < 4 ? route.continue({ postData: JSON.stringify(body) }) : route.abort();
  });
  await choose(page, lines(3500, (index) => `broken${index}`));
  await press(page, "Import 3,500 entries");
  await sees(page, "Imported 1,999 entries.");
  await sees(page, /Line 1018: .*broken1017/);
  await sees(page, "Lines 2001 to 3000 may have been imported, and later ones were not.");
  assert.equal(await total("black", "broken"), 1999);
}, { failures: /status of 400|ERR_FAILED/ });

pageTest("long reasons make smaller chunks", async (page) => {
  await signIn(page, "admin", "#lists");
  await choose(page, `login,reason\n${lines(600, (index) => `wordy${index},${"é".repeat(500)}`)}`);
  await press(page, "Import 600 entries");
  await sees(page, "Imported 600 entries.");
  assert.equal(await total("black", "wordy"), 600);
});

pageTest("100,000 entries are imported, paged, searched and exported", async (page) => {
  const timed = async (what, action) => {
    const start = performance.now();
    await action();
    console.log(`${what}: ${Math.round(performance.now() - start)} ms`);
  };
  const address = (index) => `100.${64 + (index >> 16)}.${(index >> 8) & 255}.${index & 255}`;
  const all = await total("black") + 100_000;
  const shown = all.toLocaleString("en-GB");
  page.setDefaultTimeout(300_000);
  await signIn(page, "admin", "#lists");
  await timed("read the file", async () => {
    await choose(page, lines(100_000, (index) => (index % 2 ? address(index) : `user${index}@example.org`)));
    await button(page, "Import 100,000 entries").waitFor();
  });
  await timed("import", async () => {
    await press(page, "Import 100,000 entries");
    await sees(page, "Imported 100,000 entries.");
  });
  await press(page, "Close");
  await sees(page, `1–50 of ${shown} entries`);
  assert.equal(await page.getByRole("row").count(), 51);
  await timed("turn a page", async () => {
    await press(page, "Older");
    await sees(page, `51–100 of ${shown} entries`);
  });
  await timed("search", async () => {
    await page.getByLabel("Search").fill("user4242@");
    await sees(page.getByRole("table"), "user4242@example.org");
  });
  await timed("export", async () => assert.equal((await exported(page)).toString().match(/^"/gm).length, all));
});
