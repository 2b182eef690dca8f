import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Steps } from "../../gc/host.ts";
import type { RootValue } from "../../gc/tracing/roots.ts";
import type { Address } from "../../gc/units.ts";
import { plain, waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import type { BoehmMarker } from "./marker.ts";
import { TableGrowth } from "./table-growth.ts";

const ORDERS = ["normal", "ignore_self", "no_order", "unreachable"] as const;
/** sizeof(struct finalizable_object). */
const ENTRY_BYTES = 24;

interface Finalizer {
  block: Address;
  run: Address;
  data: Address;
  /** Which blocks are kept until this one is finalized: all that it reaches, all but itself, or none. */
  order: (typeof ORDERS)[number];
}

/** Boehm's finalizers. A collection only queues them, and their blocks live on until they have run. */
export class Finalization {
  /** As in Boehm, an entry outlasts a GC_free of its block. */
  readonly registered = new Map<Address, Finalizer>();
  /** Whether finalizers have been queued since the program last ran them or was notified. */
  needsNotification = false;
  /** Those that are due, from `nextReady` on. */
  private ready: Finalizer[] = [];
  private nextReady = 0;
  /** The finalizers that have started and not returned, outermost first. */
  private readonly running = new Map<Finalizer, Thread>();
  private readonly table: TableGrowth;

  constructor(private readonly boehm: BoehmRuntime) {
    this.table = new TableGrowth(boehm, this.registered, ENTRY_BYTES);
  }

  get count(): number {
    return this.registered.size;
  }

  /** What the table would take in the real collector's heap. */
  get tableBytes(): number {
    return this.table.bytes;
  }

  entryPoints(): EntryPoints {
    const table: EntryPoints = {
      GC_should_invoke_finalizers: plain(this.boehm.hosted, () => this.ready.length > 0),
      GC_invoke_finalizers: waiting(() => this.invoke()),
      GC_finalize_all: waiting(() => this.finalizeAll()),
    };
    for (const order of ORDERS) {
      const name = order === "normal" ? "register_finalizer" : `register_finalizer_${order}`;
      table[`GC_${name}`] = table[`GC_debug_${name}`] = waiting(
        (_thread, block, run, data, oldRun, oldData) =>
          this.register({ block, run, data, order }, oldRun, oldData),
      );
    }
    return table;
  }

  finalizedBy(thread: Thread): Address | undefined {
    if (this.running.size === 0) return undefined;
    return [...this.running].findLast(([, runner]) => runner === thread)?.[0].block;
  }

  roots(): RootValue[] {
    // Most finalizers have no data, or all have the same.
    const values = new Set<Address>();
    for (const { data } of this.registered.values()) values.add(data);
    for (const { block, data } of [...this.ready.slice(this.nextReady), ...this.running.keys()]) {
      values.add(block).add(data);
    }
    values.delete(0);
    return [...values].map((value) => ({ kind: "runtime", name: "finalizer", value }));
  }

  /** Queues the dead blocks that no other finalizable block reaches, as GC_finalize does. */
  *afterMark(marker: BoehmMarker): Steps {
    const { boehm } = this;
    const { marks } = marker;
    const isUnmarked = ({ block }: Finalizer): boolean => !marks.isMarked(block);
    const unreachable = [...this.registered.values()].filter(isUnmarked);
    for (const { block, order } of unreachable) {
      if (order === "no_order" || marks.isMarked(block)) continue;
      yield* order === "ignore_self" ? marker.markOthers(block) : marker.markContents(block);
      if (marks.isMarked(block)) yield* boehm.output.warn("Finalization cycle involving %p", block);
    }

    const dead = unreachable.filter(isUnmarked);
    const announce = boehm.settings.get("await_finalize_proc");
    if (announce) for (const { block } of dead) yield* boehm.call(announce, block);
    // Without Java's rule, what an unordered block points to is freed before its finalizer runs.
    if (boehm.settings.get("java_finalization")) {
      for (const { block, order } of dead) {
        if (order === "no_order" && !marks.isMarked(block)) yield* marker.markContents(block);
      }
    }
    const due = dead.filter(({ block, order }) => order !== "unreachable" || !marks.isMarked(block));
    boehm.growth.finalizedBytes = 0;
    for (const finalizer of due) {
      marks.setMarked(finalizer.block, true);
      boehm.growth.finalizedBytes += boehm.blocks.sizeOf(finalizer.block) + ENTRY_BYTES;
      this.enqueue(finalizer);
    }
  }

  /** Runs what is queued, or tells the program that it should. An allocation inside a finalizer does neither. */
  *notifyOrInvoke(): Steps {
    const { boehm } = this;
    if (this.ready.length === 0 || this.finalizedBy(boehm.thread) !== undefined) {
      this.needsNotification &&= this.ready.length > 0;
    } else if (!boehm.settings.get("finalize_on_demand")) {
      this.needsNotification = false;
      yield* this.invoke();
    } else if (this.needsNotification) {
      this.needsNotification = false;
      const notifier = boehm.settings.get("finalizer_notifier");
      if (notifier) yield* boehm.call(notifier);
    }
  }

  private enqueue(finalizer: Finalizer): void {
    this.registered.delete(finalizer.block);
    this.ready.push(finalizer);
    this.needsNotification = true;
  }

  private *register(finalizer: Finalizer, oldRun: Address, oldData: Address): Steps {
    const { boehm, registered } = this;
    const { block, run } = finalizer;
    if (boehm.settings.get("find_leak")) return;
    if (run) yield* this.table.beforeInsert(block);
    const old = yield* boehm.withLock(() => {
      const replaced = registered.get(block);
      registered.delete(block);
      if (run && block && boehm.blocks.baseOf(block) === block) registered.set(block, finalizer);
      return replaced;
    });
    const { user } = boehm.hosted.process;
    if (oldRun) user.setWord(oldRun, old?.run ?? 0);
    if (oldData) user.setWord(oldData, old?.data ?? 0);
  }

  private *invoke(): Steps<number> {
    const { boehm } = this;
    let count = 0;
    while (this.ready.length > 0) {
      const finalizer = yield* boehm.withLock(() => this.takeNext());
      if (!finalizer) break;
      count++;
      const size = boehm.blocks.sizeOf(finalizer.block);
      for (const observer of boehm.hosted.setup.observers ?? []) observer.finalizing?.(finalizer.block, size);
      try {
        yield* boehm.call(finalizer.run, finalizer.block, finalizer.data);
      } finally {
        this.running.delete(finalizer);
      }
    }
    return count;
  }

  private takeNext(): Finalizer | undefined {
    if (this.ready.length === 0) return undefined;
    const finalizer = this.ready[this.nextReady++];
    if (this.nextReady === this.ready.length) [this.ready, this.nextReady] = [[], 0];
    this.running.set(finalizer, this.boehm.thread);
    return finalizer;
  }

  private *finalizeAll(): Steps {
    while (this.registered.size > 0) {
      yield* this.boehm.withLock(() => {
        for (const finalizer of this.registered.values()) this.enqueue(finalizer);
      });
      yield* this.invoke();
    }
  }
}
