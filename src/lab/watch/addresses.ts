// A picture of the address space: what is mapped, and where the values of the scanned words fall.
import { basename } from "node:path";
import type { BlockDetails } from "../../gc/inspector.ts";
import type { Root } from "../../gc/roots.ts";
import { WORD } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Addresses } from "../results.ts";
import type { Watch } from "./watch.ts";

/** Slices of 8 MiB. */
const SLICE_SHIFT = 23;
const MOST_RANGES = 200;

type Range = { start: number; end: number; name: string };

/** Marks as the collector is about to, and counts each word that it reads. */
function scannedValues({ collector: { inspector }, host }: Hosted, roots: readonly Root[]): number[] {
  const counts = Array<number>(2 ** (32 - SLICE_SHIFT)).fill(0);
  const memory = new DataView(host.memory.bytes.buffer, host.memory.bytes.byteOffset);
  const marked = new Set<number>();
  const unscanned: BlockDetails[] = [];
  const visit = (value: number): void => {
    counts[value >>> SLICE_SHIFT]++;
    const block = inspector.blockAt(value);
    if (!block || marked.has(block.start | 0) || !inspector.keeps(block, value)) return;
    marked.add(block.start | 0);
    unscanned.push(block);
  };
  for (const root of roots) {
    if ("value" in root) visit(root.value);
    else for (let at = root.start; at + WORD <= root.end; at += WORD) visit(memory.getUint32(at, true));
  }
  for (let block = unscanned.pop(); block; block = unscanned.pop()) {
    for (let at = block.base; at < block.end; at += WORD) {
      if (inspector.scansWord(block, at)) visit(memory.getUint32(at, true));
    }
  }
  return counts;
}

/** Joins neighbours of one name, across ever wider gaps, until few enough are left to draw. */
function joined(ranges: Range[], gap = 0): Range[] {
  const result: Range[] = [];
  for (const range of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = result.at(-1);
    if (last && (gap > 0 || last.name === range.name) && range.start - last.end <= gap) last.end = range.end;
    else result.push({ ...range });
  }
  return result.length > MOST_RANGES ? joined(result, 2 * gap + 4096) : result;
}

function picture(hosted: Hosted, collection: number, roots: readonly Root[]): Addresses {
  const { inspector } = hosted.collector;
  const mappings = hosted.machine.process.space
    .mappings()
    .filter(({ start }) => !inspector.contains(start))
    // Where a file lies differs from one host to the next.
    .map(({ start, end, source }) => ({ start, end, name: basename(source.name) || "anonymous" }));
  const heap = inspector.regions().map(({ start, size }) => ({ start, end: start + size, name: "heap" }));
  return { collection, mappings: joined(mappings), heap: joined(heap), words: scannedValues(hosted, roots) };
}

export function watchAddresses(): Watch {
  let hosted: Hosted;
  let addresses: Addresses | undefined;
  return {
    hosted(latest: Hosted): void {
      hosted = latest;
    },
    observer: {
      // Nobody knows which collection will be the last, and the last of 1, 2, 4, 8… is past the middle.
      collectionStarted(number, roots, cause): void {
        if ((number & (number - 1)) !== 0 || (addresses && cause === "exit")) return;
        addresses = picture(hosted, number, roots);
      },
    },
    seen: () => (addresses ? { addresses } : {}),
  };
}
