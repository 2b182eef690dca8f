import type { Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { Thread } from "../kernel/thread.ts";
import { timespecOf } from "../scheduling/clock.ts";
import type { Time } from "../scheduling/task.ts";
import { TIMEVAL } from "./timespec.ts";

const RUSAGE_WORDS = 18;

/** Writes a struct rusage. All processor time counts as the user's. */
export function writeUsage(
  thread: Thread,
  address: Address,
  usage: { processorTime: Time; peakResidentBytes: number },
): void {
  const { user } = thread.process;
  user.setWords(address, new Array(RUSAGE_WORDS).fill(0));
  TIMEVAL.write(thread, address, timespecOf(usage.processorTime));
  user.setWord(address + 2 * TIMEVAL.size, usage.peakResidentBytes / 1024);
}

export function getrusage(thread: Thread, who: number, address: Address): void {
  const { relatives, processorTime, memory } = thread.process;
  const { peakResidentBytes } = memory;
  // RUSAGE_CHILDREN is -1. RUSAGE_SELF and RUSAGE_THREAD follow it.
  const usages = [
    relatives.reapedUsage,
    { processorTime, peakResidentBytes },
    { processorTime: thread.processorTime, peakResidentBytes },
  ];
  writeUsage(thread, address, usages[(who | 0) + 1] ?? fail(Errno.EINVAL));
}
