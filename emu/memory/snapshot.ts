import { PAGE_COUNT, PAGE_SIZE, type PageNumber, WORDS_PER_PAGE } from "./pages.ts";

const UNCHANGED = 0;
const UNREADABLE = -1;

/**
 * Memory as it was at one moment, as a forked child sees it. A page is copied just before its first change.
 * Word `i` of a page is `wordsOf(page)[indexOf(page) + i]`; both results are valid only until the guest next
 * runs.
 */
export class Snapshot {
  /** Pages that have been copied. */
  copiedPages = 0;
  /** For each page: UNCHANGED, UNREADABLE, or the index of its copy. */
  private readonly copyIndices = new Int32Array(PAGE_COUNT);
  private readonly changed: PageNumber[] = [];
  private copies = new Int32Array(64 * WORDS_PER_PAGE);

  constructor(
    private readonly live: Int32Array,
    private readonly isReadableNow: (page: PageNumber) => boolean,
    private readonly copiedForOwnWrite: () => void,
  ) {}

  get copiedBytes(): number {
    return this.copiedPages * PAGE_SIZE;
  }

  isReadable(page: PageNumber): boolean {
    const index = this.copyIndices[page];
    return index === UNCHANGED ? this.isReadableNow(page) : index !== UNREADABLE;
  }

  wordsOf(page: PageNumber): Int32Array {
    return this.copyIndices[page] > 0 ? this.copies : this.live;
  }

  indexOf(page: PageNumber): number {
    const index = this.copyIndices[page];
    return index > 0 ? index : page * WORDS_PER_PAGE;
  }

  /** Lets the child write to a page that has been written before, by giving it a copy of its own. */
  prepareWrite(page: PageNumber): void {
    if (this.preserve(page, true)) this.copiedForOwnWrite();
  }

  /** Saves the page's current state, before it changes. Returns whether the page was copied. */
  preserve(page: PageNumber, written: boolean): boolean {
    if (this.copyIndices[page] !== UNCHANGED) return false;
    this.changed.push(page);
    const readable = this.isReadableNow(page);
    // Index 0 means UNCHANGED. The second page of `copies` stays zero, and serves every page never written.
    this.copyIndices[page] = !readable ? UNREADABLE : written ? this.copy(page) : WORDS_PER_PAGE;
    return readable && written;
  }

  /** Drops every copy, so that the snapshot equals current memory again. */
  reset(): void {
    for (const page of this.changed) this.copyIndices[page] = UNCHANGED;
    this.changed.length = 0;
    this.copiedPages = 0;
  }

  private copy(page: PageNumber): number {
    const index = (this.copiedPages++ + 2) * WORDS_PER_PAGE;
    if (index === this.copies.length) {
      const larger = new Int32Array(index * 2);
      larger.set(this.copies);
      this.copies = larger;
    }
    this.copies.set(this.live.subarray(page * WORDS_PER_PAGE, (page + 1) * WORDS_PER_PAGE), index);
    return index;
  }
}
