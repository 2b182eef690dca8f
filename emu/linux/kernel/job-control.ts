// Stopping and continuing processes, after Linux's kernel/signal.c.
import { Signal, SignalCode } from "../signals/signal.ts";
import type { Process } from "./process.ts";
import { ChildCode } from "./relatives.ts";

/** Whether no member of a group has a parent that could continue it, as a shell does. */
function isOrphaned(members: Process[]): boolean {
  return members.every(({ relatives, termination, kernel }) => {
    const parent = relatives.parent?.relatives;
    // The first process's parent is taken to be the user's shell.
    if (!parent) return termination !== undefined || relatives !== kernel.processes.first.relatives;
    return (
      termination !== undefined ||
      parent.groupId === relatives.groupId ||
      parent.sessionId !== relatives.sessionId
    );
  });
}

/** The default action of SIGSTOP, SIGTSTP, SIGTTIN and SIGTTOU. */
export function stopProcess(process: Process, signal: number): void {
  const { relatives, kernel } = process;
  // Nothing outside the machine can continue a process, so one that is alone does not stop.
  if (relatives.isStopped || kernel.processes.live.size === 1) return;
  if (signal !== Signal.SIGSTOP && isOrphaned(kernel.processes.group(relatives.groupId))) return;
  relatives.isStopped = true;
  for (const thread of process.threads.values()) kernel.scheduler.setStopped(thread, true);
  relatives.announce({ code: ChildCode.CLD_STOPPED, status: signal });
}

export function continueProcess({ relatives, kernel, threads }: Process): void {
  if (!relatives.isStopped) return;
  relatives.isStopped = false;
  for (const thread of threads.values()) kernel.scheduler.setStopped(thread, false);
  relatives.announce({ code: ChildCode.CLD_CONTINUED, status: Signal.SIGCONT });
}

/** As POSIX requires, a group with stopped members gets SIGHUP and SIGCONT when an exit orphans it. */
export function hangUpOrphanedGroups({ kernel }: Process, affected: Process[]): void {
  for (const id of new Set(affected.map(({ relatives }) => relatives.groupId))) {
    const members = [...kernel.processes.live].filter(({ relatives }) => relatives.groupId === id);
    if (!members.some(({ relatives }) => relatives.isStopped) || !isOrphaned(members)) continue;
    for (const signal of [Signal.SIGHUP, Signal.SIGCONT]) {
      for (const { signals } of members) signals.sendToProcess({ signal, code: SignalCode.SI_KERNEL });
    }
  }
}
