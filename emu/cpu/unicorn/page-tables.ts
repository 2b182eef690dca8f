import type { Memory } from "../../memory/memory.ts";
import { Access, Fast, LOWEST_MAPPING, PAGE_SHIFT, PAGE_SIZE, type PageNumber } from "../../memory/pages.ts";
import { Entry, PAGE_DIRECTORY, PAGE_TABLES } from "./layout.ts";

const ENTRIES = 1024;
/** More tables than one instruction can need. */
const RESERVE = 16 * PAGE_SIZE;

/**
 * Identity page tables that hold a subset of memory's permission table. Unicorn's own protection is
 * too slow to use, and its faults are not precise.
 */
export class PageTables {
  /** An entry has lost a right that the TLB may still hold. */
  needsFlush = false;
  private nextTable = PAGE_TABLES;
  private readonly temporary: PageNumber[] = [];

  constructor(private readonly memory: Memory) {
    this.clear();
    memory.events.revoked = (first, count) => {
      for (let page = first; page < first + count; page++) this.refresh(page);
    };
  }

  /** Allows an access to a page until `revokeTemporary`, whatever the permission table says. */
  grantTemporarily(page: PageNumber, access: Access): void {
    const rights = Entry.Present | Entry.User | (access === Access.Write ? Entry.Writable : 0);
    this.memory.words[this.entryOf(page)] |= (page << PAGE_SHIFT) | rights;
    this.temporary.push(page);
  }

  /** Reduces each temporarily granted page to the rights that the permission table gives. */
  revokeTemporary(): void {
    for (const page of this.temporary) {
      // A present page is always readable, so it stays present only if reads need no check.
      this.memory.grantRead(page);
      this.refresh(page);
    }
    this.temporary.length = 0;
    // The engine's area is too small for all 1,023 tables.
    if (this.nextTable + RESERVE > LOWEST_MAPPING) this.clear();
  }

  private refresh(page: PageNumber): void {
    const { words, fast } = this.memory;
    if (!words[PAGE_DIRECTORY / 4 + (page >> 10)]) return;
    const lost = !(fast[page] & Fast.Read) ? ~0 : fast[page] & Fast.Write ? 0 : Entry.Writable;
    const entry = this.entryOf(page);
    if (words[entry] & lost) this.needsFlush = true;
    words[entry] &= ~lost;
  }

  /** The word index of a page's entry. Its table is made on demand. */
  private entryOf(page: PageNumber): number {
    const { words } = this.memory;
    const slot = PAGE_DIRECTORY / 4 + (page >> 10);
    if (!words[slot]) {
      words.fill(0, this.nextTable / 4, this.nextTable / 4 + ENTRIES);
      words[slot] = this.nextTable | Entry.Present | Entry.Writable | Entry.User;
      this.nextTable += PAGE_SIZE;
    }
    return (words[slot] & -PAGE_SIZE) / 4 + (page % ENTRIES);
  }

  /** The directory's first entry is the engine's own. */
  private clear(): void {
    this.memory.words.fill(0, PAGE_DIRECTORY / 4 + 1, PAGE_DIRECTORY / 4 + ENTRIES);
    this.nextTable = PAGE_TABLES;
    this.needsFlush = true;
  }
}
