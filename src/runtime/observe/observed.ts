import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Tracepoints } from "../../../emu/linux/kernel/tracepoints.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { CollectionTimes, Usage } from "../../gc/stats/observer.ts";
import { traceCalls } from "./calls.ts";

/** Where a runtime's own collector does its work, and how to read its state. */
export interface CollectorInternals {
  /** The functions in which a thread works on a collection. */
  collects: Address[];
  /** The world is stopped from the entry of one of `stops` to the return of one of `resumes`. */
  stops: Address[];
  resumes: Address[];
  /** The runtime's own count, which goes up after the mark. */
  completedCollections(): number;
  /** In bytes. Only whole pages count as free. */
  heap(): { size: number; free: number; peak: number };
}

/** The figures of a program's own collector. Times are modelled. */
export interface OwnCollectorResult {
  collections: number;
  peakHeapBytes: number;
  maxStopTheWorldNs: number;
  /** The longest that one call worked on a collection. */
  maxPauseNs: number;
  totalStopTheWorldNs: number;
  totalCollectionNs: number;
}

/** Counts and times the collections of a program's own collector, which runs as guest code. */
export class Observed {
  private readonly totals: OwnCollectorResult = {
    collections: 0,
    peakHeapBytes: 0,
    maxStopTheWorldNs: 0,
    maxPauseNs: 0,
    totalStopTheWorldNs: 0,
    totalCollectionNs: 0,
  };
  /** A forked mark spans several calls. */
  private collection: (CollectionTimes & { completedBefore: number }) | undefined;
  private call: { thread: Thread; startNs: number; before: Usage } | undefined;
  private stopStartNs: number | undefined;
  private readonly tracepoints: Tracepoints;

  constructor(
    process: Process,
    private readonly internals: CollectorInternals,
    private readonly timed: (collection: CollectionTimes) => void,
  ) {
    this.tracepoints = process.mm.tracepoints;
    traceCalls(process, internals.collects, {
      entered: (thread) => this.enterCall(thread),
      returned: (thread) => this.leaveCall(thread),
    });
    traceCalls(process, internals.stops, { entered: (thread) => this.stopWorld(thread) });
    traceCalls(process, internals.resumes, { returned: (thread) => this.resumeWorld(thread) });
  }

  get result(): OwnCollectorResult {
    this.measure();
    const rounded = Object.entries(this.totals).map(([name, value]) => [name, Math.round(value)]);
    return Object.fromEntries(rounded);
  }

  /** Stops observing, and reports a collection that the program's end has cut short. */
  close(): void {
    this.tracepoints.clear();
    this.endCollection();
  }

  private enterCall(thread: Thread): void {
    this.call = { thread, startNs: thread.clock, before: this.measure() };
  }

  private stopWorld(thread: Thread): void {
    // The program may stop the world for reasons of its own.
    if (this.call?.thread !== thread) return;
    if (this.isComplete) {
      // One call may finish a collection, and then make another.
      this.leaveCall(thread);
      this.enterCall(thread);
    }
    this.stopStartNs ??= thread.clock;
    if (this.collection) return;
    const { startNs, before } = this.call;
    const completedBefore = this.internals.completedCollections();
    const times = { startNs, pauseNs: 0, collectionNs: 0, stopTheWorldNs: 0 };
    this.collection = { ...times, before, after: before, completedBefore };
    this.totals.collections++;
  }

  private resumeWorld(thread: Thread): void {
    const { collection, totals, stopStartNs } = this;
    if (!collection || stopStartNs === undefined) return;
    const stopNs = thread.clock - stopStartNs;
    this.stopStartNs = undefined;
    collection.stopTheWorldNs += stopNs;
    totals.totalStopTheWorldNs += stopNs;
    totals.maxStopTheWorldNs = Math.max(totals.maxStopTheWorldNs, stopNs);
  }

  private leaveCall(thread: Thread): void {
    const { collection, call, totals } = this;
    this.resumeWorld(thread);
    this.call = undefined;
    if (!collection || !call) return;
    const pauseNs = thread.clock - call.startNs;
    collection.pauseNs = Math.max(collection.pauseNs, pauseNs);
    collection.collectionNs += pauseNs;
    collection.after = this.measure();
    totals.maxPauseNs = Math.max(totals.maxPauseNs, pauseNs);
    totals.totalCollectionNs += pauseNs;
    if (this.isComplete) this.endCollection();
  }

  private get isComplete(): boolean {
    const { collection, internals } = this;
    return collection !== undefined && internals.completedCollections() !== collection.completedBefore;
  }

  private endCollection(): void {
    if (this.collection) this.timed(this.collection);
    this.collection = undefined;
  }

  private measure(): Usage {
    const { size, free, peak } = this.internals.heap();
    this.totals.peakHeapBytes = Math.max(this.totals.peakHeapBytes, peak);
    return { used: size - free, free, wasted: 0, overhead: 0 };
  }
}
