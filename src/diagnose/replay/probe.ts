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
function relayTo(watched: { observer: Observer }) {
  return {
    allocated: (allocation) => watched.observer.allocated?.(allocation),
    resized: (address, requested, size) => watched.observer.resized?.(address, requested, size),
    sizeExposed: (address, size) => watched.observer.sizeExposed?.(address, size),
    freed: (address, size) => watched.observer.freed?.(address, size),
    freeRefused: (address) => watched.observer.freeRefused?.(address),
    collectionStarted: (number, roots, cause) => watched.observer.collectionStarted?.(number, roots, cause),
    condemned: (first, blockSize, count) => watched.observer.condemned?.(first, blockSize, count),
    finalizing: (address, size) => watched.observer.finalizing?.(address, size),
    mapped: (address, size) => watched.observer.mapped?.(address, size),
    unmapped: (address, size) => watched.observer.unmapped?.(address, size),
  } satisfies Observer;
}

/** One collector of a run, and the probe that watches it, if one does. */
class Watched<P extends Probe> {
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

/** Passes an observer's events on for as long as a collector is followed. */
function whileFollowed(watched: Watched<Probe>, observer: Observer): Observer {
  const listeners = Object.entries(observer) as [string, ((...details: unknown[]) => void) | undefined][];
  return Object.fromEntries(
    listeners.map(([event, listener]) => [
      event,
      listener && ((...details: unknown[]) => watched.isFollowed && listener(...details)),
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
  private readonly collectors = new Map<Process, Watched<P>>();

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
    return (this.collectors.get(process) as Watched<P>).subject;
  }

  /** The run is over. */
  finish(): void {
    for (const { subject, hosted } of this.collectors.values()) subject.totals = hosted?.collector.totals;
  }

  private get firstProbe(): P | undefined {
    return [...this.collectors.values()].find(({ subject }) => subject.isInFirstProcess)?.probe;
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
    const parent = forkedFrom && this.collectors.get(forkedFrom.process);
    const watched = this.addCollector(process, rules, parent);
    const { number, isInFirstProcess } = watched.subject;
    const isWatched = target ? descendsFrom(target, number) : everyProcess || isInFirstProcess;
    // The hooks change the run, so they must act on the programs that the live run had them act on.
    const isHooked = isWatched || (isInFirstProcess && target?.isInFirstProcess);
    // What a forked collector does as it is made is undone by the copy, and is of interest to nobody.
    watched.isFollowed = Boolean(isHooked && !parent);
    const relay = relayTo(watched);
    const relayed = Object.fromEntries(events.map((event) => [event, relay[event]]));
    const hosted = (hosted: Hosted, copier?: StateCopier): void => {
      watched.hosted = hosted;
      if (parent) watched.subject.inherited = hosted.collector.totals;
      if (isWatched) this.attach(watched, hosted, parent, copier);
      else this.attachBystanders(watched);
    };
    const others = instrumentation.bystanders ? [relayed] : [];
    if (!isHooked) return { hosted, observers: others };
    return {
      hosted,
      ...(exactFrees && { exactFrees }),
      observers: isWatched ? [whileFollowed(watched, combineObservers(observers)), relayed] : others,
      decideMarks: (collection) =>
        watched.isFollowed ? decideMarks?.(watched.hosted as Hosted, collection) : undefined,
      placePool: placePool && ((size, space) => (watched.isFollowed ? placePool(size, space) : undefined)),
      paceChild: paceChild && ((work, child) => (watched.isFollowed ? paceChild(work, child) : work)),
    };
  }

  private addCollector(process: Process, rules: RuntimeRules, parent: Watched<P> | undefined): Watched<P> {
    this.removeCollector(process);
    const watched = new Watched<P>({
      number: this.subjects.length,
      pid: process.id,
      program: textOfPath(process.program.path),
      rules,
      isInFirstProcess: process === process.kernel.processes.first,
      forkedFrom: parent?.subject,
    });
    this.subjects.push(watched.subject);
    this.collectors.set(process, watched);
    if (watched.subject.isInFirstProcess) return watched;
    if (watched.subject.number === this.target?.number) {
      // The replay has nothing more to learn once this process has ended, and its probe may then read memory.
      process.keepsMemory = true;
      process.once("exit", () => process.kernel.stop({ kind: "paused" }));
    } else {
      process.once("exit", () => this.removeCollector(process));
    }
    return watched;
  }

  private removeCollector(process: Process): void {
    const watched = this.collectors.get(process);
    if (!watched) return;
    watched.subject.totals = watched.hosted?.collector.totals;
    watched.detach();
    this.collectors.delete(process);
  }

  private attachBystanders(watched: Watched<P>): void {
    watched.observer = combineObservers(this.instrumentation.bystanders?.(watched.hosted as Hosted) ?? []);
  }

  private attach(
    watched: Watched<P>,
    hosted: Hosted,
    parent: Watched<P> | undefined,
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
    this.latest = watched.probe = probe;
    watched.isFollowed = true;
    watched.observer = combineObservers(probe.observers);
    for (const [event, listener] of Object.entries(watched.observer)) {
      if (listener && !instrumentation.events.includes(event as ProbeEvent)) {
        throw new Error(`a probe observes ${event}, which is not among its events`);
      }
    }
    instrumentation.hosted?.(hosted);
  }
}
