import type { Machine } from "../../../emu/linux/machine.ts";
import type { Guard, Watcher } from "../../../emu/memory/guard.ts";
import { Access, type Address } from "../../../emu/memory/pages.ts";
import type { Allocation, Observer } from "../../gc/observer.ts";
import { WORD } from "../../gc/units.ts";
import { Trace } from "../stacks.ts";
import { Words } from "../writers.ts";

/** Each write stops the guest, so a word that is written more often than this is no longer watched. */
const MOST_WRITES = 2000;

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

export interface Authorship {
  period: Period;
  writes: number;
  /** The last of them, unless there were too many to follow. */
  trace?: Trace;
}

/** In a replay, finds the code that wrote some words. Watching is slow, so each has only its period. */
export class Authors implements Watcher, Observer {
  readonly found = new Map<Address, Authorship>();
  /** For each word that was written too often: a period between two allocations, for another replay. */
  readonly narrowed: Period[] = [];
  /** The serials at which a period starts or ends. */
  private readonly boundaries: Set<number | undefined>;
  private machine!: Machine;
  private guard!: Guard;
  private watched = new Words([]);
  /** Those of `narrowed` that are still being looked for. */
  private polled: Period[] = [];
  private serial = 0;

  constructor(private readonly periods: Period[]) {
    this.boundaries = new Set(periods.flatMap(({ fromSerial, untilSerial }) => [fromSerial, untilSerial]));
  }

  attach(machine: Machine): void {
    this.machine = machine;
    this.guard = machine.memory.addGuard(this);
    for (const period of this.periods) if (!period.fromSerial && !period.fromCollection) this.start(period);
  }

  allocated({ serial }: Allocation): void {
    this.serial = serial;
    for (const period of this.polled) {
      if (this.machine.memory.view.getUint32(period.address, true) !== period.value) this.narrow(period);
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

  objects(address: Address, size: number): boolean {
    return this.watched.isTouched(address, size);
  }

  tripped(address: Address, size: number): void {
    const thread = this.machine.currentThread;
    for (const word of this.watched.touched(address, size)) {
      const authorship = this.found.get(word) as Authorship;
      const isTooHot = ++authorship.writes > MOST_WRITES;
      authorship.trace = thread && !isTooHot ? new Trace(thread) : undefined;
      if (isTooHot) this.pollInstead(authorship.period);
    }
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
    this.watch([...this.watched.addresses, period.address]);
  }

  private stop({ address }: Period): void {
    this.guard.uncover(address, WORD, Access.Write);
    this.watch(this.watched.addresses.filter((other) => other !== address));
  }

  private watch(addresses: Address[]): void {
    this.watched = new Words(addresses);
    this.watched.coverWith(this.guard, Access.Write);
  }
}
