// Finds debug information that was moved to a file of its own, where gdb looks for it on the host.
import { readFileSync, statSync } from "node:fs";
import { posix } from "node:path";
import { gzipSync } from "node:zlib";
import { Reader, unlessDamaged } from "../elf/reader.ts";
import { SectionTable } from "../elf/sections.ts";

const DEBUG_DIRECTORY = "/usr/lib/debug";
/** A note's header, and the name "GNU". */
const BUILD_ID_OFFSET = 16;

export function readRegularFile(path: string): Uint8Array | undefined {
  try {
    return statSync(path).isFile() ? readFileSync(path) : undefined;
  } catch {
    return undefined;
  }
}

function buildId(sections: SectionTable): string {
  return Buffer.from(sections.contents(".note.gnu.build-id")?.subarray(BUILD_ID_OFFSET) ?? []).toString(
    "hex",
  );
}

/** Node 20 offers its CRC-32 only as the second-to-last word of a gzip stream. */
function crc32(bytes: Uint8Array): number {
  const stream = gzipSync(bytes, { level: 0 });
  return stream.readUInt32LE(stream.length - 8);
}

function debugLink(sections: SectionTable): { name: string; crc: number } | undefined {
  const bytes = sections.contents(".gnu_debuglink");
  if (!bytes) return undefined;
  const reader = new Reader(bytes);
  return unlessDamaged(() => ({
    name: posix.basename(reader.string()),
    crc: new Reader(bytes, Math.ceil(reader.at / 4) * 4).u32(),
  }));
}

/** The sections of the debug file for the file at `path`. One that is left from another build is ignored. */
export function separateDebugSections(path: string, sections: SectionTable): SectionTable | undefined {
  const id = buildId(sections);
  const link = debugLink(sections);
  const fileDirectory = posix.dirname(path);
  const candidates = id ? [`${DEBUG_DIRECTORY}/.build-id/${id.slice(0, 2)}/${id.slice(2)}.debug`] : [];
  for (const directory of [fileDirectory, `${fileDirectory}/.debug`, `${DEBUG_DIRECTORY}/${fileDirectory}`]) {
    if (link) candidates.push(posix.join(directory, link.name));
  }
  for (const candidate of candidates) {
    const bytes = candidate === path ? undefined : readRegularFile(candidate);
    if (!bytes) continue;
    const found = new SectionTable(bytes);
    if (id ? buildId(found) === id : crc32(bytes) === link?.crc) return found;
  }
  return undefined;
}
