import assert from "node:assert/strict";
import { test } from "node:test";
import { readListFile, writeListFile } from "../../wforce/ui/list-file.js";

const read = (content) => readListFile(new Uint8Array(Buffer.from(content)));
const keys = (content) => read(content).entries.map(({ line, kind, key }) => `${line} ${kind} ${key}`);
const problems = (content) => read(content).mistakes.map(({ line, problem }) => `${line} ${problem}`);

test("a plain list may have comments, blank lines and any line ending", () => {
  assert.deepEqual(keys("# feed\r\n192.0.2.0/24 ; SBL1\r\n\r\n 2001:db8::1\rann#1@example.org # why\n4915112345\n```"),
    ["2 ip 192.0.2.0/24", "4 ip 2001:db8::1", "5 login ann#1@example.org", "6 login 4915112345"]);
});

test("a mistyped address or a row with no header never passes for a login", () => {
  const bad = [
    "login,ann", "192.0.2.256", "192.0.2", "010.0.0.1", "192.0.2.*", "192.0.2.1-192.0.2.9", "192.0.2.0/33",
    "192.0.2.1:993", "2001:db8:::1", "192.0.2.1,spam", "ann bob", "ann\u200b",
  ];
  const file = read(bad.join("\n"));
  assert.deepEqual(file.entries, []);
  assert.deepEqual(file.mistakes.map(({ line }) => line), bad.map((_, index) => index + 1));
});

test("a table is read as spreadsheets save it", () => {
  const table = 'Kind,Key,Expires,Reason\r\nlogin,jürgen,2030-01-31 18:00,"two\nlines"\r\n,,,\r\nIP, 192.0.2.1 ,,\r\n';
  const forms = [table, `\ufeff${table}`, table.replaceAll(",", ";"), table.replaceAll(",", "\t"),
    Buffer.from(`\ufeff${table}`, "utf16le"), Buffer.from(`\ufeff${table}`, "utf16le").swap16()];
  for (const form of forms) {
    assert.deepEqual(read(form), { mistakes: [], notes: [], entries: [
      { line: 2, kind: "login", key: "jürgen", reason: "two\nlines", expires: Date.UTC(2030, 0, 31, 18) / 1000 },
      { line: 5, kind: "ip", key: "192.0.2.1", reason: "", expires: null },
    ] });
  }
});

test("what is left unread is named", () => {
  assert.deepEqual(read("Bad hosts\nip,reason,ttl\n192.0.2.1,spam,60\n").notes,
    ["Columns that are not read: “ttl”.", "Line 2 is the header. Entries follow it."]);
});

test("each mistake in a table has its line and its cause", () => {
  const rows = ["host,a,", "ip,ann,", "iplogin,ann,", "login,,", "login,a,01/02/2030", "login,a,2030-02-30",
    "login,a,,b", "kind,key,expires", `login,${"é".repeat(257)},`, 'login,"a,'];
  assert.deepEqual(problems(`kind,key,expires\n${rows.join("\n")}`), [
    "2 “host” is not a kind. Use ip, login, iplogin, ja3, ipja3.",
    "3 “ann” is not an address or a network.",
    "4 “ann” is not an address, a colon and a login.",
    "5 The address or login is missing.",
    "6 “01/02/2030” is not a time like 2030-01-31T18:00:00Z.",
    "7 “2030-02-30” is not a time like 2030-01-31T18:00:00Z.",
    "8 It has more cells than the header.",
    "9 It repeats the header.",
    "10 The key is longer than 512 bytes.",
    "11 A quotation mark is not closed at the end of its cell.",
  ]);
});

test("a file that is ambiguous as a whole is refused", () => {
  assert.throws(() => read(Buffer.from("ann\n", "utf16le")), /not a text file in UTF-8/);
  assert.throws(() => read("ip,login\n192.0.2.1,ann\n"), /Line 1 has the columns ip and login/);
});

test("every short text survives an export, and never starts a formula", () => {
  const alphabet = [..."=-'\",; \t\r\na"];
  const longer = (texts) => texts.flatMap((text) => alphabet.map((character) => text + character));
  const texts = [alphabet, longer(alphabet), longer(longer(alphabet)), longer(longer(longer(alphabet)))].flat();
  const file = writeListFile(texts.map((login) => ({ login, reason: login, expiration: "2030-Dec-21 03:40:54" })));
  assert.doesNotMatch(file, /[,;\t\r\n]["\s]*[=-]/);
  const expires = Date.UTC(2030, 11, 21, 3, 40, 54) / 1000;
  assert.deepEqual(read(file).entries.map((entry) => [entry.key, entry.reason, entry.expires]),
    texts.map((text) => [text, text, expires]));
});
