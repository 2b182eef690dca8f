import type { Machine } from "../../../emu/linux/machine.ts";
import type { Guard, Watcher } from "../../../emu/memory/guard.ts";
import { Access, type Address } from "../../../emu/memory/pages.ts";
import type { Allocation, Observer } from "../../gc/observer.ts";
import { WORD } from "../../gc/units.ts";
import { Trace } from "../stacks.ts";
import { Words } from "../writers.ts";

/** Each write stops the guest, so a word that is written more often than this is given up. */
const MOST_WRITES = 20_000;

/** The part of a run in which a word got its value. */
export interface Period {
  address: Address;
  /** It starts at this allocation or collection, or else with the run. */
  fromSerial?: number;
  fromCollection?: number;
  untilCollection: number;
}

export interface Authorship {
  writes: number;
  /** The last of them, unless there were too many to follow. */
  trace?: Trace;
}

/** In a replay, finds the code that wrote some words. Watching is slow, so each has only its period. */
export class Authors implements Watcher, Observer {
  private readonly found = new Map<Address, Authorship>();
  private readonly bySerial = new Map<number, Period[]>();
  private machine!: Machine;
  private guard!: Guard;
  private watched = new Words([]);

  constructor(private readonly periods: Period[]) {
    for (const period of periods) {
      const { fromSerial } = period;
      if (fromSerial) this.bySerial.set(fromSerial, [...(this.bySerial.get(fromSerial) ?? []), period]);
    }
  }

  attach(machine: Machine): void {
    this.machine = machine;
    this.guard = machine.memory.addGuard(this);
    this.start(this.periods.filter(({ fromSerial, fromCollection }) => !fromSerial && !fromCollection));
  }

  of(address: Address): Authorship | undefined {
    return this.found.get(address);
  }

  allocated({ serial }: Allocation): void {
    const periods = this.bySerial.get(serial);
    if (periods) this.start(periods);
  }

  collectionStarted(collection: number): void {
    for (const { address, untilCollection } of this.periods)
      if (untilCollection === collection) this.stop(address);
    this.start(this.periods.filter(({ fromCollection }) => fromCollection === collection));
  }

  objects(address: Address, size: number): boolean {
    return this.watched.isTouched(address, size);
  }

  tripped(address: Address, size: number): void {
    const thread = this.machine.currentThread;
    for (const word of this.watched.touched(address, size)) {
      const authorship = this.found.get(word) as Authorship;
      const givesUp = ++authorship.writes > MOST_WRITES;
      authorship.trace = thread && !givesUp ? new Trace(thread) : undefined;
      if (givesUp) this.stop(word);
    }
  }

  private start(periods: Period[]): void {
    if (periods.length === 0) return;
    for (const { address } of periods) this.found.set(address, { writes: 0 });
    this.watch([...this.watched.addresses, ...periods.map(({ address }) => address)]);
  }

  private stop(address: Address): void {
    this.guard.uncover(address, WORD, Access.Write);
    this.watch(this.watched.addresses.filter((other) => other !== address));
  }

  private watch(addresses: Address[]): void {
    this.watched = new Words(addresses);
    this.watched.coverWith(this.guard, Access.Write);
  }
}
