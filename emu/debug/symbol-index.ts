import { type Section, SectionFlag } from "../elf/sections.ts";
import { type ElfSymbol, SymbolBinding, type SymbolTable, SymbolType } from "../elf/symbols.ts";
import type { Address } from "../memory/pages.ts";
import { lastAtMost, type Range, RangeIndex } from "./ranges.ts";

interface Extent extends Range {
  table: SymbolTable;
  index: number;
}

/** Of several symbols at one address, the lowest in rank is the one that a programmer would have written. */
function aliasRank({ name, binding, isOldVersion }: ElfSymbol): number {
  return (isOldVersion ? 100 : 0) + name.search(/[^_]|$/) * 2 + (binding === SymbolBinding.Global ? 0 : 1);
}

function symbolIn(extents: RangeIndex<Extent>, address: Address): ElfSymbol | undefined {
  const covering = extents.covering(address);
  return covering
    .filter(({ start }) => start === covering[0].start)
    .map(({ table, index, start, end }) => ({ ...table.at(index), size: end - start }))
    .sort((a, b) => aliasRank(a) - aliasRank(b))[0];
}

/** The symbols of one file, by address. */
export class SymbolIndex {
  private readonly sized: RangeIndex<Extent>;
  /** Assembly functions often have no size. Each is taken to reach the next symbol in its section. */
  private readonly labels: RangeIndex<Extent>;
  private readonly threadLocal: RangeIndex<Extent>;

  constructor(tables: SymbolTable[], sections: Section[]) {
    const all: Extent[] = [];
    const threadLocal: Extent[] = [];
    for (const table of tables) {
      for (let index = 0; index < table.count; index++) {
        if (!table.isDefinition(index)) continue;
        const start = table.addressOf(index);
        const extent = { start, end: start + table.sizeOf(index), table, index };
        (table.typeOf(index) === SymbolType.Tls ? threadLocal : all).push(extent);
      }
    }
    const starts = Uint32Array.from(all.map(({ start }) => start)).sort();
    const code = new RangeIndex(
      sections
        .filter(({ flags }) => flags & SectionFlag.Execute)
        .map(({ address, size }) => ({ start: address, end: address + size })),
    );
    const extend = (label: Extent): Extent => {
      const next = starts[lastAtMost(starts, label.start) + 1] ?? Number.POSITIVE_INFINITY;
      return { ...label, end: Math.min(next, code.find(label.start)?.end ?? label.start) };
    };
    this.sized = new RangeIndex(all.filter(({ start, end }) => end > start));
    this.labels = new RangeIndex(all.filter(({ start, end }) => end === start).map(extend));
    this.threadLocal = new RangeIndex(threadLocal);
  }

  at(address: Address): ElfSymbol | undefined {
    return symbolIn(this.sized, address) ?? symbolIn(this.labels, address);
  }

  atThreadLocal(offset: number): ElfSymbol | undefined {
    return symbolIn(this.threadLocal, offset);
  }
}
