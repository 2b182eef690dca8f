// Finds the rest of a unit that was compiled with -gsplit-dwarf: in the program's package (.dwp), or else in
// the unit's own file (.dwo). See DWARF 5, section 7.3.
import { posix } from "node:path";
import { Reader, unlessDamaged } from "../../elf/reader.ts";
import { SectionTable } from "../../elf/sections.ts";
import { readRegularFile } from "../debug-link.ts";

/** Gives the bytes of the section .debug_NAME. */
export type SectionSource = (name: string) => Uint8Array | undefined;

/** The sections that a package's index divides among its units, by their DW_SECT_* codes. */
const INDEXED = {
  gnu: { 1: "info", 3: "abbrev", 5: "loc", 6: "str_offsets" },
  standard: { 1: "info", 3: "abbrev", 5: "loclists", 6: "str_offsets", 8: "rnglists" },
} satisfies Record<string, Record<number, string>>;

/** For each section that has been divided: where one unit's part starts, and its size. */
type Contributions = Map<string, [offset: number, size: number]>;

/** By the units' ids. */
function readIndex(bytes: Uint8Array): Map<number, Contributions> {
  const reader = new Reader(bytes);
  const [version, columns, rows, slots] = [reader.u32() & 0xffff, reader.u32(), reader.u32(), reader.u32()];
  const [ids, rowNumbers, codes] = [8 * slots, 4 * slots, 4 * columns].map((size) => reader.take(size));
  const [offsets, sizes] = [reader.take(4 * rows * columns), reader.take(4 * rows * columns)];
  const word = (table: Uint8Array, index: number): number => new Reader(table, 4 * index).u32();
  const names: Record<number, string | undefined> = version < 5 ? INDEXED.gnu : INDEXED.standard;

  const index = new Map<number, Contributions>();
  for (let slot = 0; slot < slots; slot++) {
    const row = word(rowNumbers, slot) - 1;
    if (row < 0) continue;
    const contributions: Contributions = new Map();
    for (let column = 0, cell = row * columns; column < columns; column++, cell++) {
      const name = names[word(codes, column)];
      if (name) contributions.set(name, [word(offsets, cell), word(sizes, cell)]);
    }
    index.set(new Reader(ids, 8 * slot).u64(), contributions);
  }
  return index;
}

function sectionsAt(path: string): SectionTable | undefined {
  const bytes = readRegularFile(path);
  return bytes && new SectionTable(bytes);
}

/** Every unit of a package asks for its sections, which may have to be inflated. */
function splitSections(sections: SectionTable): SectionSource {
  const known = new Map<string, Uint8Array | undefined>();
  return (name) => {
    if (!known.has(name)) known.set(name, sections.contents(`.debug_${name}.dwo`));
    return known.get(name);
  };
}

export class SplitFiles {
  private package: { source?: SectionSource; index?: Map<number, Contributions> } | undefined;

  /** `path` is that of the program or library. */
  constructor(private readonly path: string) {}

  /** Where the unit may be, in the order in which gdb looks. The caller compares the ids. */
  *candidates(id: number, name: string, compilationDirectory: string): Generator<SectionSource> {
    const packaged = this.inPackage(id);
    if (packaged) yield packaged;
    const beside = posix.dirname(this.path);
    const paths = [
      posix.resolve(compilationDirectory, name),
      posix.resolve(beside, compilationDirectory, name),
      posix.resolve(beside, posix.basename(name)),
    ];
    for (const path of new Set(paths)) {
      const sections = sectionsAt(path);
      if (sections) yield splitSections(sections);
    }
  }

  private inPackage(id: number): SectionSource | undefined {
    if (!this.package) {
      const sections = sectionsAt(`${this.path}.dwp`);
      const index = sections?.contents(".debug_cu_index");
      this.package = {
        source: sections && splitSections(sections),
        index: index && unlessDamaged(() => readIndex(index)),
      };
    }
    const { source, index } = this.package;
    const contributions = index?.get(id);
    if (!source || !contributions) return undefined;
    return (name) => {
      const [offset, size] = contributions.get(name) ?? [0, Number.POSITIVE_INFINITY];
      return source(name)?.subarray(offset, offset + size);
    };
  }
}
