// The end of a thread and of a process, after Linux's kernel/exit.c.
import { posix } from "node:path";
import { Access, type Address } from "../../memory/pages.ts";
import { Errno, SyscallError } from "../abi/errno.ts";
import { textOfPath } from "../files/path.ts";
import { FUTEX_OWNER_DIED, FUTEX_TID_MASK, FUTEX_WAITERS } from "./futexes.ts";
import { hangUpOrphanedGroups } from "./job-control.ts";
import type { Termination } from "./outcome.ts";
import type { Process } from "./process.ts";
import { ChildCode } from "./relatives.ts";
import type { Thread } from "./thread.ts";

/** Ends the walk of a list that loops. */
const ROBUST_LIST_LIMIT = 2048;
/** The dynamic loader's exit status when a library is missing. */
const LOADER_FAILED = 127;

/** Marks the robust mutexes that an exiting thread holds, as Linux's exit_robust_list does. */
export function releaseRobustLocks(thread: Thread): void {
  if (!thread.robustList) return;
  const { user, futexes } = thread.process;
  const release = (address: Address): void => {
    const word = user.word(address);
    if ((word & FUTEX_TID_MASK) !== thread.id) return;
    user.setWord(address, (word & FUTEX_WAITERS) | FUTEX_OWNER_DIED);
    futexes.wake(address, 1);
  };
  try {
    const [first, offset, pending] = user.words(thread.robustList, 3);
    // The low bit of a link marks a lock with priority inheritance.
    let entry = (first & ~1) >>> 0;
    for (let count = 0; entry !== thread.robustList && count < ROBUST_LIST_LIMIT; count++) {
      release((entry + offset) >>> 0);
      entry = (user.word(entry) & ~1) >>> 0;
    }
    if (pending) release(((pending & ~1) + offset) >>> 0);
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
  }
}

function clearTid({ process, clearTidAddress }: Thread): void {
  if (!clearTidAddress || !process.user.allows(clearTidAddress, 4, Access.Write)) return;
  process.user.setWord(clearTidAddress, 0);
  process.futexes.wake(clearTidAddress, 1);
}

/** The exit system call: ends one thread, and with the last one the process. */
export function exitThread(thread: Thread, code: number): void {
  const { process } = thread;
  releaseRobustLocks(thread);
  clearTid(thread);
  process.removeThread(thread);
  if (process.threads.size === 0) process.exit(code);
}

/** Stores what a process has written to its shared mappings. */
export function storeMappings({ space, kernel }: Process): void {
  try {
    space.writeBack();
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    kernel.warn(`a file that the guest had mapped could not be written (${Errno[error.errno]})`);
  }
}

/** Says what a process lacked. A search of PATH tries many names, so only its end shows that one is missing. */
function explainFailure({ kernel, missingProgram }: Process, termination: Termination): void {
  const { advice } = kernel.fileSystem.libraries;
  if (advice && termination.kind === "exited" && termination.code === LOADER_FAILED) kernel.warn(advice);
  if (missingProgram === undefined) return;
  const name = textOfPath(missingProgram);
  const remedy = name === "/bin/sh" ? "dash or busybox" : `${posix.basename(name)}'s package`;
  kernel.warn(
    `the guest tried to run ${name}, which it does not have. The host's own programs never run: ` +
      `unpack ${remedy} for i386 with \`dpkg -x\`, and name the directory with --sysroot.`,
  );
}

function releaseResources(process: Process): void {
  const { kernel, threads, timers, mm } = process;
  for (const thread of threads.values()) {
    releaseRobustLocks(thread);
    if (mm.isShared) clearTid(thread);
    thread.halt();
  }
  for (const timer of timers.values()) timer.set(undefined);
  storeMappings(process);
  process.descriptors.release();
  kernel.systemV.exited(process);
}

export function endProcess(process: Process, termination: Termination): void {
  if (process.termination) return;
  const { kernel, relatives } = process;
  const { live, first } = kernel.processes;
  process.termination = termination;
  explainFailure(process, termination);
  kernel.tracer?.ended(process, termination);
  // The usual end of a run leaves everything in place, for a debugger and for the report of a crash.
  if (process === first && live.size === 1) {
    kernel.stop(termination);
    return;
  }
  releaseResources(process);
  process.emit("exit", termination);
  live.delete(process);
  if (process.keepsMemory) kernel.keptMemories.push(process.mm);
  else process.mm.release();

  const affected = [process, ...relatives.children];
  relatives.ended(
    termination.kind === "exited"
      ? { code: ChildCode.CLD_EXITED, status: termination.code }
      : { code: ChildCode.CLD_KILLED, status: termination.info.signal },
  );
  hangUpOrphanedGroups(process, affected);
  if (live.size === 0) kernel.stop(first.termination as Termination);
}
