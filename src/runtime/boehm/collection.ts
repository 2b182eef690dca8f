import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { Steps } from "../../gc/host.ts";
import type { Marks } from "../../gc/policy.ts";
import type { Root } from "../../gc/tracing/roots.ts";
import { type Address, PAGE_SIZE, WORD } from "../../gc/units.ts";
import { plain, waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { dump } from "./dump.ts";
import { CollectionEvent } from "./events.ts";
import { BoehmMarker } from "./marker.ts";
import { CLOSURE_FLAG } from "./typed.ts";

/** How often Boehm asks a stop function while it marks an empty heap. Then it asks for each page that it scans. */
const MIN_STOP_CHECKS = 4;

/** The runtime's part in a collection, in the order of GC_try_to_collect_inner. */
export class Collections {
  /** From the first stop of the world until the marks are final. A forked mark has two stops. */
  private isMarking = false;
  private isPushingRoots = false;
  private marker: BoehmMarker | undefined;
  private roots: Root[] = [];
  /** The stop function of each thread's explicit collection, and whether that has abandoned it. */
  private readonly requests = new Map<Thread, { stop: Address; isAbandoned: boolean }>();
  private isAbandoned = false;
  private readonly neverStop: Address;

  constructor(private readonly boehm: BoehmRuntime) {
    this.neverStop = boehm.hosted.process.hostCalls.callback(plain(boehm.hosted, () => 0));
    boehm.settings.preset("stop_func", this.neverStop);
  }

  entryPoints(): EntryPoints {
    const { boehm } = this;
    const { hosted, settings } = boehm;
    return {
      GC_gcollect: waiting(() => this.collect(undefined)),
      GC_try_to_collect: waiting((_thread, stop) => this.collect(stop)),
      GC_gcollect_and_unmap: waiting(() => this.collect(this.neverStop, true)),
      GC_collect_a_little: waiting(() => this.collectIfDue()),
      GC_disable: boehm.locked(() => settings.add("dont_gc", 1)),
      GC_enable: boehm.locked(() => settings.add("dont_gc", -1)),
      GC_is_disabled: plain(hosted, () => settings.get("dont_gc") !== 0),
      GC_set_disable_automatic_collection: plain(hosted, (disabled) => {
        const was = settings.get("disable_automatic_collection");
        settings.set("disable_automatic_collection", Number(disabled !== 0));
        if (disabled && !was) hosted.collector.disable();
        if (!disabled && was) hosted.collector.enable();
      }),

      GC_mark_and_push: plain(hosted, (pointer, top) => {
        if (this.isPushingRoots) boehm.staticRoots.pushValue(pointer);
        else this.marker?.push(pointer);
        return top;
      }),
      GC_is_marked: plain(hosted, (pointer) => this.isMarked(boehm.blocks.baseOf(pointer))),
      GC_set_mark_bit: plain(hosted, (pointer) => this.setMarked(boehm.blocks.baseOf(pointer), true)),
      GC_clear_mark_bit: plain(hosted, (pointer) => this.setMarked(boehm.blocks.baseOf(pointer), false)),
      GC_enumerate_reachable_objects_inner: waiting((_thread, visit, data) => this.enumerate(visit, data)),
    };
  }

  /** GC_try_to_collect. Without `stop`, it is GC_gcollect, which also reports leaks. */
  *collect(stop: Address | undefined, unmaps = false): Steps<boolean> {
    const { boehm } = this;
    const { thread, settings, hosted } = boehm;
    yield* boehm.initialize();
    yield* boehm.finalization.notifyOrInvoke();
    const request = { stop: stop ?? settings.get("stop_func"), isAbandoned: false };
    if (settings.get("dont_gc") || (yield* this.asksToStop(request.stop))) return false;
    this.requests.set(thread, request);
    try {
      yield* hosted.collector.collect();
    } finally {
      this.requests.delete(thread);
    }
    if (request.isAbandoned) return false;
    if (unmaps || settings.get("force_unmap_on_gcollect")) yield* hosted.collector.minimize();
    yield* boehm.debugging.printSmashed();
    yield* boehm.finalization.notifyOrInvoke();
    if (stop === undefined) yield* boehm.debugging.printErrors();
    return true;
  }

  *stopWorld(): Steps {
    const { boehm } = this;
    if (!this.isMarking) {
      boehm.growth.collectionStarted();
      yield* this.announce(CollectionEvent.Start);
      const callback = boehm.settings.get("start_callback");
      if (callback) yield* boehm.call(callback);
      yield* boehm.staticRoots.findModules();
      yield* boehm.toggles.update();
    }
    yield* this.announce(CollectionEvent.PreStopWorld);
    yield* boehm.world.stop();
    yield* this.announce(CollectionEvent.PostStopWorld);
    if (!this.isMarking) yield* this.announce(CollectionEvent.MarkStart);
    this.isMarking = true;
    boehm.blocks.isForked = false;
  }

  /** Only a forked mark has not resumed the world by now. */
  *resumeWorld(): Steps {
    if (!this.isMarking) return;
    this.boehm.blocks.isForked = true;
    yield* this.restartWorld();
  }

  *listRoots(): Steps<Root[]> {
    const { boehm } = this;
    const kept = (name: string, value: Address): Root => ({ kind: "runtime", name, value });
    this.isPushingRoots = true;
    const pushed = yield* boehm.staticRoots.list();
    this.isPushingRoots = false;
    this.roots = [
      ...pushed,
      ...boehm.threads.roots(),
      ...boehm.finalization.roots(),
      ...boehm.toggles.roots(),
      ...boehm.kinds.freeLists.map((list) => kept("free list", list)),
      ...[...boehm.blocks.premarked].map((block) => kept("GC_set_mark_bit", block)),
    ];
    boehm.growth.rootBytes = rootBytes(this.roots);
    return this.roots;
  }

  *completeMark(marks: Marks): Steps {
    this.marker = new BoehmMarker(this.boehm, marks);
    yield* this.marker.complete(this.roots);
    this.roots = [];

    const request = this.requests.get(this.boehm.thread);
    const stop = request?.stop ?? this.boehm.settings.get("stop_func");
    const checks = stop === this.neverStop ? 0 : MIN_STOP_CHECKS + this.markedBytes(marks) / PAGE_SIZE;
    this.isAbandoned = false;
    for (let check = 0; check < checks && !this.isAbandoned; check++)
      this.isAbandoned = yield* this.asksToStop(stop);
    if (request) request.isAbandoned = this.isAbandoned;
  }

  /** As in Boehm, the rest runs with the lock held and the world going, since it may call the program. */
  *afterMark(marks: Marks): Steps {
    const { boehm } = this;
    const marker = this.marker as BoehmMarker;
    this.isMarking = false;
    if (this.isAbandoned) {
      marks.markAll();
      yield* this.restartWorld();
    } else {
      boehm.settings.add("gc_no", 1);
      boehm.debugging.checkHeap(marks);
      yield* this.announce(CollectionEvent.MarkEnd);
      yield* this.restartWorld();
      yield* this.announce(CollectionEvent.ReclaimStart);
      yield* this.reclaim(marker);
    }
    this.marker = undefined;
    if (this.isAbandoned) return;
    boehm.blocks.headers.collectionEnded();
    boehm.growth.collectionEnded(marker.scannedWords);
    yield* this.announce(CollectionEvent.ReclaimEnd);
    yield* this.log();
    yield* this.announce(CollectionEvent.End);
  }

  /** A short link is cleared before its block's finalizer, and a long one after. */
  private *reclaim(marker: BoehmMarker): Steps {
    const { boehm } = this;
    const { marks } = marker;
    if (boehm.settings.get("find_leak")) boehm.debugging.findLeaks(marks);
    boehm.links.clear(marks);
    yield* boehm.finalization.afterMark(marker);
    boehm.links.dropDangling(marks);
    boehm.toggles.dropDead(marks);
    boehm.longLinks.clear(marks);
    boehm.longLinks.dropDangling(marks);
    for (const base of boehm.blocks.custom.keys()) {
      if (marks.isMarked(base)) continue;
      if (yield* this.disclaim(base)) marks.setMarked(base, true);
      else boehm.blocks.forget(base);
    }
    boehm.debugging.forgetDead(marks);
  }

  /** Returns whether the kind's disclaim procedure wants a dead block kept. */
  private *disclaim(base: Address): Steps<boolean> {
    const { boehm } = this;
    const { user } = boehm.hosted.process;
    const kind = boehm.blocks.kindOf(base);
    if (kind.disclaim) return (yield* boehm.call(kind.disclaim, base)) !== 0;
    if (kind.index !== boehm.typed.finalizedKind || !kind.marksUnconditionally) return false;
    const closure = user.word(base);
    if (closure & CLOSURE_FLAG) {
      const [run, data] = user.words(closure - CLOSURE_FLAG, 2);
      yield* boehm.call(run, base + WORD, data);
    }
    return false;
  }

  private *restartWorld(): Steps {
    yield* this.announce(CollectionEvent.PreStartWorld);
    yield* this.boehm.world.resume();
    yield* this.announce(CollectionEvent.PostStartWorld);
  }

  private *announce(event: CollectionEvent): Steps {
    const listener = this.boehm.settings.get("on_collection_event");
    if (listener) yield* this.boehm.call(listener, event);
  }

  private *log(): Steps {
    const { output, settings, environment, hosted } = this.boehm;
    if (environment.has("GC_DUMP_REGULARLY")) yield* dump(this.boehm, undefined);
    if (!output.printsStatistics) return;
    yield* output.print("log", `GC #${settings.get("gc_no")}: heap ${hosted.host.mappedBytes >>> 10} KiB\n`);
  }

  private *asksToStop(stop: Address): Steps<boolean> {
    return stop !== this.neverStop && (yield* this.boehm.call(stop)) !== 0;
  }

  private markedBytes(marks: Marks): number {
    let bytes = this.boehm.growth.rootBytes;
    for (const { base, size, attr } of this.boehm.hosted.collector.inspector.blocks()) {
      if (!(attr & Attr.NoScan) && marks.isMarked(base)) bytes += size;
    }
    return bytes;
  }

  /** It returns whether incremental work is left, and a hosted collector has none. */
  private *collectIfDue(): Steps<boolean> {
    yield* this.boehm.initialize();
    if (this.boehm.growth.isDue) yield* this.boehm.hosted.collector.collect("exhaustion");
    return false;
  }

  private isMarked(base: Address): boolean {
    const { blocks } = this.boehm;
    if (base === 0) return false;
    if (blocks.kindOf(base).attr & Attr.Uncollectable) return true;
    if (this.marker) return this.marker.marks.isMarked(base) === true;
    return this.isPushingRoots ? blocks.premarked.has(base) : blocks.headers.isMarked(base);
  }

  private setMarked(base: Address, marked: boolean): void {
    const { blocks } = this.boehm;
    if (base === 0) return;
    if (this.marker) this.marker.marks.setMarked(base, marked);
    else if (!this.isPushingRoots) blocks.headers.setMarked(base, marked);
    else if (!marked) blocks.premarked.delete(base);
    // An uncollectable block is marked already, and is scanned all the same.
    else if (!this.isMarked(base)) blocks.premarked.add(base);
  }

  private *enumerate(visit: Address, data: number): Steps {
    for (const { base, size, dead } of [...this.boehm.hosted.collector.inspector.blocks()]) {
      if (!dead && this.isMarked(base)) yield* this.boehm.call(visit, base, size, data);
    }
  }
}

/** As Boehm weighs them, to decide when to collect. */
export function rootBytes(roots: readonly Root[]): number {
  let bytes = 0;
  for (const root of roots)
    if ("end" in root) bytes += (root.end - root.start) * (root.kind === "stack" ? 2 : 1);
  return bytes;
}
