import { type Host, Work } from "../../host.ts";
import type { MarkDecision, MarkState } from "../space.ts";
import { clearBit, setBit, testBit } from "./bitmap.ts";
import { BITMAP_WORDS_PER_PAGE, type Bin, holdsBlocks } from "./geometry.ts";
import type { Pools } from "./pools.ts";
import { forEachRun, type Sweeper } from "./sweeper.ts";
import type { Tables } from "./tables.ts";

/** The mark bitmap. */
export class PoolMarks implements MarkState<Bin> {
  /** True from `reset` until the mark phase ends. */
  marking = false;

  constructor(
    private readonly host: Host,
    private readonly tables: Tables,
    private readonly pools: Pools,
    private readonly sweeper: Sweeper,
  ) {}

  /** Free bins stay marked, so a block that is allocated during the mark survives it. */
  reset(): void {
    this.marking = true;
    this.pools.blacklist?.startMark();
    this.tables.mark.set(this.tables.free.subarray(0, this.tables.rows * BITMAP_WORDS_PER_PAGE));
  }

  /** Adds the marks that a forked marker made on its copy of the tables. */
  merge(copy: Tables): void {
    const { mark } = this.tables;
    for (let word = 0; word < copy.rows * BITMAP_WORDS_PER_PAGE; word++) mark[word] |= copy.mark[word];
    this.host.charge(Work.BitmapWord, this.pools.bitmapWords);
  }

  isMarked(bin: Bin): boolean {
    return testBit(this.tables.mark, bin);
  }

  setMarked(bin: Bin, marked: boolean): void {
    (marked ? setBit : clearBit)(this.tables.mark, bin);
  }

  replace(decide: MarkDecision): void {
    const { tables } = this;
    const { kinds, mark, free, rows } = tables;
    for (let row = 1; row < rows; row++) {
      if (!holdsBlocks(kinds[row])) continue;
      for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
        if (free[word] !== -1)
          mark[word] = decide(mark[word], tables.bytesIn(word, ~mark[word])) | free[word];
      }
    }
  }

  condemn(): number {
    this.marking = false;
    this.pools.applyBlacklist();
    return this.sweeper.countDead();
  }

  markAll(): void {
    this.marking = false;
    this.tables.mark.fill(-1, 0, this.tables.rows * BITMAP_WORDS_PER_PAGE);
    this.sweeper.deadBytes = 0;
  }

  isDead(bin: Bin): boolean {
    return !this.marking && !this.isMarked(bin);
  }

  forEachDead(attr: number, visit: (bin: Bin) => void): void {
    this.tables.forEachClear(this.tables.mark, attr, visit);
  }

  forEachDeadRun(visit: (first: Bin, length: number) => void): void {
    const { kinds, mark, rows } = this.tables;
    for (let row = 1; row < rows; row++) {
      if (!holdsBlocks(kinds[row])) continue;
      for (let word = row * BITMAP_WORDS_PER_PAGE; word < (row + 1) * BITMAP_WORDS_PER_PAGE; word++) {
        if (mark[word] !== -1) forEachRun(word, ~mark[word], kinds[row], visit);
      }
    }
  }
}
