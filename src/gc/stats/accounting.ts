import type { Host } from "../host.ts";
import type { Collection, CollectionCause, Observer, Usage, WorkCounts } from "./observer.ts";

/** Figures for a whole run. Times are modelled. */
export interface Totals extends WorkCounts {
  allocations: number;
  collections: number;
  minorCollections: number;
  peakHeapBytes: number;
  stopTheWorldNs: number;
  maxStopTheWorldNs: number;
  collectionNs: number;
  maxCollectionNs: number;
  /** The longest that one call into the collector held its caller. */
  maxPauseNs: number;
}

function noWork(): WorkCounts {
  return {
    rootWords: 0,
    heapWords: 0,
    blocksMarked: 0,
    passes: 0,
    blocksSwept: 0,
    blocksMoved: 0,
    blocksPinned: 0,
  };
}

const COUNTS = Object.keys(noWork()) as (keyof WorkCounts)[];
const UNMEASURED: Usage = { used: 0, free: 0, wasted: 0, overhead: 0 };

/** Times and counts calls and collections, so that the plans need not. */
export class Accounting {
  readonly totals: Totals = {
    allocations: 0,
    collections: 0,
    minorCollections: 0,
    peakHeapBytes: 0,
    stopTheWorldNs: 0,
    maxStopTheWorldNs: 0,
    collectionNs: 0,
    maxCollectionNs: 0,
    maxPauseNs: 0,
    ...noWork(),
  };
  /** The collection that has begun and not ended. */
  current: Collection | undefined;

  private callStartNs = 0;
  /** The collections that the call which holds the lock has worked on. */
  private readonly collectionsOfCall = new Set<Collection>();
  private workStartNs: number | undefined;
  private stopStartNs = 0;

  constructor(
    private readonly host: Host,
    private readonly observer: Observer,
    private readonly usage: () => Usage,
  ) {}

  /** Whether the call which holds the lock has started or finished a collection. */
  get callCollected(): boolean {
    return this.collectionsOfCall.size > 0;
  }

  enterCall(startNs: number): void {
    this.callStartNs = startNs;
  }

  leaveCall(): void {
    const pauseNs = this.host.now() - this.callStartNs;
    this.totals.maxPauseNs = Math.max(this.totals.maxPauseNs, pauseNs);
    this.suspendWork();
    for (const collection of this.collectionsOfCall) {
      collection.pauseNs = Math.max(collection.pauseNs, pauseNs);
      if (collection !== this.current) this.observer.collectionTimed?.(collection);
    }
    this.collectionsOfCall.clear();
  }

  beginCollection(cause: CollectionCause): Collection {
    const before = this.measure();
    this.current = {
      number: ++this.totals.collections,
      cause,
      forked: false,
      minor: false,
      startNs: this.callStartNs,
      pauseNs: 0,
      collectionNs: 0,
      stopTheWorldNs: 0,
      markNs: 0,
      before,
      after: before,
      ...noWork(),
    };
    this.resumeWork(this.current);
    return this.current;
  }

  /** From now on, the caller's time goes to this collection. */
  resumeWork(collection: Collection): void {
    this.collectionsOfCall.add(collection);
    this.workStartNs ??= this.host.now();
  }

  suspendWork(): void {
    if (this.current && this.workStartNs !== undefined) {
      const workNs = this.host.now() - this.workStartNs;
      this.current.collectionNs += workNs;
      this.totals.collectionNs += workNs;
      this.totals.maxCollectionNs = Math.max(this.totals.maxCollectionNs, this.current.collectionNs);
    }
    this.workStartNs = undefined;
  }

  worldStopping(): void {
    this.stopStartNs = this.host.now();
  }

  worldResumed(collection: Collection): void {
    const stopNs = this.host.now() - this.stopStartNs;
    collection.stopTheWorldNs += stopNs;
    this.totals.stopTheWorldNs += stopNs;
    this.totals.maxStopTheWorldNs = Math.max(this.totals.maxStopTheWorldNs, stopNs);
  }

  endCollection(collection: Collection): void {
    const { totals } = this;
    this.suspendWork();
    this.current = undefined;
    collection.after = this.measure();
    if (collection.minor) totals.minorCollections++;
    for (const count of COUNTS) totals[count] += collection[count];
    this.observer.collectionEnded?.(collection);
  }

  /** Ends the collection that the program's exit has cut short, so that each has its record. */
  close(): void {
    const unreported = new Set(this.collectionsOfCall);
    if (this.current) {
      unreported.add(this.current);
      this.workStartNs = undefined;
      this.endCollection(this.current);
    }
    this.collectionsOfCall.clear();
    for (const collection of unreported) this.observer.collectionTimed?.(collection);
  }

  /** Measuring walks the heap, so it is done only for an observer. */
  private measure(): Usage {
    return this.observer.collectionEnded || this.observer.collectionTimed ? this.usage() : UNMEASURED;
  }
}
