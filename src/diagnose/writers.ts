import { lastAtMost } from "../../emu/debug/ranges.ts";
import type { Machine } from "../../emu/linux/machine.ts";
import type { Thread } from "../../emu/linux/thread.ts";
import type { Guard, Watcher } from "../../emu/memory/guard.ts";
import { Access, type Address } from "../../emu/memory/pages.ts";
import { WORD } from "../gc/units.ts";

/** Words of memory, aligned or not, of which a watcher is asked quickly whether an access touches any. */
export class Words {
  readonly addresses: Address[];

  constructor(addresses: Iterable<Address>) {
    this.addresses = [...new Set(addresses)].sort((a, b) => a - b);
  }

  isTouched(address: Address, size: number): boolean {
    const last = lastAtMost(this.addresses, address + size - 1);
    return last >= 0 && this.addresses[last] + WORD > address;
  }

  touched(address: Address, size: number): Address[] {
    const { addresses } = this;
    return addresses.slice(
      lastAtMost(addresses, address - WORD) + 1,
      lastAtMost(addresses, address + size - 1) + 1,
    );
  }

  coverWith(guard: Guard, access: Access): void {
    for (const address of this.addresses) guard.cover(address, WORD, access);
  }
}

/**
 * In a replay, notes something of the latest write to each of some words: usually its Trace. It sees the
 * guest's writes and those of system calls, but not the collector's.
 */
export class Writers<Note> implements Watcher {
  readonly latest = new Map<Address, Note>();
  private readonly words: Words;

  /** It watches from now on. */
  constructor(
    private readonly machine: Machine,
    addresses: Iterable<Address>,
    private readonly note: (thread: Thread, address: Address) => Note,
  ) {
    this.words = new Words(addresses);
    this.words.coverWith(machine.memory.addGuard(this), Access.Write);
  }

  objects(address: Address, size: number): boolean {
    return this.words.isTouched(address, size);
  }

  tripped(address: Address, size: number): void {
    const thread = this.machine.currentThread;
    if (!thread) return;
    for (const word of this.words.touched(address, size)) this.latest.set(word, this.note(thread, word));
  }
}
