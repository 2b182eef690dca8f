import { ADDRESS_SPACE, type Address } from "../../../emu/memory/pages.ts";
import { WORD } from "../../gc/units.ts";
import { SparseTable } from "../sparse-table.ts";

/** A set of aligned words of memory, as a bit for each. */
export class WordSet {
  private readonly bits = new SparseTable(ADDRESS_SPACE / WORD / 32);

  has(address: Address): boolean {
    return (this.bits.get(address >>> 7) & (1 << (address >>> 2))) !== 0;
  }

  add(address: Address): void {
    this.bits.set(address >>> 7, this.bits.get(address >>> 7) | (1 << (address >>> 2)));
  }

  delete(address: Address): void {
    this.bits.set(address >>> 7, this.bits.get(address >>> 7) & ~(1 << (address >>> 2)));
  }
}
