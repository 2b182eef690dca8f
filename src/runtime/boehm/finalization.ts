import { callGuest } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { Marks } from "../../gc/policy.ts";
import type { RootValue } from "../../gc/tracing/roots.ts";
import { plain, waiting } from "../entry-points.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";
import type { Settings } from "./settings.ts";

/** Which blocks are kept until this one is finalized: all that it reaches, all but itself, or none. */
type Order = "normal" | "ignore_self" | "no_order" | "unreachable";

interface Finalizer {
  block: Address;
  run: Address;
  data: Address;
  order: Order;
}

/** Boehm's finalizers. A collection only queues them, and their blocks live on until they have run. */
export class Finalization {
  /** Blocks that have just been found on a cycle, and will never be finalized. */
  readonly cycles: Address[] = [];
  private readonly registered = new Map<Address, Finalizer>();
  private readonly ready = new Set<Finalizer>();
  private readonly running = new Set<Thread>();
  /** Whether finalizers have been queued since the program last ran them or was notified. */
  needsNotification = false;

  constructor(
    private readonly hosted: Hosted,
    private readonly settings: Settings,
  ) {}

  entryPoints(): EntryPoints {
    const table: EntryPoints = {
      GC_should_invoke_finalizers: plain(this.hosted, () => this.ready.size > 0),
      GC_invoke_finalizers: waiting((thread) => this.invoke(thread)),
      GC_finalize_all: waiting((thread) => this.finalizeAll(thread)),
    };
    for (const order of ["normal", "ignore_self", "no_order", "unreachable"] as const) {
      const name = order === "normal" ? "register_finalizer" : `register_finalizer_${order}`;
      table[`GC_${name}`] = table[`GC_debug_${name}`] = waiting((thread, block, run, data, oldRun, oldData) =>
        this.register(thread, { block, run, data, order }, oldRun, oldData),
      );
    }
    return table;
  }

  roots(): RootValue[] {
    const root = (value: Address): RootValue => ({ kind: "runtime", name: "finalizer", value });
    return [
      ...[...this.registered.values()].filter(({ data }) => data !== 0).map(({ data }) => root(data)),
      ...[...this.ready].flatMap(({ block, data }) => [root(block), root(data)]),
    ];
  }

  forget(block: Address): void {
    if (this.registered.size > 0) this.registered.delete(block);
  }

  /** Queues the dead blocks that no other finalizable block reaches, as GC_finalize does. */
  afterMark(marks: Marks): void {
    const unmarked = (): Finalizer[] =>
      [...this.registered.values()].filter(({ block }) => !marks.isMarked(block));
    for (const finalizer of unmarked()) {
      if (marks.isMarked(finalizer.block)) continue;
      this.markSuccessors(marks, finalizer);
      if (marks.isMarked(finalizer.block)) this.cycles.push(finalizer.block);
    }
    const dead = unmarked();
    for (const { block } of dead) marks.markContents(block);
    for (const finalizer of dead) {
      if (finalizer.order !== "unreachable" || !marks.isMarked(finalizer.block)) this.enqueue(finalizer);
    }
    for (const { block } of dead) marks.markFrom(block);
  }

  /** Runs what is queued, or tells the program that it should. An allocation inside a finalizer does neither. */
  *notifyOrInvoke(thread: Thread): Steps {
    if (this.ready.size === 0 || this.running.has(thread)) {
      this.needsNotification &&= this.ready.size > 0;
    } else if (!this.settings.get("finalize_on_demand")) {
      this.needsNotification = false;
      yield* this.invoke(thread);
    } else if (this.needsNotification) {
      this.needsNotification = false;
      const notifier = this.settings.get("finalizer_notifier");
      if (notifier) yield* callGuest(thread, notifier);
    }
  }

  private markSuccessors(marks: Marks, { block, order }: Finalizer): void {
    if (order === "normal") marks.markContents(block);
    if (order !== "ignore_self") return;
    const { inspector } = this.hosted.collector;
    const { words } = this.hosted.process.memory;
    const info = inspector.blockAt(block);
    for (let offset = 0; info && offset < info.size; offset += 4) {
      const target = words[(block + offset) >>> 2] >>> 0;
      const isSelf = target >= block && target <= block + info.size;
      if (!isSelf && inspector.scansWord(info, block + offset)) marks.markFrom(target);
    }
  }

  private enqueue(finalizer: Finalizer): void {
    this.registered.delete(finalizer.block);
    this.ready.add(finalizer);
    this.needsNotification = true;
  }

  private *register(thread: Thread, finalizer: Finalizer, oldRun: Address, oldData: Address): Steps {
    const { block, run } = finalizer;
    const old = this.registered.get(block);
    if (oldRun) thread.process.user.setWord(oldRun, old?.run ?? 0);
    if (oldData) thread.process.user.setWord(oldData, old?.data ?? 0);
    this.registered.delete(block);
    if (run && block && this.hosted.collector.blocks.addrOf(block) === block)
      this.registered.set(block, finalizer);
  }

  private *invoke(thread: Thread): Steps<number> {
    const isOutermost = !this.running.has(thread);
    this.running.add(thread);
    let count = 0;
    try {
      for (const finalizer of this.ready) {
        this.ready.delete(finalizer);
        count++;
        yield* callGuest(thread, finalizer.run, finalizer.block, finalizer.data);
      }
    } finally {
      if (isOutermost) this.running.delete(thread);
    }
    return count;
  }

  private *finalizeAll(thread: Thread): Steps {
    while (this.registered.size > 0) {
      for (const finalizer of [...this.registered.values()]) this.enqueue(finalizer);
      yield* this.invoke(thread);
    }
  }
}
