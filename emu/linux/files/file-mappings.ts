import { type Address, PAGE_SIZE } from "../../memory/pages.ts";
import type { FilePages, SharedMappings } from "../space/file-pages.ts";
import { clip, type MappedFile, type Mapping } from "../space/mapping.ts";

/** A shared mapping, and the address space that it is in. */
interface View {
  mapping: Mapping;
  pages: FilePages;
}

/**
 * The shared mappings of every address space, by file. Linux keeps them equal to their files through the page
 * cache. Here a mapping is a copy, so each is told when its file is read or changed.
 */
export class FileMappings implements SharedMappings {
  private readonly byInode = new Map<number, Set<View>>();

  add(mapping: Mapping, pages: FilePages): void {
    const { inode } = mapping.source.file as MappedFile;
    this.byInode.set(inode, (this.byInode.get(inode) ?? new Set<View>()).add({ mapping, pages }));
  }

  remove(mapping: Mapping, pages: FilePages): void {
    const { inode } = mapping.source.file as MappedFile;
    const views = this.byInode.get(inode) as Set<View>;
    for (const view of views) if (view.mapping === mapping && view.pages === pages) views.delete(view);
    if (views.size === 0) this.byInode.delete(inode);
  }

  /** How many shared mappings a file has. */
  count(inode: number): number {
    return this.byInode.get(inode)?.size ?? 0;
  }

  beforeRead(inode: number, position: number, size: number): void {
    for (const { mapping, pages } of this.covering(inode, position, size)) pages.writeBack(mapping);
  }

  beforeStore(inode: number, position: number, writer: FilePages, address: Address): void {
    for (const { mapping, pages } of this.covering(inode, position, PAGE_SIZE)) {
      if (pages !== writer || mapping.start !== address) pages.invalidate(mapping);
    }
  }

  afterWrite(inode: number, position: number, bytes: Uint8Array): void {
    for (const { mapping, pages } of this.covering(inode, position, bytes.length)) {
      pages.update(mapping, bytes.subarray(mapping.offset - position));
    }
  }

  afterTruncate(inode: number, size: number): void {
    for (const { mapping, pages } of this.covering(inode, size)) pages.truncate(mapping);
  }

  /** The parts of shared mappings that cover a range of a file. */
  private covering(inode: number, position: number, size = Number.POSITIVE_INFINITY): View[] {
    const parts: View[] = [];
    for (const { mapping, pages } of this.byInode.get(inode) ?? []) {
      const low = mapping.start + position - mapping.offset;
      const part = clip(mapping, low, low + size);
      if (part.start < part.end) parts.push({ mapping: part, pages });
    }
    return parts;
  }
}
