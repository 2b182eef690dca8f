import type { BlockRules } from "../../gc/blocks/block-rules.ts";
import { type Address, PAGE_SIZE, WORD } from "../../gc/units.ts";
import { peek } from "../host/guest-data.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { type Descriptor, resolve, selects, Tag, tagOf } from "./descriptors.ts";
import { Headers } from "./headers.ts";
import type { Kind } from "./kinds.ts";

/** Boehm's view of the heap's blocks: how large each is, how far it is scanned, and which pointers keep it. */
export class BoehmBlocks implements BlockRules {
  readonly headers = new Headers();
  /** The blocks of the program's own kinds, each with the descriptor that the runtime must scan it by, or 0. */
  readonly custom = new Map<Address, Descriptor>();
  /** Blocks that the program has marked while roots were pushed. Boehm takes them as scanned already. */
  readonly premarked = new Set<Address>();
  /** By block: the offsets of the pointers that its mark procedure passed over when it last ran. */
  readonly skipped = new Map<Address, Set<number>>();
  /** GC_all_interior_pointers. Without it, only the offsets below count outside the stacks. */
  allInterior = true;
  readonly validOffsets = new Uint8Array(PAGE_SIZE);
  /** A forked marker sees blocks as they were at the fork, and the headers as they are now. So it may trust none. */
  isForked = false;

  constructor(private readonly boehm: BoehmRuntime) {}

  /** The block that a pointer lies in, or 0. The end of a bin that Boehm's size does not reach is in none. */
  baseOf(pointer: Address): Address {
    const base = this.boehm.hosted.collector.blocks.addrOf(pointer);
    return base !== 0 && pointer - base < this.sizeOf(base) ? base : 0;
  }

  kindOf(base: Address): Kind {
    return this.boehm.kinds.all[this.headers.kindOf(base)];
  }

  sizeOf(base: Address): number {
    return this.headers.sizeOf(base);
  }

  scannedBytes(base: Address): number {
    if (this.isForked) return 2 ** 31;
    if (this.premarked.size > 0 && this.premarked.has(base)) return 0;
    const size = this.headers.sizeOf(base);
    const descriptor = this.kindOf(base).descriptorFor(size);
    return tagOf(descriptor) === Tag.Length ? Math.min(descriptor >>> 0, size) : size;
  }

  keeps(base: Address, offset: number): boolean {
    if (offset === 0 || this.isForked) return true;
    return offset < this.headers.sizeOf(base) && (this.allInterior || this.validOffsets[offset] === 1);
  }

  follows(base: Address, offset: number): boolean | undefined {
    if (!this.custom.get(base) || this.premarked.has(base)) return undefined;
    const descriptor = this.descriptorOf(base);
    if (tagOf(descriptor) !== Tag.Procedure) return selects(descriptor, offset / WORD);
    return (
      this.boehm.typed.layoutOfProcedure(descriptor)?.scans(offset / WORD) ??
      !this.skipped.get(base)?.has(offset)
    );
  }

  hasMarkProcedure(base: Address): boolean {
    const descriptor = this.descriptorOf(base);
    return tagOf(descriptor) === Tag.Procedure && !this.boehm.typed.layoutOfProcedure(descriptor);
  }

  /** The descriptor that the runtime scans a block by, or 0 if that is left to the marker. */
  descriptorOf(base: Address): Descriptor {
    const { process } = this.boehm.hosted;
    return resolve(this.custom.get(base) ?? 0, base, (address) => peek(process, address >>> 0));
  }

  forget(base: Address): void {
    if (this.custom.size > 0 && this.custom.delete(base)) this.skipped.delete(base);
  }
}
