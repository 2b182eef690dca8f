// How a diagnosis takes part in a run, live or replayed.
import { combineObservers, type Observer } from "../../gc/stats/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Instruments } from "../../session/session.ts";

/** The instruments that watch one collector. A probe is made once that collector exists. */
export interface Probe extends Pick<Instruments, "describeAddress"> {
  observers: Observer[];
  /** Called when another collector replaces this one. */
  detach?(): void;
}

export interface Instrumentation<P extends Probe = Probe> extends Omit<Instruments, "overrideMark"> {
  /**
   * The events that the probe observes. A collector needs them before the probe exists, since it skips the
   * work for any event that has no observer. Only the plain `observers` hear a collector being created.
   */
  events: readonly ProbeEvent[];
  attach(hosted: Hosted): P;
  /** Decides whether a block survives a collection, given whether the marker reached it. */
  decideMark?(hosted: Hosted, marked: boolean, collection: number, blockSize: number): boolean;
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

/** Holds the probe of a run's current collector, and passes the collector's events on to it. */
export class ProbeSlot<P extends Probe> {
  probe: P | undefined;
  observer: Observer = {};
  /** How many collectors the run has hosted. Each exec may bring a new one. */
  collectors = 0;
  private hosted: Hosted | undefined;

  /** The first `skipped` collectors get no probe and no observers. */
  constructor(
    private readonly instrumentation: Instrumentation<P>,
    private readonly skipped = 0,
  ) {}

  /** What to open the session with. `shared` adds instruments that apply to every collector. */
  instruments(shared: Instruments): Instruments {
    const { events, attach: _, decideMark, observers = [], ...others } = this.instrumentation;
    const relay = relayTo(this);
    const all = [...observers, Object.fromEntries(events.map((event) => [event, relay[event]]))];
    const isSkipping = (): boolean => this.collectors < this.skipped;
    return {
      ...shared,
      ...others,
      // The session reads this anew for each collector.
      get observers() {
        return isSkipping() ? [] : all;
      },
      hosted: (hosted) => this.attach(hosted),
      describeAddress: (address) => this.probe?.describeAddress?.(address),
      overrideMark:
        decideMark &&
        ((_address, marked, collection, size) => decideMark(this.hosted as Hosted, marked, collection, size)),
    };
  }

  private attach(hosted: Hosted): void {
    const { instrumentation } = this;
    this.hosted = hosted;
    if (this.collectors++ < this.skipped) return;
    this.probe?.detach?.();
    this.probe = instrumentation.attach(hosted);
    this.observer = combineObservers(this.probe.observers);
    for (const [event, listener] of Object.entries(this.observer)) {
      if (listener && !instrumentation.events.includes(event as ProbeEvent)) {
        throw new Error(`a probe observes ${event}, which is not among its events`);
      }
    }
    instrumentation.hosted?.(hosted);
  }
}
