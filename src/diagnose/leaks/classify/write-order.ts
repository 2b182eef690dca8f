import type { Process } from "../../../../emu/linux/kernel/process.ts";
import { Access, type Address } from "../../../../emu/memory/pages.ts";
import { WORD } from "../../../gc/units.ts";
import { WordWatcher } from "../../instruments/word-watcher.ts";

/** Tells whether a stack word was last written before the call that made its frame. */
export class WriteOrder {
  /** By word index: the number of the word's latest write, or 0 if none has been seen. */
  private readonly latest = new Map<number, number>();
  private readonly watcher: WordWatcher;
  private writes = 0;

  constructor(process: Process) {
    this.watcher = new WordWatcher(process, Access.Write, {
      accessed: (word) => {
        this.latest.set(word >>> 2, ++this.writes);
        return false;
      },
    });
  }

  /** False if the order is unknown. */
  isBefore(earlier: Address, later: Address): boolean {
    const write = this.latest.get(earlier >>> 2);
    return write !== undefined && write < (this.latest.get(later >>> 2) ?? 0);
  }

  /** The word counts as written now, since an earlier write was not seen and may have been recent. */
  watchWord(address: Address): void {
    if (!this.latest.has(address >>> 2)) this.watch(address, ++this.writes);
  }

  watchReturnSlot(address: Address): void {
    if (!this.latest.has(address >>> 2)) this.watch(address, 0);
  }

  dispose(): void {
    this.watcher.dispose();
  }

  private watch(address: Address, write: number): void {
    this.latest.set(address >>> 2, write);
    this.watcher.add(address - (address % WORD));
  }
}
