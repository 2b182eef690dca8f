import type { HostMemory, MemoryView } from "../host.ts";
import { type Address, PAGE_SHIFT, PAGE_SIZE, type PageNumber, WORD, WORDS_PER_PAGE } from "../units.ts";
import type { RootRange } from "./roots.ts";

/** Memory as it is now, behind the same interface as a snapshot. */
export class LiveView implements MemoryView {
  constructor(private readonly memory: HostMemory) {}

  isReadable(page: PageNumber): boolean {
    return this.memory.isReadable(page);
  }

  wordsOf(): Int32Array {
    return this.memory.words;
  }

  indexOf(page: PageNumber): number {
    return page * WORDS_PER_PAGE;
  }

  prepareWrite(page: PageNumber): void {
    this.memory.prepareWrite(page * PAGE_SIZE, PAGE_SIZE);
  }
}

/** Visits the value of each word of a root range, aligned or not. It skips unreadable pages. */
export function forEachWord(view: MemoryView, range: RootRange, visit: (word: Address) => void): void {
  const shift = 8 * (range.start % WORD);
  for (let at = range.start; at + WORD <= range.end; at += WORD) {
    const last = at + WORD - 1;
    if (!view.isReadable(at >>> PAGE_SHIFT)) at += (PAGE_SIZE - 1 - (at % PAGE_SIZE)) & -WORD;
    else if (shift === 0) visit(alignedWord(view, at) >>> 0);
    else if (view.isReadable(last >>> PAGE_SHIFT)) {
      visit(((alignedWord(view, at) >>> shift) | (alignedWord(view, last) << (32 - shift))) >>> 0);
    }
  }
}

/** The word that holds the byte at `address`. */
export function alignedWord(view: MemoryView, address: Address): number {
  const page = address >>> PAGE_SHIFT;
  return view.wordsOf(page)[view.indexOf(page) + ((address >>> 2) % WORDS_PER_PAGE)];
}
