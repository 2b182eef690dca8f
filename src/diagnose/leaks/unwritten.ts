import type { Guard, Watcher } from "../../../emu/memory/guard.ts";
import type { Memory } from "../../../emu/memory/memory.ts";
import { Access, type Address, PAGE_COUNT, pageOf } from "../../../emu/memory/pages.ts";
import { WORD } from "../../gc/units.ts";
import { WordSet } from "./word-set.ts";

/** A set of aligned words, which each leaves as soon as the guest or a system call writes it. */
export class UnwrittenWords implements Watcher {
  private readonly words = new WordSet();
  private readonly countOnPage = new Uint16Array(PAGE_COUNT);
  private readonly guard: Guard;

  constructor(private readonly memory: Memory) {
    this.guard = memory.addGuard(this);
  }

  has(address: Address): boolean {
    return this.words.has(address);
  }

  add(address: Address): void {
    if (this.has(address)) return;
    this.words.add(address);
    if (this.countOnPage[pageOf(address)]++ === 0) this.guard.cover(address, WORD, Access.Write);
  }

  /** It only takes note, and so never has to stop the guest. */
  objects(address: Address, size: number): boolean {
    for (let at = address - (address % WORD); at < address + size; at += WORD) {
      if (!this.has(at)) continue;
      this.words.delete(at);
      if (--this.countOnPage[pageOf(at)] === 0) this.guard.uncover(at, WORD, Access.Write);
    }
    return false;
  }

  tripped(): void {}

  dispose(): void {
    this.memory.removeGuard(this.guard);
  }
}
