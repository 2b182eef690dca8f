import { Reg } from "../../cpu/registers.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import { type FrameSpace, restoreFrame, writeFrame } from "./frame.ts";
import {
  ActionFlag,
  contains,
  DEFAULT_ACTION,
  FIRST_REAL_TIME_SIGNAL,
  IGNORED_BY_DEFAULT,
  LAST_SIGNAL,
  SIG_DFL,
  SIG_IGN,
  Signal,
  type SignalAction,
  SignalCode,
  type SignalInfo,
  type SignalSet,
  STOP_SIGNALS,
  setOf,
  UNBLOCKABLE,
} from "./signal.ts";
import type { SignalTarget } from "./signal-target.ts";

const DIRECTION_FLAG = 0x400;
/** The length of `int 0x80`. */
const SYSTEM_CALL_SIZE = 2;
/** RLIMIT_SIGPENDING: how many real-time signals may be queued. */
const QUEUE_LIMIT = 4096;
const BAD_FRAME: SignalInfo = { signal: Signal.SIGSEGV, code: SignalCode.SI_KERNEL };

/** Removes the lowest signal of the set from a queue, as Linux's dequeue_signal does. */
function dequeue(queue: SignalInfo[], set: SignalSet): SignalInfo | undefined {
  let best = -1;
  for (const [index, { signal }] of queue.entries()) {
    if (contains(set, signal) && (best < 0 || signal < queue[best].signal)) best = index;
  }
  return best < 0 ? undefined : queue.splice(best, 1)[0];
}

/** What signals need of the process that they belong to. */
export interface SignalOwner<Thread> extends FrameSpace {
  readonly threads: ReadonlyMap<number, Thread>;
  readonly kernel: {
    readonly isStopping: boolean;
    readonly currentThread: Thread | undefined;
    readonly costs: { signal: number };
    readonly tracer?: { signal(thread: Thread, info: SignalInfo): void };
  };
  /** Present once the process has ended. */
  readonly termination?: object;
  kill(thread: Thread, info: SignalInfo): void;
  stop(signal: number): void;
  continue(): void;
}

/** A process's signal actions (Linux's sighand_struct), and the sending and delivery of its signals. */
export class Signals<Thread extends SignalTarget> {
  readonly actions: SignalAction[] = new Array(LAST_SIGNAL + 1).fill(DEFAULT_ACTION);
  /**
   * A debugger's hook, called before delivery. It returns true if it has held the signal and stopped the run.
   */
  intercept: ((thread: Thread, info: SignalInfo) => boolean) | undefined;
  /** Called whenever a signal becomes pending, as a signalfd needs. */
  readonly watchers = new Set<() => void>();
  /** Signals sent to the process while every thread blocked them: Linux's shared_pending. */
  private readonly shared: SignalInfo[] = [];

  constructor(private readonly process: SignalOwner<Thread>) {}

  setAction(signal: number, action: SignalAction): void {
    this.actions[signal] = action;
    if (this.isIgnored(signal)) this.discard(setOf(signal));
  }

  inherit(parent: Signals<Thread>): void {
    this.actions.splice(0, this.actions.length, ...parent.actions);
  }

  /** As Linux's flush_signal_handlers: handlers are reset, and ignored signals stay ignored. */
  resetForExec(): void {
    for (const [signal, { handler }] of this.actions.entries()) {
      this.actions[signal] = handler === SIG_IGN ? { ...DEFAULT_ACTION, handler } : DEFAULT_ACTION;
    }
  }

  setMask(thread: Thread, mask: SignalSet): void {
    thread.previousSignalMask = thread.signalMask;
    thread.signalMask = mask & ~UNBLOCKABLE;
    this.retarget(thread, thread.signalMask);
    while (this.shared.length > 0) {
      const info = dequeue(this.shared, ~thread.signalMask);
      if (!info) break;
      this.post(thread, info);
    }
  }

  threadExited(thread: Thread): void {
    this.retarget(thread, ~0n);
  }

  /** Whether this very signal is still queued. */
  isPending(info: SignalInfo): boolean {
    return this.queues.some((queue) => queue.includes(info));
  }

  pendingFor(thread: Thread): SignalSet {
    return setOf(...[...thread.pendingSignals, ...this.shared].map(({ signal }) => signal));
  }

  send(thread: Thread, info: SignalInfo): void {
    if (this.prepare(info, thread)) this.post(thread, info);
  }

  /** The signal itself is queued, not a copy. */
  sendToProcess(info: SignalInfo): void {
    info.isForProcess = true;
    if (this.prepare(info, this.takerOf(info))) this.postToProcess(info);
  }

  /** Raises a signal that the thread caused, as Linux's force_sig does: if blocked or ignored, it is fatal. */
  force(thread: Thread, info: SignalInfo): void {
    if (contains(thread.signalMask, info.signal) || this.actions[info.signal].handler === SIG_IGN) {
      this.actions[info.signal] = DEFAULT_ACTION;
    }
    this.dispatch(thread, info);
  }

  /** Takes a pending signal of the set without handling it, for sigtimedwait. */
  take(thread: Thread, set: SignalSet): SignalInfo | undefined {
    return dequeue(thread.pendingSignals, set) ?? dequeue(this.shared, set);
  }

  /**
   * Delivers pending signals just before the thread runs guest code, as Linux does on a return to user mode.
   */
  deliver(thread: Thread): void {
    while (thread.pendingSignals.length > 0 && !this.process.kernel.isStopping) {
      if (thread.exited || thread.stopped) return;
      const info = dequeue(thread.pendingSignals, ~thread.signalMask);
      if (!info) break;
      this.dispatch(thread, info);
    }
    // A debugger may still deliver the signal, which decides whether an interrupted call restarts.
    if (this.process.kernel.isStopping) return;
    if (thread.interruptedCall) {
      const restartable = thread.interruptedCall.errno === Errno.ERESTARTSYS;
      this.finishInterruptedCall(thread, restartable || !thread.wasWokenByHostSignal);
    }
    if (thread.savedSignalMask !== undefined) {
      this.setMask(thread, thread.savedSignalMask);
      thread.savedSignalMask = undefined;
    }
  }

  /** sigreturn. Returns the restored eax, so that the system call leaves it as it is. */
  return(thread: Thread, realTime: boolean): number {
    this.withFrame(thread, () => this.setMask(thread, restoreFrame(this.process, thread, realTime)));
    return thread.registers.eax;
  }

  private isIgnored(signal: number): boolean {
    const { handler } = this.actions[signal];
    return handler === SIG_IGN || (handler === SIG_DFL && contains(IGNORED_BY_DEFAULT, signal));
  }

  private get queues(): SignalInfo[][] {
    return [this.shared, ...[...this.process.threads.values()].map((thread) => thread.pendingSignals)];
  }

  private discard(set: SignalSet): void {
    for (const queue of this.queues) while (dequeue(queue, set));
  }

  /**
   * Does what a signal does as it is sent, as Linux's prepare_signal and complete_signal do: it may stop,
   * continue or kill the process. Returns whether the signal is to be queued too.
   */
  private prepare(info: SignalInfo, taker: Thread | undefined): boolean {
    const { process } = this;
    const { signal } = info;
    if (process.termination) return false;
    if (signal === Signal.SIGCONT) {
      this.discard(STOP_SIGNALS);
      process.continue();
    }
    const stops = contains(STOP_SIGNALS, signal);
    if (stops) this.discard(setOf(Signal.SIGCONT));
    if (!taker || contains(taker.signalMask, signal) || this.actions[signal].handler !== SIG_DFL) return true;
    // Neither may wait for the thread's next turn: a stop must not interrupt its call, and it may have no turn.
    const actsNow =
      stops || (signal === Signal.SIGKILL && !process.threads.has(process.kernel.currentThread?.id ?? 0));
    if (actsNow) this.dispatch(taker, info);
    return !actsNow;
  }

  private takerOf({ signal }: SignalInfo): Thread | undefined {
    for (const thread of this.process.threads.values()) {
      if (contains(~thread.signalMask | thread.awaitedSignals, signal)) return thread;
    }
    return undefined;
  }

  private post(thread: Thread, info: SignalInfo): void {
    const blocked = contains(thread.signalMask, info.signal);
    const awaited = contains(thread.awaitedSignals, info.signal);
    if (this.isIgnored(info.signal) && !blocked) return;
    this.enqueue(thread.pendingSignals, info);
    if (thread.waiting?.interruptible && (!blocked || awaited)) thread.runQueue.wake(thread, "signal");
  }

  private postToProcess(info: SignalInfo): void {
    const taker = this.takerOf(info);
    if (taker) this.post(taker, info);
    else this.enqueue(this.shared, info);
  }

  /** Hands on the process's signals that a thread will no longer take: Linux's retarget_shared_pending. */
  private retarget({ pendingSignals }: Thread, set: SignalSet): void {
    for (const info of pendingSignals.filter(
      ({ signal, isForProcess }) => isForProcess && contains(set, signal),
    )) {
      pendingSignals.splice(pendingSignals.indexOf(info), 1);
      this.postToProcess(info);
    }
  }

  /** Each POSIX timer has a place of its own in the queue, so its signal neither merges nor fails. */
  private enqueue(queue: SignalInfo[], info: SignalInfo): void {
    if (info.overruns === undefined) {
      const merges = info.signal < FIRST_REAL_TIME_SIGNAL;
      if (merges && queue.some(({ signal }) => signal === info.signal)) return;
      if (!merges && queue.length >= QUEUE_LIMIT) fail(Errno.EAGAIN);
    }
    queue.push(info);
    for (const watcher of this.watchers) watcher();
  }

  private dispatch(thread: Thread, info: SignalInfo): void {
    const action = this.actions[info.signal];
    if (this.isIgnored(info.signal) || this.intercept?.(thread, info)) return;
    this.process.kernel.tracer?.signal(thread, info);
    if (action.handler === SIG_DFL) {
      if (contains(STOP_SIGNALS, info.signal)) this.process.stop(info.signal);
      else this.process.kill(thread, info);
      return;
    }
    if (action.flags & ActionFlag.SA_RESETHAND) this.actions[info.signal] = DEFAULT_ACTION;
    if (thread.interruptedCall) {
      const { errno } = thread.interruptedCall;
      const asksToRestart = errno === Errno.ERESTARTSYS && (action.flags & ActionFlag.SA_RESTART) !== 0;
      this.finishInterruptedCall(thread, asksToRestart || errno === Errno.ERESTARTNOINTR);
    }
    this.withFrame(thread, () => this.enterHandler(thread, info, action), info);
  }

  private enterHandler(thread: Thread, info: SignalInfo, action: SignalAction): void {
    const { registers } = thread;
    const frame = writeFrame(this.process, thread, info, action, thread.savedSignalMask ?? thread.signalMask);
    thread.savedSignalMask = undefined;
    const own = action.flags & ActionFlag.SA_NODEFER ? 0n : setOf(info.signal);
    this.setMask(thread, thread.signalMask | action.mask | own);
    registers.esp = frame.start;
    registers.eip = action.handler;
    registers.eax = info.signal;
    registers.general[Reg.edx] = frame.info;
    registers.general[Reg.ecx] = frame.userContext;
    registers.eflags &= ~DIRECTION_FLAG;
    registers.resetFpu();
    thread.charge(this.process.kernel.costs.signal);
  }

  /** A frame that cannot be written or read raises SIGSEGV, which is fatal if the frame was for SIGSEGV. */
  private withFrame(thread: Thread, access: () => void, info?: SignalInfo): void {
    try {
      access();
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      if (info?.signal === Signal.SIGSEGV) this.process.kill(thread, info);
      else this.force(thread, BAD_FRAME);
    }
  }

  private finishInterruptedCall(thread: Thread, restart: boolean): void {
    const { registers, interruptedCall } = thread;
    registers.eax = restart && interruptedCall ? interruptedCall.number : -Errno.EINTR;
    if (restart) registers.eip -= SYSTEM_CALL_SIZE;
    thread.interruptedCall = undefined;
  }
}
