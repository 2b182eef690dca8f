import { PAGE_SIZE, roundUp } from "../../gc/units.ts";

/** GRANULE_BYTES on a 32-bit machine. */
export const BOEHM_GRANULE = 8;
/** MAXOBJBYTES: a larger block takes whole pages. */
export const LARGEST_SMALL_OBJECT = PAGE_SIZE / 2;
/** sizeof(oh), the header of a block from GC_debug_malloc. */
export const DEBUG_HEADER_BYTES = 16;
/** Up to here, every multiple of the granule is a size. */
const LARGEST_TINY = 32 * BOEHM_GRANULE;

/** The size that Boehm gives a request. Above the tiny ones, each class is chosen when it is first needed. */
export class SizeMap {
  /** EXTRA_BYTES: 1 if interior pointers count, so that a pointer just past the end does too. */
  extra = 1;
  /** GC_size_map, in bytes. A request that has no class yet has 0. */
  private readonly sizes = new Uint16Array(LARGEST_SMALL_OBJECT + 1);

  initialize(extra: number): void {
    this.extra = extra;
    for (let bytes = 0; bytes + extra <= LARGEST_TINY; bytes++) {
      this.sizes[bytes] = roundUp(Math.max(bytes + extra, 1), BOEHM_GRANULE);
    }
  }

  isSmall(bytes: number): boolean {
    return bytes + this.extra <= LARGEST_SMALL_OBJECT;
  }

  /** Returns 0 for a large request, and for one that has no class yet. */
  known(bytes: number): number {
    return bytes <= LARGEST_SMALL_OBJECT ? this.sizes[bytes] : 0;
  }

  sizeFor(bytes: number): number {
    if (!this.isSmall(bytes)) return this.rounded(bytes);
    if (this.sizes[bytes] === 0) this.addClass(bytes);
    return this.sizes[bytes];
  }

  private rounded(bytes: number): number {
    return roundUp(bytes + this.extra, BOEHM_GRANULE);
  }

  /** As GC_extend_size_map: classes lie at least an eighth apart, and each leaves little of a page over. */
  private addClass(bytes: number): void {
    const { sizes } = this;
    let wanted = this.rounded(bytes);
    const nearby = wanted - (wanted >> 3);
    const hasNeighbour = sizes[nearby] !== 0;
    const first = sizes.indexOf(0, hasNeighbour ? nearby + 1 : wanted - (wanted >> 2));
    if (hasNeighbour) {
      const granules = this.rounded(first) / BOEHM_GRANULE;
      wanted = Math.max(wanted, (granules + (granules >> 3)) * BOEHM_GRANULE);
    }
    const unit = 2 * BOEHM_GRANULE;
    const perPage = Math.floor(PAGE_SIZE / Math.min(roundUp(wanted, unit), LARGEST_SMALL_OBJECT));
    const size = Math.floor(PAGE_SIZE / perPage / unit) * unit;
    sizes.fill(size, Math.min(first, bytes), size - this.extra + 1);
  }
}
