import { createRequire } from "node:module";
import { inflateSync } from "node:zlib";
import type { Address } from "../memory/pages.ts";
import { Reader, stringAt, unlessDamaged } from "./reader.ts";
import { SymbolTable } from "./symbols.ts";

const SECTION_HEADER_SIZE = 40;
/** Both kinds of compressed section start with twelve bytes that give the size. */
const COMPRESSION_HEADER_SIZE = 12;
const MAX_INFLATED_BYTES = 2 ** 30;
const ELFCOMPRESS_ZSTD = 2;

enum SectionType {
  Symbols = 2,
  NoBits = 8,
}

export enum SectionFlag {
  Write = 1,
  Alloc = 2,
  Execute = 4,
  Tls = 0x400,
  Compressed = 0x800,
}

export interface Section {
  name: string;
  type: SectionType;
  flags: SectionFlag;
  /** Before the module's bias. */
  address: Address;
  offset: number;
  size: number;
  link: number;
}

/** Throws if the section is damaged. */
function inflate(stored: Uint8Array): Uint8Array {
  const header = new Reader(stored);
  const [type, size] = [header.u32(), header.u32()];
  const body = stored.subarray(COMPRESSION_HEADER_SIZE);
  if (type !== ELFCOMPRESS_ZSTD) return inflateSync(body, { maxOutputLength: MAX_INFLATED_BYTES });

  // Node 20 has no zstd. A stream lets a section that is larger than it claims be refused early.
  const { Decompress }: typeof import("fzstd") = createRequire(import.meta.url)("fzstd");
  const inflated = new Uint8Array(Math.min(size, MAX_INFLATED_BYTES));
  let length = 0;
  new Decompress((chunk) => {
    inflated.set(chunk, length);
    length += chunk.length;
  }).push(body, true);
  return inflated.subarray(0, length);
}

/** The sections of an ELF file, which need not be one that can run. */
export class SectionTable {
  /** Empty if the table is stripped or damaged. */
  readonly all: Section[];

  constructor(private readonly bytes: Uint8Array) {
    this.all = unlessDamaged(() => this.read()) ?? [];
  }

  named(name: string): Section | undefined {
    return this.all.find((section) => section.name === name);
  }

  /** The bytes of a section, inflated if need be, if they are all there. */
  contents(name: string): Uint8Array | undefined {
    const section = this.named(name) ?? this.named(name.replace(/^\.debug/, ".zdebug"));
    const stored = this.stored(section);
    if (!section || !stored) return undefined;
    if (!(section.flags & SectionFlag.Compressed) && section.name === name) return stored;
    try {
      return inflate(stored);
    } catch {
      return undefined;
    }
  }

  /** .symtab. */
  symbols(): SymbolTable | undefined {
    const section = this.all.find(({ type }) => type === SectionType.Symbols);
    const entries = this.stored(section);
    const strings = section && this.stored(this.all[section.link]);
    return entries && strings && new SymbolTable(entries, strings);
  }

  private stored(section: Section | undefined): Uint8Array | undefined {
    if (!section || section.type === SectionType.NoBits) return undefined;
    return unlessDamaged(() => new Reader(this.bytes, section.offset).take(section.size));
  }

  private read(): Section[] {
    const start = new Reader(this.bytes, 32).u32();
    const header = new Reader(this.bytes, 46);
    if (start === 0 || header.u16() !== SECTION_HEADER_SIZE) return [];
    const sectionAt = (index: number, names?: Uint8Array): Section => {
      const reader = new Reader(this.bytes, start + index * SECTION_HEADER_SIZE);
      const [name, type, flags, address, offset, size, link] = Array.from({ length: 7 }, () => reader.u32());
      return { name: names ? stringAt(names, name) : "", type, flags, address, offset, size, link };
    };
    // Numbers too large for the ELF header stand in the first section header.
    const count = header.u16() || sectionAt(0).size;
    const namesIndex = header.u16();
    const names = this.stored(sectionAt(namesIndex === 0xffff ? sectionAt(0).link : namesIndex));
    const sections: Section[] = [];
    while (sections.length < count) sections.push(sectionAt(sections.length, names));
    return sections;
  }
}
