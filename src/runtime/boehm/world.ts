import { waitHandlingSignals } from "../../../emu/linux/kernel/host-calls.ts";
import { interruptCall, resumeThread, suspendThread } from "../../../emu/linux/kernel/suspension.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { WaitQueue } from "../../../emu/linux/scheduling/task.ts";
import { contains, type SignalSet, signalName } from "../../../emu/linux/signals/signal.ts";
import type { Steps } from "../../gc/host.ts";
import type { Address } from "../../gc/units.ts";
import { plain, waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { CollectionEvent } from "./events.ts";
import type { KnownThread } from "./threads.ts";

const FIRST_WAIT_NS = 10_000;
const LONGEST_WAIT_NS = 1e8;
/** Boehm sends its signal 150 times, a tenth of a second apart, and then aborts. */
const PATIENCE_NS = 15e9;
/** To emulate a busy thread for that long would look like a hang. */
const PATIENCE_WHILE_BUSY_NS = 1e9;

/**
 * The mask that a thread which is in a fork came with. musl, and glibc from 2.41, block every signal around the system
 * call. Each then has a mask that no call of sigfillset gives in glibc, which leaves out just signals 32 and 33.
 */
function maskOfProgram({ signalMask: mask, previousSignalMask }: Thread): SignalSet {
  const isLibcs = contains(mask, 32) || (contains(mask, 35) && !contains(mask, 34));
  return isLibcs ? previousSignalMask : mask;
}

/** Stops and resumes the known threads, as Boehm's signals do. */
export class BoehmWorld {
  /** What the program had for the stop signal when the real collector would have installed its own handler. */
  private replacedHandler = 0;
  private stopped: KnownThread[] = [];
  /** Threads that wait for GC_resume_thread by themselves. */
  private readonly resumptions = new WaitQueue();

  constructor(private readonly boehm: BoehmRuntime) {}

  entryPoints(): EntryPoints {
    const { boehm } = this;
    const { hosted, settings } = boehm;
    const setSignal = (name: "suspend_signal" | "thr_restart_signal"): EntryPoints[string] =>
      plain(hosted, (signal) => {
        if (!boehm.isInitialized) settings.set(name, signal);
      });
    return {
      GC_set_suspend_signal: setSignal("suspend_signal"),
      GC_set_thr_restart_signal: setSignal("thr_restart_signal"),
      GC_stop_world_external: waiting(() => this.stopExternally()),
      GC_start_world_external: waiting(() => this.resumeExternally()),
      GC_suspend_thread: waiting((_thread, id) => this.suspendOne(id)),
      GC_resume_thread: waiting((_thread, id) => boehm.withLock(() => this.resumeOne(id))),
      GC_is_thread_suspended: plain(hosted, (id) => boehm.threads.byId(id)?.isSuspended ?? false),
    };
  }

  initialize(): void {
    const { thread, settings } = this.boehm;
    const signals = [settings.get("suspend_signal"), settings.get("thr_restart_signal")];
    this.replacedHandler = this.handler;
    const mask = signals.reduce((set, signal) => set & ~(1n << BigInt(signal - 1)), thread.signalMask);
    thread.process.signals.setMask(thread, mask);
  }

  *stop(): Steps {
    const { thread, threads, hosted } = this.boehm;
    if (!threads.find(thread)) {
      const message =
        "Collecting from unknown thread: Boehm's collector aborts here too. Register the thread first.";
      hosted.abort({ kind: "damage", message });
    }
    // While it waits for one thread, another may leave GC_call_with_gc_active, or end.
    const needsStop = (known: KnownThread): boolean =>
      known.thread !== thread && !known.thread.exited && !known.isBlocking && !known.isSuspended;
    for (const known of threads.running()) {
      if (needsStop(known)) yield* this.awaitSignal(known);
      if (!needsStop(known)) continue;
      this.signal(known.thread);
      this.stopped.push(known);
      yield* this.announce(CollectionEvent.ThreadSuspended, known);
    }
  }

  *resume(): Steps {
    const { thread, settings } = this.boehm;
    for (const known of this.stopped.splice(0)) {
      resumeThread(thread, known.thread, settings.get("thr_restart_signal"));
      yield* this.announce(CollectionEvent.ThreadUnsuspended, known);
    }
  }

  /**
   * The real collector takes its lock around a fork. If another thread holds that to collect, each waits for the
   * other. Few schedules hit that moment, so the possibility is reported.
   */
  forking(thread: Thread): void {
    const { threads, settings, hosted } = this.boehm;
    const signal = settings.get("suspend_signal");
    const known = threads.find(thread);
    if (!known || known.isBlocking || !contains(maskOfProgram(thread), signal)) return;
    if (!settings.get("handle_fork") || settings.get("dont_gc") || threads.running().length < 2) return;
    const message = `thread ${thread.id} blocks ${signalName(signal)} while it forks. Boehm's collector would abort if another thread began a collection just then.`;
    hosted.reportHazard({ kind: "stop-blocked", thread, signal, message });
  }

  /** A thread that comes back from blocking code waits for the collection under way, and for GC_resume_thread. */
  *rejoin(known: KnownThread): Steps {
    while (yield* this.boehm.withLock(() => known.isSuspended)) {
      yield* waitHandlingSignals(known.thread, { reason: "GC_resume_thread", queue: this.resumptions });
    }
  }

  private get handler(): Address {
    const { hosted, settings } = this.boehm;
    return hosted.process.signals.actions[settings.get("suspend_signal")]?.handler ?? 0;
  }

  private signal(target: Thread): void {
    suspendThread(this.boehm.thread, target, this.boehm.settings.get("suspend_signal"));
    interruptCall(target);
  }

  /** Waits until the thread would take the stop signal. libc blocks all signals now and then, for a moment. */
  private *awaitSignal(known: KnownThread): Steps {
    const { thread: collecting, settings, hosted } = this.boehm;
    const { thread } = known;
    const signal = settings.get("suspend_signal");
    const isBlocked = (): boolean =>
      contains(thread.signalMask, signal) && !thread.exited && !known.isBlocking;
    const [since, busySince] = [collecting.clock, thread.processorTime];
    const isPatient = (): boolean =>
      collecting.clock - since < PATIENCE_NS && thread.processorTime - busySince < PATIENCE_WHILE_BUSY_NS;
    if (known.ignoresStops) return;
    for (let wait = FIRST_WAIT_NS; isBlocked() && isPatient(); wait = Math.min(2 * wait, LONGEST_WAIT_NS)) {
      yield* collecting.wait({ reason: "a thread to stop", deadline: collecting.clock + wait });
    }
    const isReplaced = this.handler !== this.replacedHandler && this.handler !== 0;
    if (!isBlocked() && !isReplaced) return;
    known.ignoresStops = true;
    const fault = isReplaced ? "the program has replaced the handler of" : `thread ${thread.id} blocks`;
    const message = `${fault} ${signalName(signal)}, by which Boehm's collector stops threads. It would wait 15 seconds, and then abort.`;
    hosted.reportHazard({ kind: "stop-blocked", thread, signal, message });
  }

  private *announce(event: CollectionEvent, { id }: KnownThread): Steps {
    const listener = this.boehm.settings.get("on_thread_event");
    if (listener) yield* this.boehm.call(listener, event, id);
  }

  private *stopExternally(): Steps {
    yield* this.boehm.hosted.host.lock.acquire();
    yield* this.stop();
  }

  private *resumeExternally(): Steps {
    yield* this.resume();
    this.boehm.hosted.host.lock.release();
  }

  private *suspendOne(id: Address): Steps {
    const { boehm } = this;
    const known = yield* boehm.withLock(() => {
      const found = boehm.threads.byId(id);
      if (!found || found.isSuspended) return undefined;
      found.isSuspended = true;
      if (found.thread !== boehm.thread && !found.isFinished && !found.isBlocking) this.signal(found.thread);
      return found;
    });
    if (known?.thread === boehm.thread) yield* this.rejoin(known);
  }

  private resumeOne(id: Address): void {
    const { threads, thread, settings } = this.boehm;
    const known = threads.byId(id);
    if (!known?.isSuspended) return;
    known.isSuspended = false;
    if (known.thread.suspended) resumeThread(thread, known.thread, settings.get("thr_restart_signal"));
    this.resumptions.wake();
  }
}
