// Before 2.111, each thread caches the blocks of the arrays that it last appended to, in memory from malloc.
import type { Module } from "../../../emu/elf/elf.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Marks } from "../../gc/policy.ts";
import { peek } from "../host/guest-data.ts";
import { readThreadLocal } from "./threads.ts";

/** The start of the mangled name of the thread-local variable that points to the cache. */
export const APPEND_CACHE = "_D2rt8lifetime18__blkcache_storage";
const ENTRIES = 8;
/** A BlkInfo, which starts with its block's address. */
const ENTRY_SIZE = 12;

/** Does the work of thread_processGCMarks, which DMD's linker drops: no dead block may stay in a cache. */
export function purgeAppendCaches(process: Process, module: Module, variable: number, marks: Marks): void {
  for (const thread of process.threads.values()) {
    const cache = readThreadLocal(thread, module, variable);
    for (let index = 0; cache && index < ENTRIES; index++) {
      const entry = cache + index * ENTRY_SIZE;
      if (marks.isMarked(peek(process, entry)) === false) process.user.setWord(entry, 0);
    }
  }
}
