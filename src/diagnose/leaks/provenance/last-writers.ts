import type { Process } from "../../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import { Access, type Address } from "../../../../emu/memory/pages.ts";
import type { Allocation, Observer } from "../../../gc/stats/observer.ts";
import { StackTrace } from "../../describe/stacks.ts";
import { WordWatcher } from "../../instruments/word-watcher.ts";

/** Each write stops the guest, so a word that is written more often than this is no longer watched. */
const MAX_WRITES = 2000;

/** The part of a run in which a word got its value. */
export interface Period {
  address: Address;
  value: number;
  /** It starts at this allocation or collection, or else with the run. */
  fromSerial?: number;
  fromCollection?: number;
  /** It ends at whichever of these comes first. */
  untilSerial?: number;
  untilCollection: number;
}

export interface LastWrite {
  period: Period;
  writes: number;
  /** The stack of the last write, unless there were too many to follow. */
  trace?: StackTrace;
}

/** Finds the code that last wrote some words. Watching is slow, so each word is watched only for its period. */
export class LastWriters implements Observer {
  readonly found = new Map<Address, LastWrite>();
  /** For each word that was written too often: a period between two allocations, for another replay. */
  readonly narrowed: Period[] = [];
  /** The serials at which a period starts or ends. */
  private readonly boundaries: Set<number | undefined>;
  private readonly watcher: WordWatcher;
  /**
   * The periods of `narrowed` that are still open. Their words are compared at each allocation instead of
   * watched.
   */
  private polled: Period[] = [];
  private serial = 0;

  constructor(
    private readonly process: Process,
    private readonly periods: Period[],
  ) {
    this.boundaries = new Set(periods.flatMap(({ fromSerial, untilSerial }) => [fromSerial, untilSerial]));
    this.watcher = new WordWatcher(process, Access.Write, {
      trapped: (word, thread) => this.written(word, thread),
    });
    for (const period of this.periods) if (!period.fromSerial && !period.fromCollection) this.start(period);
  }

  allocated({ serial }: Allocation): void {
    this.serial = serial;
    for (const period of this.polled) {
      if (this.process.memory.view.getUint32(period.address, true) !== period.value) this.narrow(period);
    }
    if (!this.boundaries.has(serial)) return;
    for (const period of this.periods) {
      if (period.untilSerial === serial) this.stop(period);
      if (period.fromSerial === serial) this.start(period);
    }
  }

  collectionStarted(collection: number): void {
    this.polled = this.polled.filter(({ untilCollection }) => untilCollection !== collection);
    for (const period of this.periods) {
      if (period.untilCollection === collection) this.stop(period);
      if (period.fromCollection === collection) this.start(period);
    }
  }

  private written(word: Address, thread: Thread | undefined): void {
    const write = this.found.get(word) as LastWrite;
    const isTooHot = ++write.writes > MAX_WRITES;
    write.trace = thread && !isTooHot ? new StackTrace(thread) : undefined;
    if (isTooHot) this.pollInstead(write.period);
  }

  private pollInstead(period: Period): void {
    this.stop(period);
    const narrower = { ...period, fromCollection: undefined };
    this.narrow(narrower);
    this.narrowed.push(narrower);
    this.polled.push(narrower);
  }

  private narrow(period: Period): void {
    period.fromSerial = this.serial;
    period.untilSerial = this.serial + 1;
  }

  private start(period: Period): void {
    this.found.set(period.address, { period, writes: 0 });
    this.watcher.add(period.address);
  }

  private stop({ address }: Period): void {
    this.watcher.delete(address);
  }
}
