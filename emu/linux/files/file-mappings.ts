import type { FilePages } from "../space/file-pages.ts";

/**
 * The shared file mappings of every address space. Linux keeps them equal to their files through the page
 * cache. Here a mapping is a copy, so each address space is told when a file is read or changed.
 */
export class FileMappings {
  private readonly spaces = new Set<FilePages>();

  add(pages: FilePages): void {
    this.spaces.add(pages);
  }

  beforeRead(inode: number, position: number, size: number): void {
    for (const pages of this.spaces) pages.beforeRead(inode, position, size);
  }

  afterWrite(inode: number, position: number, bytes: Uint8Array): void {
    for (const pages of this.spaces) pages.afterWrite(inode, position, bytes);
  }

  afterTruncate(inode: number, size: number): void {
    for (const pages of this.spaces) pages.afterTruncate(inode, size);
  }
}
