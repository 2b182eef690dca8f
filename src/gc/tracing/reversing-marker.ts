import { type Steps, Work } from "../host.ts";
import { type Bin, NO_BIN } from "../spaces/pools/geometry.ts";
import { type Address, PAGE_SHIFT, WORD, WORDS_PER_PAGE } from "../units.ts";
import { PoolMarker } from "./pool-marker.ts";
import { type Slot, type Slots, slotsOf } from "./scanner.ts";
import { alignedWord } from "./view.ts";

/**
 * The option `mark=reversal`: the marking of Deutsch, Schorr and Waite, which keeps its stack in the heap. On the
 * way down, a slot that leads to a new block is overwritten with the address of the slot that led to its own. On
 * the way up, it gets the address of that block again.
 *
 * There is no room to save an interior pointer's offset, so its block waits in the scan bitmap, as the roots' do.
 */
export class ReversingMarker extends PoolMarker {
  /** The word that is being followed, if it may be reversed, and the new block that starts there. */
  private word: Address = 0;
  private child = NO_BIN;

  override *markHeap(): Steps {
    for (let bin = this.next(); bin !== NO_BIN; bin = this.next()) yield* this.traverse(bin);
    this.chargeWork("heapWords");
  }

  protected override queue(bin: Bin): void {
    if (this.reader.baseOf(bin) === this.word) this.child = bin;
    else super.queue(bin);
  }

  private *traverse(first: Bin): Steps {
    let bin = first;
    let slots = this.slotsOf(bin);
    /** The slot that led to `bin`, or 0 at the top. */
    let back: Slot = 0;
    for (let slot = slots.start; slot < slots.end || back !== 0; ) {
      if (slot >= slots.end) {
        [slot, back] = [back + 1, this.exchange(back, this.reader.baseOf(bin)) / WORD];
        bin = this.tables.locate((slot - 1) * WORD);
        slots = this.slotsOf(bin);
        this.lookups++;
      } else if (slots.has(slot) && this.leadsDown(slot)) {
        this.exchange(slot, back * WORD);
        [back, bin] = [slot, this.child];
        slots = this.slotsOf(bin);
        slot = slots.start;
      } else {
        slot++;
      }
      if (this.isSliceOver) yield* this.endSlice("heapWords");
    }
  }

  private slotsOf(bin: Bin): Slots {
    return slotsOf(this.reader.shapeOf(bin), this.format, this.view);
  }

  private leadsDown(slot: Slot): boolean {
    this.child = NO_BIN;
    this.word = alignedWord(this.view, slot * WORD) >>> 0;
    this.markValue(this.word);
    this.word = 0;
    return this.child !== NO_BIN;
  }

  /** Writes a slot, and returns what it held. */
  private exchange(slot: Slot, word: Address): Address {
    const { view } = this;
    const page = (slot * WORD) >>> PAGE_SHIFT;
    view.prepareWrite(page);
    const index = view.indexOf(page) + (slot % WORDS_PER_PAGE);
    const held = view.wordsOf(page)[index];
    view.wordsOf(page)[index] = word;
    this.host.charge(Work.FillWord, 1);
    return held >>> 0;
  }
}
