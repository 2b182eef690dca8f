import type { Process } from "../../../../emu/linux/kernel/process.ts";
import { Access, type Address } from "../../../../emu/memory/pages.ts";
import { StackTrace } from "../../describe/stacks.ts";
import { WordWatcher } from "../../instruments/word-watcher.ts";

/** What the program did with a word after the collection, until it overwrote it. */
export interface Use {
  firstRead?: StackTrace;
  /** 0 for a word that was never read, and greater for one that was read later. */
  lastRead: number;
  isOverwritten: boolean;
}

/**
 * Watches some words from now on, and keeps the returned map current. Of all the copies of an address, the one
 * that matters is the one that the program reads back; a copy that it first overwrites cannot lead to the block.
 */
export function watchLaterUse(process: Process, words: Address[]): Map<Address, Use> {
  const uses = new Map(words.map((word): [Address, Use] => [word, { lastRead: 0, isOverwritten: false }]));
  let reads = 0;
  const watcher = new WordWatcher(process, Access.ReadWrite, {
    accessed(word, access): boolean {
      const use = uses.get(word) as Use;
      if (access === Access.Read) {
        use.lastRead = ++reads;
        return !use.firstRead;
      }
      use.isOverwritten = true;
      watcher.delete(word);
      return false;
    },
    trapped(word, thread): void {
      (uses.get(word) as Use).firstRead ??= thread && new StackTrace(thread);
    },
  });
  for (const word of words) watcher.add(word);
  return uses;
}
