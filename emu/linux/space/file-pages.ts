import type { Memory } from "../../memory/memory.ts";
import { PAGE_SIZE } from "../../memory/pages.ts";
import { clip, type Mapping } from "./mapping.ts";

/** Files are copied this much at a time, so that a large one is not held twice. */
const CHUNK = 4 << 20;
const ZERO_PAGE = Buffer.alloc(PAGE_SIZE);

/**
 * Moves bytes between files and the pages that map them. Memory is flat, so a mapping is a copy. A
 * shared one is synchronised with its file whenever a system call could see a difference.
 */
export class FilePages {
  private readonly shared = new Set<Mapping>();

  constructor(private readonly memory: Memory) {}

  add(mapping: Mapping): void {
    mapping.source.file?.retain();
    if (mapping.source.file && mapping.source.shared) this.shared.add(mapping);
  }

  remove(mapping: Mapping): void {
    this.shared.delete(mapping);
    mapping.source.file?.release();
  }

  /** Fills zeroed pages from the file. */
  load({ start, end, offset, source }: Mapping): void {
    for (let at = start; source.file && at < end; at += CHUNK) {
      const bytes = source.file.load(offset + at - start, Math.min(CHUNK, end - at));
      for (let index = 0; index < bytes.length; index += PAGE_SIZE) {
        // The holes of a sparse file need not become resident.
        const page = bytes.subarray(index, index + PAGE_SIZE);
        if (!ZERO_PAGE.equals(page)) this.copyIn(at + index, page);
      }
      if (bytes.length < CHUNK) return;
    }
  }

  /** Stores the pages of a shared mapping that differ from the file. */
  writeBack({ start, end, offset, source: { file, shared } }: Mapping): void {
    if (!shared || !file?.store) return;
    for (let at = start; at < end; at += CHUNK) {
      const position = offset + at - start;
      const stored = file.load(position, Math.min(CHUNK, end - at));
      for (let index = 0; index < stored.length; index += PAGE_SIZE) {
        const before = stored.subarray(index, index + PAGE_SIZE);
        const now = this.memory.bytes.subarray(at + index, at + index + before.length);
        if (Buffer.compare(before, now) !== 0) file.store(position + index, now.slice());
      }
    }
  }

  writeBackAll(): void {
    for (const mapping of this.shared) this.writeBack(mapping);
  }

  /** Part of a file is about to be read. */
  beforeRead(inode: number, position: number, size: number): void {
    for (const part of this.sharedParts(inode, position, size)) this.writeBack(part);
  }

  /** Part of a file has been written. */
  afterWrite(inode: number, position: number, bytes: Uint8Array): void {
    for (const { start, end, offset } of this.sharedParts(inode, position, bytes.length)) {
      this.copyIn(start, bytes.subarray(offset - position, offset - position + end - start));
    }
  }

  /** A file now ends at `size`. */
  afterTruncate(inode: number, size: number): void {
    for (const { start, end } of this.sharedParts(inode, size)) this.memory.zero(start, end - start);
  }

  /** The parts of shared mappings that cover a range of a file. */
  sharedParts(inode: number, position: number, size = Number.POSITIVE_INFINITY): Mapping[] {
    return [...this.shared]
      .filter(({ source }) => source.file?.inode === inode)
      .map((mapping) => {
        const low = mapping.start + position - mapping.offset;
        return clip(mapping, low, low + size);
      })
      .filter(({ start, end }) => start < end);
  }

  private copyIn(address: number, bytes: Uint8Array): void {
    this.memory.prepareWrite(address, bytes.length);
    this.memory.bytes.set(bytes, address);
  }
}
