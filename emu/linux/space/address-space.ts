import type { Memory } from "../../memory/memory.ts";
import {
  Access,
  ADDRESS_SPACE,
  type Address,
  LOWEST_MAPPING,
  PAGE_SIZE,
  type PageNumber,
  pageDown,
  pageOf,
  pageUp,
} from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { type Limits, Resource } from "../abi/limits.ts";
import { FilePages, type SharedMappings } from "./file-pages.ts";
import type { Layout } from "./layout.ts";
import { clip, continues, type MappedFile, type Mapping, type Source } from "./mapping.ts";
import { MappingTree } from "./mapping-tree.ts";

const STACK: Source = { name: "[stack]", shared: false };
const HEAP: Source = { name: "[heap]", shared: false };

export interface MapRequest {
  size: number;
  protection: Access;
  /** A hint, unless `fixed`. */
  address?: Address;
  /** Replaces whatever is at `address`. */
  fixed?: boolean;
  name?: string;
  shared?: boolean;
  file?: MappedFile;
  isPreloaded?: boolean;
  offset?: number;
}

/**
 * A process's mappings: Linux's mm_struct. Sizes are rounded up to pages, and failure is a SyscallError.
 * Unlike Linux it never merges what separate calls mapped, so a report can say where each begins.
 */
export class AddressSpace {
  readonly filePages: FilePages;
  mappedBytes = 0;
  /** READ_IMPLIES_EXEC, for programs from before the NX bit. */
  readImpliesExecute = false;

  private readonly tree = new MappingTree();
  private breakStart: Address = 0;
  private programBreak: Address = 0;

  constructor(
    private readonly memory: Memory,
    private readonly limits: Limits,
    public layout: Layout,
    shared: SharedMappings,
    /** Called for each range that loses its contents. */
    private readonly unmapped: (start: Address, end: Address) => void,
  ) {
    this.filePages = new FilePages(memory, shared);
    const mappingOf = (page: PageNumber): Mapping => this.at(page * PAGE_SIZE) as Mapping;
    memory.events.missing = (address) => this.growStack(address);
    memory.events.fetch = (page) => this.filePages.fetch(mappingOf(page), page * PAGE_SIZE);
    memory.events.dirtied = (page) => this.filePages.beforeStore(mappingOf(page), page * PAGE_SIZE);
  }

  /** Becomes a copy of another space, as Linux's dup_mmap makes one. */
  copyFrom(parent: AddressSpace): void {
    for (const { start, end } of this.mappings()) this.drop(start, end);
    this.layout = parent.layout;
    this.readImpliesExecute = parent.readImpliesExecute;
    this.breakStart = parent.breakStart;
    this.programBreak = parent.programBreak;
    for (const mapping of parent.mappings()) {
      const { start, end, source, protection } = mapping;
      if (source.shared) {
        this.memory.map(start, end - start, protection);
        this.filePages.load(mapping);
      } else {
        this.memory.copyFrom(parent.memory, start, end - start);
      }
      this.replace([], [mapping]);
    }
  }

  /** Stores what the guest has written to its shared mappings. */
  writeBack(): void {
    for (const mapping of this.mappings()) this.filePages.writeBack(mapping);
  }

  /** Empties the space for a new program. */
  reset(layout: Layout): void {
    this.clear(0, ADDRESS_SPACE);
    this.layout = layout;
  }

  at(address: Address): Mapping | undefined {
    const mapping = this.tree.from(address);
    return mapping && mapping.start <= address ? mapping : undefined;
  }

  /** The mappings that overlap a range, in order. */
  mappings(low: Address = 0, high: Address = ADDRESS_SPACE): Mapping[] {
    return this.tree.within(low, high);
  }

  /** The main thread's stack, as far as it has grown. */
  get stack(): { start: Address; end: Address } {
    const end = this.layout.stackTop;
    let start = end;
    for (let piece = this.at(end - 1); piece?.source === STACK; piece = this.at(start - 1))
      start = piece.start;
    return { start, end };
  }

  isFree(address: Address, size: number): boolean {
    const next = this.tree.from(address);
    return address >= LOWEST_MAPPING && address + size <= (next?.start ?? this.layout.taskSize);
  }

  /** Finds room for a mapping with no address: Linux's arch_get_unmapped_area and its top-down variant. */
  findFree(size: number): Address | undefined {
    const { kind, mmapBase, legacyBase, taskSize } = this.layout;
    const topDown =
      kind === "top-down" ? this.tree.findGap(size, LOWEST_MAPPING, mmapBase, "down") : undefined;
    return topDown ?? this.tree.findGap(size, legacyBase, taskSize, "up");
  }

  map(request: MapRequest): Address {
    const { protection, name = "", shared = false, file, isPreloaded, offset = 0 } = request;
    const size = pageUp(request.size) || fail(Errno.EINVAL);
    const start = this.place(size, request.address ?? 0, request.fixed);
    const source = { name, shared, file, isPreloaded };
    this.create({
      start,
      end: start + size,
      protection: this.effectiveProtection(protection),
      source,
      offset,
    });
    return start;
  }

  unmap(address: Address, size: number): void {
    if (address % PAGE_SIZE || size === 0 || address + size > this.layout.taskSize) fail(Errno.EINVAL);
    this.clear(address, address + pageUp(size));
  }

  protect(address: Address, size: number, wanted: Access): void {
    const protection = this.effectiveProtection(wanted);
    for (const piece of this.pieces(address, size)) {
      const { shared, file } = piece.source;
      if (protection & Access.Write && shared && file && !file.store) fail(Errno.EACCES);
      file?.retain();
      this.cut(piece.start, piece.end);
      this.insert({ ...piece, protection });
      file?.release();
      this.memory.protect(piece.start, piece.end - piece.start, protection);
    }
  }

  /** MADV_DONTNEED: private pages go back to zeros, or to what their file holds. */
  discard(address: Address, size: number): void {
    for (const piece of this.pieces(address, size)) {
      if (piece.source.shared) continue;
      this.memory.discard(piece.start, piece.end - piece.start);
      this.filePages.load(piece);
    }
  }

  /** The mappings of a range, clipped to it. As in Linux, an unmapped page fails only when it is reached. */
  *pieces(address: Address, size: number): Generator<Mapping> {
    if (address % PAGE_SIZE) fail(Errno.EINVAL);
    for (let at = address, end = address + pageUp(size); at < end; ) {
      const piece = clip(this.at(at) ?? fail(Errno.ENOMEM), at, end);
      yield piece;
      at = piece.end;
    }
  }

  /** mremap. `target` is an address to move to, or says whether the mapping may move. */
  remap(
    address: Address,
    oldBytes: number,
    newBytes: number,
    target: Address | "anywhere" | "in place",
  ): Address {
    const [oldSize, newSize] = [pageUp(oldBytes), pageUp(newBytes)];
    const fixed = typeof target === "number";
    if (address % PAGE_SIZE || oldSize === 0 || newSize === 0) fail(Errno.EINVAL);
    if (fixed && target < address + oldSize && address < target + newSize) fail(Errno.EINVAL);
    if (!this.at(address)) fail(Errno.EFAULT);
    if (newSize < oldSize) this.unmap(address + newSize, oldSize - newSize);
    if (newSize <= oldSize && !fixed) return address;

    const old = this.asOneMapping(address, address + Math.min(oldSize, newSize));
    this.requireRoom(newSize - (old.end - old.start));
    if (!fixed && this.isFree(old.end, newSize - oldSize)) {
      this.create({ ...old, start: old.end, end: address + newSize, offset: old.offset + oldSize });
      return address;
    }
    if (target === "in place") fail(Errno.ENOMEM);
    const start = this.place(newSize, fixed ? target : 0, fixed);
    this.move(old, start, start + newSize);
    return start;
  }

  /** Maps the first pages of the main thread's stack. It grows on demand. */
  mapStack(size: number, protection: Access): void {
    const end = this.layout.stackTop;
    this.create({
      start: end - size,
      end,
      protection: this.effectiveProtection(protection),
      source: STACK,
      offset: 0,
    });
  }

  startBreak(address: Address): void {
    this.breakStart = this.programBreak = address;
  }

  /** brk. It returns the break, which stays as it was if it cannot move. */
  moveBreak(address: Address): Address {
    if (address < this.breakStart) return this.programBreak;
    const [start, end] = [pageUp(this.programBreak), pageUp(address)];
    if (end > start) {
      // Linux keeps a free page between the break and the next mapping.
      if (!this.isFree(start, end - start + PAGE_SIZE) || !this.hasRoom(end - start))
        return this.programBreak;
      this.create({
        start,
        end,
        protection: this.effectiveProtection(Access.ReadWrite),
        source: HEAP,
        offset: 0,
      });
    } else if (end < start) {
      this.clear(end, start);
    }
    this.programBreak = address;
    return address;
  }

  /** Linux's expand_stack. Returns whether the address is now mapped. */
  private growStack(address: Address): boolean {
    const stack = this.tree.from(address);
    const start = pageDown(address);
    if (stack?.source !== STACK) return false;
    if (this.layout.stackTop - start > this.limits.get(Resource.RLIMIT_STACK).soft) return false;
    // A free page stays below the stack, so that it faults instead of running into a neighbour.
    if (!this.isFree(start - PAGE_SIZE, PAGE_SIZE) || !this.hasRoom(stack.start - start)) return false;
    this.memory.map(start, stack.start - start, stack.protection);
    this.insert({ ...stack, start, end: stack.start });
    return true;
  }

  private place(size: number, address: Address, fixed = false): Address {
    if (!fixed) {
      return this.isFree(pageDown(address), size)
        ? pageDown(address)
        : (this.findFree(size) ?? fail(Errno.ENOMEM));
    }
    if (address % PAGE_SIZE) fail(Errno.EINVAL);
    if (address + size > this.layout.taskSize) fail(Errno.ENOMEM);
    return address < LOWEST_MAPPING ? fail(Errno.EPERM) : address;
  }

  private effectiveProtection(protection: Access): Access {
    return this.readImpliesExecute && protection & Access.Read ? protection | Access.Execute : protection;
  }

  private hasRoom(size: number): boolean {
    return this.mappedBytes + size <= this.limits.get(Resource.RLIMIT_AS).soft;
  }

  private requireRoom(size: number): void {
    if (size > 0 && !this.hasRoom(size)) fail(Errno.ENOMEM);
  }

  /** A range as one mapping. It may span anonymous neighbours of equal protection, which Linux would merge. */
  private asOneMapping(start: Address, end: Address): Mapping {
    const [first, ...rest] = this.tree.within(start, end).map((mapping) => clip(mapping, start, end));
    let reached = first.end;
    for (const next of rest) {
      const isAlike = next.protection === first.protection && !next.source.file && !first.source.file;
      if (isAlike && next.start === reached) reached = next.end;
    }
    return reached === end ? { ...first, end } : fail(Errno.EFAULT);
  }

  private move(old: Mapping, start: Address, end: Address): void {
    const { memory } = this;
    const moved = { ...old, start, end, source: { ...old.source } };
    const size = old.end - old.start;
    this.filePages.writeBack(old);
    this.clear(start, end);
    memory.map(start, end - start, old.protection);
    for (let index = 0; index < size; index += PAGE_SIZE) {
      const page = pageOf(old.start + index);
      if (old.source.shared || memory.isAbsent(page)) memory.evict(start + index, PAGE_SIZE);
      if (old.source.shared || !memory.isWritten(page)) continue;
      memory.prepareWrite(start + index, PAGE_SIZE);
      memory.bytes.copyWithin(start + index, old.start + index, old.start + index + PAGE_SIZE);
      // Page by page, so that the move does not count as twice the memory.
      if (!old.source.file) memory.discard(old.start + index, PAGE_SIZE);
    }
    this.insert(moved);
    this.filePages.load(clip(moved, start + size, end));
    this.clear(old.start, old.end);
  }

  /** Maps fresh pages in place of whatever was there. */
  private create(mapping: Mapping): void {
    const { start, end } = mapping;
    const replaced = this.tree.within(start, end).map((other) => clip(other, start, end));
    this.requireRoom(replaced.reduce((size, piece) => size - (piece.end - piece.start), end - start));
    this.clear(start, end);
    this.memory.map(start, end - start, mapping.protection);
    this.insert(mapping);
    this.filePages.load(mapping);
  }

  private clear(start: Address, end: Address): void {
    const pieces = this.tree.within(start, end).map((mapping) => clip(mapping, start, end));
    if (pieces.length === 0) return;
    this.unmapped(start, end);
    for (const piece of pieces) this.filePages.writeBack(piece);
    for (const piece of pieces) this.drop(piece.start, piece.end);
  }

  private drop(start: Address, end: Address): void {
    this.memory.unmap(start, end - start);
    this.cut(start, end);
  }

  /** Takes a range out of the tree, and leaves its pages alone. */
  private cut(start: Address, end: Address): void {
    for (const mapping of this.tree.within(start, end)) {
      const remains = [clip(mapping, 0, start), clip(mapping, end, ADDRESS_SPACE)];
      this.replace(
        [mapping],
        remains.filter((piece) => piece.start < piece.end),
      );
    }
  }

  /** Adds a mapping to the tree, joined with the neighbours that continue it. */
  private insert(mapping: Mapping): void {
    const [below, above] = [this.at(mapping.start - 1), this.at(mapping.end)];
    const first = below && continues(below, mapping) ? below : mapping;
    const last = above && continues(mapping, above) ? above : mapping;
    this.replace(
      [first, last].filter((piece) => piece !== mapping),
      [{ ...first, end: last.end }],
    );
  }

  private replace(old: Mapping[], fresh: Mapping[]): void {
    for (const mapping of old) this.tree.remove(mapping);
    // The new ones first, so that a file stays open throughout.
    for (const mapping of fresh) {
      this.tree.insert(mapping);
      this.filePages.add(mapping);
      this.mappedBytes += mapping.end - mapping.start;
    }
    for (const mapping of old) {
      this.filePages.remove(mapping);
      this.mappedBytes -= mapping.end - mapping.start;
    }
  }
}
