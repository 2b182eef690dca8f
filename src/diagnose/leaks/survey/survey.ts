import type { CollectionCause, Observer } from "../../../gc/stats/observer.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { counted } from "../../../session/quantities.ts";
import type { Instruments } from "../../../session/session.ts";
import type { Instrumentation } from "../../replay/probe.ts";
import { MarkDecisions } from "./mark-decisions.ts";
import { PoolAddresses } from "./pool-addresses.ts";

/** The end of a run is examined if its heap holds this much more than at any collection: a share, and bytes. */
const END_GROWTH = 1.25;
const END_LEAST_GROWTH = 64 * 1024;
/** Growth is measured at this many collections, and at the one that is examined. */
const CHECKPOINTS = 4;

/** Why a collection is examined. "end" is one that the replays force, before the run's last allocation. */
export type Choice = "peak" | "last" | "out-of-memory" | "requested" | "end";
/** The one collection to examine, by its number or by what it is. */
export type Selection = number | "peak" | "last" | "end";

/** A collection to examine. */
export interface Moment {
  collection: number;
  chosenAs: Choice[];
  /** If the first run did not have it: the serial number of the allocation before which a replay forces it. */
  forcedBefore?: number;
}

/** How far the run had come when a collection started, or when the program ended. */
interface Progress {
  allocations: number;
  usedBytes: number;
}

export interface Tally extends Progress {
  collection: number;
  cause: CollectionCause;
  deadBytes: number;
  /** The count of allocations when marking finished. Undefined if the program ended first. */
  markedAt?: number;
}

export function liveBytesOf({ usedBytes, deadBytes, markedAt }: Tally): number {
  return markedAt === undefined ? 0 : usedBytes - deadBytes;
}

function progressOf({ collector }: Hosted): Progress {
  return { allocations: collector.totals.allocations, usedBytes: collector.usedBytes };
}

/**
 * Observes the live run, to choose the collections to examine and to record what a shifted replay must
 * repeat.
 */
export class Survey {
  readonly decisions = new MarkDecisions();
  readonly pools = new PoolAddresses();
  hasRefusedFrees = false;
  private collections: Tally[] = [];
  /** How many of them ran before a fork, in an ancestor of the process. */
  private inherited = 0;
  private hosted: Hosted | undefined;

  /** `others` take part in the run too. */
  instrumentation(others: Instruments = {}): Instrumentation {
    return {
      ...others,
      observers: [...(others.observers ?? []), this.pools],
      events: ["collectionStarted", "freeRefused"],
      attach: (hosted, isForked) => {
        this.hosted = hosted;
        if (!isForked) this.collections = [];
        this.inherited = this.collections.length;
        return { observers: [this.observer(hosted)] };
      },
      decideMarks: (hosted, collection) => {
        const tally = this.collections[collection - 1];
        this.decisions.recordMarkEnd(hosted.process);
        return (marks, unmarkedBytes) => {
          this.decisions.marks.push(marks);
          tally.markedAt ??= progressOf(hosted).allocations;
          tally.deadBytes += unmarkedBytes;
          return marks;
        };
      },
      paceChild: (work, child) => this.decisions.recordChild(work, child),
      placePool: () => this.pools.asked(),
    };
  }

  /** The collections to examine, in order. */
  choose(at?: Selection): Moment[] {
    if (typeof at === "number") return [{ collection: at, chosenAs: ["requested"] }];
    const running = this.running.slice(this.inherited);
    const most = running.reduce((most, each) => Math.max(most, liveBytesOf(each)), 0);
    const end = at === "end" || running.length === 0 || (!at && this.endsLarger) ? this.end() : [];
    if (at === "end" && end.length > 0) return end;

    const candidates: [Choice, Tally | undefined][] = [
      ["peak", running.findLast((each) => liveBytesOf(each) === most)],
      ["out-of-memory", running.findLast(({ cause }) => cause === "out-of-memory")],
      ["last", running.at(-1)],
    ];
    // If no collection can be forced at the end, the last one is as good.
    const wanted = candidates.filter(([choice]) => !at || choice === (at === "end" ? "last" : at));
    const moments = running.flatMap((tally): Moment[] => {
      const chosenAs = wanted.filter(([, each]) => each === tally).map(([choice]) => choice);
      return chosenAs.length > 0 ? [{ collection: tally.collection, chosenAs }] : [];
    });
    return [...moments, ...end];
  }

  /** The error for a selection that names a collection which never ran. */
  whyAbsent(at?: Selection): string | undefined {
    const { length } = this.collections;
    if (typeof at !== "number" || at <= length) return undefined;
    return `there is no collection ${at} to examine: the run had ${counted(length, "collection")}.`;
  }

  /** Some collections before this one, spread evenly over the allocations. */
  checkpointsBefore(collection: number): Tally[] {
    const earlier = this.running.filter((tally) => tally.collection < collection && liveBytesOf(tally) > 0);
    if (earlier.length <= CHECKPOINTS) return earlier;
    const span = (this.collections[collection - 1] ?? this.atEnd).allocations;
    const spread = Array.from({ length: CHECKPOINTS }, (_, index) => {
      const allocations = (span * (index + 1)) / (CHECKPOINTS + 1);
      return earlier.findLast((tally) => tally.allocations <= allocations) ?? earlier[0];
    });
    return [...new Set(spread)];
  }

  /** The collections of the running program. That at exit may leave out stacks, and finds its work done. */
  private get running(): Tally[] {
    const exit = this.collections.findIndex(({ cause }) => cause === "exit");
    return exit < 0 ? this.collections : this.collections.slice(0, exit);
  }

  private get atEnd(): Progress {
    return this.collections[this.running.length] ?? progressOf(this.hosted as Hosted);
  }

  private get endsLarger(): boolean {
    const most = this.running.reduce((most, { usedBytes }) => Math.max(most, usedBytes), 0);
    return this.atEnd.usedBytes > Math.max(END_GROWTH * most, most + END_LEAST_GROWTH);
  }

  /** None if the last allocation came before the last collection had finished marking. */
  private end(): Moment[] {
    const { allocations } = this.atEnd;
    const last = this.running.at(-1);
    // A collection of an empty heap marks nothing.
    const markedAt = last?.usedBytes ? (last.markedAt ?? allocations) : (last?.allocations ?? 0);
    if (allocations <= markedAt + Number(last !== undefined)) return [];
    return [{ collection: this.running.length + 1, chosenAs: ["end"], forcedBefore: allocations }];
  }

  private observer(hosted: Hosted): Observer {
    return {
      collectionStarted: (collection, _roots, cause) => {
        this.collections.push({ ...progressOf(hosted), collection, cause, deadBytes: 0 });
      },
      freeRefused: () => {
        this.hasRefusedFrees = true;
      },
    };
  }
}

/** What a replay that must reach these moments adds to its observers. */
export function forcing({ collector }: Hosted, moments: Moment[]): Observer[] {
  const serial = moments.at(-1)?.forcedBefore;
  if (serial === undefined) return [];
  if (serial === 1) collector.collectAtNextAllocation();
  return [
    {
      allocated(allocation): void {
        if (allocation.serial === serial - 1) collector.collectAtNextAllocation();
      },
    },
  ];
}
