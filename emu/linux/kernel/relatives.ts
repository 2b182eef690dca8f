import { GUEST_USER } from "../abi/identity.ts";
import { type Time, WaitQueue } from "../scheduling/task.ts";
import { ActionFlag, SIG_IGN, Signal, SignalCode, type SignalInfo } from "../signals/signal.ts";
import type { Process } from "./process.ts";

/** The process that adopts orphans, and reaps them at once. It is outside the machine. */
const INIT_PID = 1;

/** si_code for SIGCHLD. */
export enum ChildCode {
  CLD_EXITED = 1,
  CLD_KILLED = 2,
  CLD_STOPPED = 5,
  CLD_CONTINUED = 6,
}

/** What a parent's wait can learn. `status` is an exit status or a signal. */
export interface StateChange {
  code: ChildCode;
  status: number;
}

/** A process's place in the tree: its parent, children, group and session, and what they tell each other. */
export class Relatives {
  /** Absent for the first process, whose parent is outside the machine, and for an orphan. */
  parent: Process | undefined;
  /** The id of the parent that it had at first. */
  readonly creatorId: number | undefined;
  /** Live or not, until they are reaped. */
  readonly children = new Set<Process>();
  groupId: number;
  sessionId: number;
  /** The change that the parent has yet to wait for. */
  change: StateChange | undefined;
  isStopped = false;
  hasExeced = false;
  /** What the parent gets when this process ends, or 0. */
  exitSignal: number = Signal.SIGCHLD;
  /** PR_SET_PDEATHSIG: what this process gets when its parent ends, or 0. */
  parentDeathSignal = 0;
  /** PR_SET_CHILD_SUBREAPER: whether it adopts its orphaned descendants. */
  isSubreaper = false;
  /** The use of the children that it has waited for, and of theirs. */
  readonly reapedUsage = { processorTime: 0 as Time, peakResidentBytes: 0 };
  /** Its threads that wait for a child. */
  readonly waiters = new WaitQueue();
  /** The thread that waits in vfork for this process to exec or end. */
  readonly vforkWaiters = new WaitQueue();

  constructor(
    private readonly process: Process,
    parent: Process | undefined,
  ) {
    this.parent = parent;
    this.creatorId = parent?.id;
    this.groupId = parent?.relatives.groupId ?? process.id;
    this.sessionId = parent?.relatives.sessionId ?? process.id;
    parent?.relatives.children.add(process);
  }

  get parentId(): number {
    const { id, kernel } = this.process;
    return this.parent?.id ?? (kernel.processes.first === this.process ? id - 1 : INIT_PID);
  }

  /** The change as a siginfo_t, for SIGCHLD and waitid. */
  infoOf({ code, status }: StateChange, signal: number = Signal.SIGCHLD): SignalInfo {
    return { signal, code, pid: this.process.id, uid: GUEST_USER, value: status };
  }

  execed(): void {
    this.hasExeced = true;
    this.exitSignal = Signal.SIGCHLD;
    this.vforkWaiters.wake();
  }

  /** Tells the parent that the process has stopped or continued: Linux's do_notify_parent_cldstop. */
  announce(change: StateChange): void {
    this.change = change;
    if (!this.parent) return;
    const { signals, relatives } = this.parent;
    relatives.waiters.wake();
    if (signals.actions[Signal.SIGCHLD].flags & ActionFlag.SA_NOCLDSTOP) return;
    signals.sendToProcess(this.infoOf(change));
  }

  /** The process has ended. Its children get a new parent, and its own is told: Linux's exit_notify. */
  ended(change: StateChange): void {
    this.change = change;
    this.vforkWaiters.wake();
    let reaper = this.parent;
    while (reaper && !reaper.relatives.isSubreaper) reaper = reaper.relatives.parent;
    for (const child of this.children) child.relatives.moveTo(reaper);
    this.children.clear();
    this.notifyParent(change);
  }

  /** Takes the ended process out of the table. */
  reap(): void {
    this.parent?.relatives.children.delete(this.process);
    this.process.kernel.processes.remove(this.process);
  }

  private moveTo(parent: Process | undefined): void {
    const { process, change, parentDeathSignal } = this;
    this.parent = parent;
    this.exitSignal = Signal.SIGCHLD;
    parent?.relatives.children.add(process);
    if (process.termination && change) this.notifyParent(change);
    else if (parentDeathSignal)
      process.signals.sendToProcess({ signal: parentDeathSignal, code: SignalCode.SI_USER });
  }

  private notifyParent(change: StateChange): void {
    const { parent, exitSignal } = this;
    const action = parent?.signals.actions[Signal.SIGCHLD];
    const isUnwanted = action?.handler === SIG_IGN || (action?.flags ?? 0) & ActionFlag.SA_NOCLDWAIT;
    if (!parent || (isUnwanted && exitSignal === Signal.SIGCHLD)) this.reap();
    // Waiters first: a wait that the signal woke would fail with EINTR, though its child is ready.
    parent?.relatives.waiters.wake();
    if (exitSignal) parent?.signals.sendToProcess(this.infoOf(change, exitSignal));
  }
}
