import type { HeldWord, SystemCallRecord } from "../../../emu/linux/files/held-words.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";

const HOLDERS: Record<HeldWord["holder"], string> = {
  epoll: "an epoll registration",
  pipe: "a pipe",
  socket: "a socket",
  eventfd: "an eventfd",
};

/** A word that only the kernel has, and the call that handed it over. */
export interface KernelWord {
  value: number;
  kernel: { holder: string; descriptor?: number };
  call: SystemCallRecord;
}

/** What the kernel may yet give back to a process. */
export function kernelWords({ descriptors, timers }: Process): KernelWord[] {
  // Reversed, so that of the descriptors for one file the lowest stays.
  const files = new Map(descriptors.numbers.reverse().map((number) => [descriptors.file(number), number]));
  const inFiles = [...files].flatMap(([file, descriptor]) =>
    Array.from(file.heldWords(), ({ value, holder, call }) => ({
      value,
      call,
      kernel: { holder: HOLDERS[holder], descriptor },
    })),
  );
  const inTimers = [...timers.values()].flatMap(({ held }) =>
    held ? { ...held, kernel: { holder: "a timer" } } : [],
  );
  return [...inFiles, ...inTimers];
}
