import { PAGE_COUNT, PAGE_SIZE, type PageNumber, WORDS_PER_PAGE } from "./pages.ts";

const UNCHANGED = 0;
const UNREADABLE = -1;

/**
 * Memory as it was at one moment, as a forked child sees it. A page is copied just before its first
 * change. Word `i` of a page is `wordsOf(page)[indexOf(page) + i]`, until the guest next runs.
 */
export class Snapshot {
  /** Pages that have been copied. */
  copiedPages = 0;
  /** For each page: UNCHANGED, UNREADABLE, or the index of its copy. */
  private readonly places = new Int32Array(PAGE_COUNT);
  private readonly changed: PageNumber[] = [];
  private copies = new Int32Array(64 * WORDS_PER_PAGE);

  constructor(
    private readonly live: Int32Array,
    private readonly isReadableNow: (page: PageNumber) => boolean,
  ) {}

  get copiedBytes(): number {
    return this.copiedPages * PAGE_SIZE;
  }

  isReadable(page: PageNumber): boolean {
    const place = this.places[page];
    return place === UNCHANGED ? this.isReadableNow(page) : place !== UNREADABLE;
  }

  wordsOf(page: PageNumber): Int32Array {
    return this.places[page] > 0 ? this.copies : this.live;
  }

  indexOf(page: PageNumber): number {
    const place = this.places[page];
    return place > 0 ? place : page * WORDS_PER_PAGE;
  }

  /** Keeps the page as it is now. Returns whether that took a copy. */
  preserve(page: PageNumber, written: boolean): boolean {
    if (this.places[page] !== UNCHANGED) return false;
    this.changed.push(page);
    const readable = this.isReadableNow(page);
    // Index 0 means UNCHANGED. The page after it stays zero, for every page that was never written.
    this.places[page] = !readable ? UNREADABLE : written ? this.copy(page) : WORDS_PER_PAGE;
    return readable && written;
  }

  /** Forgets every copy, so that the snapshot shows the present again. */
  reset(): void {
    for (const page of this.changed) this.places[page] = UNCHANGED;
    this.changed.length = 0;
    this.copiedPages = 0;
  }

  private copy(page: PageNumber): number {
    const place = (this.copiedPages++ + 2) * WORDS_PER_PAGE;
    if (place === this.copies.length) {
      const larger = new Int32Array(place * 2);
      larger.set(this.copies);
      this.copies = larger;
    }
    this.copies.set(this.live.subarray(page * WORDS_PER_PAGE, (page + 1) * WORDS_PER_PAGE), place);
    return place;
  }
}
