// Sends a file's entries in chunks that changeList accepts, and keeps account of what went in.

import { Failure, post, reasonOf } from "./api.js";
import { byteLength } from "./entry.js";
import { now } from "./time.js";

/** @import { FileEntry, Mistake } from "./list-file.js" */
/** @import { List } from "./types.js" */
/**
 * @typedef {object} Progress
 * @property {number} imported
 * @property {number} expired
 * @property {Mistake[]} refused
 * @property {{ line: number, reason: string, unsureTo: number | null }} [stop] The first line not known to be in.
 */

const CHUNK_ENTRIES = 1000;
const CHUNK_BYTES = 250_000;
// Each refusal costs a request.
const MOST_REFUSALS = 100;

/**
 * @param {List} list
 * @param {FileEntry[]} entries
 * @param {{ lifetime: number, reason: string }} defaults For entries that have none of their own.
 * @param {AbortSignal} signal Stops before the next chunk.
 * @param {(imported: number) => void} onProgress
 * @returns {Promise<Progress>}
 */
export async function upload(list, entries, defaults, signal, onProgress) {
  /** @type {Progress} */
  const progress = { imported: 0, expired: 0, refused: [] };
  let next = 0;

  function takeChunk() {
    const chunk = [];
    for (let bytes = 0; next < entries.length && chunk.length < CHUNK_ENTRIES; next++) {
      const { line, kind, key, reason, expires } = entries[next];
      const expire_secs = expires === null ? defaults.lifetime : expires - Math.floor(now());
      const change = { kind, key, expire_secs, reason: reason || (expires === null ? defaults.reason : "") };
      bytes += byteLength(JSON.stringify(change)) + 1;
      if (bytes > CHUNK_BYTES) break;
      if (expire_secs > 0) chunk.push({ line, change });
      else progress.expired++;
    }
    return chunk;
  }

  for (let chunk = takeChunk(); chunk.length > 0 || next < entries.length;) {
    if (chunk.length === 0) chunk = takeChunk();
    if (chunk.length === 0) continue;
    /** @type {(reason: string, unsureTo?: number | null) => Progress} */
    const stop = (reason, unsureTo = null) => ({ ...progress, stop: { line: chunk[0].line, reason, unsureTo } });
    if (signal.aborted) return stop("You stopped the import.");
    if (progress.refused.length >= MOST_REFUSALS) return stop(`wforce refused ${MOST_REFUSALS} lines.`);
    try {
      await post("changeList", { list, add: chunk.map(({ change }) => change), remove: [] });
      progress.imported += chunk.splice(0).length;
      onProgress(progress.imported);
    } catch (error) {
      const status = error instanceof Failure ? error.status : 0;
      const [, index, problem] = (status === 400 && /^add\.(\d+)\.(.*)$/s.exec(reasonOf(error))) || [];
      const [culprit] = index ? chunk.splice(Number(index), 1) : [];
      // With no answer, or a failed write to disk, the chunk may be in force all the same.
      if (!culprit) return stop(reasonOf(error), status === 0 || status >= 500 ? chunk[chunk.length - 1].line : null);
      progress.refused.push({ line: culprit.line, problem });
    }
  }
  return progress;
}
