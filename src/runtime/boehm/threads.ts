import { callGuest, type Jump } from "../../../emu/linux/kernel/host-calls.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { Signal } from "../../../emu/linux/signals/signal.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import type { Steps } from "../../gc/host.ts";
import type { Root, RootValue } from "../../gc/tracing/roots.ts";
import { plain, waiting } from "../entry-points.ts";
import { registerRoots, stackRoots, threadPointerOf } from "../host/thread-roots.ts";
import { World } from "../host/world.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";
import { GcStatus } from "./links.ts";

/** libc's functions that gc.h renames, and that need nothing of the collector's here. */
const FORWARDED = ["pthread_cancel", "pthread_sigmask", "dlopen"];

function wordBytes(value: number): Uint8Array {
  return new Uint8Array(Uint32Array.of(value).buffer);
}

/** The threads that Boehm knows: the first, those that GC_pthread_create starts, and those that register. */
export class BoehmThreads {
  /** The cold end of each one's stack. Thread-local storage lies beyond it, and so is not scanned. */
  private readonly bases = new Map<Thread, Address>();
  /** Threads that have been created and have yet to start, by the number that `startRoutine` gets. */
  private readonly starting = new Map<number, { start: Address; argument: Address }>();
  private launchs = 0;
  /** The results that have yet to be joined, by pthread_t. */
  private readonly results = new Map<Address, Address>();
  private readonly world = new World(Signal.SIGPWR, Signal.SIGXCPU);
  private readonly startRoutine: Address;

  constructor(
    private readonly hosted: Hosted,
    private readonly libc: (name: string) => Address,
  ) {
    const { threads, hostCalls } = hosted.process;
    const first = threads.get(hosted.process.id) ?? [...threads.values()][0];
    this.bases.set(first, first.stackStart);
    this.startRoutine = hostCalls.callback(waiting((thread, launch) => this.start(thread, launch)));
  }

  entryPoints(): EntryPoints {
    const { hosted, bases, results, libc } = this;
    const { user } = hosted.process;
    const table: EntryPoints = {
      GC_pthread_create: waiting((thread, id, attributes, start, argument) =>
        this.create(thread, id, attributes, start, argument),
      ),
      GC_pthread_join: waiting(function* (thread, id, result): Steps<number> {
        const error = yield* callGuest(thread, libc("pthread_join"), id, result);
        if (error === 0) results.delete(id);
        return error;
      }),
      GC_pthread_detach: waiting(function* (_thread, id): Steps<Jump> {
        results.delete(id);
        return { jumpTo: libc("pthread_detach") };
      }),
      GC_pthread_exit: waiting(function* (thread, result): Steps<Jump> {
        if (bases.has(thread)) results.set(threadPointerOf(thread), result);
        return { jumpTo: libc("pthread_exit") };
      }),

      GC_register_my_thread: waiting(function* (thread, base): Steps<GcStatus> {
        if (bases.has(thread)) return GcStatus.Duplicate;
        bases.set(thread, user.word(base));
        return GcStatus.Success;
      }),
      GC_unregister_my_thread: waiting(function* (thread): Steps {
        bases.delete(thread);
      }),
      GC_thread_is_registered: plain(hosted, () => bases.has(hosted.process.kernel.currentThread as Thread)),
      GC_get_stack_base: waiting(function* (thread, base): Steps {
        const { stackStart, id, process } = thread;
        // As pthread_getattr_np has it: the end of the thread's whole mapping.
        user.setWord(
          base,
          id === process.id ? stackStart : (process.space.at(stackStart - 1)?.end ?? stackStart),
        );
      }),
      GC_get_my_stackbottom: waiting(function* (thread, base): Steps<number> {
        user.setWord(base, bases.get(thread) ?? 0);
        return thread.id;
      }),
      GC_set_stackbottom: waiting(function* (thread, id, base): Steps {
        bases.set(thread.process.threads.get(id) ?? thread, user.word(base));
      }),
      GC_call_with_stack_base: waiting((thread, run, data) =>
        callGuest(thread, run, wordBytes(thread.registers.esp), data),
      ),
      GC_get_suspend_signal: plain(hosted, () => Signal.SIGPWR),
      GC_get_thr_restart_signal: plain(hosted, () => Signal.SIGXCPU),
    };
    // Our signals disturb no system call, so a thread that blocks needs no special care.
    table.GC_do_blocking = table.GC_call_with_gc_active = waiting((thread, run, data) =>
      callGuest(thread, run, data),
    );
    for (const name of FORWARDED) {
      table[`GC_${name}`] = waiting(function* (): Steps<Jump> {
        return { jumpTo: libc(name) };
      });
    }
    return table;
  }

  stop(collecting: Thread): void {
    if (!this.bases.has(collecting)) {
      const message =
        "Collecting from unknown thread: Boehm's collector aborts here too. Register the thread first.";
      this.hosted.abort({ kind: "damage", message });
    }
    this.world.stop(collecting, this.bases.keys());
  }

  resume(collecting: Thread): void {
    this.world.resume(collecting);
  }

  exited(thread: Thread): void {
    this.bases.delete(thread);
  }

  roots(): Root[] {
    const kept = (name: string, value: Address): RootValue => ({ kind: "runtime", name, value });
    return [
      ...[...this.bases].flatMap(([thread, base]) => [
        ...registerRoots(thread),
        ...stackRoots(this.hosted, thread, base),
      ]),
      ...[...this.starting.values()].map(({ argument }) => kept("thread argument", argument)),
      ...[...this.results.values()].map((result) => kept("thread result", result)),
    ];
  }

  private *create(
    thread: Thread,
    id: Address,
    attributes: Address,
    start: Address,
    argument: Address,
  ): Steps<number> {
    const launch = ++this.launchs;
    this.starting.set(launch, { start, argument });
    const error = yield* callGuest(
      thread,
      this.libc("pthread_create"),
      id,
      attributes,
      this.startRoutine,
      launch,
    );
    if (error !== 0) this.starting.delete(launch);
    return error;
  }

  private *start(thread: Thread, launch: number): Steps<number> {
    const { start = 0, argument = 0 } = this.starting.get(launch) ?? {};
    this.starting.delete(launch);
    this.results.delete(threadPointerOf(thread));
    this.bases.set(thread, thread.registers.esp);
    // The real collector keeps the argument in its own frame, for as long as the thread runs.
    const result = yield* callGuest(thread, start, argument, argument);
    this.results.set(threadPointerOf(thread), result);
    this.bases.delete(thread);
    return result;
  }
}
