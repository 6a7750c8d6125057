// The dialog that imports a file: it shows what it has read before it changes anything.

import { isHuge } from "./address.js";
import { reasonOf } from "./api.js";
import { el, fill, foreign } from "./dom.js";
import { LIFETIMES } from "./entry.js";
import { readListFile } from "./list-file.js";
import { number, plural } from "./time.js";
import { upload } from "./upload.js";
import { actions, button, dialog, field, hint, notice, select, toast } from "./widgets.js";
import { KINDS, LISTS } from "./words.js";

/** @import { Child, Content } from "./dom.js" */
/** @import { FileEntry, ListFile, Mistake } from "./list-file.js" */
/** @import { List } from "./types.js" */
/** @import { Progress } from "./upload.js" */

const MAX_FILE_MIB = 64;
const MISTAKES_SHOWN = 200;

/** @type {(count: number) => string} */
const entryCount = (count) => plural(count, "entry", "entries");

/** @type {(mistakes: Mistake[], fate: string) => Child} */
function mistakeList(mistakes, fate) {
  if (mistakes.length === 0) return null;
  const shown = mistakes.slice(0, MISTAKES_SHOWN);
  return notice("warn", el("div", {}, el("p", {}, `${plural(mistakes.length, "line")} ${fate}:`),
    el("ul", { class: "mistakes", tabindex: 0, "aria-label": "Mistakes" },
      shown.map(({ line, problem }) => el("li", {}, `Line ${line}: `, foreign(problem))),
      mistakes.length > shown.length && el("li", {}, `and ${number(mistakes.length - shown.length)} more`))));
}

/** @type {(entries: FileEntry[]) => Content} */
function contents(entries) {
  const kinds = Object.entries(KINDS).flatMap(([kind, name]) => {
    const ofKind = entries.filter((entry) => entry.kind === kind);
    if (ofKind.length === 0) return [];
    return el("li", {}, `${name}: ${number(ofKind.length)}, starting with `, foreign(ofKind[0].key));
  });
  const huge = entries.find(({ kind, key }) => kind === "ip" && isHuge(key));
  return [
    el("div", {}, el("p", {}, el("strong", {}, `Found ${entryCount(entries.length)}.`)), el("ul", {}, kinds)),
    huge && notice("warn", `Line ${huge.line}: ${huge.key} covers a large part of the internet.`),
  ];
}

/** @type {(file: ListFile, progress: Progress) => Content} */
function account(file, { imported, expired, refused, stop }) {
  const mistakes = [...file.mistakes, ...refused].sort((a, b) => a.line - b.line);
  const rest = stop?.unsureTo ?
    `Lines ${stop.line} to ${stop.unsureTo} may have been imported, and later ones were not.` :
    `Nothing from line ${stop?.line} on was imported.`;
  return [
    notice(imported > 0 ? "good" : "plain", `Imported ${entryCount(imported)}.`),
    stop && notice("bad", el("div", {}, el("p", {}, foreign(stop.reason)),
      el("p", {}, `${rest} It is safe to import the file again.`))),
    expired > 0 && notice("plain", `Left out ${entryCount(expired)} that had already expired.`),
    mistakeList(mistakes, "not imported"),
  ];
}

/** @type {(list: List, onChange: () => unknown) => void} */
export function openImport(list, onChange) {
  const chooser = el("input", { type: "file", accept: ".csv,.tsv,.txt,text/*" });
  const [preview, lifetime] = [el("div", { class: "stack" }), select(LIFETIMES, 86400)];
  const cancel = button("Cancel", () => box.close());
  const buttons = actions(cancel);
  const body = el("div", { class: "stack" },
    hint("One address, network or login a line, or CSV with the header ", el("code", {}, "kind,key,expires,reason"),
      ". Times without a zone are UTC. An entry that exists already is replaced."),
    field("File", chooser), preview, buttons);
  const box = dialog(`Import into the ${LISTS[list]}`, body);

  /** @type {(file: ListFile, name: string) => Promise<void>} */
  async function send(file, name) {
    const stopping = new AbortController();
    const bar = el("progress", { max: file.entries.length, value: 0, "aria-label": "Imported" });
    const stop = button("Stop", () => stopping.abort());
    // Escape stops too, but leaves the dialog open to say how far the import got.
    box.addEventListener("cancel", (event) => {
      event.preventDefault();
      stopping.abort();
    }, { signal: stopping.signal });
    box.addEventListener("close", () => stopping.abort());
    fill(body, bar, actions(stop));
    stop.focus();
    const defaults = { lifetime: Number(lifetime.value), reason: `Imported from ${name}` };
    const progress = await upload(list, file.entries, defaults, stopping.signal, (count) => (bar.value = count));
    stopping.abort();
    if (!box.open && progress.stop) toast("bad", `The import was stopped before line ${progress.stop.line}.`);
    const close = button("Close", () => box.close(), { class: "primary" });
    fill(body, account(file, progress), actions(close));
    close.focus();
    onChange();
  }

  chooser.addEventListener("change", async () => {
    const chosen = chooser.files?.[0];
    fill(preview);
    fill(buttons, cancel);
    if (!chosen) return;
    try {
      if (chosen.size > MAX_FILE_MIB << 20) throw new Error(`The file is larger than ${MAX_FILE_MIB} MiB. Split it.`);
      const file = readListFile(new Uint8Array(await chosen.arrayBuffer()));
      const { entries, mistakes, notes } = file;
      fill(preview, contents(entries), notes.map((note) => hint(foreign(note))),
        mistakeList(mistakes, "will be left out"),
        entries.some(({ expires }) => expires === null) && field("Keep entries that have no expiry for", lifetime));
      fill(buttons, cancel, entries.length > 0 &&
        button(`Import ${entryCount(entries.length)}`, () => send(file, chosen.name), { class: "primary" }));
    } catch (error) {
      fill(preview, notice("bad", foreign(reasonOf(error))));
    }
  });
}
