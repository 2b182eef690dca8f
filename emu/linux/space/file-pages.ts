import type { Memory } from "../../memory/memory.ts";
import { type Address, PAGE_SIZE, pageOf } from "../../memory/pages.ts";
import { clip, type MappedFile, type Mapping, ZERO_PAGE } from "./mapping.ts";

/** Files are copied this much at a time, so that a large one is not held twice. */
const CHUNK = 4 << 20;

/** The shared mappings of every address space, which keeps their copies of a page equal. */
export interface SharedMappings {
  add(mapping: Mapping, pages: FilePages): void;
  remove(mapping: Mapping, pages: FilePages): void;
  /** Stores what any mapping has written to a range of a file. */
  beforeRead(inode: number, position: number, size: number): void;
  /** Makes every copy of a file's page absent, but for the one that is about to be written. */
  beforeStore(inode: number, position: number, writer: FilePages, address: Address): void;
}

/**
 * Moves bytes between files and the pages that map them. Memory is flat, so a mapped page is a copy, which is
 * made when the page is first touched. Copies of a shared page are kept coherent as a processor's caches are:
 * a write makes all other copies absent, and a fetch first has the written one stored.
 */
export class FilePages {
  /** The shared pages that have been written since they were stored, with their contents before that. */
  private readonly dirty = new Map<Address, Uint8Array>();

  constructor(
    private readonly memory: Memory,
    private readonly shared: SharedMappings,
  ) {}

  add(mapping: Mapping): void {
    mapping.source.file?.retain();
    if (mapping.source.shared) this.shared.add(mapping, this);
  }

  remove(mapping: Mapping): void {
    if (mapping.source.shared) this.shared.remove(mapping, this);
    mapping.source.file?.release();
  }

  /** Gives zeroed pages their file's contents: at once for a program or a library, and otherwise on demand. */
  load(mapping: Mapping): void {
    const { start, end, source } = mapping;
    if (source.isPreloaded) this.loadNow(mapping);
    else if (source.file) this.memory.evict(start, end - start);
  }

  /** Fills an absent page. Returns false if it lies past the end of its file. */
  fetch({ start, offset, source }: Mapping, address: Address): boolean {
    const file = source.file as MappedFile;
    const position = offset + address - start;
    this.shared.beforeRead(file.inode, position, PAGE_SIZE);
    const bytes = file.load(position, PAGE_SIZE);
    if (bytes.length === 0) return false;
    this.memory.supply(pageOf(address), ZERO_PAGE.equals(bytes) ? undefined : bytes, source.shared);
    return true;
  }

  /** A shared page is about to be written, for the first time since it was fetched or stored. */
  beforeStore({ start, offset, source }: Mapping, address: Address): void {
    this.shared.beforeStore((source.file as MappedFile).inode, offset + address - start, this, address);
    this.dirty.set(
      address,
      this.memory.isWritten(pageOf(address)) ? this.pageAt(address).slice() : ZERO_PAGE,
    );
  }

  /** Stores the bytes that the guest has changed, and no others: a program of the host may have changed those. */
  writeBack({ start, end, offset, source: { file } }: Mapping): void {
    if (!file?.store) return;
    for (const address of this.dirtyWithin(start, end)) {
      const before = this.dirty.get(address) as Uint8Array;
      const now = this.pageAt(address);
      this.dirty.delete(address);
      this.memory.markClean(pageOf(address));
      if (Buffer.compare(before, now) === 0) continue;
      const position = offset + address - start;
      const merged = new Uint8Array(file.load(position, PAGE_SIZE));
      for (let index = 0; index < merged.length; index++) {
        if (now[index] !== before[index]) merged[index] = now[index];
      }
      if (merged.length > 0) file.store(position, merged);
    }
  }

  /** Has the pages of a shared mapping fetched again when they are next touched. Their changes are dropped. */
  invalidate({ start, end }: Mapping): void {
    for (const address of this.dirtyWithin(start, end)) this.dirty.delete(address);
    this.memory.evict(start, end - start);
  }

  /** Bytes have been written to the file under a part of a shared mapping. */
  update({ start, end }: Mapping, bytes: Uint8Array): void {
    for (let at = start; at < end; ) {
      const page = at - (at % PAGE_SIZE);
      const next = Math.min(end, page + PAGE_SIZE);
      const before = this.dirty.get(page);
      if (before) {
        const part = bytes.subarray(at - start, next - start);
        const changed = new Uint8Array(before);
        changed.set(part, at - page);
        this.dirty.set(page, changed);
        this.memory.prepareWrite(at, part.length);
        this.memory.bytes.set(part, at);
      } else {
        this.memory.evict(page, PAGE_SIZE);
      }
      at = next;
    }
  }

  /** The file now ends where a part of a shared mapping starts. */
  truncate(part: Mapping): void {
    const inLastPage = (PAGE_SIZE - (part.start % PAGE_SIZE)) % PAGE_SIZE;
    this.update(clip(part, part.start, part.start + inLastPage), ZERO_PAGE);
    this.invalidate(clip(part, part.start + inLastPage, part.end));
  }

  private loadNow({ start, end, offset, source }: Mapping): void {
    for (let at = start; source.file && at < end; at += CHUNK) {
      const [position, size] = [offset + at - start, Math.min(CHUNK, end - at)];
      this.shared.beforeRead(source.file.inode, position, size);
      const bytes = source.file.load(position, size);
      for (let index = 0; index < bytes.length; index += PAGE_SIZE) {
        // The holes of a sparse file need not become resident.
        const page = bytes.subarray(index, index + PAGE_SIZE);
        if (!ZERO_PAGE.equals(page)) this.memory.supply(pageOf(at + index), page, false);
      }
      if (bytes.length < CHUNK) return;
    }
  }

  /** In order. It takes time for the shorter of the range and the set. */
  private dirtyWithin(start: Address, end: Address): Address[] {
    const first = start - (start % PAGE_SIZE);
    const length = Math.ceil((end - first) / PAGE_SIZE);
    return length < this.dirty.size
      ? Array.from({ length }, (_, index) => first + index * PAGE_SIZE).filter((at) => this.dirty.has(at))
      : [...this.dirty.keys()].filter((at) => at >= first && at < end).sort((a, b) => a - b);
  }

  private pageAt(address: Address): Uint8Array {
    return this.memory.bytes.subarray(address, address + PAGE_SIZE);
  }
}
