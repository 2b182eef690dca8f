import type { LayoutId } from "../blocks/layouts.ts";
import type { Root } from "../tracing/roots.ts";
import type { Address } from "../units.ts";

/** The same object is reused for every allocation, so copy what you keep. Times are modelled. */
export interface Allocation {
  /** Counts from 1. */
  serial: number;
  address: Address;
  requested: number;
  /** What `sizeOf` would answer. */
  size: number;
  /** All that it takes from the heap. */
  blockSize: number;
  attr: number;
  /** As the program passed it, even to a conservative collector. */
  layout: LayoutId;
  startNs: number;
  durationNs: number;
  /** Whether this call started or finished a collection. */
  collected: boolean;
}

/** How the collector's memory divides, in bytes. The four parts do not overlap. */
export interface Usage {
  /** What the program asked for, in the blocks that are allocated. */
  used: number;
  free: number;
  /** The rest of those blocks, and what can hold no block. */
  wasted: number;
  /** The collector's tables. */
  overhead: number;
}

/** Exact counts of a collector's work. */
export interface WorkCounts {
  rootWords: number;
  heapWords: number;
  blocksMarked: number;
  /** Passes over the scan bitmap, which the mark stack never needs. */
  passes: number;
  blocksSwept: number;
  blocksMoved: number;
  /** The blocks that an evacuation would have moved, but for an ambiguous reference or NO_MOVE. */
  blocksPinned: number;
}

export type CollectionCause = "exhaustion" | "early" | "explicit" | "forced" | "exit" | "out-of-memory";

/** Times are modelled. Under `lazy_sweep`, the figures count the dead blocks as already swept. */
export interface Collection extends WorkCounts {
  /** Counts from 1. */
  number: number;
  cause: CollectionCause;
  forked: boolean;
  /** Whether it left the old blocks alone. */
  minor: boolean;
  /** When the call that started it entered the collector. */
  startNs: number;
  /** The longest of the calls that worked on it. */
  pauseNs: number;
  /** The time that those calls spent on it, waiting for a child included. */
  collectionNs: number;
  /** Both stops together, where there are two. */
  stopTheWorldNs: number;
  markNs: number;
  before: Usage;
  after: Usage;
}

/** The part of a collection that shows from outside the collector too. */
export type CollectionTimes = Pick<
  Collection,
  "startNs" | "pauseNs" | "collectionNs" | "stopTheWorldNs" | "before" | "after"
>;

/** Receives a collector's events. Addresses and sizes are those that the program sees. */
export interface Observer {
  allocated?(allocation: Allocation): void;
  /** A block grew or shrank in place. */
  resized?(address: Address, requested: number, size: number): void;
  /** The program has asked for the block's usable size, and may now use all of it. */
  sizeExposed?(address: Address, size: number): void;
  /** By `free`, or by a `realloc` that moved it. */
  freed?(address: Address, size: number): void;
  /** `free` or `realloc` was given an address, not null, at which no allocated block starts. */
  freeRefused?(address: Address): void;

  /** The world is stopped, and memory is now just what this collection will mark. */
  collectionStarted?(number: number, roots: readonly Root[], cause: CollectionCause): void;
  /**
   * Found dead: `count` blocks side by side, each of which takes `blockSize` from the heap.
   * All of a collection's dead blocks are condemned before its first finalizer runs, and swept
   * after its last. If a finalizer throws, none is swept, and the next collection decides on them again.
   */
  condemned?(first: Address, blockSize: number, count: number): void;
  finalizing?(address: Address, size: number): void;
  swept?(address: Address, size: number): void;
  moved?(from: Address, to: Address): void;
  /** The heap is as the collection left it. `pauseNs` may still grow. */
  collectionEnded?(collection: Collection): void;
  /** The call that ended the collection is returning, so every figure is final. */
  collectionTimed?(collection: Collection): void;

  mapped?(address: Address, size: number): void;
  unmapped?(address: Address, size: number): void;
}

type Listener = (...details: unknown[]) => void;

const EVENTS: Record<keyof Observer, true> = {
  allocated: true,
  resized: true,
  sizeExposed: true,
  freed: true,
  freeRefused: true,
  collectionStarted: true,
  condemned: true,
  finalizing: true,
  swept: true,
  moved: true,
  collectionEnded: true,
  collectionTimed: true,
  mapped: true,
  unmapped: true,
};

/** For the one event that is hot, a loop over rest arguments is too slow. */
function inTurn(first: Listener, second: Listener): Listener {
  return (detail) => {
    first(detail);
    second(detail);
  };
}

/** Makes one observer of many. An event that none of them wants stays undefined, and so costs nothing. */
export function combineObservers(observers: readonly Observer[]): Observer {
  const events = Object.keys(EVENTS) as (keyof Observer)[];
  const listenerFor = (event: keyof Observer): Listener | undefined => {
    const listeners = observers.flatMap((each) => (each[event] as Listener | undefined)?.bind(each) ?? []);
    if (listeners.length <= 1) return listeners[0];
    if (event === "allocated") return listeners.reduce(inTurn);
    return (...details) => {
      for (const listener of listeners) listener(...details);
    };
  };
  return Object.fromEntries(events.map((event) => [event, listenerFor(event)]));
}
