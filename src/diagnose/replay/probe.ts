// How a diagnosis takes part in a run, live or replayed.

import { textOfPath } from "../../../emu/linux/files/path.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { MarkDecision } from "../../gc/spaces/space.ts";
import { combineObservers, type Observer } from "../../gc/stats/observer.ts";
import { handOver } from "../../runtime/host/guest-fork.ts";
import type { StateCopier } from "../../runtime/host/state-copier.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { RuntimeRules } from "../../runtime/rules.ts";
import type { CollectorInstruments, Instruments } from "../../session/session.ts";
import { descendsFrom, type Subject } from "./subject.ts";

/**
 * The instruments that watch one collector. A probe is made once that collector exists. A forked child gets a new
 * one, which is then given the state that the parent's has in its fields: see StateCopier.
 */
export interface Probe extends Pick<Instruments, "describeAddress"> {
  observers: Observer[];
  /** The objects that only its closures refer to, so that a fork copies them too. */
  captured?: object[];
  /** Called when it is no longer to watch its collector. */
  detach?(): void;
}

export interface Instrumentation<P extends Probe = Probe>
  extends Omit<Instruments, "decideMarks" | "instrumentsFor" | "onAttach" | "quarantineBytes"> {
  /**
   * The events that the probe observes. A collector needs them before the probe exists, since it skips the
   * work for any event that has no observer. Only the plain `observers` hear a collector being created.
   */
  events: readonly ProbeEvent[];
  /** Whether a live run watches every process. Otherwise it watches the first. */
  everyProcess?: boolean;
  attach(hosted: Hosted, isForked: boolean): P;
  /** What a replay attaches to every other collector: those observers of the live run that changed its course. */
  bystanders?(hosted: Hosted): Observer[];
  /** Called as a collection has finished marking. What it returns decides which blocks survive. */
  decideMarks?(hosted: Hosted, collection: number): MarkDecision;
}

export type ProbeEvent = keyof ReturnType<typeof relayTo>;

/** Each event is written out so that its call stays monomorphic: `allocated` is hot. */
function relayTo(slot: { observer: Observer }) {
  return {
    allocated: (allocation) => slot.observer.allocated?.(allocation),
    resized: (address, requested, size) => slot.observer.resized?.(address, requested, size),
    sizeExposed: (address, size) => slot.observer.sizeExposed?.(address, size),
    freed: (address, size) => slot.observer.freed?.(address, size),
    freeRefused: (address) => slot.observer.freeRefused?.(address),
    collectionStarted: (number, roots, cause) => slot.observer.collectionStarted?.(number, roots, cause),
    condemned: (first, blockSize, count) => slot.observer.condemned?.(first, blockSize, count),
    finalizing: (address, size) => slot.observer.finalizing?.(address, size),
    mapped: (address, size) => slot.observer.mapped?.(address, size),
    unmapped: (address, size) => slot.observer.unmapped?.(address, size),
  } satisfies Observer;
}

/** One collector of a run, and the probe that watches it, if one does. */
class Slot<P extends Probe> {
  hosted: Hosted | undefined;
  probe: P | undefined;
  observer: Observer = {};
  /** Whether the instrumentation's own hooks and observers act on this collector now. */
  isFollowed = false;

  constructor(readonly subject: Subject) {}

  detach(): void {
    this.probe?.detach?.();
    this.unfollow();
  }

  unfollow(): void {
    this.probe = undefined;
    this.observer = {};
    this.isFollowed = false;
  }
}

/** Passes an observer's events on for as long as a slot is followed. */
function whileFollowed(slot: Slot<Probe>, observer: Observer): Observer {
  const listeners = Object.entries(observer) as [string, ((...details: unknown[]) => void) | undefined][];
  return Object.fromEntries(
    listeners.map(([event, listener]) => [
      event,
      listener && ((...details: unknown[]) => slot.isFollowed && listener(...details)),
    ]),
  );
}

/**
 * Attaches probes to the collectors of one run. With a `target` it follows one line of descent: the probe starts
 * on the target's oldest ancestor, and moves to the child at each fork that leads to the target.
 */
export class Probes<P extends Probe> {
  /** Every collector so far. */
  readonly subjects: Subject[] = [];
  /** The probe that was attached last. */
  latest: P | undefined;
  private readonly listeners: ((process: Process, isForked: boolean) => void)[] = [];
  private readonly slots = new Map<Process, Slot<P>>();

  constructor(
    private readonly instrumentation: Instrumentation<P>,
    private readonly target?: Subject,
  ) {}

  /** What to open the session with. `shared` are instruments that apply to every collector. */
  instruments(shared: Instruments): Instruments {
    return {
      explainPause: this.instrumentation.explainPause,
      describeAddress: (address) => this.firstProbe?.describeAddress?.(address),
      onAttach: (listener) => this.listeners.push(listener),
      instrumentsFor: (...collector) => ({
        diagnosed: true,
        ...shared,
        ...this.instrumentsFor(...collector),
      }),
    };
  }

  subjectOf({ process }: Hosted): Subject {
    return (this.slots.get(process) as Slot<P>).subject;
  }

  /** The run is over. */
  finish(): void {
    for (const { subject, hosted } of this.slots.values()) subject.totals = hosted?.collector.totals;
  }

  private get firstProbe(): P | undefined {
    return [...this.slots.values()].find(({ subject }) => subject.isInFirstProcess)?.probe;
  }

  private instrumentsFor(process: Process, rules: RuntimeRules, forkedFrom?: Hosted): CollectorInstruments {
    const { instrumentation, target } = this;
    const {
      events,
      decideMarks,
      placePool,
      paceChild,
      observers = [],
      everyProcess,
      exactFrees,
    } = instrumentation;
    const parent = forkedFrom && this.slots.get(forkedFrom.process);
    const slot = this.addSlot(process, rules, parent);
    const { number, isInFirstProcess } = slot.subject;
    const isWatched = target ? descendsFrom(target, number) : everyProcess || isInFirstProcess;
    // The hooks change the run, so they must act on the programs that the live run had them act on.
    const isHooked = isWatched || (isInFirstProcess && target?.isInFirstProcess);
    // What a forked collector does as it is made is undone by the copy, and is of interest to nobody.
    slot.isFollowed = Boolean(isHooked && !parent);
    const relay = relayTo(slot);
    const relayed = Object.fromEntries(events.map((event) => [event, relay[event]]));
    const hosted = (hosted: Hosted, copier?: StateCopier): void => {
      slot.hosted = hosted;
      if (parent) slot.subject.inherited = hosted.collector.totals;
      if (isWatched) this.attach(slot, hosted, parent, copier);
      else this.attachBystanders(slot);
    };
    const others = instrumentation.bystanders ? [relayed] : [];
    if (!isHooked) return { hosted, observers: others };
    return {
      hosted,
      ...(exactFrees && { exactFrees }),
      observers: isWatched ? [whileFollowed(slot, combineObservers(observers)), relayed] : others,
      decideMarks: (collection) =>
        slot.isFollowed ? decideMarks?.(slot.hosted as Hosted, collection) : undefined,
      placePool: placePool && ((size, space) => (slot.isFollowed ? placePool(size, space) : undefined)),
      paceChild: paceChild && ((work, child) => (slot.isFollowed ? paceChild(work, child) : work)),
    };
  }

  private addSlot(process: Process, rules: RuntimeRules, parent: Slot<P> | undefined): Slot<P> {
    this.removeSlot(process);
    const slot = new Slot<P>({
      number: this.subjects.length,
      pid: process.id,
      program: textOfPath(process.program.path),
      rules,
      isInFirstProcess: process === process.kernel.processes.first,
      forkedFrom: parent?.subject,
    });
    this.subjects.push(slot.subject);
    this.slots.set(process, slot);
    if (slot.subject.isInFirstProcess) return slot;
    if (slot.subject.number === this.target?.number) {
      // The replay has nothing more to learn once this process has ended, and its probe may then read memory.
      process.keepsMemory = true;
      process.once("exit", () => process.kernel.stop({ kind: "paused" }));
    } else {
      process.once("exit", () => this.removeSlot(process));
    }
    return slot;
  }

  private removeSlot(process: Process): void {
    const slot = this.slots.get(process);
    if (!slot) return;
    slot.subject.totals = slot.hosted?.collector.totals;
    slot.detach();
    this.slots.delete(process);
  }

  private attachBystanders(slot: Slot<P>): void {
    slot.observer = combineObservers(this.instrumentation.bystanders?.(slot.hosted as Hosted) ?? []);
  }

  private attach(
    slot: Slot<P>,
    hosted: Hosted,
    parent: Slot<P> | undefined,
    copier: StateCopier | undefined,
  ): void {
    const { instrumentation } = this;
    const probe = instrumentation.attach(hosted, parent !== undefined);
    if (parent?.probe && parent.hosted && copier) {
      if (this.target) {
        handOver(copier, parent.probe, probe, parent.hosted, hosted);
        parent.unfollow();
        this.attachBystanders(parent);
      } else {
        copier.copy(parent.probe, probe);
      }
    }
    for (const listener of this.listeners) listener(hosted.process, parent !== undefined);
    this.latest = slot.probe = probe;
    slot.isFollowed = true;
    slot.observer = combineObservers(probe.observers);
    for (const [event, listener] of Object.entries(slot.observer)) {
      if (listener && !instrumentation.events.includes(event as ProbeEvent)) {
        throw new Error(`a probe observes ${event}, which is not among its events`);
      }
    }
    instrumentation.hosted?.(hosted);
  }
}
