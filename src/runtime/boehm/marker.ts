import { Attr } from "../../gc/blocks/attr.ts";
import { type Steps, Work } from "../../gc/host.ts";
import type { Marks } from "../../gc/policy.ts";
import type { Root } from "../../gc/tracing/roots.ts";
import { type Address, PAGE_SIZE, WORD } from "../../gc/units.ts";
import { peek } from "../host/guest-data.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { type Descriptor, procedureOf, selects, Tag, tagOf, wordsOf } from "./descriptors.ts";

/** What a mark procedure gets for the mark stack's top and limit. It may only hand them back. */
const MARK_STACK = [0x1000, 0x2000];

/**
 * Marks what a collector's own marker cannot: by descriptors that lie in objects, by the program's mark
 * procedures, from any offset on a stack, and for finalization. It lasts for one collection.
 */
export class BoehmMarker {
  scannedWords = 0;
  /** From then on, it marks for finalization. */
  private isComplete = false;
  /** Blocks whose contents are still to be scanned. */
  private readonly grey: Address[] = [];
  /** The values that the running mark procedure has pushed. */
  private readonly pushed = new Set<Address>();

  constructor(
    private readonly boehm: BoehmRuntime,
    readonly marks: Marks,
  ) {}

  /** Takes over from the collector's marker, which has scanned none of the blocks with a descriptor. */
  *complete(roots: readonly Root[]): Steps {
    const { blocks, toggles } = this.boehm;
    for (const [base, descriptor] of blocks.custom) {
      const isDue = this.marks.isMarked(base)
        ? descriptor !== 0 && !blocks.premarked.has(base)
        : this.isScannedUnconditionally(base);
      if (isDue) this.grey.push(base);
    }
    // Boehm scans these two sorts of block whether or not they are marked.
    for (const base of blocks.premarked) {
      if (this.isScannedUnconditionally(base) || toggles.isStrong(base)) this.grey.push(base);
    }
    blocks.premarked.clear();
    for (const root of roots) {
      if (!root.anyOffset) continue;
      if ("value" in root) this.shade(blocks.baseOf(root.value));
      else for (let at = root.start; at < root.end; at += WORD) this.shadeAround(this.read(at));
    }
    yield* this.drain();
    this.isComplete = true;
  }

  /** GC_mark_and_push, as a mark procedure calls it. */
  push(pointer: Address): void {
    this.pushed.add(pointer);
    this.follow(pointer, true);
  }

  /** Marks all that a block reaches: the block itself only if it lies on a cycle. */
  *markContents(base: Address): Steps {
    this.grey.push(base);
    yield* this.drain();
  }

  /** The same, but for the block's pointers to itself. As in Boehm, only a length narrows what is scanned. */
  *markOthers(base: Address): Steps {
    const { blocks } = this.boehm;
    const size = blocks.sizeOf(base);
    for (let at = base, end = base + blocks.scannedBytes(base); at < end; at += WORD) {
      const pointer = this.read(at);
      if (pointer < base || pointer >= base + size) this.follow(pointer, true);
    }
    yield* this.drain();
  }

  /** Boehm tells such a block from a free one by the low bits of its first word. */
  private isScannedUnconditionally(base: Address): boolean {
    return this.boehm.blocks.kindOf(base).marksUnconditionally && (this.read(base) & 3) !== 0;
  }

  private *drain(): Steps {
    const { blocks, hosted } = this.boehm;
    const { inspector } = hosted.collector;
    const before = this.scannedWords;
    for (let base = this.grey.pop(); base !== undefined; base = this.grey.pop()) {
      const block = inspector.blockAt(base);
      const array = this.isComplete ? this.boehm.typed.arrayDescriptorOf(base) : undefined;
      if (!block || array === "outside") continue;
      if (array) this.follow(array);
      inspector.slotsOf(block).forEachSlot((slot) => this.follow(hosted.process.memory.words[slot] >>> 0));
      const descriptor = blocks.descriptorOf(base);
      if (descriptor !== 0) yield* this.scanBy(descriptor, base);
    }
    hosted.host.charge(Work.ScanWord, this.scannedWords - before);
  }

  private *scanBy(descriptor: Descriptor, base: Address): Steps {
    const words = this.boehm.blocks.sizeOf(base) / WORD;
    const layout = this.boehm.typed.layoutOfProcedure(descriptor);
    if (!layout && tagOf(descriptor) === Tag.Procedure) return yield* this.runProcedure(descriptor, base);
    for (let word = 0; word < Math.min(words, layout?.words ?? wordsOf(descriptor)); word++) {
      if (layout ? layout.scans(word) : selects(descriptor, word)) this.follow(this.read(base + word * WORD));
    }
  }

  private *runProcedure(descriptor: Descriptor, base: Address): Steps {
    const { boehm, pushed } = this;
    const { index, environment } = procedureOf(descriptor);
    pushed.clear();
    yield* boehm.call(boehm.kinds.procedures[index] ?? 0, base, ...MARK_STACK, environment);

    const { inspector } = boehm.hosted.collector;
    const skipped = new Set<number>();
    for (let offset = 0; offset < boehm.blocks.sizeOf(base); offset += WORD) {
      const value = this.read(base + offset);
      if (!pushed.has(value) && inspector.contains(value)) skipped.add(offset);
    }
    if (skipped.size > 0) boehm.blocks.skipped.set(base, skipped);
    else boehm.blocks.skipped.delete(base);
  }

  /** A pointer that is pushed by hand keeps even a block that ignores those beyond its first page. */
  private follow(pointer: Address, isPushed = false): void {
    const { blocks, hosted } = this.boehm;
    this.scannedWords++;
    if (!hosted.collector.inspector.contains(pointer)) return;
    const base = blocks.baseOf(pointer);
    if (base === 0 || !blocks.keeps(base, pointer - base)) return;
    const isOffPage = pointer - base >= PAGE_SIZE && hosted.collector.blocks.getAttr(base) & Attr.NoInterior;
    if (isPushed || !isOffPage) this.shade(base);
  }

  private shadeAround(pointer: Address): void {
    if (this.boehm.hosted.collector.inspector.contains(pointer))
      this.shade(this.boehm.blocks.baseOf(pointer));
  }

  private shade(base: Address): void {
    if (base === 0 || this.marks.isMarked(base)) return;
    this.marks.setMarked(base, true);
    this.boehm.hosted.host.charge(Work.MarkBlock, 1);
    this.grey.push(base);
  }

  private read(address: Address): number {
    return peek(this.boehm.hosted.process, address) >>> 0;
  }
}
