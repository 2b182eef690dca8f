import type { CollectionCause, Observer } from "../../gc/observer.ts";
import type { Root } from "../../gc/roots.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Instruments } from "../../session/session.ts";
import { Decisions } from "./decisions.ts";
import { Pools } from "./shift.ts";

/** Why a collection is examined. */
export type Choice = "peak" | "last" | "out-of-memory" | "requested";
/** The one collection to examine, by its number or by what it is. */
export type Selection = number | "peak" | "last";

interface Tally {
  cause: CollectionCause;
  scansStacks: boolean;
  /** As it started. */
  usedBytes: number;
  deadBytes: number;
  /** False if the program's exit cut its mark short. */
  isJudged: boolean;
}

function liveBytesOf({ usedBytes, deadBytes, isJudged }: Tally): number {
  return isJudged ? usedBytes - deadBytes : 0;
}

/** Follows the first run: which of its collections deserve a look, and all that a shifted run must repeat. */
export class Survey implements Observer {
  readonly decisions = new Decisions();
  readonly pools = new Pools();
  private hosted!: Hosted;
  private collections: Tally[] = [];

  /** Adds its own to the caller's. */
  instruments(others: Instruments = {}): Instruments {
    return {
      ...others,
      observers: [...(others.observers ?? []), this, this.pools],
      hosted: (hosted) => {
        this.hosted = hosted;
        this.collections = [];
        others.hosted?.(hosted);
      },
      overrule: (_address, marked, collection, blockSize) => {
        this.decisions.recordMark(this.hosted.machine, collection, marked);
        const tally = this.collections[collection - 1];
        tally.isJudged = true;
        if (!marked) tally.deadBytes += blockSize;
        return marked;
      },
      paceChild: (work, child) => this.decisions.recordChild(work, child),
      placePool: () => this.pools.asked(),
    };
  }

  collectionStarted(_number: number, roots: readonly Root[], cause: CollectionCause): void {
    this.collections.push({
      cause,
      scansStacks: roots.some(({ kind }) => kind === "stack"),
      usedBytes: this.hosted.collector.usedBytes,
      deadBytes: 0,
      isJudged: false,
    });
  }

  /** The collections to examine, by number and in order. */
  choose(at?: Selection): Map<number, Choice[]> {
    const { collections } = this;
    if (typeof at === "number") return new Map(at <= collections.length ? [[at, ["requested"]]] : []);

    const most = collections.reduce((most, each) => Math.max(most, liveBytesOf(each)), 0);
    const numbers: [Choice, number][] = [
      ["peak", collections.findLastIndex((each) => liveBytesOf(each) === most) + 1],
      ["out-of-memory", collections.findLastIndex(({ cause }) => cause === "out-of-memory") + 1],
      // druntime's collection at exit leaves out stacks and thread-local variables, and so shows little.
      ["last", collections.findLastIndex(({ scansStacks }) => scansStacks) + 1 || collections.length],
    ];
    const chosen = new Map<number, Choice[]>();
    for (const [choice, number] of numbers.sort((a, b) => a[1] - b[1])) {
      if (number > 0 && (at ?? choice) === choice)
        chosen.set(number, [...(chosen.get(number) ?? []), choice]);
    }
    return chosen;
  }
}
