import type { CollectionCause, Observer } from "../../../gc/stats/observer.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { Instruments } from "../../../session/session.ts";
import type { Instrumentation } from "../../replay/probe.ts";
import { MarkDecisions } from "./mark-decisions.ts";
import { PoolAddresses } from "./pool-addresses.ts";

/** Why a collection is examined. */
export type Choice = "peak" | "last" | "out-of-memory" | "requested";
/** The one collection to examine, by its number or by what it is. */
export type Selection = number | "peak" | "last";

interface Tally {
  cause: CollectionCause;
  scansStacks: boolean;
  /** When the collection started. */
  usedBytes: number;
  deadBytes: number;
  /** False if the program exited before marking had finished. */
  isMarkComplete: boolean;
}

function liveBytesOf({ usedBytes, deadBytes, isMarkComplete }: Tally): number {
  return isMarkComplete ? usedBytes - deadBytes : 0;
}

/**
 * Observes the live run, to choose the collections to examine and to record what a shifted replay must
 * repeat.
 */
export class Survey {
  readonly decisions = new MarkDecisions();
  readonly pools = new PoolAddresses();
  private collections: Tally[] = [];

  /** `others` take part in the run too. */
  instrumentation(others: Instruments = {}): Instrumentation {
    return {
      ...others,
      observers: [...(others.observers ?? []), this.pools],
      events: ["collectionStarted"],
      attach: (hosted) => {
        this.collections = [];
        return { observers: [this.observer(hosted)] };
      },
      decideMark: ({ process }, marked, collection, blockSize) => {
        this.decisions.recordMark(process, collection, marked);
        const tally = this.collections[collection - 1];
        tally.isMarkComplete = true;
        if (!marked) tally.deadBytes += blockSize;
        return marked;
      },
      paceChild: (work, child) => this.decisions.recordChild(work, child),
      placePool: () => this.pools.asked(),
    };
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

  private observer({ collector }: Hosted): Observer {
    return {
      collectionStarted: (_number, roots, cause) => {
        const scansStacks = roots.some(({ kind }) => kind === "stack");
        this.collections.push({
          cause,
          scansStacks,
          usedBytes: collector.usedBytes,
          deadBytes: 0,
          isMarkComplete: false,
        });
      },
    };
  }
}
