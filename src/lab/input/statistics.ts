// The two statistics files of CDGC, from gcemu or from the original. Neither is ever held in memory.
import { blockSizeFor } from "../../gc/spaces/pools/size-classes.ts";
import { COLLECTION_COLUMNS } from "../../gc/stats/statistics.ts";
import type { Text } from "../../session/input-text.ts";
import { BinTally } from "../bins.ts";
import type { Row } from "../results.ts";
import { type HeapUsage, TimelineRecorder } from "../timeline.ts";
import { readTable, type TableKind, type TableRow } from "./table.ts";

const WORD = 4;

type Figures = Pick<Row, "levels" | "measures" | "bins" | "timeline">;

interface Statistics extends TableKind {
  figures(): Figures[];
}

function nanoseconds(row: TableRow, column: number): number {
  const seconds = row.decimal(column);
  if (seconds < 0) throw row.bad(column, "is negative");
  return Math.round(seconds * 1e9);
}

enum Allocation {
  timestamp,
  time,
  size,
  noScan,
}

/** The file has only requested sizes, so the blocks are worked out for each kind of heap. */
const HEAPS = [
  { heap: "conservative", mapBytes: 0, classes: "pow2" },
  { heap: "precise", mapBytes: WORD, classes: "pow2" },
  { heap: "precise, fine classes", mapBytes: WORD, classes: "fine" },
] as const;

class AllocationStatistics implements Statistics {
  readonly columns = ["Timestamp", "Time", "Size", "No scan"];
  private readonly tallies = HEAPS.map(() => new BinTally());
  private readonly recorder = new TimelineRecorder();
  private allocations = 0;

  read(row: TableRow): void {
    const atNs = nanoseconds(row, Allocation.timestamp);
    const durationNs = nanoseconds(row, Allocation.time);
    const size = row.integer(Allocation.size);
    const noScan = row.integer(Allocation.noScan) !== 0;
    if (size >= 2 ** 32) throw row.bad(Allocation.size, "is more than a 32-bit program can ask for");

    this.allocations++;
    this.recorder.allocated(atNs, durationNs, size);
    for (let i = 0; i < HEAPS.length; i++) {
      const { mapBytes, classes } = HEAPS[i];
      this.tallies[i].add(
        size,
        size === 0 ? 0 : blockSizeFor(noScan ? size : size + mapBytes, classes),
        noScan,
      );
    }
  }

  figures(): Figures[] {
    return this.tallies.map(
      ({ bins, measures: { requestedBytes, allocatedBytes, wastedBytes, wastedPercent } }, i) => ({
        levels: { heap: HEAPS[i].heap },
        measures: {
          allocations: this.allocations,
          requestedBytes,
          allocatedBytes,
          wastedBytes,
          wastedPercent,
        },
        bins,
        ...(i === 0 && { timeline: this.recorder.timeline }),
      }),
    );
  }
}

enum Collection {
  timestamp,
  mallocTime,
  collectionTime,
  stopTheWorldTime,
  before,
  after = before + 4,
}

function heapUsage(row: TableRow, first: number): HeapUsage {
  const [used, free, wasted, overhead] = [0, 1, 2, 3].map((offset) => row.integer(first + offset));
  return { used, free, wasted, overhead };
}

function heapBytes({ used, free, wasted }: HeapUsage): number {
  return used + free + wasted;
}

class CollectionStatistics implements Statistics {
  readonly columns = COLLECTION_COLUMNS;
  private readonly recorder = new TimelineRecorder();
  private readonly totals = {
    collections: 0,
    peakHeapBytes: 0,
    totalCollectionNs: 0,
    maxStopTheWorldNs: 0,
    maxPauseNs: 0,
  };

  read(row: TableRow): void {
    const atNs = nanoseconds(row, Collection.timestamp);
    const pauseNs = nanoseconds(row, Collection.mallocTime);
    const collectionNs = nanoseconds(row, Collection.collectionTime);
    // -1 marks a call that only polled the marker, or swept.
    const stopped = row.decimal(Collection.stopTheWorldTime) !== -1;
    const stopTheWorldNs = stopped ? nanoseconds(row, Collection.stopTheWorldTime) : 0;
    const before = heapUsage(row, Collection.before);
    const after = heapUsage(row, Collection.after);
    // If the file is truncated within its last number, the row still parses, but its overhead is at least ten
    // times too small.
    if (!row.ended && after.overhead * 5 < before.overhead)
      throw row.bad(Collection.after + 3, "is cut short");

    const { totals } = this;
    if (stopped) totals.collections++;
    totals.peakHeapBytes = Math.max(totals.peakHeapBytes, heapBytes(before), heapBytes(after));
    totals.totalCollectionNs += collectionNs;
    totals.maxStopTheWorldNs = Math.max(totals.maxStopTheWorldNs, stopTheWorldNs);
    totals.maxPauseNs = Math.max(totals.maxPauseNs, pauseNs);
    this.recorder.collected({ atNs, pauseNs, collectionNs, stopTheWorldNs, before, after });
  }

  figures(): Figures[] {
    return [{ levels: {}, measures: this.totals, timeline: this.recorder.timeline }];
  }
}

export async function readStatistics(
  file: string,
  text: Text,
  warn: (message: string) => void,
): Promise<Row[]> {
  const statistics = await readTable(
    file,
    text,
    [new CollectionStatistics(), new AllocationStatistics()],
    warn,
  );
  return statistics
    .figures()
    .map((figures) => ({ program: file, unknownClock: true, status: "ok", ...figures }));
}
