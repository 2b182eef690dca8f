import type { Host } from "../../host.ts";
import { type Address, PAGE_COUNT, PAGE_SHIFT, PAGE_SIZE, type PageNumber } from "../../units.ts";

/** How many mappings are tried for a new pool. */
const ATTEMPTS = 32;

/**
 * The pages that scanned words hit while no block was there, inside the heap or not. A block put on one
 * would be kept by a false pointer from the start. As in Boehm's collector, a hit lasts two marks.
 */
export class Blacklist {
  /** For each page, the mark that last hit it. */
  private readonly hitIn = new Uint32Array(PAGE_COUNT);
  /** Counts marks. It starts at 2, so that a page that was never hit is not listed. */
  private marks = 2;

  /** Whether any mark has run yet. */
  get hasMarked(): boolean {
    return this.marks > 2;
  }

  startMark(): void {
    this.marks++;
  }

  hit(page: PageNumber): void {
    this.hitIn[page] = this.marks;
  }

  has(page: PageNumber): boolean {
    return this.marks - this.hitIn[page] < 2;
  }

  /** Maps `pages` that are mostly clean, with a clean run of `needed`. Returns 0 if it finds none. */
  mapClean(host: Host, pages: number, needed: number): Address {
    const size = pages * PAGE_SIZE;
    // Each rejected mapping stays until the end, so that the kernel offers another.
    const rejected: Address[] = [];
    let start = host.map(size);
    while (start !== 0 && !this.suits(start >>> PAGE_SHIFT, pages, needed)) {
      start = rejected.push(start) < ATTEMPTS ? host.map(size) : 0;
    }
    for (const address of rejected) host.unmap(address, size);
    return start;
  }

  private suits(first: PageNumber, pages: number, needed: number): boolean {
    let clean = 0;
    let longest = 0;
    for (let page = first, run = 0; page < first + pages; page++) {
      run = this.has(page) ? 0 : run + 1;
      if (run > 0) clean++;
      longest = Math.max(longest, run);
    }
    return longest >= needed && 2 * clean >= pages;
  }
}
