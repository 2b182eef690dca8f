import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { AccessWatcher, Guard } from "../../../emu/memory/guard.ts";
import { type Access, type Address, PAGE_COUNT, PAGE_SIZE, pageOf } from "../../../emu/memory/pages.ts";
import { WORD } from "../../gc/units.ts";
import { AddressSet } from "../tables/address-set.ts";

export interface WordListener {
  /**
   * Called for each watched word that an access overlaps, perhaps more than once for one access. The registers
   * are not current. Returns whether to trap the access, which is slow. By default every access is trapped.
   */
  accessed?(word: Address, access: Access): boolean;
  /** Called for each watched word of a trapped access, before it happens, with the thread's registers exact. */
  trapped?(word: Address, thread: Thread | undefined): void;
}

/**
 * Watchpoints on any number of words, aligned or not. They see the accesses of the guest and of system calls,
 * but not the collector's. Every watched kind of access to a page with a watched word is slower.
 */
export class WordWatcher implements AccessWatcher {
  private readonly words = new AddressSet();
  private readonly countOnPage = new Uint16Array(PAGE_COUNT);
  private readonly guard: Guard;

  constructor(
    private readonly process: Process,
    private readonly access: Access,
    private readonly listener: WordListener,
  ) {
    this.guard = process.memory.guards.add(this);
  }

  has(word: Address): boolean {
    return this.words.has(word);
  }

  add(word: Address): void {
    if (this.has(word)) return;
    this.words.add(word);
    for (let page = pageOf(word); page <= pageOf(word + WORD - 1); page++) {
      if (this.countOnPage[page]++ === 0) this.guard.cover(page * PAGE_SIZE, PAGE_SIZE, this.access);
    }
  }

  delete(word: Address): void {
    if (!this.has(word)) return;
    this.words.delete(word);
    for (let page = pageOf(word); page <= pageOf(word + WORD - 1); page++) {
      if (--this.countOnPage[page] === 0) this.guard.uncover(page * PAGE_SIZE, PAGE_SIZE, this.access);
    }
  }

  shouldTrap(address: Address, size: number, access: Access): boolean {
    const { words, listener } = this;
    const end = address + size;
    let shouldTrap = false;
    for (let word = this.firstOverlap(address, end); word < end; word = words.next(word + 1, end)) {
      if (listener.accessed?.(word, access) ?? true) shouldTrap = true;
    }
    return shouldTrap;
  }

  onTrap(address: Address, size: number): void {
    const end = address + size;
    for (let word = this.firstOverlap(address, end); word < end; word = this.words.next(word + 1, end)) {
      this.listener.trapped?.(word, this.process.kernel.currentThread);
    }
  }

  dispose(): void {
    this.process.memory.guards.remove(this.guard);
  }

  private firstOverlap(start: Address, end: Address): Address {
    return this.words.next(Math.max(0, start - WORD + 1), end);
  }
}
