import { Access, type Address, PAGE_SIZE } from "../../memory/pages.ts";

/** The column at which a 32-bit kernel starts the names in /proc/self/maps. */
const NAME_COLUMN = 49;

/** Never written. */
export const ZERO_PAGE = Buffer.alloc(PAGE_SIZE);

/** What a mapping needs of a file. */
export interface MappedFile {
  /** The same for every opening of one file. */
  readonly inode: number;
  /** Returns fewer bytes only at the end of the file. */
  load(position: number, size: number): Uint8Array;
  /** Absent if the file is not open for writing. */
  store?(position: number, bytes: Uint8Array): void;
  /** A mapping keeps its file open. */
  retain(): void;
  release(): void;
}

/** What one call of mmap mapped. The pieces into which mprotect and munmap cut it share this. */
export interface Source {
  /** A path, a label such as [stack], or nothing. */
  readonly name: string;
  readonly shared: boolean;
  /** Every shared mapping has one. */
  readonly file?: MappedFile;
  /** Whether it is read whole when it is made. Collectors and debuggers read modules without touching them. */
  readonly isPreloaded?: boolean;
}

/** A run of pages with one source and one protection: Linux's vm_area_struct. */
export interface Mapping {
  readonly start: Address;
  readonly end: Address;
  readonly protection: Access;
  readonly source: Source;
  /** The position of `start` in the source. */
  readonly offset: number;
}

/** The part of a mapping that lies within a range. */
export function clip(mapping: Mapping, low: Address, high: Address): Mapping {
  const start = Math.max(mapping.start, low);
  const end = Math.min(mapping.end, high);
  return { ...mapping, start, end, offset: mapping.offset + start - mapping.start };
}

/** Whether two mappings could be one. */
export function continues(lower: Mapping, upper: Mapping): boolean {
  return (
    lower.end === upper.start &&
    lower.source === upper.source &&
    lower.protection === upper.protection &&
    (!lower.source.file || upper.offset - lower.offset === upper.start - lower.start)
  );
}

/** The mapping as a line of /proc/self/maps. */
export function mapsLine({ start, end, protection, source, offset }: Mapping): string {
  const word = (value: number) => value.toString(16).padStart(8, "0");
  const letter = (access: Access, name: string) => (protection & access ? name : "-");
  const rights = letter(Access.Read, "r") + letter(Access.Write, "w") + letter(Access.Execute, "x");
  const file = source.file ? `${word(offset)} 08:01 ${source.file.inode}` : "00000000 00:00 0";
  const line = `${word(start)}-${word(end)} ${rights}${source.shared ? "s" : "p"} ${file} `;
  return source.name ? line.padEnd(NAME_COLUMN) + source.name : line;
}
