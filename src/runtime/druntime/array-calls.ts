import { DECLINED } from "../../../emu/cpu/cpu.ts";
import { Reg } from "../../../emu/cpu/registers.ts";
import type { HostFunction } from "../../../emu/linux/kernel/host-calls.ts";
import { type Address, PAGE_SIZE } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { BlockInfo } from "../../gc/blocks/block-reader.ts";
import type { Steps } from "../../gc/host.ts";
import { WORD } from "../../gc/units.ts";
import { type Allocators, returningStruct } from "../d-interface.ts";
import { plain, waiting } from "../entry-points.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";
import {
  capacityOf,
  elementsOf,
  LARGE_ARRAY_PADDING,
  LARGE_ARRAY_PREFIX,
  lengthAddress,
  lengthBytes,
  paddingFor,
  typeInfoAddress,
  usedLength,
} from "./arrays.ts";
import type { TypeInfos } from "./type-info.ts";
import type { Version } from "./version.ts";

/** The calls in which, from druntime 2.111, the collector keeps an array's length and a struct's TypeInfo. */
export class ArrayCalls {
  constructor(
    private readonly hosted: Hosted,
    private readonly types: TypeInfos,
  ) {}

  /** A slice is passed as its length and its start. The last argument, `atomic`, is moot: a host call is atomic. */
  entryPoints(allocators: Allocators, version: Version): EntryPoints {
    const { hosted } = this;
    const used = (pointer: Address): number[] => this.usedSlice(pointer);
    return {
      gc_malloc: this.malloc(allocators, false),
      gc_calloc: this.malloc(allocators, true),
      gc_getArrayUsed: version.returnsSliceInMemory
        ? returningStruct(used)
        : waiting(function* (thread, pointer): Steps<number> {
            const [length, start] = used(pointer);
            thread.registers.general[Reg.edx] = start;
            return length;
          }),
      gc_expandArrayUsed: plain(hosted, (length, start, newLength) => {
        const block = newLength >= length && this.arrayEndingAt(start, length);
        if (!block) return false;
        if (version.miscountsExpansion) return this.expandAs2111(block, start, start + newLength);
        return this.makeRoom(block, start + newLength) && this.setEnd(block, start + newLength);
      }),
      gc_shrinkArrayUsed: plain(hosted, (length, start, oldLength) => this.shrink(start, oldLength, length)),
      gc_reserveArrayCapacity: plain(hosted, (length, start, wanted) => this.reserve(start, length, wanted)),
    };
  }

  /** What rt_finalizeFromGC gets: the program's part of the block, and a TypeInfo that is null for a class. */
  finalizerArguments(block: BlockInfo): [start: Address, size: number, attr: number, type: Address] {
    const size = block.attr & Attr.Appendable ? usedLength(this.view, block) : capacityOf(block);
    return [elementsOf(block), size, block.attr, this.typeInfoOf(block)];
  }

  typeInfoOf(block: BlockInfo): Address {
    return block.attr & Attr.StructFinal ? this.view.getUint32(typeInfoAddress(block), true) : 0;
  }

  private get view(): DataView {
    return this.hosted.process.memory.view;
  }

  private malloc(allocators: Allocators, zeroed: boolean): HostFunction {
    const { hosted } = this;
    const { words } = hosted.process.memory;
    return {
      ...waiting((_thread, size, attr, type) => this.allocate(allocators, size, attr, type, zeroed)),
      fastPath: (esp) => {
        const at = esp >>> 2;
        const size = words[at + 1] >>> 0;
        if (!hosted.slowPath.allowsFast(esp) || size === 0) return DECLINED;
        const type = words[at + 3];
        const attr = this.attrFor(words[at + 2], type);
        const base = allocators.tryAllocate(size + paddingFor(size, attr), attr, type, zeroed);
        return base === 0 ? DECLINED : this.setUp(base >>> 0, size, attr, type) | 0;
      },
    };
  }

  private *allocate(
    allocators: Allocators,
    size: number,
    given: number,
    type: Address,
    zeroed: boolean,
  ): Steps<Address> {
    const attr = this.attrFor(given, type);
    const padded = size + paddingFor(size, attr);
    if (size === 0 || padded >= 2 ** 32) return 0;
    const base = yield* allocators.allocate(padded, attr, type, zeroed);
    return base && this.setUp(base, size, attr, type);
  }

  private attrFor(attr: number, type: Address): number {
    const hasDestructor = attr & Attr.Finalize && this.types.isStruct(type >>> 0);
    return hasDestructor ? attr | Attr.StructFinal : attr & ~Attr.StructFinal;
  }

  /** Writes the length and the TypeInfo of a new block, and returns where the program's part starts. */
  private setUp(base: Address, size: number, attr: number, type: Address): Address {
    if (!(attr & (Attr.Appendable | Attr.StructFinal))) return base;
    const block = { base, size: this.hosted.collector.blocks.sizeOf(base), attr };
    const start = elementsOf(block);
    // The collector has cleared only what lies past the padding, and a stale pointer here would keep garbage.
    if (start > base) this.clear(base, LARGE_ARRAY_PREFIX);
    if (!(attr & Attr.NoScan)) this.clear(start + size, paddingFor(size, attr) - (start - base));
    if (attr & Attr.StructFinal) this.write(typeInfoAddress(block), WORD, type);
    if (attr & Attr.Appendable) this.write(lengthAddress(block), lengthBytes(block), size);
    return start;
  }

  private usedSlice(pointer: Address): [length: number, start: Address] {
    const block = this.hosted.collector.blocks.query(pointer);
    return block && block.attr & Attr.Appendable ? [usedLength(this.view, block), elementsOf(block)] : [0, 0];
  }

  /** That version counts a slice's offset twice, and subtracts the padding from an extension instead of adding it. */
  private expandAs2111(block: BlockInfo, start: Address, end: Address): boolean {
    const elements = elementsOf(block);
    const overcounted = end + start - elements;
    if (overcounted <= elements + capacityOf(block)) return this.setEnd(block, overcounted);
    const extension = end - elements - block.size - LARGE_ARRAY_PADDING;
    return (
      extension > 0 &&
      this.extend(block, extension) &&
      end <= elements + capacityOf(block) &&
      this.setEnd(block, end)
    );
  }

  private shrink(start: Address, length: number, newLength: number): boolean {
    const block = newLength <= length && this.arrayEndingAt(start, length);
    return block ? this.setEnd(block, start + newLength) : false;
  }

  /** Returns the slice's capacity, or 0 if it cannot have that much in place. */
  private reserve(start: Address, length: number, wanted: number): number {
    const block = this.arrayEndingAt(start, length);
    return block && this.makeRoom(block, start + wanted) ? elementsOf(block) + capacityOf(block) - start : 0;
  }

  /** A slice may change its array in place only if it ends where the array does. */
  private arrayEndingAt(start: Address, length: number): BlockInfo | undefined {
    const block = this.hosted.collector.blocks.query(start);
    if (!block || !(block.attr & Attr.Appendable)) return undefined;
    return elementsOf(block) + usedLength(this.view, block) === start + length ? block : undefined;
  }

  private makeRoom(block: BlockInfo, end: Address): boolean {
    const lacking = end - elementsOf(block) - capacityOf(block);
    return lacking <= 0 || this.extend(block, lacking);
  }

  /** Extends a large block in place, and updates its size. */
  private extend(block: BlockInfo, bytes: number): boolean {
    const size = block.size >= PAGE_SIZE && this.hosted.collector.blocks.extend(block.base, bytes, bytes);
    if (size) block.size = size;
    return Boolean(size);
  }

  private setEnd(block: BlockInfo, end: Address): true {
    this.write(lengthAddress(block), lengthBytes(block), end - elementsOf(block));
    return true;
  }

  private write(address: Address, size: number, value: number): void {
    const { memory } = this.hosted.host;
    memory.prepareWrite(address, size);
    for (let index = 0; index < size; index++) memory.bytes[address + index] = value >>> (8 * index);
  }

  /** For a few bytes, a loop is quicker than `fill`. */
  private clear(address: Address, size: number): void {
    const { memory } = this.hosted.host;
    memory.prepareWrite(address, size);
    for (let index = 0; index < size; index++) memory.bytes[address + index] = 0;
  }
}
