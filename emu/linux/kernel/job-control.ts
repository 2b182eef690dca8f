// Stopping and continuing processes, after Linux's kernel/signal.c.
import { Signal, SignalCode } from "../signals/signal.ts";
import { ChildCode } from "./family.ts";
import type { Process } from "./process.ts";

/** Whether no member of a group has a parent that could continue it, as a shell does. */
function isOrphaned(members: Process[]): boolean {
  return members.every(({ family, termination, kernel }) => {
    const parent = family.parent?.family;
    // The first process's parent is taken to be the user's shell.
    if (!parent) return termination !== undefined || family !== kernel.processes.first.family;
    return (
      termination !== undefined || parent.groupId === family.groupId || parent.sessionId !== family.sessionId
    );
  });
}

/** The default action of SIGSTOP, SIGTSTP, SIGTTIN and SIGTTOU. */
export function stopProcess(process: Process, signal: number): void {
  const { family, kernel } = process;
  // Nothing outside the machine can continue a process, so one that is alone does not stop.
  if (family.isStopped || kernel.processes.live.size === 1) return;
  if (signal !== Signal.SIGSTOP && isOrphaned(kernel.processes.group(family.groupId))) return;
  family.isStopped = true;
  for (const thread of process.threads.values()) kernel.scheduler.setStopped(thread, true);
  family.announce({ code: ChildCode.CLD_STOPPED, status: signal });
}

export function continueProcess({ family, kernel, threads }: Process): void {
  if (!family.isStopped) return;
  family.isStopped = false;
  for (const thread of threads.values()) kernel.scheduler.setStopped(thread, false);
  family.announce({ code: ChildCode.CLD_CONTINUED, status: Signal.SIGCONT });
}

/** As POSIX requires, a group with stopped members gets SIGHUP and SIGCONT when an exit orphans it. */
export function hangUpOrphanedGroups({ kernel }: Process, relatives: Process[]): void {
  for (const id of new Set(relatives.map(({ family }) => family.groupId))) {
    const members = [...kernel.processes.live].filter(({ family }) => family.groupId === id);
    if (!members.some(({ family }) => family.isStopped) || !isOrphaned(members)) continue;
    for (const signal of [Signal.SIGHUP, Signal.SIGCONT]) {
      for (const { signals } of members) signals.sendToProcess({ signal, code: SignalCode.SI_KERNEL });
    }
  }
}
