// Starts Chromium, or Firefox if WFORCE_BROWSER says so.

import assert from "node:assert/strict";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { after } from "node:test";
import { chromium, firefox } from "playwright-core";
import { until } from "./until.js";

const BROWSER = process.env.WFORCE_BROWSER ?? "chromium";
assert(["chromium", "firefox"].includes(BROWSER), "WFORCE_BROWSER must be chromium or firefox");

const downloadsPath = mkdtempSync(join(tmpdir(), "wforce-test-"));

function findProgram(variable, names) {
  const paths = process.env.PATH.split(delimiter).flatMap((folder) => names.map((name) => join(folder, name)));
  const program = process.env[variable] ?? paths.find(existsSync);
  assert(program, `${names[0]} is not on the PATH, and ${variable} does not name it`);
  return program;
}

const launchChromium = () =>
  chromium.launch({ executablePath: findProgram("CHROMIUM", ["chromium"]), args: ["--disable-gpu", "--disable-quic"] });

// This channel drives a stock Firefox by WebDriver BiDi. From 1.65 on, Playwright sends it a command for the colour
// scheme that Firefox ESR 153 does not have, which is why package.json has an older one.
const launchFirefox = (isDark) => firefox.launch({
  channel: "moz-firefox", executablePath: findProgram("FIREFOX", ["firefox-esr", "firefox"]), downloadsPath,
  firefoxUserPrefs: { "layout.css.prefers-color-scheme.content-override": isDark ? 0 : 1 },
});

const browsers = new Map();
after(async () => {
  for (const browser of browsers.values()) await browser.close();
  rmSync(downloadsPath, { recursive: true });
});

/** Firefox takes its colour scheme only at its start, so the dark one needs a second browser. */
export async function newContext(options) {
  const isDark = BROWSER === "firefox" && options.colorScheme === "dark";
  if (!browsers.has(isDark)) {
    browsers.set(isDark, await (BROWSER === "firefox" ? launchFirefox(isDark) : launchChromium()));
  }
  return browsers.get(isDark).newContext(options);
}

/** The name and the content of the file that `action` makes the page save. */
export async function savedBy(page, action) {
  if (BROWSER === "chromium") {
    const [download] = await Promise.all([page.waitForEvent("download"), action()]);
    return { name: download.suggestedFilename(), content: readFileSync(await download.path()) };
  }
  // Playwright does not hear of a file that a script in Firefox saves. It is empty, or has another name, until whole.
  const isWhole = (name) =>
    !name.endsWith(".part") && statSync(join(downloadsPath, name), { throwIfNoEntry: false })?.size > 0;
  await action();
  await until("the download", () => readdirSync(downloadsPath).some(isWhole));
  const name = readdirSync(downloadsPath).find(isWhole);
  const content = readFileSync(join(downloadsPath, name));
  rmSync(join(downloadsPath, name));
  return { name, content };
}
