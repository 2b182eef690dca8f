import type { Address } from "../memory/pages.ts";
import { stringAt } from "./reader.ts";

export const SYMBOL_SIZE = 16;
const UNDEFINED_SECTION = 0;
const ABSOLUTE_SECTION = 0xfff1;
const AT_SIGN = 0x40;
/** In the high byte of an entry of .gnu.version. */
const HIDDEN_VERSION = 0x80;

export enum SymbolType {
  None = 0,
  Object = 1,
  Function = 2,
  Section = 3,
  File = 4,
  /** Its address is an offset into the module's TLS block. */
  Tls = 6,
  /** An IFUNC: its address is that of the function that chooses an implementation. */
  Indirect = 10,
}

export enum SymbolBinding {
  Local = 0,
  Global = 1,
  Weak = 2,
}

export interface ElfSymbol {
  /** Mangled, and without any `@version`. */
  name: string;
  /** Kept for old programs: a program that is linked today gets another symbol of this name. */
  isOldVersion: boolean;
  /** Before the module's bias. */
  address: Address;
  size: number;
  type: SymbolType;
  binding: SymbolBinding;
}

/** One symbol section. A name is decoded only when its symbol is asked for. */
export class SymbolTable {
  readonly count: number;
  private readonly entries: DataView;
  private readonly strings: Buffer;
  private nameOffsets: Uint32Array | undefined;

  /** `versions` is .gnu.version, which goes with the dynamic symbols. */
  constructor(
    entries: Uint8Array,
    strings: Uint8Array,
    private readonly versions?: Uint8Array,
  ) {
    this.count = Math.floor(entries.length / SYMBOL_SIZE);
    this.entries = new DataView(entries.buffer, entries.byteOffset, entries.length);
    this.strings = Buffer.from(strings.buffer, strings.byteOffset, strings.length);
  }

  at(index: number): ElfSymbol {
    const [name, version] = stringAt(this.strings, this.nameOffsetOf(index)).split("@");
    return {
      name,
      // In .symtab, the default version follows two at signs.
      isOldVersion: Boolean(version) || (this.versions?.[2 * index + 1] ?? 0) >= HIDDEN_VERSION,
      address: this.addressOf(index),
      size: this.sizeOf(index),
      type: this.typeOf(index),
      binding: this.entries.getUint8(index * SYMBOL_SIZE + 12) >> 4,
    };
  }

  addressOf(index: number): Address {
    return this.entries.getUint32(index * SYMBOL_SIZE + 4, true);
  }

  sizeOf(index: number): number {
    return this.entries.getUint32(index * SYMBOL_SIZE + 8, true);
  }

  typeOf(index: number): SymbolType {
    return this.entries.getUint8(index * SYMBOL_SIZE + 12) & 15;
  }

  isImport(index: number): boolean {
    return this.sectionOf(index) === UNDEFINED_SECTION && this.nameOffsetOf(index) !== 0;
  }

  /** Whether it defines an address in the module. Imports, constants, sections and file names do not. */
  isDefinition(index: number): boolean {
    const section = this.sectionOf(index);
    if (section === UNDEFINED_SECTION || section === ABSOLUTE_SECTION) return false;
    return this.typeOf(index) !== SymbolType.Section;
  }

  /** The indices of the symbols with this name. Both searches run in native code. */
  named(name: string): number[] {
    const indices: number[] = [];
    for (const offset of this.occurrences(name)) {
      const next = this.strings[offset + Buffer.byteLength(name)];
      if (next !== 0 && next !== AT_SIGN) continue;
      const offsets = this.allNameOffsets();
      for (let at = offsets.indexOf(offset); at >= 0; at = offsets.indexOf(offset, at + 1)) indices.push(at);
    }
    return indices;
  }

  startingWith(prefix: string): number[] {
    if (prefix === "") return Array.from({ length: this.count }, (_, index) => index);
    const wanted = new Set(this.occurrences(prefix));
    const indices: number[] = [];
    for (let index = 0; wanted.size > 0 && index < this.count; index++) {
      if (wanted.has(this.nameOffsetOf(index))) indices.push(index);
    }
    return indices;
  }

  /**
   * A name may start anywhere in the string table, since linkers merge a name with the tail of a longer one.
   */
  private occurrences(text: string): number[] {
    const offsets: number[] = [];
    if (text === "") return offsets;
    for (let at = this.strings.indexOf(text); at >= 0; at = this.strings.indexOf(text, at + 1)) {
      offsets.push(at);
    }
    return offsets;
  }

  private allNameOffsets(): Uint32Array {
    if (!this.nameOffsets) {
      this.nameOffsets = new Uint32Array(this.count);
      for (let index = 0; index < this.count; index++) this.nameOffsets[index] = this.nameOffsetOf(index);
    }
    return this.nameOffsets;
  }

  private nameOffsetOf(index: number): number {
    return this.entries.getUint32(index * SYMBOL_SIZE, true);
  }

  private sectionOf(index: number): number {
    return this.entries.getUint16(index * SYMBOL_SIZE + 14, true);
  }
}

/** The symbols of one file, by name. */
export class Symbols {
  readonly tables: SymbolTable[];
  /** Whether .symtab is missing, so that only exported and imported names are known. */
  readonly stripped: boolean;
  /** A search reads all the strings, and each forked child repeats those of its parent. */
  private readonly byName = new Map<string, ElfSymbol | undefined>();
  private readonly byPrefix = new Map<string, readonly ElfSymbol[]>();

  constructor(full: SymbolTable | undefined, dynamic: SymbolTable | undefined) {
    this.tables = [full, dynamic].filter((table) => table !== undefined);
    this.stripped = full === undefined;
  }

  /** The definition of a name. The one that a linker would choose goes before old versions and private ones. */
  find(name: string): ElfSymbol | undefined {
    if (!this.byName.has(name)) {
      const found = this.select((table) => table.named(name).filter((index) => table.isDefinition(index)));
      this.byName.set(name, found.find(isLinkable) ?? found[0]);
    }
    return this.byName.get(name);
  }

  /** One definition, as `find` would choose it, of each name with the prefix. */
  withPrefix(prefix: string): readonly ElfSymbol[] {
    const known = this.byPrefix.get(prefix);
    if (known) return known;
    const found = this.select((table) =>
      table.startingWith(prefix).filter((index) => table.isDefinition(index)),
    );
    const byName = new Map<string, ElfSymbol>();
    for (const symbol of [...found.filter(isLinkable), ...found]) {
      if (!byName.has(symbol.name)) byName.set(symbol.name, symbol);
    }
    const symbols = [...byName.values()];
    this.byPrefix.set(prefix, symbols);
    return symbols;
  }

  /** The names that it uses and does not define. */
  imports(prefix = ""): string[] {
    const found = this.select((table) => table.startingWith(prefix).filter((index) => table.isImport(index)));
    return [...new Set(found.map(({ name }) => name))];
  }

  private select(indicesIn: (table: SymbolTable) => number[]): ElfSymbol[] {
    return this.tables.flatMap((table) => indicesIn(table).map((index) => table.at(index)));
  }
}

function isLinkable(symbol: ElfSymbol): boolean {
  return symbol.binding !== SymbolBinding.Local && !symbol.isOldVersion;
}
