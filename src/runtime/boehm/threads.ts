import type { Range } from "../../../emu/debug/ranges.ts";
import { callAcrossFork, type Jump, waitHandlingSignals } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { WaitQueue } from "../../../emu/linux/scheduling/task.ts";
import { Access } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { RootValue } from "../../gc/tracing/roots.ts";
import { type Address, WORD } from "../../gc/units.ts";
import { plain, waiting } from "../entry-points.ts";
import { threadPointerOf } from "../host/thread-roots.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import type { Settings } from "./settings.ts";
import { type BlockingCall, stackBaseOf } from "./stacks.ts";
import { GcStatus } from "./status.ts";

const SIG_UNBLOCK = 1;
/** sizeof(sigset_t) in libc. */
const SIGNAL_SET_BYTES = 128;
/** sizeof(struct GC_Thread_Rep), which the real collector allocates for each thread but the first. */
const RECORD_BYTES = 588;

/** Boehm's GC_Thread_Rep. */
export class KnownThread {
  /** Its pthread_t. */
  readonly id: Address;
  /** It has left the collector, and its record stays only until it is joined. */
  isFinished = false;
  /** What its start function returned. */
  result: Address = 0;
  /** By GC_suspend_thread. */
  isSuspended = false;
  /** Boehm disables collections from GC_pthread_exit or GC_pthread_cancel until the thread has left. */
  disablesCollections = false;
  /** It has been found to block the stop signal, and is not waited for again. */
  ignoresStops = false;
  readonly blockingCalls: BlockingCall[] = [];

  constructor(
    readonly thread: Thread,
    private ownBase: Address,
    public isDetached: boolean,
    /** For the thread that initialized the collector, whose base is the variable GC_stackbottom. */
    private readonly settings?: Settings,
  ) {
    this.id = threadPointerOf(thread);
  }

  /** The cold end of its stack. Thread-local storage lies beyond it, and so is not scanned. */
  get base(): Address {
    return this.settings ? this.settings.get("stackbottom") : this.ownBase;
  }

  set base(base: Address) {
    if (this.settings) this.settings.set("stackbottom", base);
    else this.ownBase = base;
  }

  get isBlocking(): boolean {
    const call = this.blockingCalls.at(-1);
    return call !== undefined && call.resumesAt === undefined;
  }
}

/** A thread that GC_pthread_create has asked for, and that has yet to register. */
interface Launch {
  start: Address;
  argument: Address;
  isDetached: boolean;
}

/** The threads that Boehm knows: the one that initializes it, those that it starts, and those that register. */
export class BoehmThreads {
  readonly alternateStacks = new Map<Thread, Range>();
  private readonly known = new Set<KnownThread>();
  /** By the number that `startRoutine` gets. */
  private readonly launches = new Map<number, Launch>();
  private launchCount = 0;
  private readonly launched = new WaitQueue();
  private allowsRegistration = false;
  private readonly startRoutine: Address;

  constructor(private readonly boehm: BoehmRuntime) {
    const start = waiting((thread, launch) => this.start(thread, launch));
    this.startRoutine = boehm.hosted.process.hostCalls.callback(start);
  }

  entryPoints(): EntryPoints {
    const { boehm } = this;
    const { hosted } = boehm;
    return {
      GC_pthread_create: waiting((_thread, id, attributes, start, argument) =>
        this.create(id, attributes, start, argument),
      ),
      GC_pthread_join: waiting((_thread, id, result) => this.release("pthread_join", id, result)),
      GC_pthread_detach: waiting((_thread, id) => this.release("pthread_detach", id, 0)),
      GC_pthread_exit: waiting((thread) => this.end(threadPointerOf(thread), "pthread_exit")),
      GC_pthread_cancel: waiting((_thread, id) => this.end(id, "pthread_cancel")),
      GC_pthread_sigmask: waiting((_thread, how, set, old) => this.setSignalMask(how, set, old)),
      GC_dlopen: waiting(function* (): Steps<Jump> {
        return { jumpTo: boehm.libc("dlopen") };
      }),

      GC_allow_register_threads: plain(hosted, () => {
        this.allowsRegistration = true;
      }),
      GC_register_my_thread: waiting((thread, base) => this.register(thread, hosted.process.user.word(base))),
      GC_unregister_my_thread: waiting((thread) => boehm.withLock(() => this.unregister(this.find(thread)))),
      GC_thread_is_registered: waiting(function* (thread): Steps<boolean> {
        return boehm.threads.byId(threadPointerOf(thread)) !== undefined;
      }),
    };
  }

  initialize(): void {
    const { thread, settings } = this.boehm;
    if (settings.get("stackbottom") === 0) settings.set("stackbottom", stackBaseOf(thread));
    this.known.add(new KnownThread(thread, 0, true, settings));
  }

  find(thread: Thread): KnownThread | undefined {
    for (const known of this.known) if (known.thread === thread && !known.isFinished) return known;
    return undefined;
  }

  /** libc reuses ids, so this is the latest thread to have had it. */
  byId(id: Address): KnownThread | undefined {
    return [...this.known].findLast((known) => known.id === id);
  }

  /** After a fork, only the thread that forked is among its process's. */
  running(): KnownThread[] {
    const { threads } = this.boehm.hosted.process;
    return [...this.known].filter(
      ({ thread, isFinished }) => !isFinished && threads.get(thread.id) === thread,
    );
  }

  exited(thread: Thread): void {
    const known = this.find(thread);
    this.alternateStacks.delete(thread);
    this.unregister(known);
  }

  roots(): RootValue[] {
    const kept = (name: string, value: Address): RootValue => ({ kind: "runtime", name, value });
    return [
      ...[...this.launches.values()].map(({ argument }) => kept("thread argument", argument)),
      ...[...this.known]
        .filter(({ result }) => result !== 0)
        .map(({ result }) => kept("thread result", result)),
    ];
  }

  private add(thread: Thread, base: Address, isDetached: boolean): KnownThread {
    const { growth, sizes } = this.boehm;
    const known = new KnownThread(thread, base, isDetached);
    this.known.add(known);
    growth.allocatedBytes += sizes.sizeFor(RECORD_BYTES);
    return known;
  }

  private *register(thread: Thread, base: Address): Steps<GcStatus> {
    const { boehm } = this;
    if (!this.allowsRegistration)
      yield* boehm.output.abort("Threads explicit registering is not previously enabled");
    if (base === 0) yield* boehm.output.abort("Bad stack base in GC_register_my_thread");
    yield* boehm.initialize();
    return yield* boehm.withLock(() => {
      if (this.find(thread)) return GcStatus.Duplicate;
      // A destructor of thread-specific data may register a thread again that has yet to be joined.
      const finished = [...this.known].find((known) => known.thread === thread);
      if (finished) Object.assign(finished, { base, isFinished: false });
      else this.add(thread, base, true);
      return GcStatus.Success;
    });
  }

  private unregister(known: KnownThread | undefined): void {
    if (!known || known.isFinished) return;
    if (known.disablesCollections) this.boehm.settings.add("dont_gc", -1);
    known.disablesCollections = false;
    known.isFinished = true;
    if (known.isDetached) this.known.delete(known);
  }

  /** As the real one does, it returns only once the new thread is known to the collector. */
  private *create(id: Address, attributes: Address, start: Address, argument: Address): Steps<number> {
    const { boehm } = this;
    yield* boehm.initialize();
    this.allowsRegistration = true;
    const [state] = attributes
      ? yield* boehm.output.capture(WORD, (to) =>
          boehm.callLibc("pthread_attr_getdetachstate", attributes, to),
        )
      : [];
    const launch = ++this.launchCount;
    this.launches.set(launch, { start, argument, isDetached: state === 1 });
    const error = yield* boehm.callLibc("pthread_create", id, attributes, this.startRoutine, launch);
    if (error !== 0) this.launches.delete(launch);
    while (this.launches.has(launch)) {
      yield* waitHandlingSignals(boehm.thread, { reason: "a new thread to start", queue: this.launched });
    }
    return error;
  }

  private *start(thread: Thread, launch: number): Steps<number> {
    const { boehm } = this;
    const { start, argument, isDetached } = this.launches.get(launch) as Launch;
    const known = yield* boehm.withLock(() => this.add(thread, thread.registers.esp, isDetached));
    this.launches.delete(launch);
    this.launched.wake();
    try {
      // The real collector keeps the argument in its own frame, for as long as the thread runs.
      known.result = yield* callAcrossFork(thread, "return", start, argument, argument);
      yield* boehm.withLock(() => this.unregister(known));
      return known.result;
    } finally {
      // pthread_exit and cancellation unwind through here.
      this.unregister(known);
    }
  }

  /** After a join or a detach, nothing can ask for the thread's result. */
  private *release(name: string, id: Address, result: Address): Steps<number> {
    const known = this.byId(id);
    const error = yield* this.boehm.callLibc(name, id, result);
    if (error !== 0 || !known) return error;
    known.isDetached = true;
    if (known.isFinished) this.known.delete(known);
    return 0;
  }

  private *end(id: Address, name: string): Steps<Jump> {
    const { boehm } = this;
    yield* boehm.withLock(() => {
      const known = this.byId(id);
      if (!known || known.isFinished || known.disablesCollections) return;
      known.disablesCollections = true;
      boehm.settings.add("dont_gc", 1);
    });
    return { jumpTo: boehm.libc(name) };
  }

  /** It never blocks the stop signal. */
  private *setSignalMask(how: number, set: Address, old: Address): Steps<number | Jump> {
    const { boehm } = this;
    if (set === 0 || how === SIG_UNBLOCK) return { jumpTo: boehm.libc("pthread_sigmask") };
    const bit = boehm.settings.get("suspend_signal") - 1;
    const allowed = boehm.hosted.process.user.bytes(set, SIGNAL_SET_BYTES, Access.Read).slice();
    allowed[bit >>> 3] &= ~(1 << (bit & 7));
    return yield* boehm.callLibc("pthread_sigmask", how, allowed, old);
  }
}
