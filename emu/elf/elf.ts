import { GcemuError, Status } from "../failure.ts";
import { Access, ADDRESS_SPACE, type Address, PAGE_SIZE } from "../memory/pages.ts";
import { printable } from "../text.ts";
import { stringAt } from "./reader.ts";
import { SectionTable } from "./sections.ts";
import { SYMBOL_SIZE, Symbols, SymbolTable } from "./symbols.ts";

export const ELF_HEADER_SIZE = 52;
export const PROGRAM_HEADER_SIZE = 32;
export const EM_386 = 3;

export enum ElfType {
  Relocatable = 1,
  Executable = 2,
  /** A shared library, or a position-independent executable. */
  Shared = 3,
  Core = 4,
}

export enum SegmentType {
  Load = 1,
  Dynamic = 2,
  Interpreter = 3,
  Note = 4,
  ProgramHeaders = 6,
  Tls = 7,
  EhFrameHeader = 0x6474e550,
  Stack = 0x6474e551,
  Relro = 0x6474e552,
}

export enum DynamicTag {
  Needed = 1,
  Hash = 4,
  Strings = 5,
  Symbols = 6,
  StringsSize = 10,
  Soname = 14,
  GnuHash = 0x6ffffef5,
  Versions = 0x6ffffff0,
}

/** A program header. Like all addresses in a file, its address is before the module's bias. */
export interface Segment {
  type: SegmentType;
  offset: number;
  address: Address;
  fileSize: number;
  memorySize: number;
  protection: Access;
  alignment: number;
}

/** An ELF file in the guest's memory. */
export interface Module {
  /** As the guest names it. */
  path: string;
  elf: ElfFile;
  /** Added to an address in the file, it gives the address in memory. */
  bias: number;
}

const MACHINES: Record<number, string> = {
  2: "a SPARC",
  8: "a MIPS",
  20: "a PowerPC",
  21: "a PowerPC",
  22: "an S/390",
  40: "an ARM",
  43: "a SPARC",
  62: "an x86-64",
  183: "an AArch64",
  243: "a RISC-V",
  258: "a LoongArch",
};

const BUILD_ADVICE = "Build it with `gcemu build`, or with -m32.";

export function isElf(bytes: Uint8Array): boolean {
  return bytes[0] === 0x7f && bytes[1] === 0x45 && bytes[2] === 0x4c && bytes[3] === 0x46;
}

/** An executable or shared library for 32-bit x86. All that loading does not need is read on first use. */
export class ElfFile {
  readonly type: ElfType;
  readonly entry: Address;
  readonly programHeaderOffset: number;
  readonly segments: Segment[];
  /** The PT_LOAD segments that are not empty. There is at least one. */
  readonly loads: Segment[];
  /** The path of the dynamic loader. */
  readonly interpreter: string | undefined;
  readonly tls: Segment | undefined;

  private readonly view: DataView;
  private knownSections: SectionTable | undefined;
  private knownSymbols: Symbols | undefined;

  /** Throws a GcemuError, which calls the file `name`, if it cannot run. */
  constructor(
    readonly bytes: Uint8Array,
    private readonly name: string,
  ) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.checkHeader();
    this.type = this.half(16);
    this.entry = this.word(24);
    this.programHeaderOffset = this.word(28);
    this.segments = this.readSegments();
    this.loads = this.segments.filter(({ type, memorySize }) => type === SegmentType.Load && memorySize > 0);
    if (this.loads.length === 0) this.damaged("it has no segment to load");
    for (const segment of this.loads) this.checkLoad(segment);
    this.interpreter = this.readInterpreter();
    this.tls = this.segment(SegmentType.Tls);
  }

  get sections(): SectionTable {
    this.knownSections ??= new SectionTable(this.bytes);
    return this.knownSections;
  }

  /** Those of .symtab and .dynsym, as far as they are present and undamaged. */
  get symbols(): Symbols {
    this.knownSymbols ??= new Symbols(this.sections.symbols(), this.dynamicSymbols());
    return this.knownSymbols;
  }

  /** DT_NEEDED: the libraries that it asks the loader for. */
  get needed(): string[] {
    return this.dynamicNames(DynamicTag.Needed);
  }

  /** DT_SONAME: the name by which other modules ask for it. */
  get soname(): string | undefined {
    return this.dynamicNames(DynamicTag.Soname)[0];
  }

  /** Takes the .symtab of a separate debug file in place of the one that was stripped. */
  useSymbols(table: SymbolTable): void {
    this.knownSymbols = new Symbols(table, this.dynamicSymbols());
  }

  segment(type: SegmentType): Segment | undefined {
    return this.segments.find((segment) => segment.type === type);
  }

  /** The file's bytes from an address to the end of its segment. */
  bytesFrom(address: Address): Uint8Array | undefined {
    const load = this.loads.find((load) => address >= load.address && address < load.address + load.fileSize);
    return load && this.bytes.subarray(load.offset + address - load.address, load.offset + load.fileSize);
  }

  private checkHeader(): void {
    const { bytes } = this;
    if (bytes.length === 0) this.reject("is empty. Build or copy it again.");
    if (!isElf(bytes)) this.reject(describeNonElf(bytes));
    if (bytes.length < ELF_HEADER_SIZE) this.truncated(ELF_HEADER_SIZE);
    const machine = this.view.getUint16(18, bytes[5] !== 2);
    if (machine !== EM_386) {
      const kind = MACHINES[machine] ?? `another processor's (ELF machine ${machine})`;
      this.reject(`is ${kind} executable; gcemu runs 32-bit x86. ${BUILD_ADVICE}`);
    }
    if (bytes[4] !== 1 || bytes[5] !== 1) this.damaged("its header is not 32-bit and little-endian");
    const type = this.half(16);
    if (type === ElfType.Relocatable) {
      this.reject("is an object file, not an executable. Link it first: build it without -c.");
    }
    if (type === ElfType.Core) this.reject("is a core file, not an executable. Open it with gdb.");
    if (type !== ElfType.Executable && type !== ElfType.Shared) this.damaged(`its ELF type is ${type}`);
  }

  private readSegments(): Segment[] {
    const count = this.half(44);
    const size = count * PROGRAM_HEADER_SIZE;
    // The limit is that of Linux's load_elf_phdrs.
    if (this.half(42) !== PROGRAM_HEADER_SIZE || size > 0x10000) {
      this.damaged(`it claims ${count} program headers of ${this.half(42)} bytes`);
    }
    if (this.programHeaderOffset + size > this.bytes.length) this.truncated(this.programHeaderOffset + size);
    return Array.from({ length: count }, (_, index) => {
      const at = this.programHeaderOffset + index * PROGRAM_HEADER_SIZE;
      const flags = this.word(at + 24);
      return {
        type: this.word(at),
        offset: this.word(at + 4),
        address: this.word(at + 8),
        fileSize: this.word(at + 16),
        memorySize: this.word(at + 20),
        protection: (flags & 4 && Access.Read) | (flags & 2 && Access.Write) | (flags & 1 && Access.Execute),
        alignment: this.word(at + 28),
      };
    });
  }

  private checkLoad({ offset, address, fileSize, memorySize }: Segment): void {
    if (address + memorySize > ADDRESS_SPACE) {
      this.damaged(`a segment of ${memorySize} bytes ends past the 4 GiB address space`);
    }
    if (fileSize > memorySize) this.damaged(`a segment of ${memorySize} bytes claims to hold ${fileSize}`);
    if (fileSize === 0) return;
    if (offset + fileSize > this.bytes.length) this.truncated(offset + fileSize);
    if ((address - offset) % PAGE_SIZE !== 0) this.damaged("a segment is not aligned as its file offset is");
  }

  private readInterpreter(): string | undefined {
    const segment = this.segment(SegmentType.Interpreter);
    if (!segment) return undefined;
    const path = this.slice(segment.offset, segment.fileSize);
    if (!path || path.length < 2 || path.length > 4096 || path.at(-1) !== 0) {
      this.damaged("the path of its dynamic loader is unreadable");
    }
    return stringAt(path, 0);
  }

  /** The dynamic symbols as the loader finds them. */
  private dynamicSymbols(): SymbolTable | undefined {
    const entries = this.dynamicTable(DynamicTag.Symbols);
    const strings = this.dynamicStrings();
    if (!entries || !strings) return undefined;
    // Without the section, nothing states their number, but it follows from either hash table.
    const hash = this.dynamicTable(DynamicTag.Hash);
    const gnuHash = this.dynamicTable(DynamicTag.GnuHash);
    const listed = this.sections.named(".dynsym");
    const hashed = hash ? wordsOf(hash)(1) : gnuHash ? countGnuHashed(gnuHash) : 0;
    const count = Math.max(hashed, (listed?.size ?? 0) / SYMBOL_SIZE);
    return new SymbolTable(
      entries.subarray(0, count * SYMBOL_SIZE),
      strings,
      this.dynamicTable(DynamicTag.Versions),
    );
  }

  private dynamicNames(tag: DynamicTag): string[] {
    const strings = this.dynamicStrings();
    return strings ? this.dynamic(tag).map((offset) => stringAt(strings, offset)) : [];
  }

  private dynamicStrings(): Uint8Array | undefined {
    return this.dynamicTable(DynamicTag.Strings)?.subarray(0, this.dynamic(DynamicTag.StringsSize)[0]);
  }

  private dynamicTable(tag: DynamicTag): Uint8Array | undefined {
    const [address] = this.dynamic(tag);
    return address === undefined ? undefined : this.bytesFrom(address);
  }

  /** The value of each entry of the dynamic section that has this tag. */
  private dynamic(tag: DynamicTag): number[] {
    const segment = this.segment(SegmentType.Dynamic);
    const values: number[] = [];
    if (!segment) return values;
    const end = Math.min(segment.offset + segment.fileSize, this.bytes.length);
    for (let at = segment.offset; at + 8 <= end && this.word(at) !== 0; at += 8) {
      if (this.word(at) === tag) values.push(this.word(at + 4));
    }
    return values;
  }

  private slice(offset: number, size: number): Uint8Array | undefined {
    return offset + size <= this.bytes.length ? this.bytes.subarray(offset, offset + size) : undefined;
  }

  private half(offset: number): number {
    return this.view.getUint16(offset, true);
  }

  private word(offset: number): number {
    return this.view.getUint32(offset, true);
  }

  private truncated(needed: number): never {
    const { length } = this.bytes;
    this.reject(`is truncated: it has ${length} bytes, and needs ${needed}. Build or copy it again.`);
  }

  private damaged(how: string): never {
    this.reject(`is damaged: ${how}. Build or copy it again.`);
  }

  private reject(why: string): never {
    throw new GcemuError(`${printable(this.name)} ${why}`, Status.cannotRun);
  }
}

function describeNonElf(bytes: Uint8Array): string {
  const start = String.fromCharCode(...bytes.subarray(0, 8));
  if (start.startsWith("!<arch>")) return "is an archive, not an executable. Link it into a program first.";
  if (start.startsWith("MZ")) return `is a Windows executable; gcemu runs 32-bit x86 Linux. ${BUILD_ADVICE}`;
  if (start.slice(1, 4) === "\xfa\xed\xfe") {
    return `is a macOS executable; gcemu runs 32-bit x86 Linux. ${BUILD_ADVICE}`;
  }
  return "is not an ELF executable. If it is C or D source, compile it with `gcemu build`.";
}

/** Reads words by index, and zero past the end. */
function wordsOf(bytes: Uint8Array): (index: number) => number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return (index) => (index * 4 + 4 <= bytes.length ? view.getUint32(index * 4, true) : 0);
}

/** The last symbol ends the chain of the highest bucket. Imports come first, and are not hashed. */
function countGnuHashed(table: Uint8Array): number {
  const word = wordsOf(table);
  const firstHashed = word(1);
  const buckets = 4 + word(2);
  const chains = Math.min(buckets + word(0), table.length / 4);
  let last = 0;
  for (let bucket = buckets; bucket < chains; bucket++) last = Math.max(last, word(bucket));
  if (last < firstHashed) return firstHashed;
  while (chains + last - firstHashed < table.length / 4 && !(word(chains + last - firstHashed) & 1)) last++;
  return last + 1;
}
