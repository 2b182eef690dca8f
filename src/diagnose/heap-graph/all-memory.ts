// Every word that the program could have stored an address in, whether or not the collector scans it.
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import { Access, type Address, PAGE_SIZE, pageOf } from "../../../emu/memory/pages.ts";
import { registerRoots } from "../../runtime/host/thread-roots.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { KernelWord } from "./kernel-words.ts";

/** A word of memory, a register or a word in the kernel, and what it holds. */
export type Word = { value: number } & (
  | { address: Address }
  | { thread: Thread; register: string }
  | KernelWord
);

/** The pages that the program may have stored a pointer in. */
export function* writtenPages({ process }: Hosted): Generator<Address> {
  const { memory } = process;
  for (const { start, end, protection } of process.space.mappings()) {
    if (!(protection & Access.Write) && process.modules.at(start)) continue;
    for (let page = start; page < end; page += PAGE_SIZE) if (memory.isWritten(pageOf(page))) yield page;
  }
}

export function registerWords({ process }: Hosted): Word[] {
  return [...process.threads.values()].flatMap((thread) =>
    registerRoots(thread).map(({ name = "", value }) => ({ thread, register: name, value })),
  );
}

/** Whether an address is in the collected heap but in no block. A value left there holds nothing. */
export function isVacant({ collector: { inspector } }: Hosted, address: Address): boolean {
  return inspector.contains(address) && !inspector.blockAt(address);
}
