import type { Machine } from "../../../emu/linux/machine.ts";
import type { Watcher } from "../../../emu/memory/guard.ts";
import { Access, type Address } from "../../../emu/memory/pages.ts";
import { Trace } from "../stacks.ts";
import { Words } from "../writers.ts";

export interface Use {
  firstRead?: Trace;
  /** Greater for a word that was read later. */
  lastRead: number;
  isOverwritten: boolean;
}

/**
 * Watches what becomes of some words. Of all the copies of an address, the one that matters is the one that
 * the program reads back; a copy that it first overwrites cannot have led it to the block.
 */
export class LaterUse implements Watcher {
  readonly of = new Map<Address, Use>();
  private readonly words: Words;
  private reads = 0;

  constructor(
    private readonly machine: Machine,
    addresses: Address[],
  ) {
    for (const address of addresses) this.of.set(address, { lastRead: 0, isOverwritten: false });
    this.words = new Words(addresses);
    this.words.coverWith(machine.memory.addGuard(this), Access.ReadWrite);
  }

  /** Only a first read needs the registers. */
  objects(address: Address, size: number, access: Access): boolean {
    if (!this.words.isTouched(address, size)) return false;
    const uses = this.intact(address, size);
    for (const use of uses) {
      if (access === Access.Read) use.lastRead = ++this.reads;
      else use.isOverwritten = true;
    }
    return access === Access.Read && uses.some(({ firstRead }) => !firstRead);
  }

  tripped(address: Address, size: number): void {
    const thread = this.machine.currentThread;
    for (const use of this.intact(address, size)) use.firstRead ??= thread && new Trace(thread);
  }

  private intact(address: Address, size: number): Use[] {
    const uses = this.words.touched(address, size).map((word) => this.of.get(word) as Use);
    return uses.filter(({ isOverwritten }) => !isOverwritten);
  }
}
