// What `gcemu leaks` finds at the collection with the most live data, as measures and as a picture.
import { basename } from "node:path";
import type { Retention } from "../../diagnose/leaks/retention/measure.ts";
import { MIB, PAGE_SIZE } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Addresses, Range } from "../results.ts";
import type { Probe } from "./probe.ts";

const SLICE_MIB = 8;
const MAX_RANGES = 200;
const CLOSE_UP_MARGIN_MIB = 8;
const WIDEST_CLOSE_UP_MIB = 512;

export function falseBytesProbe(): Probe {
  return {
    measured(retention?: Retention) {
      const held = retention?.falseBytesByHolder;
      const measures = {
        falseBytes: retention?.falseBytes ?? 0,
        falseStaticBytes: held ? held["static-data"] + held["thread-local"] : 0,
        falseStackBytes: held ? held.stack + held.register : 0,
        falseHeapBytes: held?.heap ?? 0,
      };
      return { measures };
    },
  };
}

/**
 * Merges adjacent ranges of the same name, and then any ranges across ever wider gaps, until few enough are
 * left to draw.
 */
function joined(ranges: Range[], gap = 0): Range[] {
  const result: Range[] = [];
  for (const range of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = result.at(-1);
    if (last && (gap > 0 || last.name === range.name) && range.start - last.end <= gap) last.end = range.end;
    else result.push({ ...range });
  }
  return result.length > MAX_RANGES ? joined(result, 2 * gap + PAGE_SIZE) : result;
}

function mappingsOutsideHeap({ process, collector }: Hosted): Range[] {
  const mappings = process.space.mappings().filter(({ start }) => !collector.inspector.contains(start));
  // A file's directory differs from one host to the next.
  return joined(
    mappings.map(({ start, end, source }) => ({ start, end, name: basename(source.name) || "anonymous" })),
  );
}

function bySlice(byMiB: Uint32Array): number[] {
  return Array.from({ length: byMiB.length / SLICE_MIB }, (_, slice) =>
    byMiB.subarray(slice * SLICE_MIB, (slice + 1) * SLICE_MIB).reduce((sum, count) => sum + count),
  );
}

function closeUpOf(heap: Range[], { pointers, data }: Retention["scannedWords"]): Addresses["closeUp"] {
  if (heap.length === 0) return undefined;
  const first = Math.max(0, Math.floor(heap[0].start / MIB) - CLOSE_UP_MARGIN_MIB);
  const end = Math.ceil(heap[heap.length - 1].end / MIB) + CLOSE_UP_MARGIN_MIB;
  if (end - first > WIDEST_CLOSE_UP_MIB) return undefined;
  return {
    start: first * MIB,
    pointers: [...pointers.subarray(first, end)],
    otherWords: [...data.subarray(first, end)],
  };
}

export function addressesProbe(): Probe {
  let hosted: Hosted;
  // The collection to examine is chosen after the run, so the mappings are recorded whenever their size
  // changes.
  let history: { since: number; mappedBytes: number; mappings: Range[] }[] = [];
  return {
    hosted(latest: Hosted): void {
      hosted = latest;
      history = [];
    },
    observer: {
      collectionStarted(since: number): void {
        const { mappedBytes } = hosted.process.space;
        if (mappedBytes === history.at(-1)?.mappedBytes) return;
        history.push({ since, mappedBytes, mappings: mappingsOutsideHeap(hosted) });
      },
    },
    measured(retention?: Retention) {
      if (!retention) return {};
      const { collection, pools, scannedWords } = retention;
      const heap = joined(pools.map(({ start, size }) => ({ start, end: start + size, name: "heap" })));
      const addresses = {
        collection,
        mappings: history.findLast(({ since }) => since <= collection)?.mappings ?? [],
        heap,
        pointers: bySlice(scannedWords.pointers),
        otherWords: bySlice(scannedWords.data),
        closeUp: closeUpOf(heap, scannedWords),
      };
      return { addresses };
    },
  };
}
